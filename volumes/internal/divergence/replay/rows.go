package replay

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/volumes/internal/objects/uploads"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A lastChange is a row's value, or its removal, and the commit that made it. The zero value is none that is known.
type lastChange struct {
	commit.Origin
	value   []byte
	earlier [][]byte // the values that it replaced
	rejoin  bool     // it repeats another displaced history's
}

func (c lastChange) isIn(history func(writer uint32, lsn uint64) bool) bool {
	return c.LSN != 0 && history(c.Writer, c.LSN)
}

// lastChanges describes a view's own rows whose names have the prefix.
func lastChanges(view *volume.View, table commit.Table, prefix string) (map[commit.Key]lastChange, error) {
	at, changes := view.Point(), map[commit.Key]lastChange{}
	for revision, err := range view.Rows.Revisions(at.Log, table, prefix) {
		if err != nil {
			return nil, err
		} else if revision.LSN > at.LSN {
			continue
		}
		c, replaced := changes[revision.Key]
		if replaced {
			c.earlier = append(c.earlier, bytes.Clone(revision.Value))
		} else {
			c.LSN, c.value = revision.LSN, bytes.Clone(revision.Value)
		}
		changes[revision.Key] = c
	}
	for key, c := range changes {
		header, err := view.Rows.Header(commit.Point{Log: at.Log, LSN: c.LSN})
		if err != nil {
			return nil, err
		}
		c.Origin, c.rejoin = header.Identity(), header.Op == commit.OpRejoin
		changes[key] = c
	}
	return changes, nil
}

// bothSides returns the last changes of a table in the displaced history and in the other, and their rows in order.
func bothSides(tx *volume.Tx, d Displaced, table commit.Table) (ours, theirs map[commit.Key]lastChange, rows []commit.Key, err error) {
	if ours, err = lastChanges(d.Tip, table, ""); err == nil {
		theirs, err = lastChanges(tx.Before(), table, "")
	}
	rows = slices.AppendSeq(slices.Collect(maps.Keys(ours)), maps.Keys(theirs))
	slices.SortFunc(rows, func(a, b commit.Key) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Sub, b.Sub)) })
	return ours, theirs, slices.Compact(rows), err
}

// mergeRows repeats the displaced history's last change of some rows, where that came
// after the other's last. A record that it removed goes even if both have changed it.
func mergeRows(tx *volume.Tx, d Displaced, table commit.Table, chosen func(name string) bool) error {
	ours, theirs, rows, err := bothSides(tx, d, table)
	for _, row := range rows {
		our, their := ours[row], theirs[row]
		removed := our.LSN != 0 && len(our.value) == 0
		passed := slices.ContainsFunc(our.earlier, func(value []byte) bool { return bytes.Equal(value, their.value) })
		outdated := their.LSN == 0 || their.isIn(d.Ours) || their.rejoin && (passed || removed) || removed && table == commit.Records
		// A removal is written even where there is no row, for a gateway that has seen only what it removed.
		news := !bytes.Equal(our.value, their.value) || removed && their.LSN == 0
		if chosen(row.Name) && !our.isIn(d.Theirs) && outdated && news {
			tx.Apply(commit.Change{Key: row, Value: our.value})
		}
	}
	return err
}

// removeRows removes the rows that the displaced history had, as they are, and has removed.
func removeRows(tx *volume.Tx, d Displaced, tables ...commit.Table) error {
	for _, table := range tables {
		ours, theirs, rows, err := bothSides(tx, d, table)
		for _, row := range rows {
			switch their := theirs[row]; {
			case err != nil, len(their.value) == 0, len(ours[row].value) > 0, !their.isIn(d.Ours):
			case table == commit.Uploads:
				err = uploads.Remove(tx, row.Name, row.Sub)
			case table == commit.Frozen:
				err = removeUnlessReleased(tx, row)
			default:
				tx.Delete(row)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// removeUnlessReleased leaves a file whose release stays, as it does if the other history has promoted it.
func removeUnlessReleased(tx *volume.Tx, file commit.Key) error {
	set, _, _ := strings.Cut(file.Name, "/")
	release, err := tx.Get(commit.Key{Table: commit.Releases, Name: set})
	if release == nil && err == nil {
		tx.Delete(file)
	}
	return err
}
