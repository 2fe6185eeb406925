package ledger

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/grove/grove/internal/fault"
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
	locking := func(do func() error) error {
		return v.writing.with(ctx, func() error {
			if err := v.ready(ctx); err != nil {
				return err
			}
			return do()
		})
	}
	err := locking(func() error { return v.startFromImage(ctx) })
	if err == nil {
		err = v.pull(ctx, func(ctx context.Context, run *logs.Run) error {
			return locking(func() error { return v.absorb(ctx, run) })
		})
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
	if parent.Published() < state.Parent.LSN {
		return parent.Pull(ctx, 0)
	}
	return parent.pullAncestors(ctx)
}

// fetchNext returns the run after the last published one, or nil at the remote's tip.
func (v *Volume) fetchNext(ctx context.Context) (*logs.Run, error) {
	began := time.Now()
	run, err := v.log().Fetch(ctx, v.Published()+1)
	if errors.Is(err, fault.Absent) {
		v.fresh.confirm(began)
		return nil, nil
	}
	return run, err
}

// farBehind is how many runs in a row make a listing worth its cost.
const farBehind = 8

// pull hands runs to absorb until the remote has no more. The caller holds publishing.
func (v *Volume) pull(ctx context.Context, absorb func(context.Context, *logs.Run) error) error {
	for runs := 1; ; runs++ {
		run, err := v.fetchNext(ctx)
		if run == nil {
			return err
		}
		if err := absorb(ctx, run); err != nil {
			return err
		}
		if runs == farBehind {
			if err := v.pullListed(ctx, absorb); err != nil {
				return err
			}
		}
	}
}

// pullListed fetches several runs at once, whose names only a listing can tell.
func (v *Volume) pullListed(ctx context.Context, absorb func(context.Context, *logs.Run) error) error {
	const window = 16
	firsts, err := v.log().Runs(ctx, v.Published()+1)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	var fetchers sync.WaitGroup
	defer fetchers.Wait()
	defer cancel()
	type fetched struct {
		run *logs.Run
		err error
	}
	var ahead []chan fetched
	for len(firsts)+len(ahead) > 0 {
		for ; len(firsts) > 0 && len(ahead) < window; firsts = firsts[1:] {
			first, result := firsts[0], make(chan fetched, 1)
			ahead = append(ahead, result)
			fetchers.Go(func() {
				run, err := v.log().Fetch(ctx, first)
				result <- fetched{run, err}
			})
		}
		next := <-ahead[0]
		ahead = ahead[1:]
		if next.err != nil || next.run.First != v.Published()+1 {
			return next.err // An image or a replay has moved on.
		}
		if err := absorb(ctx, next.run); err != nil {
			return err
		}
	}
	return nil
}

// absorb takes in the remote's next run. The caller holds publishing and writing.
func (v *Volume) absorb(ctx context.Context, run *logs.Run) error {
	log := v.log()
	v.ledger.Segments.Learn(decodeHints(run.Note)...)
	foreign := v.secured.Load() == log.Tip()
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
	if v.Head().State.Deleted {
		v.ledger.exchange.dirty.Store(true) // Its name is to be freed.
	}
	if !foreign {
		return nil
	}
	return v.markSecured(log.Published()) // Their publisher sees to that.
}
