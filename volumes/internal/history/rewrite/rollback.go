package rewrite

import (
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/history/changes"
)

// Rollback makes the selected keys what they were after the commit to. Unless until is nil, it takes
// only the keys that changed up to that commit, and lists those that have changed again as conflicts.
func (e *Editor) Rollback(r model.Rollback, to changes.Mark, until *changes.Mark) error {
	if r.IfLSN != nil {
		if err := e.checkLSN(*r.IfLSN); err != nil {
			return err
		}
	}
	past, err := e.treeAt(to)
	if err != nil {
		return err
	}
	last := e.Tip
	if until != nil {
		if last, err = e.treeAt(*until); err != nil {
			return err
		}
	} else if e.Tx != nil {
		e.Tx.Commit.Source = past.View.Point()
	}
	e.countAnew()
	r.Grants = r.Grants && e.takesGrants()
	keys, err := changes.Suspects(past, last, r.Selection)
	if err != nil {
		return err
	}
	for _, key := range keys {
		current, err := e.Tip.Live(key)
		if err != nil {
			return err
		}
		want, err := e.unlessPurged(past, key)
		left := current // by the commits that are undone
		if err == nil && until != nil {
			left, err = e.unlessPurged(last, key)
		}
		if err == nil {
			err = e.rollBackKey(r, key, want, left, current)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// unlessPurged returns a key's content at an earlier point, or nil if it was purged, whether or not that is swept yet.
func (e *Editor) unlessPurged(past changes.Tree, key string) (*model.Object, error) {
	if purged, err := e.Tip.View.PurgedAt(key, past.View.Point().LSN); purged || err != nil {
		return nil, err
	}
	return past.Live(key)
}

func (e *Editor) treeAt(commit changes.Mark) (changes.Tree, error) {
	view, err := e.Tip.View.At(commit.LSN)
	if err != nil {
		return changes.Tree{}, err
	}
	mark, err := changes.MarkAt(view.Rows, view.Point())
	if err == nil && mark != commit {
		err = fault.Conflict.Errorf("LSN %d has just made way for another gateway's commit; look at the log again", commit.LSN)
	}
	return changes.Tree{View: view}, err
}

func (e *Editor) rollBackKey(r model.Rollback, key string, want, left, current *model.Object) error {
	change := func(before, after *model.Object) model.ChangeKind {
		kind := changes.Kind(before, after)
		if kind == "" && r.Grants && before != nil && !slices.Equal(before.Grants, after.Grants) {
			return model.KeyUpdated
		}
		return kind
	}
	undone := change(want, left)
	if undone == "" || change(want, current) == "" {
		return nil
	}
	if since := change(left, current); since != "" {
		e.Outcome.NoteConflict(model.Conflict{Key: key, Source: undone, Target: since})
		return nil
	}
	if want != nil {
		aspects := want.Carried()
		if changesInPlace(want, current) {
			aspects &^= model.ItsContent
		}
		if err := e.read(want, model.Through{Ref: r.To}, aspects); err != nil {
			return err
		}
	}
	return e.Restore(want, current, r.Grants)
}
