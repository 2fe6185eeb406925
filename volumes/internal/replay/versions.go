package replay

import (
	"errors"
	"reflect"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/stack"
)

func replayKey(w stack.Writer, branch stack.Reader, e stack.Edit, onlyRemovals bool) error {
	top, err := branch.Current(e.Key)
	if err != nil {
		return err
	}
	purged, err := w.Tx.Erasure(e.Key)
	if err != nil {
		return err
	}
	var added *model.Object
	var outcomes []error
	for _, o := range e.Now {
		old := e.Was.Find(o.ID)
		if old == nil {
			added = o
		}
		switch {
		case onlyRemovals, purged.Covers(o):
		case old != nil:
			outcomes = append(outcomes, update(w, old, o))
		case top != nil && purged.Covers(top):
			outcomes = append(outcomes, add(w, o, nil))
		default:
			outcomes = append(outcomes, add(w, o, top))
		}
	}
	for _, old := range e.Was {
		// A null version that another replaced goes when that one is pushed, or not at all.
		if e.Now.Find(old.ID) == nil && (added == nil || !added.Null || !old.Null) {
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
	if !o.DeleteMarker && o.Retention.Mode == "" {
		o.Retention = w.Tx.Head.Settings.ObjectLock.Default(w.Tx.Commit.Time)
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
