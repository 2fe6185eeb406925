package logs

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/identity"
	"github.com/grove/grove/logs/internal/journal"
)

// Errors of Adopt.
var (
	ErrDiverged = errors.New("the remote log differs from the unpublished commits here")
	ErrStub     = errors.New("the remote log was pruned past the tip here")
)

// Fetch returns the remote run that starts at first, or fault.Absent at the
// remote's tip. Where DropThrough skipped into a run, it returns the rest of that run.
func (l *Log) Fetch(ctx context.Context, first uint64) (*Run, error) {
	run, _, err := l.chain.get(ctx, first)
	if errors.Is(err, fault.Absent) {
		if rest, err := l.restOfEntry(ctx, first); rest != nil || err != nil {
			return rest, err
		}
	}
	return run, err
}

// restOfEntry returns the rest of the run into which DropThrough skipped, if
// first lies within it. No run has that name, and none may ever be given it.
func (l *Log) restOfEntry(ctx context.Context, first uint64) (*Run, error) {
	entry := l.local.Entry()
	if entry == 0 || first != entry+1 || l.aligned.Load() == entry {
		return nil, nil
	}
	run, err := l.chain.latest(ctx, entry)
	switch {
	case err != nil:
		return nil, err
	case run == nil || run.Last < entry:
		return nil, fault.Absent.Errorf("the remote's %s does not reach LSN %d, after which the log continues here", l.chain.prefix, entry)
	case run.Last > entry:
		return run.after(entry), nil
	}
	l.aligned.Store(entry)
	return nil, nil
}

// Runs lists the LSNs from an LSN on at which Fetch finds a run, in order.
func (l *Log) Runs(ctx context.Context, from uint64) ([]uint64, error) {
	links, err := l.chain.from(ctx, from)
	if err != nil {
		return nil, err
	}
	var firsts []uint64
	for _, link := range links {
		firsts = append(firsts, link.first)
	}
	if len(firsts) == 0 || firsts[0] != from {
		if rest, err := l.restOfEntry(ctx, from); rest != nil {
			firsts = slices.Insert(firsts, 0, from)
		} else if err != nil && !errors.Is(err, fault.Absent) {
			return nil, err
		}
	}
	return firsts, nil
}

// Adopt takes in the run that starts at Published()+1: it appends the commits
// that are not held here, and moves Published to the run's end. A run that is
// already published changes nothing. So do ErrDiverged, if a held commit
// differs, and ErrStub, if the run is a stub that reaches past the tip.
func (l *Log) Adopt(run *Run) error {
	l.moving.Lock()
	defer l.moving.Unlock()
	cuts, published, tip := l.local.Cuts(), l.Published(), l.Tip()
	switch {
	case run.Last <= published:
		return nil
	case run.First > published+1:
		return fault.Invalid.Errorf("cannot adopt LSNs %d to %d: the log is published up to LSN %d", run.First, run.Last, published)
	case run.isStub() && run.Last > tip:
		return ErrStub
	}
	shared, err := l.Shared(run)
	switch {
	case err != nil:
		return err
	case shared < min(run.Last, tip):
		return ErrDiverged
	case run.Last <= tip:
		return l.local.Advance(run.Last, cuts)
	}
	rest := run.after(tip).Commits
	if err := checkSizes(rest, nil); err != nil {
		return err
	}
	return l.local.Append(rest, true)
}

// Shared returns the last LSN up to which a remote run and this log agree,
// which is run.First-1 if they differ at once. A stub agrees wholly, by its
// digest, or not at all. Commits that were dropped unpublished are judged by the
// digests that they left.
func (l *Log) Shared(run *Run) (uint64, error) {
	if run.First == 0 || run.Last < run.First || !run.isStub() && run.Last-run.First+1 != uint64(len(run.Commits)) {
		return 0, fault.Invalid.Errorf("a run of %d commits cannot span LSNs %d to %d", len(run.Commits), run.First, run.Last)
	}
	for {
		// DropThrough may turn commits into digests under the comparison.
		if shared, err := l.compare(run); !errors.Is(err, fault.Pruned) {
			return shared, err
		}
	}
}

func (l *Log) compare(run *Run) (uint64, error) {
	spans, first := l.local.Dropped()
	shared := min(max(run.First-1, l.Published()), run.Last)
	if run.isStub() {
		if shared == run.Last || run.Last > l.Tip() {
			return shared, nil
		}
		digest, err := l.digest(run.First, run.Last)
		if err == nil && digest == run.digest && digest != (identity.Digest{}) {
			shared = run.Last
		}
		return shared, err
	}
	for _, span := range spans {
		if span.First == shared+1 && span.Last <= run.Last &&
			span.Digest == l.chain.id.Digest(span.First, run.Commits[span.First-run.First:span.Last-run.First+1]...) {
			shared = span.Last
		}
	}
	if shared+1 < first {
		return shared, nil
	}
	for commit, err := range l.local.Read(shared+1, min(run.Last, l.Tip())) {
		if err != nil || !bytes.Equal(commit.Data, run.Commits[commit.LSN-run.First]) {
			return shared, err
		}
		shared = commit.LSN
	}
	return shared, nil
}

// digest returns the digest of the commits from next to last, dropped or held, or zero if it is unknown.
func (l *Log) digest(next, last uint64) (sum identity.Digest, err error) {
	spans, first := l.local.Dropped()
	for _, span := range spans {
		if span.First == next && span.Last <= last {
			sum, next = sum.Add(span.Digest), span.Last+1
		}
	}
	if next <= last && next < first {
		return identity.Digest{}, nil
	}
	var commit journal.Commit
	for commit, err = range l.local.Read(next, last) {
		sum = sum.Add(l.chain.id.Digest(commit.LSN, commit.Data))
	}
	return sum, err
}
