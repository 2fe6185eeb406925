package volumes

import (
	"context"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/history/changes"
	"github.com/grove/grove/volumes/internal/history/rewrite"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// Rollback makes the selected keys what they were at a REF, in one new commit.
func (h History) Rollback(ctx context.Context, by model.Author, r model.Rollback) (model.Outcome, error) {
	to, err := h.markAt(r.To)
	if err != nil {
		return model.Outcome{}, err
	}
	var until *changes.Mark
	if r.Until != "" {
		last, err := h.markAt(r.Until)
		if err != nil {
			return model.Outcome{}, err
		} else if last.LSN < to.LSN {
			return model.Outcome{}, fault.Invalid.Errorf("the commits to undo cannot end at LSN %d, since they begin after LSN %d", last.LSN, to.LSN)
		}
		until = &last
	}
	run := rewrite.Fingerprinted(r.DryRun, r.IfFingerprint, func(e *rewrite.Editor) error { return e.Rollback(r, to, until) })
	return h.bucket.reuse(ctx, by, commit.OpRollback, r.DryRun, run)
}

func (h History) markAt(ref string) (changes.Mark, error) {
	past, err := h.bucket.At(ref)
	if err != nil {
		return changes.Mark{}, err
	}
	view, err := past.pointView()
	if err != nil {
		return changes.Mark{}, err
	}
	defer view.Close()
	return changes.MarkAt(view.Rows, view.Point())
}

// RenameObject moves one key's content to another in one commit. The conditions may be nil.
func (b *Bucket) RenameObject(ctx context.Context, by model.Author, from, to string, ifSource, ifTarget model.Precondition) (model.Outcome, error) {
	return b.reuse(ctx, by, commit.OpRename, false, func(e *rewrite.Editor) error { return e.RenameKey(from, to, ifSource, ifTarget) })
}

// Rename moves the selected keys to another prefix in one commit.
func (b *Bucket) Rename(ctx context.Context, by model.Author, r model.Renaming) (model.Outcome, error) {
	run := rewrite.Fingerprinted(r.DryRun, r.IfFingerprint, func(e *rewrite.Editor) error { return e.Rename(r) })
	return b.reuse(ctx, by, commit.OpRename, r.DryRun, run)
}

// reuse makes or rehearses an edit that refers to content which the bucket already has.
func (b *Bucket) reuse(ctx context.Context, by model.Author, op commit.Op, dryRun bool, run func(*rewrite.Editor) error) (model.Outcome, error) {
	if !dryRun {
		return b.edit(ctx, volume.Request{By: by, Op: op, Large: true, Reuses: true}, run)
	}
	if err := b.checkWritable(); err != nil {
		return model.Outcome{}, err
	}
	return read(b, func(tip *volume.View) (model.Outcome, error) { return rehearse(tip, by, run) })
}

// edit commits what run does.
func (b *Bucket) edit(ctx context.Context, r volume.Request, run func(*rewrite.Editor) error) (outcome model.Outcome, err error) {
	r.Run = editing(run, &outcome)
	if err := b.commit(ctx, r); err != nil {
		return model.Outcome{}, err
	}
	outcome.LSN = b.lsn
	return outcome, nil
}

// editing returns a request's Run, which leaves the outcome of its last attempt.
func editing(run func(*rewrite.Editor) error, outcome *model.Outcome) func(*volume.Tx) error {
	return func(tx *volume.Tx) error {
		e, err := rewrite.Edit(tx)
		if err == nil {
			err = run(e)
		}
		*outcome = e.Outcome
		outcome.Committed = len(tx.Commit.Changes) > 0
		return err
	}
}
