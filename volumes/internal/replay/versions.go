package replay

import (
	"errors"
	"reflect"
	"slices"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/stack"
)

// An edit is what one commit did to one key's stack, worked out from its rows.
type edit struct {
	was, now []*model.Object // the versions in the changed rows, before and after
	top      *model.Object   // the current version before, or nil
}

func readEdit(before stack.Reader, changes []commit.Change) (e edit, err error) {
	for _, change := range changes {
		if change.Table == commit.Nulls {
			continue
		}
		old, err := before.Row(change.Key)
		if err != nil {
			return e, err
		} else if old != nil {
			e.was = append(e.was, old)
		}
		if len(change.Value) > 0 {
			written, err := before.Decode(change.Key, change.Value)
			if err != nil {
				return e, err
			}
			e.now = append(e.now, written)
		}
	}
	e.top, err = before.Current(changes[0].Name)
	return e, err
}

func byID(versions []*model.Object, id model.VersionID) *model.Object {
	if i := slices.IndexFunc(versions, func(o *model.Object) bool { return o.ID == id }); i >= 0 {
		return versions[i]
	}
	return nil
}

func replayKey(tx *ledger.Tx, branch *ledger.View, changes []commit.Change) error {
	w := stack.Write(tx)
	// The branch's rows were written for the target's place, not for its own.
	e, err := readEdit(stack.Reader{View: branch, Place: w.Place}, changes)
	if err != nil {
		return err
	}
	var added *model.Object
	var outcomes []error
	for _, o := range e.now {
		if old := byID(e.was, o.ID); old != nil {
			outcomes = append(outcomes, update(w, old, o))
		} else {
			added = o
			outcomes = append(outcomes, add(w, o, e.top))
		}
	}
	for _, old := range e.was {
		// A null version that another replaced goes when that one is pushed, or not at all.
		if byID(e.now, old.ID) == nil && (added == nil || !added.Null || !old.Null) {
			outcomes = append(outcomes, remove(w, old))
		}
	}
	var clashed bool
	for _, outcome := range outcomes {
		if err := tolerate(outcome, &clashed); err != nil {
			return err
		}
	}
	if clashed {
		return errClash
	}
	return nil
}

func add(w stack.Writer, o, replaced *model.Object) error {
	if known, err := w.Exactly(o.Key, o.ID); err != nil || known != nil {
		return err
	}
	theirs, err := w.Current(o.Key)
	if err != nil {
		return err
	}
	versioned := w.Tx.Head.Settings.Versioning != ""
	if !versioned && (!o.Null || o.DeleteMarker) {
		return errClash // Our change of the bucket's versioning did not hold.
	}
	if o.Latest && (stack.SameContent(theirs, replaced) || stack.SameContent(theirs, o)) {
		return w.Push(o, theirs)
	}
	// A version with an id of its own stays readable beneath theirs.
	if !o.Null && theirs != nil {
		w.Shelve(o)
	}
	return errClash
}

func update(w stack.Writer, old, o *model.Object) error {
	if reflect.DeepEqual(old.Attributes, o.Attributes) {
		return nil // It only moved within the stack.
	}
	theirs, err := w.Exactly(o.Key, o.ID)
	switch {
	case err != nil || theirs != nil && reflect.DeepEqual(theirs.Attributes, o.Attributes):
		return err
	case theirs == nil || !reflect.DeepEqual(theirs.Attributes, old.Attributes):
		return errClash
	}
	return w.Update(theirs, o.Attributes, true) // Any bypass was granted when the change was made.
}

func remove(w stack.Writer, old *model.Object) error {
	theirs, err := w.Exactly(old.Key, old.ID)
	if err != nil {
		return err
	}
	if theirs != nil {
		return w.Remove(theirs, theirs.Retention == old.Retention)
	}
	if !old.Null || !old.Latest {
		return nil
	}
	// We deleted the key, and they deleted it too or wrote it again.
	if theirs, err = w.Live(old.Key); theirs != nil {
		err = errors.Join(err, errClash)
	}
	return err
}
