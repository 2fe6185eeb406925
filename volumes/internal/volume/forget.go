package volume

import (
	"bytes"
	"slices"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/rows/commit"
)

// Forgetting has three steps, each of which survives a crash. A commit orders it,
// after which the other points are refused. Each gateway then sweeps its index.
// Last, an image of what is left takes the place of the commits in the logs.

// Forget orders that only these points stay readable, and that rows which matter
// only at the tip be dropped once replaced. Its request must be RemoteFirst.
func (tx *Tx) Forget(kept commit.Points) error {
	kept.Horizon, tx.CountsAnew = min(kept.Horizon, tx.Commit.LSN), true
	return tx.ChangeState(func(s *State) { s.Kept, s.Forgot = s.Kept.Intersect(kept), tx.Commit.LSN })
}

// Sieve says which rows the volume needs by the orders in a view of its tip. The
// points of its forks stay whatever was ordered, as one may have been overlooked.
func (v *Reader) Sieve(tip *View) (index.Sieve, error) {
	kept := tip.Head.State.Kept
	for _, fork := range v.Forks() {
		kept = kept.With(fork.Head().State.Parent.LSN)
	}
	purged, err := readPurges(tip)
	return index.Sieve{Points: kept.Intersect(v.extent.Load().Points), Since: tip.Head.State.Forgot, Purged: purged}, err
}

// A purge is a row named by its key. Its value is varints, of which format 1 has only the last two:
//
//	0  time  depth  lsn  spared-lsn…
func purgeKey(key string) commit.Key { return commit.Key{Table: commit.Purges, Name: key} }

func encodePurge(p index.Purge) []byte {
	value := codec.AppendUint(codec.AppendUint(codec.AppendTime([]byte{0}, p.Time), int(p.Depth)), p.LSN)
	for _, lsn := range p.Spared {
		value = codec.AppendUint(value, lsn)
	}
	return value
}

func (w *View) decodePurge(value []byte) (index.Purge, error) {
	r := codec.NewReader(value)
	p := index.Purge{LSN: r.Uint(), Depth: MaxDepth}
	format1 := p.LSN != 0
	if !format1 {
		p.Time, p.Depth, p.LSN = r.Time(), uint8(r.Uint()), r.Uint()
	}
	for r.Len() > 0 && r.Err("purge") == nil {
		p.Spared = append(p.Spared, r.Uint())
	}
	if err := r.Finish("purge"); err != nil || !format1 {
		return p, err
	}
	// Format 1 let the next commit share the purge's millisecond.
	header, err := w.Rows.Header(commit.Point{Log: w.Point().Log, LSN: p.LSN})
	p.Time = header.Time.Add(-time.Millisecond)
	return p, err
}

// An Erasure says which versions of a key are to go.
type Erasure struct {
	Key string
	// Those go that were written by Time, at Depth or nearer to the first ancestor.
	Time  time.Time
	Depth uint8
	// So do those whose content other gateways have collected.
	Gone map[content.Ref]bool
}

// Covers reports whether a version is to go.
func (e Erasure) Covers(o *model.Object) bool {
	return e.Gone[o.Content] || !o.Modified.After(e.Time) && o.ID.Depth() <= e.Depth
}

// Erasure returns what the purges of a key cover, which may be nothing.
func (w *View) Erasure(key string) (Erasure, error) {
	p, err := w.purge(key)
	return Erasure{Key: key, Time: p.Time, Depth: p.Depth}, err
}

func (w *View) purge(key string) (index.Purge, error) {
	value, err := w.Get(purgeKey(key))
	if value == nil {
		return index.Purge{}, err
	}
	return w.decodePurge(value)
}

// Erase orders that a key's rows below an LSN be dropped at every point but the
// spared ones. The commit must have removed the versions that go, and be RemoteFirst.
// Forks lose what they inherit of the key, unless they CopyInherited first.
func (tx *Tx) Erase(e Erasure, below uint64, spared []uint64) error {
	earlier, err := tx.purge(e.Key)
	if err == nil {
		err = tx.CopyInherited(e.Key)
	}
	for _, table := range InheritedTables {
		if err == nil { // What stays is written again, above the rows that are dropped.
			err = tx.Each(table, e.Key+"\x00", func(row commit.Key, value []byte) error {
				tx.Put(row, bytes.Clone(value))
				return nil
			})
		}
	}
	if err != nil {
		return err
	}
	spared = slices.Compact(slices.Sorted(slices.Values(spared)))
	tx.Put(purgeKey(e.Key), encodePurge(index.Purge{LSN: max(below, earlier.LSN), Spared: spared, Time: Later(e.Time, earlier.Time), Depth: max(e.Depth, earlier.Depth)}))
	return tx.Forget(commit.Points{})
}

// PurgedBelow returns the LSN below which a key's versions are purged, or 0. Their rows show until they are swept.
func (w *View) PurgedBelow(key string) (uint64, error) {
	p, err := w.purge(key)
	return p.LSN, err
}

// PurgedAt reports whether a purge has taken a key from an earlier point, which shows it all the same until it is swept.
// The view must be of the tip.
func (w *View) PurgedAt(key string, lsn uint64) (bool, error) {
	p, err := w.purge(key)
	return lsn < p.LSN && !slices.Contains(p.Spared, lsn), err
}

// Erased reports whether a key was ever purged from the volume.
func (w *View) Erased(key string) (bool, error) {
	value, err := w.Get(purgeKey(key))
	return value != nil, err
}

func readPurges(tip *View) (map[string]index.Purge, error) {
	purged := map[string]index.Purge{}
	return purged, tip.Each(commit.Purges, "", func(key commit.Key, value []byte) (err error) {
		purged[key.Name], err = tip.decodePurge(value)
		return err
	})
}

// Purges returns the volume's, whether or not it can read what it inherits.
func (v *Reader) Purges() (map[string]index.Purge, error) {
	tip, err := v.OwnRows()
	if err != nil {
		return nil, err
	}
	defer tip.Close()
	return readPurges(tip)
}

// Traces visits every row of a key that the volume has had or inherited, and that it still holds.
func (w *View) Traces(key string, visit func(commit.Key, []byte) error) error {
	for _, table := range []commit.Table{commit.Objects, commit.Markers, commit.Noncurrent, commit.Uploads} {
		for revision, err := range w.Rows.Revisions(w.Point().Log, table, key+"\x00") {
			if err == nil {
				err = visit(revision.Key, revision.Value)
			}
			if err != nil {
				return err
			}
		}
	}
	return w.Inheritance(key, visit)
}

// Inheritance visits the rows of a key that a fork began with, whatever it has done to them since.
func (w *View) Inheritance(key string, visit func(commit.Key, []byte) error) error {
	for _, table := range InheritedTables {
		if err := w.AtUnchecked(0).Each(table, key+"\x00", visit); err != nil {
			return err
		}
	}
	return nil
}

// CopyInherited copies what a fork inherits of a key beneath its own rows, which changes
// no read. Its request must be RemoteFirst.
func (tx *Tx) CopyInherited(key string) error {
	if erased, err := tx.Erased(key); err != nil || erased || !tx.Head.State.Inherits() {
		return err
	}
	own := index.Layers{{Log: tx.Point().Log}}
	return tx.Inheritance(key, func(row commit.Key, value []byte) error {
		adopted, err := tx.Rows.Get(own, row)
		if err == nil && adopted == nil {
			tx.Apply(commit.Change{Key: row, Value: bytes.Clone(value), Base: true})
		}
		return err
	})
}
