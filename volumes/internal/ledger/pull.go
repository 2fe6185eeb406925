package ledger

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
)

// freshness remembers what the last look at the remote's tip showed.
type freshness struct {
	mu        sync.Mutex
	confirmed time.Time // the volume holds all that was published before this time
	failed    time.Time
	err       error
}

func (f *freshness) confirm(began time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.confirmed = began
}

func (f *freshness) fail(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.failed, f.err = time.Now(), err
}

// since reports whether a look has settled the matter for a caller that came
// at the time and accepts state of the given age.
func (f *freshness) since(came time.Time, staleness time.Duration) (settled bool, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.confirmed.After(came.Add(-staleness)) {
		return true, nil
	}
	return f.failed.After(came), f.err
}

// Pull brings in all that was published more than staleness ago, and the
// ancestors that a fork needs. Concurrent callers share one request.
func (v *Volume) Pull(ctx context.Context, staleness time.Duration) error {
	l := v.ledger
	if l.Options.Remote == nil {
		return nil
	}
	came := time.Now()
	settled, err := v.fresh.since(came, staleness)
	if !settled {
		err = v.publishing.with(ctx, func() error { return v.pullOnce(ctx, came, staleness) })
	}
	if err != nil {
		return err
	}
	return v.pullAncestors(ctx)
}

func (v *Volume) pullOnce(ctx context.Context, came time.Time, staleness time.Duration) error {
	if settled, err := v.fresh.since(came, staleness); settled {
		return err
	}
	if v.Head().State.Aside != nil {
		return nil // Its replay must end first.
	}
	wasMissing := v.isMissingSystemLog()
	err := v.onFooting(ctx, func() error {
		if err := v.whenReady(ctx, func() error { return v.startFromImage(ctx) }); err != nil {
			return err
		}
		return v.pull(ctx, func(ctx context.Context, run *logs.Run) error {
			return v.whenReady(ctx, func() error { return v.absorb(ctx, run) })
		})
	})
	if wasMissing && !v.isMissingSystemLog() {
		v.tellMended(model.DamagedLog, "which was missing from the data folder, all that was published was loaded again")
	}
	if err != nil && ctx.Err() == nil {
		v.fresh.fail(err)
	}
	return err
}

func (v *Volume) pullAncestors(ctx context.Context) error {
	state := v.Head().State
	if !state.Inherits() || v.Published() == 0 {
		return nil
	}
	parent, err := v.ledger.open(ctx, state.Parent.Log)
	if err != nil {
		return err
	}
	if parent.descendsFrom(v) {
		return fault.Corrupt.Errorf("log %s claims to be a fork of itself", v.ID)
	}
	if stands, err := v.standsOn(parent, state); err != nil {
		return err
	} else if !stands || parent.Published() < state.Parent.LSN {
		return parent.Pull(ctx, 0)
	}
	return parent.pullAncestors(ctx)
}

// fetchNext returns the run after the last published one, or nil at the remote's tip.
func (v *Volume) fetchNext(ctx context.Context) (*logs.Run, error) {
	began := time.Now()
	run, err := v.log().Next(ctx)
	if run == nil && err == nil {
		v.fresh.confirm(began)
	}
	return run, err
}

// pull hands runs to absorb until the remote has no more. The caller holds publishing.
func (v *Volume) pull(ctx context.Context, absorb func(context.Context, *logs.Run) error) error {
	began := time.Now()
	err := v.log().Follow(ctx, func(run *logs.Run) error { return absorb(ctx, run) })
	if err == nil {
		v.fresh.confirm(began)
	}
	return err
}

// absorb takes in the remote's next run. The caller holds publishing and writing.
func (v *Volume) absorb(ctx context.Context, run *logs.Run) error {
	log := v.log()
	v.ledger.Segments.Learn(decodeHints(run.Note)...)
	foreign, name := v.secured.Load() == log.Tip(), v.Head().State.Name
	err := log.Adopt(run)
	switch stub := errors.Is(err, logs.ErrStub); {
	case errors.Is(err, logs.ErrDiverged), stub && log.Tip() > log.Published():
		return v.diverge(ctx, run)
	case stub:
		return v.jumpToImage(ctx, run.Last)
	case err != nil:
		return err
	}
	if err := v.catchUp(ctx); err != nil {
		return err
	}
	if state := v.Head().State; state.Deleted || state.Name != name {
		v.ledger.exchange.dirty.Store(true) // Its name is to be freed.
	}
	if !foreign {
		return nil
	}
	return v.markSecured(log.Published()) // Their publisher sees to that.
}
