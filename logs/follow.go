package logs

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/grove/grove/internal/fault"
)

// Errors of Adopt.
var (
	ErrDiverged = errors.New("the remote log differs from the unpublished commits here")
	ErrStub     = errors.New("the remote log was pruned past the tip here")
)

// Next returns the remote run that follows Published, or nil if the remote's
// log provably ends there. Otherwise it fails with ErrAdrift.
func (l *Log) Next(ctx context.Context) (*Run, error) {
	if l.chain.store == nil {
		return nil, errNoRemote
	}
	if _, known := l.remoteEnd.on(l.Published()); !known {
		if rest, err := l.remoteEnd.confirm(ctx); rest != nil || err != nil {
			return rest, err
		}
		return l.remoteEnd.fetchNext(ctx)
	}
	// The requests go out at once, since a read under remote durability waits for them.
	var rest *Run
	var confirming errgroup.Group
	confirming.Go(func() (err error) {
		rest, err = l.remoteEnd.confirm(ctx)
		return err
	})
	run, err := l.remoteEnd.fetchNext(ctx)
	if failure := confirming.Wait(); rest != nil || failure != nil {
		return rest, failure
	}
	return run, err
}

// farBehind is how many runs in a row make a listing worth its cost.
const farBehind = 8

// Follow hands runs to take until the remote has no more. take must move Published.
func (l *Log) Follow(ctx context.Context, take func(*Run) error) error {
	run, err := l.Next(ctx)
	for runs := 1; run != nil; runs++ {
		if err := take(run); err != nil {
			return err
		}
		if runs == farBehind || run.object.isFold() {
			if err := l.remoteEnd.followListed(ctx, take); err != nil {
				return err
			}
		}
		if _, justRead := l.remoteEnd.on(l.Published()); justRead {
			run, err = l.remoteEnd.fetchNext(ctx)
		} else {
			run, err = l.Next(ctx)
		}
	}
	return err
}

// followListed fetches several runs at once, whose names only a listing can tell.
func (e *remoteEnd) followListed(ctx context.Context, take func(*Run) error) error {
	next := e.local.Published() + 1
	y, err := e.chain.around(ctx, next)
	if err != nil {
		return adriftIfDamaged(err)
	}
	line := slices.DeleteFunc(y.line(), func(k link) bool { return max(k.first, k.last) < next })
	if len(line) > 0 {
		e.expect(line[len(line)-1].first)
	}
	for run, err := range e.chain.readAhead(ctx, line) {
		if err != nil || run.First != e.local.Published()+1 {
			break // Follow asks again, and reports a failure.
		}
		if err := take(run); err != nil {
			return err
		}
	}
	return nil
}

// Adopt copies the remote run that starts at Published()+1 into this log: it appends
// the commits that are not held here, and moves Published to the run's end. It
// ignores a run that is already published. It fails without a change with ErrAdrift
// if the run continues another history, and with ErrDiverged if a held commit
// differs. ErrStub says that the run is a stub that reaches past the tip.
func (l *Log) Adopt(run *Run) error {
	l.moving.Lock()
	defer l.moving.Unlock()
	cuts, published, tip := l.local.Cuts(), l.Published(), l.Tip()
	switch {
	case run.Last <= published:
		return nil
	case run.First > published+1:
		return fault.Invalid.Errorf("cannot adopt LSNs %d to %d: the log is published up to LSN %d", run.First, run.Last, published)
	}
	shared, err := l.Shared(run)
	switch {
	case err != nil:
	case run.isStub() && run.Last > tip:
		return errors.Join(ErrStub, l.local.Advance(shared, cuts))
	case shared < min(run.Last, tip):
		err = ErrDiverged
	case run.Last <= tip:
		err = l.local.Advance(run.Last, cuts)
	default:
		rest := run.Commits[tip+1-run.First:]
		if err = checkSizes(rest, nil); err == nil {
			err = l.local.append(rest, true, nil)
		}
	}
	if err == nil {
		l.remoteEnd.notePublished(run, cuts)
	}
	return err
}

// notePublished notes the run in which the published commits now end.
func (e *remoteEnd) notePublished(run *Run, cuts uint64) {
	e.move(run)
	if hash := run.hashAt(e.chain.id, run.Last); hash != (Hash{}) {
		e.local.publishedHash.Store(&knownHash{run.Last, cuts, hash})
	}
}

// Shared returns the last LSN up to which a remote run and this log agree,
// which is run.First-1 if they differ at once. A stub agrees wholly, by its
// digest, or up to one of its marks. Commits that were dropped unpublished are judged by the
// digests that they left. A run that continues another history is ErrAdrift.
func (l *Log) Shared(run *Run) (uint64, error) {
	if run.First == 0 || run.Last < run.First || !run.isStub() && run.Last-run.First+1 != uint64(len(run.Commits)) {
		return 0, fault.Invalid.Errorf("a run of %d commits cannot span LSNs %d to %d", len(run.Commits), run.First, run.Last)
	}
	published := l.Published()
	if ours, err := l.HashAt(published); err != nil {
		return 0, err
	} else if ours.Contradicts(run.hashAt(l.chain.id, published)) {
		return 0, fmt.Errorf("%w: %s continues another history", ErrAdrift, l.chain.key(run.First))
	}
	for {
		// DropThrough may turn commits into digests under the comparison.
		if shared, err := l.local.compare(run); !errors.Is(err, fault.Pruned) {
			return shared, err
		}
	}
}

// EachNoted visits the remote's runs that have a note, and a commit after one LSN
// up to another. It passes over those that are damaged, or folded meanwhile.
func (l *Log) EachNoted(ctx context.Context, after, through uint64, visit func(*Run) error) error {
	y, err := l.chain.around(ctx, after+1)
	if err != nil {
		return err
	}
	for _, at := range lineFrom(y.line(), after+1) {
		if at.isFold() || at.first > through {
			continue
		}
		run, _, err := l.chain.read(ctx, at)
		if errors.Is(err, fault.Absent) || errors.Is(err, fault.Corrupt) {
			continue
		}
		if err == nil && run.Last > after && len(run.Note) > 0 {
			err = visit(run)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
