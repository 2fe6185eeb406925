package merge

import (
	"cmp"
	"encoding/binary"
	"errors"
	"maps"
	"slices"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/history/changes"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A common point is one that both sides have taken in.
type common struct {
	log logs.ID
	changes.Mark
	later changes.Mark // how far the other side has got in that log

	view     *volume.View // nil if it cannot be read
	ancestry ancestry
}

func (c *common) covers(other *common) bool {
	return c != other && c.ancestry[other.log].LSN >= other.LSN
}

// findBases looks for the latest common points. There are several only after merges that crossed.
func (m *Merge) findBases(target *volume.View) error {
	var commons, latest []*common
	for _, log := range m.theirs.logs() {
		if ours, shared := m.ours[log]; shared {
			c := &common{log: log, Mark: ours, later: m.theirs[log]}
			if c.later.LSN < c.LSN {
				c.Mark, c.later = c.later, c.Mark
			}
			commons = append(commons, c)
		}
	}
	// The newest usually covers all the others, which then need not be opened.
	slices.SortStableFunc(commons, func(a, b *common) int { return cmp.Compare(b.Millis, a.Millis) })
	for _, c := range commons {
		if slices.ContainsFunc(latest, func(found *common) bool { return found.covers(c) }) {
			continue
		}
		if err := m.open(c, target); err != nil {
			return err
		}
		latest = append(slices.DeleteFunc(latest, c.covers), c)
	}
	for _, c := range latest {
		if c.view == nil {
			m.doubtful = true
		} else {
			m.bases = append(m.bases, changes.Tree{View: c.view})
		}
	}
	if len(m.bases) == 0 {
		m.bases = []changes.Tree{m.lastResort(target)}
		m.baseless = m.bases[0].View == nil && (m.doubtful || m.related(target))
	}
	return nil
}

// related reports whether the sides descend from one volume. A detached fork's ancestry does not say.
func (m *Merge) related(target *volume.View) bool {
	ours := m.lineage(target.Point().Log)
	return slices.ContainsFunc(m.lineage(m.source.Point().Log), func(log logs.ID) bool { return slices.Contains(ours, log) })
}

// lineage returns a log and those that it was forked from, as far as they are known.
func (m *Merge) lineage(log logs.ID) (line []logs.ID) {
	for !slices.Contains(line, log) {
		line = append(line, log)
		if v := m.ledger.Volume(log); v != nil && v.Head().State.IsFork() {
			log = v.Head().State.Parent.Log
		}
	}
	return line
}

func (m *Merge) open(c *common, target *volume.View) (err error) {
	for _, mark := range []changes.Mark{c.Mark, c.later} {
		if ok, err := stands(target.Rows, c.log, mark); err != nil || !ok {
			return err
		}
	}
	if c.view, err = m.viewOf(commit.Point{Log: c.log, LSN: c.LSN}, target); c.view != nil {
		c.ancestry, err = readAncestry(c.view)
	}
	return err
}

// viewOf returns nil if the point cannot be read.
func (m *Merge) viewOf(point commit.Point, target *volume.View) (*volume.View, error) {
	for _, side := range []*volume.View{m.source, target} {
		// What a fork reads through outlives the pruning of its parent.
		if i := slices.Index(side.Layers, point); i >= 0 {
			return beneath(side, i), nil
		}
	}
	v := m.ledger.Volume(point.Log)
	if v == nil || v.Trouble() != nil {
		return nil, nil
	}
	view, err := v.View(point.LSN)
	if errors.Is(err, fault.Pruned) || errors.Is(err, fault.NoPoint) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	m.opened = append(m.opened, view)
	return view, nil
}

func beneath(view *volume.View, layers int) *volume.View {
	return &volume.View{Head: view.Head, Layers: view.Layers[layers:], Rows: view.Rows}
}

// lastResort returns a base when no latest common point can be read: where the
// two sides forked, if they did, and else the empty tree.
func (m *Merge) lastResort(target *volume.View) changes.Tree {
	for i, theirs := range m.source.Layers {
		for j, ours := range target.Layers {
			if theirs.Log == ours.Log && theirs.LSN <= ours.LSN {
				return changes.Tree{View: beneath(m.source, i)}
			} else if theirs.Log == ours.Log {
				return changes.Tree{View: beneath(target, j)}
			}
		}
	}
	// A detached fork has its own copy of where it began. The LSN that it has of
	// its parent may since have been used again, so it says nothing about other forks.
	for _, pair := range [][2]*volume.View{{m.source, target}, {target, m.source}} {
		fork, parent := pair[0], pair[1]
		if from := fork.Head.State.Parent; from.Log == parent.Point().Log && parent.Point().LSN == parent.Head.LSN {
			origin, _ := fork.At(1) // nil if it was pruned
			return changes.Tree{View: origin}
		}
	}
	return changes.Tree{}
}

// record notes in the target all that it takes in with the source.
func (m *Merge) record(tx *volume.Tx) error {
	tx.Commit.Source = m.source.Point()
	for _, log := range m.theirs.logs() {
		theirs, ours := m.theirs[log], m.ours[log]
		if log == tx.Point().Log || theirs == ours || m.ledger.Volume(log) == nil {
			continue
		}
		if ours.LSN >= theirs.LSN {
			if ok, err := stands(tx.Rows, log, ours); err != nil {
				return err
			} else if ok {
				continue
			}
		}
		tx.Put(encodeRow(log, theirs))
	}
	return nil
}

// An ancestry holds, for each log, the last of its commits that a point has
// taken in: by being that commit, by descending from it, or through merges.
type ancestry map[logs.ID]changes.Mark

// readAncestry returns the ancestry of a view's point.
func readAncestry(view *volume.View) (ancestry, error) {
	known := ancestry{}
	for _, layer := range view.Layers {
		own := volume.View{Head: view.Head, Layers: index.Layers{layer}, Rows: view.Rows}
		err := own.Each(commit.Merges, "", func(row commit.Key, value []byte) error {
			log, mark, err := decodeRow(row, value)
			if mark.LSN > known[log].LSN {
				known[log] = mark
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	for _, layer := range view.Layers {
		if layer.LSN < known[layer.Log].LSN && layer != view.Point() {
			continue
		}
		mark, err := changes.MarkAt(view.Rows, layer)
		if err != nil {
			return nil, err
		}
		known[layer.Log] = mark
	}
	return known, nil
}

// sameOthers reports whether two ancestries agree about all logs but one.
func (a ancestry) sameOthers(b ancestry, own logs.ID) bool {
	b = maps.Clone(b)
	b[own] = a[own]
	return maps.Equal(a, b)
}

func (a ancestry) logs() []logs.ID {
	return slices.SortedFunc(maps.Keys(a), volume.CompareIDs)
}

// A row of Merges is named by a log's id in hex, and holds the mark of the last
// commit that was merged from it, directly or not:
//
//	lsn time writer(4)
func encodeRow(log logs.ID, mark changes.Mark) (commit.Key, []byte) {
	value := codec.AppendUint(codec.AppendUint(nil, mark.LSN), mark.Millis)
	return commit.Key{Table: commit.Merges, Name: log.String()}, binary.LittleEndian.AppendUint32(value, mark.Writer)
}

func decodeRow(row commit.Key, value []byte) (logs.ID, changes.Mark, error) {
	log, err := logs.ParseID(row.Name)
	if err != nil {
		return log, changes.Mark{}, fault.Corrupt.Errorf("malformed record of a merge: %v", err) // The cause must not lend its kind.
	}
	r := codec.NewReader(value)
	mark := changes.Mark{LSN: r.Uint(), Millis: int64(r.Uint())}
	var writer [4]byte
	r.Fill(writer[:])
	mark.Writer = binary.LittleEndian.Uint32(writer[:])
	return log, mark, r.Finish("record of a merge")
}

// stands reports whether a log still has the marked commit.
func stands(rows *index.Reader, log logs.ID, mark changes.Mark) (bool, error) {
	found, err := changes.MarkAt(rows, commit.Point{Log: log, LSN: mark.LSN})
	return found == mark, err
}
