package volumes

import (
	"context"
	"errors"
	"io"
	"iter"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/history/changes"
	"github.com/grove/grove/volumes/internal/history/merge"
	"github.com/grove/grove/volumes/internal/history/rewrite"
	"github.com/grove/grove/volumes/internal/history/timeline"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// History is a handle on a bucket's past, up to the point of the Bucket that gave it.
type History struct{ bucket *Bucket }

// History returns a handle on the bucket's past.
func (b *Bucket) History() History { return History{b} }

// pointView opens the handle's point, which must be one of history.
func (b *Bucket) pointView() (*volume.View, error) {
	if b.point.set != "" {
		return nil, errNoPoint(b.point.Ref, b.settings.Name)
	}
	return b.view()
}

func errNoPoint(ref, bucket string) error {
	return fault.Invalid.Errorf("%s names a set of files and not a point in the history of bucket %s; "+
		"give an LSN, a time or an anchor of the whole bucket", ref, bucket)
}

func (h History) timeline(view *volume.View) timeline.Timeline {
	return timeline.Timeline{Ledger: h.bucket.store.ledger, View: view, Release: releases.Summary}
}

// Log yields commits, newest first. A fork's log begins with the commit that made it.
func (h History) Log(q model.LogQuery) iter.Seq2[model.Commit, error] {
	return func(yield func(model.Commit, error) bool) {
		view, err := h.bucket.pointView()
		if err != nil {
			yield(model.Commit{}, err)
			return
		}
		defer view.Close()
		h.timeline(view).Log(q)(yield)
	}
}

// Diff yields, by key, what has changed since a REF. The files of a release
// count under the prefix that it was made from.
func (h History) Diff(since string, selection model.Selection) iter.Seq2[model.Change, error] {
	from, err := h.bucket.At(since)
	if err != nil {
		return func(yield func(model.Change, error) bool) { yield(model.Change{}, err) }
	}
	return h.DiffFrom(from, selection)
}

// DiffFrom is Diff from any bucket or view.
func (h History) DiffFrom(from *Bucket, selection model.Selection) iter.Seq2[model.Change, error] {
	return func(yield func(model.Change, error) bool) {
		err := from.withTree(func(before changes.Tree) error {
			return h.bucket.withTree(func(after changes.Tree) error {
				changes.Diff(before, after, selection)(yield)
				return nil
			})
		})
		if err != nil {
			yield(model.Change{}, err)
		}
	}
}

func (b *Bucket) withTree(do func(changes.Tree) error) error {
	view, err := b.view()
	if err != nil {
		return err
	}
	defer view.Close()
	return do(changes.Tree{View: view, Set: b.point.set, Origin: b.point.Origin})
}

// Feed returns the commits that follow a cursor. If there are none, it waits for
// one until q.Wait has passed or ctx ends, which is no error. It never skips a
// commit: a cursor that the history no longer covers is refused.
func (h History) Feed(ctx context.Context, q model.FeedQuery) (model.Feed, error) {
	b := h.bucket
	if b.IsView() {
		return model.Feed{}, fault.Invalid.Errorf("a view never changes; watch the bucket %s", b.settings.Name)
	}
	ctx, cancel := context.WithTimeout(ctx, q.Wait)
	defer cancel()
	for {
		var head *volume.Head
		published := b.volume.Published()
		feed, err := read(b, func(view *volume.View) (model.Feed, error) {
			head = view.Head
			return h.timeline(view).Feed(q, published)
		})
		if err != nil || len(feed.Commits) > 0 || ctx.Err() != nil || head.Await(ctx) != nil {
			return feed, err
		}
		q.After = feed.Cursor
	}
}

// Family returns, by name, the buckets that have the same origin as this one, itself included.
func (h History) Family(ctx context.Context) ([]model.Relative, error) {
	s := h.bucket.store
	buckets, err := s.ledger.Buckets(ctx, s.maxStaleness)
	return timeline.Family(s.ledger, h.bucket.volume, buckets), err
}

// Fork makes a bucket of the author's that starts as the handle's point, in
// constant time. It takes the settings that say how objects are kept, and none
// that let anyone in or that expire anything.
func (h History) Fork(ctx context.Context, by model.Author, name string) (*Bucket, error) {
	b := h.bucket
	view, err := b.pointView()
	if err != nil {
		return nil, err
	}
	parent, err := view.Settings()
	lsn := view.Point().LSN
	view.Close()
	if err != nil {
		return nil, err
	}
	settings := model.ForkSettings(parent, b.settings)
	settings.Name, settings.Owner = name, by.Account
	v, err := b.store.ledger.Create(ctx, registry.Creation{By: by, Parent: b.volume, ParentLSN: lsn, Settings: settings})
	if err != nil {
		return nil, err
	}
	return b.store.handle(v), nil
}

// mergeAttempts bounds how often a merge starts again because its target changed.
const mergeAttempts = 8

// Merge brings in what has changed in a source, which may be a view, since the
// two last had a point in common. If there are conflicts and no preference, it
// changes nothing and, unless in a dry run, returns them with a fault.Conflict.
func (h History) Merge(ctx context.Context, by model.Author, source *Bucket, m model.Merge) (model.Outcome, error) {
	b := h.bucket
	switch err := b.checkWritable(); {
	case err != nil:
		return model.Outcome{}, err
	case m.Prefer != "" && m.Prefer != model.PreferSource && m.Prefer != model.PreferTarget:
		return model.Outcome{}, fault.Invalid.Errorf("the side to prefer is source or target, not %.40q", m.Prefer)
	case source.volume == b.volume:
		return model.Outcome{}, fault.Invalid.Errorf("bucket %s cannot be merged into itself; roll it back to restore its past", b.settings.Name)
	}
	defer b.store.ledger.Referrers.Begin()()
	theirs, err := source.pointView()
	if err != nil {
		return model.Outcome{}, err
	}
	defer theirs.Close()
	bytes := &merge.Comparer{Open: func(o *model.Object) (io.ReadCloser, error) { return b.store.Read(ctx, o, 0, o.Size(), nil) }}
	for range mergeAttempts {
		outcome, err := read(b, func(ours *volume.View) (model.Outcome, error) {
			prepared, err := merge.Prepare(b.store.ledger, theirs, ours, m.Prefer, bytes, source.Sight(by.Judge).Allow)
			if err != nil {
				return model.Outcome{}, err
			}
			defer prepared.Close()
			run := rewrite.Fingerprinted(m.DryRun, m.IfFingerprint, prepared.Run)
			outcome, err := rehearse(ours, by, run)
			switch {
			case err != nil || m.DryRun:
				return outcome, err
			case outcome.ConflictCount > 0 && m.Prefer == "":
				return model.Outcome{LSN: outcome.LSN, ConflictCount: outcome.ConflictCount, Conflicts: outcome.Conflicts},
					fault.Conflict.Errorf("both %s and %s changed %d of their keys, first %q; nothing was merged. Prefer the source or the target",
						source.settings.Name, b.settings.Name, outcome.ConflictCount, outcome.Conflicts[0].Key)
			}
			return b.edit(ctx, volume.Request{By: by, Op: commit.OpMerge, Large: true}, run)
		})
		if !errors.Is(err, merge.ErrStale) {
			return outcome, err
		}
	}
	return model.Outcome{}, fault.SlowDown.Errorf("other writers keep changing the keys that are to be merged into %s; try again", b.settings.Name)
}

// rehearse returns what an edit would do.
func rehearse(tip *volume.View, by model.Author, run func(*rewrite.Editor) error) (model.Outcome, error) {
	e := rewrite.Rehearse(tip, by.Judge)
	e.Outcome.LSN = tip.Point().LSN
	err := run(e)
	return e.Outcome, err
}
