package replay

import (
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/stack"
)

// Withdraw removes the versions that a displaced history once had and has deleted,
// and repeats its delete markers. A locked version stays.
func (Replayer) Withdraw(tx *ledger.Tx, d ledger.Displaced) error {
	var keys []string
	for _, table := range []commit.Table{commit.Objects, commit.Markers} {
		err := tx.Each(table, "", func(row commit.Key, _ []byte) error {
			keys = append(keys, row.Name)
			return nil
		})
		if err != nil {
			return err
		}
	}
	w := withdrawal{stack.Write(tx), stack.Read(d.Tip), d}
	for _, key := range keys {
		if err := w.key(key); err != nil {
			return err
		}
	}
	return nil
}

type withdrawal struct {
	theirs stack.Writer
	ours   stack.Reader
	ledger.Displaced
}

func (w withdrawal) key(key string) error {
	top, err := w.ours.Current(key)
	if err != nil {
		return err
	}
	versions, err := w.theirs.All(key)
	for _, o := range versions {
		if err == nil {
			err = w.removeIfDeleted(o, top)
		}
	}
	if err != nil || top == nil || !top.DeleteMarker || w.Theirs(top.ID.Tag(), top.ID.LSN()) || w.theirs.Tx.Head.Settings.Versioning == "" {
		return err
	}
	current, err := w.theirs.Live(key)
	if current == nil {
		return err
	}
	if had, err := w.had(current); err != nil || !had {
		return err
	}
	if known, err := w.theirs.Exactly(key, top.ID); err != nil || known != nil {
		return err
	}
	return tolerate(w.theirs.Push(top, current), new(bool))
}

// removeIfDeleted leaves a null version that was only overwritten, or the key would vanish from the bucket.
func (w withdrawal) removeIfDeleted(o, top *model.Object) error {
	if kept, err := w.ours.Exactly(o.Key, o.ID); err != nil || kept != nil {
		return err
	}
	if o.Null && top != nil {
		if null, err := w.ours.Version(o.Key, model.Version{Null: true}); err != nil || null != nil && !null.DeleteMarker {
			return err
		}
	}
	if had, err := w.had(o); err != nil || !had {
		return err
	}
	o, err := w.theirs.Exactly(o.Key, o.ID) // It may have moved up.
	if err != nil {
		return err
	}
	return tolerate(w.theirs.Remove(o, false), new(bool))
}

// had reports whether a version was ever in the displaced history.
func (w withdrawal) had(o *model.Object) (had bool, err error) {
	if o.ID.Depth() == w.ours.Place.Depth && w.Ours(o.ID.Tag(), o.ID.LSN()) {
		return true, nil
	}
	err = w.Tip.Traces(o.Key, func(row commit.Key, value []byte) error {
		if !row.Table.HoldsVersions() || len(value) == 0 {
			return nil
		}
		trace, err := w.ours.Decode(row, value)
		had = had || err == nil && trace.ID == o.ID
		return err
	})
	return had, err
}
