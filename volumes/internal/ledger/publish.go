package ledger

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
)

// parallelVolumes is how many volumes use the remote at once.
const parallelVolumes = 16

// A target is how far one round of publishing takes a volume.
type target struct {
	volume  *Volume
	through uint64
	epoch   uint64
}

// Publish returns once all that was committed before the call is on the remote.
func (l *Ledger) Publish(ctx context.Context) error {
	if l.Options.Remote == nil {
		return nil
	}
	err := l.exchange.cycle.with(ctx, func() error {
		for {
			if again, err := l.publishRound(ctx); err != nil || !again {
				return errors.Join(err, l.announce(ctx))
			}
		}
	})
	if ctx.Err() == nil {
		l.exchange.publishing.record(l, "publishing", err)
	}
	return err
}

// publishRound publishes segments, then runs, then names. It asks for another
// round if it met another gateway's commits, which may have made new ones here.
func (l *Ledger) publishRound(ctx context.Context) (again bool, err error) {
	x := &l.exchange
	if !x.dirty.Swap(false) && x.lagging == nil && !l.Segments.AwaitsPublication() {
		return false, nil
	}
	defer func() {
		if again || err != nil {
			x.dirty.Store(true)
		}
	}()
	if err := l.Identity.Attach(ctx); err != nil {
		return false, err
	}
	if err := l.markFormat(ctx); err != nil {
		return false, err
	}
	targets := l.targets()
	if len(targets) > 0 {
		if _, err := l.learnCondemned(ctx, l.lease()); err != nil {
			return false, err
		}
	}
	batch, err := l.Segments.UploadAll(ctx)
	if err != nil {
		return false, err
	}
	x.news.add(news{Segments: batch.Names})
	again, err = l.publishTargets(ctx, targets, batch.Names)
	if !errors.Is(err, fault.Unavailable) {
		err = cmp.Or(err, l.secureTargets(ctx, targets))
	}
	renamed, nameErr := l.publishNames(ctx)
	if err = errors.Join(err, nameErr); again || renamed || err != nil {
		return again || renamed, err
	}
	l.releaseContent(batch)
	return false, nil
}

// releaseContent lets the content of published commits be evicted. A commit made
// between the choice of targets and the upload is in the batch but was not
// published, so then the batch must wait for the next round.
func (l *Ledger) releaseContent(batch segments.Batch) {
	x := &l.exchange
	stuck := func(v *Volume) bool {
		return v.Trouble() != nil || v.Head().State.Aside != nil || v.standing.Flaw() != nil && v.secured.Load() < v.Head().LSN
	}
	if slices.ContainsFunc(l.Volumes(), stuck) {
		return // Its unpublished commits may need anything.
	}
	if len(l.targets()) == 0 {
		l.Segments.Published(batch)
		x.lagging = nil
		return
	}
	if x.lagging != nil {
		l.Segments.Published(*x.lagging)
	}
	x.lagging = &batch
}

// targets returns the volumes with commits to publish or to secure.
func (l *Ledger) targets() (targets []target) {
	for _, v := range l.Volumes() {
		epoch, head := v.Epoch(), v.Head()
		behind := min(v.Published(), v.secured.Load()) < head.LSN
		if sound := v.standing.Flaw() == nil || v.standing.Due(); behind && sound && v.Trouble() == nil && head.isPublishable(v) {
			targets = append(targets, target{v, head.LSN, epoch})
		}
	}
	return targets
}

// isPublishable leaves out a branch until it is known to be wanted.
func (h *Head) isPublishable(v *Volume) bool {
	return v == v.ledger.System || h.State.Name != "" || v.Published() > 0 && h.State.Aside == nil
}

