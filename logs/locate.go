package logs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/binding"
)

// confirm makes sure that the remote holds the commit at Published as it is here. It reads the first
// bytes of the run that it knows. Failing that it lists the log, and returns what locate does.
func (e *remoteEnd) confirm(ctx context.Context) (rest *Run, err error) {
	published := e.local.Published()
	if known, ok := e.on(published); ok {
		if intact, err := e.chain.holds(ctx, known); intact || err != nil {
			return nil, err
		}
	}
	return e.locate(ctx, published)
}

// locate finds, by listing, the run that holds an LSN and how far the log goes on. It returns the commits
// that follow if the next key does not lead to them: the rest of that run, or of a fold.
func (e *remoteEnd) locate(ctx context.Context, lsn uint64) (rest *Run, err error) {
	rest, err = untilSettled(func() (*Run, error) {
		y, err := e.chain.around(ctx, lsn)
		if err != nil {
			return nil, err
		}
		line := y.line()
		run, err := e.standOn(ctx, line, lsn)
		if err != nil {
			return nil, err
		}
		e.settle(run, y)
		if line = lineFrom(line, lsn+1); run.Last == lsn && len(line) > 0 && line[0].spans(lsn+1) {
			if run, err = e.chain.readListed(ctx, line[0]); err != nil {
				return nil, err
			}
		}
		if run.Last == lsn {
			return nil, nil
		}
		return run.after(e.chain.id, lsn), nil
	})
	return rest, adriftIfDamaged(err)
}

// standOn returns the object of a line that holds the commit at an LSN as it is here.
func (e *remoteEnd) standOn(ctx context.Context, line []link, lsn uint64) (*Run, error) {
	if lsn == 0 {
		return new(Run), nil
	}
	run, err := e.chain.holder(ctx, line, lsn)
	if err != nil {
		return nil, err
	} else if run == nil || run.Last < lsn {
		return nil, fmt.Errorf("%w: %s does not reach LSN %d", ErrAdrift, e.chain.prefix, lsn)
	}
	ours, err := e.local.hashAt(lsn)
	switch key := e.chain.keyOf(run.object.link); {
	case err != nil:
		return nil, err
	case ours.Contradicts(run.hashAt(e.chain.id, lsn)):
		return nil, fmt.Errorf("%w: %s holds another commit at LSN %d", ErrAdrift, key, lsn)
	case run.hides(e.chain.id, lsn):
		return nil, fmt.Errorf("%w: the stub %s cannot show whose commit LSN %d is", ErrAdrift, key, lsn)
	}
	return run, nil
}

// holds reports whether an object is still there. It may say no for one that has become a stub.
func (c chain) holds(ctx context.Context, o object) (bool, error) {
	if o.first == 0 {
		return true, nil
	}
	lead := make([]byte, len(o.lead))
	err := c.store.GetRange(ctx, c.keyOf(o.link), 0, lead)
	if errors.Is(err, fault.Absent) || errors.Is(err, fault.Corrupt) {
		return false, nil
	}
	return bytes.Equal(lead, o.lead), err
}

// hides reports whether the run is a stub that holds an LSN, but not its hash. Published commits end where a
// run does, and a stub keeps the hashes there, so commits that end at such an LSN are most likely another history's.
func (r *Run) hides(id *binding.Identity, lsn uint64) bool {
	return r.isStub() && r.First <= lsn && lsn < r.Last && r.hashAt(id, lsn) == Hash{}
}

// fetchNext asks for the key after Published. Below the boundary only a listing tells what that key means.
func (e *remoteEnd) fetchNext(ctx context.Context) (*Run, error) {
	expected, next := e.expectation(), e.local.Published()+1
	var renewing sync.WaitGroup
	renewing.Go(func() { e.chain.boundary.renew(ctx) })
	run, _, err := e.chain.get(ctx, next)
	renewing.Wait()
	absent := errors.Is(err, fault.Absent)
	if err != nil && !absent && !errors.Is(err, fault.Corrupt) {
		return nil, err
	}
	if passed, err := e.chain.boundary.hasPassed(ctx, next); err != nil {
		return nil, err
	} else if passed || absent && expected >= next {
		if folded, err := e.locate(ctx, next-1); folded != nil || err != nil {
			return folded, err
		}
	}
	switch {
	case !absent:
		return run, adriftIfDamaged(err)
	case expected >= next:
		return nil, fmt.Errorf("%w: %s is missing", ErrAdrift, e.chain.key(next))
	}
	return nil, nil
}
