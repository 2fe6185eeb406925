package logs

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/binding"
	"github.com/grove/grove/remote"
)

// runTarget is the size at which Publish ends a run.
const runTarget = 4 << 20

// Publish puts the commits after Published, up to through, on the remote, in
// runs of a few MiB that each carry the note. Commits that were dropped before
// they were published go out as one stub, so publish their image first.
//
// If a run's key is taken by one with only commits that are held here, that is an
// earlier attempt of ours, and may take Published past through. Any other run is
// returned as lost, and the local log stays as it is.
func (l *Log) Publish(ctx context.Context, through uint64, note []byte) (lost *Run, err error) {
	if err := checkSizes(nil, note); err != nil {
		return nil, err
	}
	for cuts := l.local.Cuts(); l.Published() < min(through, l.Tip()); {
		if l.local.Cuts() != cuts {
			return nil, fault.Conflict.Errorf("the log was cut back or closed while it was published")
		}
		run, err := l.local.runFrom(l.Published()+1, max(through, l.First()-1), note)
		if errors.Is(err, fault.Pruned) || err == nil && run == nil {
			continue // Another call has changed what there is to publish.
		} else if err != nil {
			return nil, err
		}
		if winner, err := l.remoteEnd.claim(ctx, run, true); err != nil {
			return nil, err
		} else if winner != nil {
			if shared, err := l.Shared(winner); err != nil {
				return nil, err
			} else if shared < winner.Last {
				return winner, nil
			}
			run = winner
		}
		if err := l.local.Advance(run.Last, cuts); err != nil {
			return nil, err
		}
		l.remoteEnd.notePublished(run, cuts)
	}
	return nil, nil
}

// claim creates a run at the remote's tip, or returns the run that is there. A key is also free after its run was
// folded or lost, so claim then checks the boundary and the run before. If checkFirst is set, it also checks
// that run before it writes, and so adds nothing to a remote that has lost data.
func (e *remoteEnd) claim(ctx context.Context, run *Run, checkFirst bool) (winner *Run, err error) {
	if e.chain.store == nil {
		return nil, errNoRemote
	}
	_, known := e.on(run.First - 1)
	if checkFirst || !known {
		if rest, err := e.confirm(ctx); rest != nil || err != nil {
			return rest, err
		}
	}
	if e.expectation() >= run.First {
		if winner, err := e.fetchNext(ctx); winner != nil || err != nil {
			return winner, err
		}
	}
	if winner, err = e.chain.put(ctx, run, remote.Condition{Absent: true}); err != nil {
		return nil, adriftIfDamaged(err)
	}
	var b boundary
	var reading errgroup.Group
	reading.Go(func() (err error) {
		b, err = e.chain.boundary.read(ctx)
		return err
	})
	rest, err := e.confirm(ctx)
	if err = cmp.Or(reading.Wait(), err); err == nil && rest == nil && b.passes(run.First) {
		rest, err = e.locate(ctx, run.First-1)
		if rest == nil && err == nil && winner == nil && b.damage == nil && e.expectation() > run.First {
			err = fmt.Errorf("%w: the fold that holds LSN %d is missing from %s", ErrAdrift, run.First, e.chain.prefix)
		}
	}
	switch {
	case err != nil:
		return nil, err
	case rest == nil:
		if winner == nil {
			e.noteWin()
		}
		return winner, nil
	case !rest.object.isFold():
		return nil, fmt.Errorf("%w: %s lies within another run", ErrAdrift, e.chain.key(run.First))
	}
	return rest.unlessHolds(e.chain.id, run)
}

// unlessHolds judges a fold that was found where a run was just written. If the fold holds the run's
// commits, the run has won and was folded since, and the result is nil. Otherwise it is the fold.
func (r *Run) unlessHolds(id *binding.Identity, run *Run) (winner *Run, err error) {
	last := min(r.Last, run.Last)
	for lsn := run.First; lsn < last && !run.isStub(); lsn++ {
		if r.hashAt(id, lsn).Contradicts(run.hashAt(id, lsn)) {
			return r, nil
		}
	}
	switch {
	case !r.hashAt(id, last).Confirms(run.hashAt(id, last)):
		return r, nil
	case last < run.Last:
		return nil, errMoved // The rest of it is in the next fold, or another's.
	}
	return nil, nil
}

// AppendRemote puts commits on the remote as one run at Tip()+1, and once it
// has won, appends them here too. All must be published before. If another
// writer has that LSN, its run is returned as lost, and nothing is appended here.
// After an error the commits may be on the remote, or land later; Follow then finds them.
func (l *Log) AppendRemote(ctx context.Context, commits [][]byte, note []byte) (lost *Run, err error) {
	if err := checkSizes(commits, note); err != nil || len(commits) == 0 {
		return nil, err
	}
	if len(commits) > maxRunCommits {
		return nil, fault.TooLarge.Errorf("a run of %d commits is over the limit of %d", len(commits), maxRunCommits)
	}
	l.moving.Lock()
	published, tip := l.Published(), l.Tip()
	l.moving.Unlock()
	if published != tip {
		return nil, fault.Conflict.Errorf("cannot append on the remote: LSNs %d to %d are not published", published+1, tip)
	}
	run := newRun(tip+1, commits, note)
	if run.before, err = l.HashAt(tip); err != nil {
		return nil, err
	}
	if lost, err = l.remoteEnd.claim(ctx, run, false); lost != nil || err != nil {
		return lost, err
	}
	return nil, l.Adopt(run)
}
