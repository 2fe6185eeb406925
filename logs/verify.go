package logs

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/journal"
	"github.com/grove/grove/remote"
)

// Verify reads every commit on this disk, and reports each damaged file as fault.Corrupt.
func (l *Log) Verify() error { return l.local.Verify() }

// VerifyRemote reads every remote run. It reports as fault.Corrupt each that is
// damaged, missing, out of step with the one before, or unlike the published
// commits held here.
func (l *Log) VerifyRemote(ctx context.Context) error {
	flaws, err := l.auditRemote(ctx)
	for _, flaw := range flaws {
		err = errors.Join(err, flaw.err)
	}
	return err
}

// A flaw is a stretch of the remote log that cannot be trusted.
type flaw struct {
	err         error
	lost        bool           // no sound run holds it, so it can be written again
	first, last uint64         // if lost
	version     remote.Version // of the damaged object that is named first, if there is one
}

// A finding is the outcome of reading one run.
type finding struct {
	last    uint64 // 0 if it is unreadable
	version remote.Version
	err     error
}

func (l *Log) auditRemote(ctx context.Context) ([]flaw, error) {
	published := l.Published() // Before listing, so that the listing must reach it.
	links, err := l.chain.list(ctx, l.chain.prefix, 1, journal.MaxLSN)
	if err != nil {
		return nil, err
	}
	findings := make([]finding, len(links))
	err = inParallel(ctx, len(links), func(ctx context.Context, i int) error {
		run, version, err := l.chain.get(ctx, links[i].first)
		if err == nil {
			findings[i].last, err = run.Last, l.checkPublished(run, published)
		}
		if findings[i].version, findings[i].err = version, err; errors.Is(err, fault.Corrupt) {
			return nil
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	var flaws []flaw
	next := uint64(1)
	expect := func(first uint64) {
		if first > next {
			err := fault.Corrupt.Errorf("the remote lacks LSNs %d to %d, from %s on", next, first-1, l.chain.key(next))
			flaws = append(flaws, flaw{err: err, lost: true, first: next, last: first - 1})
		}
	}
	for i, found := range findings {
		first := links[i].first
		expect(first)
		switch {
		case first < next:
			flaws = append(flaws, flaw{err: fault.Corrupt.Errorf("the remote's %s overlaps the run before it", l.chain.key(first))})
		case found.last == 0:
			if found.last = max(first, published); i+1 < len(links) {
				found.last = links[i+1].first - 1
			}
			flaws = append(flaws, flaw{err: found.err, lost: true, first: first, last: found.last, version: found.version})
		case found.err != nil:
			flaws = append(flaws, flaw{err: found.err})
		}
		next = max(next, found.last+1)
	}
	expect(published + 1)
	return flaws, nil
}

// checkPublished compares a run with the published commits held here.
func (l *Log) checkPublished(run *Run, published uint64) error {
	if run.isStub() {
		return nil
	}
	for commit, err := range l.local.Read(max(run.First, l.First()), min(run.Last, published)) {
		if errors.Is(err, fault.Corrupt) || errors.Is(err, fault.Pruned) {
			return nil // The remote is not to blame.
		} else if err != nil {
			return fmt.Errorf("compare with the remote: %w", err)
		}
		if !bytes.Equal(commit.Data, run.Commits[commit.LSN-run.First]) {
			return fault.Corrupt.Errorf("the remote's %s holds another commit at LSN %d than was published", l.chain.key(run.First), commit.LSN)
		}
	}
	return nil
}
