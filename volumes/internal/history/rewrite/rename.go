package rewrite

import (
	"cmp"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/objects"
)

// RenameKey moves one key's content to another, if both conditions, which may be nil, hold.
func (e *Editor) RenameKey(from, to string, ifSource, ifTarget model.Precondition) error {
	source, target, err := e.pair(from, to)
	if err == nil && source == nil {
		err = objects.NoKey(from)
	}
	if err == nil && ifSource != nil {
		err = ifSource(source)
	}
	if err == nil && ifTarget != nil {
		err = ifTarget(target)
	}
	if err != nil || from == to {
		return err
	}
	if err := e.move(source, to, target); err != nil {
		return err
	}
	return e.Delete(source)
}

// Rename moves the selected keys to another prefix. The two may overlap.
func (e *Editor) Rename(r model.Renaming) error {
	sources, err := e.Tip.Keys(r.From)
	switch {
	case err != nil:
		return err
	case len(sources) == 0:
		return fault.NoKey.Errorf("there is no key at or under %q", r.From.Prefix)
	case r.From.Prefix == r.To:
		return nil
	}
	targets := make([]string, len(sources)) // in order too
	for i, key := range sources {
		targets[i] = r.To + key[len(r.From.Prefix):]
	}
	for i, key := range sources {
		source, target, err := e.pair(key, targets[i])
		if err != nil {
			return err
		}
		if target != nil && !r.Overwrite && !r.From.Has(target.Key) {
			return fault.Conflict.Errorf("the key %q exists; nothing was renamed. Overwrite it, or choose another name", target.Key)
		}
		if err := cmp.Or(e.addToFingerprint(nil, source), e.addToFingerprint(source, target)); err != nil {
			return err
		}
		if err := e.move(source, targets[i], target); err != nil {
			return err
		}
		if _, reused := slices.BinarySearch(targets, key); reused {
			continue
		}
		if err := e.Delete(source); err != nil {
			return err
		}
	}
	return nil
}

// pair returns the current versions of two keys, if the author may read the first. Either may be nil.
func (e *Editor) pair(from, to string) (source, target *model.Object, err error) {
	for _, key := range []string{from, to} {
		if err := model.CheckKey(key); err != nil {
			return nil, nil, err
		}
	}
	if source, err = e.Tip.Live(from); source != nil && err == nil {
		err = e.read(source, model.Through{}, source.Carried())
	}
	if err == nil {
		target, err = e.Tip.Live(to)
	}
	return source, target, err
}

// move writes a version under another key. The caller then deletes or overwrites the source.
func (e *Editor) move(source *model.Object, key string, target *model.Object) error {
	if e.Tx != nil && source.Null && e.Tx.Head.Settings.Versioning != model.Enabled {
		e.Tx.Commit.Totals.History -= source.Size() // Its removal will add this, but the content stays current.
	}
	o := unlocked(source)
	o.Key = key
	return e.Put(o, target)
}