// publishTargets publishes parents before their forks.
func (l *Ledger) publishTargets(ctx context.Context, targets []target, hints []segments.Name) (bool, error) {
	byDepth := map[uint8][]target{}
	for _, t := range targets {
		depth := t.volume.Head().State.Depth
		byDepth[depth] = append(byDepth[depth], t)
	}
	var again atomic.Bool
	var errs []error
	for _, depth := range slices.Sorted(maps.Keys(byDepth)) {
		errs = append(errs, inParallel(byDepth[depth], func(t target) error {
			return t.volume.publishing.with(ctx, func() error {
				done := false
				err := t.volume.onFooting(ctx, func() (err error) {
					done, err = t.publish(ctx, hints)
					return err
				})
				if !done && err == nil {
					again.Store(true)
				}
				return unlessFlawed(err)
			})
		}))
	}
	return again.Load(), errors.Join(errs...)
}

func (t target) publish(ctx context.Context, hints []segments.Name) (done bool, err error) {
	v := t.volume
	if v.Epoch() != t.epoch {
		return false, nil
	}
	if waits, err := v.awaitsParent(ctx); waits || err != nil {
		return false, err
	}
	lost, err := v.publishThrough(ctx, t.through, hints)
	if lost == nil {
		return true, err
	}
	return false, v.whenReady(ctx, func() error { return v.absorb(ctx, lost) })
}

// awaitsParent reports whether the volume is a fork of a point that is yet to be published.
func (v *Volume) awaitsParent(ctx context.Context) (bool, error) {
	state := v.Head().State
	if !state.Inherits() || v.Published() > 0 {
		return false, nil
	}
	parent, err := v.ledger.open(ctx, state.Parent.Log)
	if err == nil {
		err = parent.Trouble()
	}
	if err == nil && parent.Published() < state.Parent.LSN {
		err = parent.standing.Flaw()
	}
	switch {
	case err != nil:
		return false, err
	case parent.Head().LSN >= state.Parent.LSN:
		return parent.Published() < state.Parent.LSN, nil
	case v.Needed():
		return false, fault.Corrupt.Errorf("the log of the bucket that %s was forked from is missing", state.Name)
	}
	return false, nil // It was deleted, and so not detached when its point was set aside.
}

// publishThrough publishes commits whose segments were uploaded. It returns
// another gateway's run if that is in the way. The caller holds publishing.
func (v *Volume) publishThrough(ctx context.Context, through uint64, hints []segments.Name) (*logs.Run, error) {
	if through <= v.Published() {
		return nil, nil
	}
	rescued, err := v.secure(ctx, v.Published(), through)
	if err != nil {
		return nil, err
	}
	if dropped := v.log().First() - 1; v.Published() < dropped { // They go out as a stub.
		if err := v.ensureImage(ctx, dropped); err != nil {
			return nil, err
		}
	}
	v.ledger.exchange.news.add(news{Logs: []logs.ID{v.ID}, Segments: rescued})
	return v.log().Publish(ctx, through, encodeHints(slices.Concat(hints, rescued)))
}

// drain publishes all of the volume's commits. The caller holds publishing and writing.
func (v *Volume) drain(ctx context.Context) error {
	for v.Published() < v.log().Tip() {
		hints, err := v.uploadContent(ctx)
		if err != nil {
			return err
		}
		lost, err := v.publishThrough(ctx, v.log().Tip(), hints)
		if lost != nil {
			err = v.absorb(ctx, lost)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// uploadContent uploads all that the volume's commits can refer to.
func (v *Volume) uploadContent(ctx context.Context) ([]segments.Name, error) {
	l := v.ledger
	if v == l.System {
		return nil, nil
	}
	if _, err := l.learnCondemned(ctx, l.lease()); err != nil {
		return nil, err
	}
	batch, err := l.Segments.UploadAll(ctx)
	l.exchange.news.add(news{Segments: batch.Names})
	return batch.Names, err
}

// inParallel does some items at a time, all of them whatever fails, and returns the first error.
func inParallel[T any](items []T, do func(T) error) error {
	var group errgroup.Group
	group.SetLimit(parallelVolumes)
	for _, item := range items {
		group.Go(func() error { return do(item) })
	}
	return group.Wait()
}
