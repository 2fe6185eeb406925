package ledger

import (
	"bytes"
	"slices"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/index"
)

// A purge is a row named by its key. Its value is varints:
//
//	lsn  spared-lsn…
func purgeKey(key string) commit.Key { return commit.Key{Table: commit.Purges, Name: key} }

// Erase orders that a key's versions before this commit be dropped at every point
// but the spared ones. The commit must remove those at the tip, and be RemoteFirst.
// Forks lose what they inherit of the key, unless they Adopt it first.
func (tx *Tx) Erase(key string, spared []uint64) error {
	if err := tx.Adopt(key); err != nil {
		return err
	}
	value := codec.AppendUint(nil, tx.Commit.LSN)
	for _, lsn := range slices.Compact(slices.Sorted(slices.Values(spared))) {
		value = codec.AppendUint(value, lsn)
	}
	tx.Put(purgeKey(key), value)
	return tx.Forget(commit.Points{})
}

// Erased reports whether a key was ever purged from the volume.
func (w *View) Erased(key string) (bool, error) {
	value, err := w.Get(purgeKey(key))
	return value != nil, err
}

func readPurges(tip *View) (map[string]index.Purge, error) {
	purged := map[string]index.Purge{}
	return purged, tip.Each(commit.Purges, "", func(key commit.Key, value []byte) error {
		r := codec.NewReader(value)
		purge := index.Purge{LSN: r.Uint()}
		for r.Len() > 0 && r.Err("purge") == nil {
			purge.Spared = append(purge.Spared, r.Uint())
		}
		purged[key.Name] = purge
		return r.Finish("purge")
	})
}

// Inheritance visits the rows of a key that a fork began with, whatever it has done to them since.
func (w *View) Inheritance(key string, visit func(commit.Key, []byte) error) error {
	for _, table := range inheritedTables {
		if err := w.at(0).Each(table, key+"\x00", visit); err != nil {
			return err
		}
	}
	return nil
}

// Adopt copies what a fork inherits of a key beneath its own rows, which changes
// no read. Its request must be RemoteFirst.
func (tx *Tx) Adopt(key string) error {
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
