package logs

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/binding"
	"github.com/grove/grove/remote"
)

const (
	keyPrefix = "logs/"
	// parallelRequests bounds the work on many runs at once.
	parallelRequests = 16
)

var errNoRemote = fault.Invalid.Errorf("this store has no remote")

// A chain is one log's runs and folds on the remote.
type chain struct {
	store    remote.Store // may be nil
	id       *binding.Identity
	prefix   string
	boundary *boundaryKey
}

func (c chain) key(first uint64) string { return c.keyOf(link{first: first}) }

func (c chain) keyOf(k link) string { return c.prefix + k.name() }

func (c chain) decode(b []byte, at link) (*Run, error) {
	run, err := decodeRun(b, c.id, at.first)
	if err == nil && at.isFold() {
		err = run.unfold(at)
	}
	if err != nil {
		return nil, fmt.Errorf("the remote's %s: %w", c.keyOf(at), err)
	}
	run.object = objectOf(at, b)
	return run, nil
}

// get returns the run under a key, and its version even if it is damaged.
func (c chain) get(ctx context.Context, first uint64) (*Run, remote.Version, error) {
	return c.read(ctx, link{first: first})
}

// read is get for a fold too.
func (c chain) read(ctx context.Context, at link) (run *Run, version remote.Version, err error) {
	if c.store == nil {
		return nil, "", errNoRemote
	}
	var b []byte
	if b, at.version, err = c.store.Get(ctx, c.keyOf(at), maxRunSize); err != nil {
		return nil, "", err
	}
	run, err = c.decode(b, at)
	return run, at.version, err
}

// put writes a run, and returns the run that has its name if it lost. After an error the outcome is unknown.
func (c chain) put(ctx context.Context, run *Run, cond remote.Condition) (winner *Run, err error) {
	return c.write(ctx, link{first: run.First}, run, cond)
}

// write is put for a fold too.
func (c chain) write(ctx context.Context, at link, run *Run, cond remote.Condition) (winner *Run, err error) {
	if c.store == nil {
		return nil, errNoRemote
	}
	stored := run.encode(c.id)
	won, current, version, err := remote.Swap(ctx, c.store, c.keyOf(at), stored, cond, maxRunSize)
	at.version = version
	run.object = objectOf(at, stored)
	if err == nil && !won && current == nil {
		err = fault.Unavailable.Errorf("the remote's %s has just been removed", c.keyOf(at))
	}
	if won || err != nil {
		return nil, err
	}
	if winner, err = c.decode(current, at); err != nil || winner.isStub() && winner.nonce == run.nonce {
		return nil, err // A stub with our nonce: we won, and were pruned before we read it back.
	}
	return winner, nil
}

// list returns the objects whose names start with a prefix. Unless limit is 0, it gives up at so many.
func (c chain) list(ctx context.Context, prefix string, limit int) (y layout, whole bool, err error) {
	if c.store == nil {
		return y, false, errNoRemote
	}
	for entry, err := range c.store.List(ctx, c.prefix+prefix) {
		if limit--; err != nil || limit == 0 {
			return y, false, err
		}
		if k, ok := parseLink(strings.TrimPrefix(entry.Key, c.prefix), entry); ok {
			y.add(k)
		}
	}
	return y, true, nil
}

func (c chain) listAll(ctx context.Context) (layout, error) {
	y, _, err := c.list(ctx, "", 0)
	return y, err
}

func (c chain) listFolds(ctx context.Context) (layout, error) {
	y, _, err := c.list(ctx, foldsFolder, 0)
	return y, err
}

// errMoved says that what a listing showed has been folded since.
var errMoved = fault.Unavailable.Errorf("another gateway is changing the log's objects")

// untilSettled repeats a look at the remote, a few times at most, while it fails with errMoved.
func untilSettled[T any](look func() (T, error)) (T, error) {
	const attempts = 5
	for attempt := 1; ; attempt++ {
		if result, err := look(); !errors.Is(err, errMoved) || attempt == attempts {
			return result, err
		}
	}
}

// readListed reads an object that a listing showed. It fails with errMoved if a fold has replaced it since.
func (c chain) readListed(ctx context.Context, at link) (*Run, error) {
	run, _, err := c.read(ctx, at)
	if errors.Is(err, fault.Absent) {
		return nil, errMoved
	} else if err != nil || at.isFold() {
		return run, err
	}
	if passed, err := c.boundary.hasPassed(ctx, at.first); err != nil || !passed {
		return run, err
	}
	y, err := c.listFolds(ctx)
	if err == nil && y.covers(at.first) {
		err = errMoved
	}
	return run, err
}

// readAhead yields the objects of a line in order, and fetches several at once. It ends after an error.
func (c chain) readAhead(ctx context.Context, line []link) iter.Seq2[*Run, error] {
	type result struct {
		run *Run
		err error
	}
	return func(yield func(*Run, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		var fetchers sync.WaitGroup
		defer fetchers.Wait()
		defer cancel()
		var ahead []chan result
		for len(line)+len(ahead) > 0 {
			for ; len(line) > 0 && len(ahead) < parallelRequests; line = line[1:] {
				at, fetched := line[0], make(chan result, 1)
				ahead = append(ahead, fetched)
				fetchers.Go(func() {
					run, err := c.readListed(ctx, at)
					fetched <- result{run, err}
				})
			}
			next := <-ahead[0]
			if ahead = ahead[1:]; !yield(next.run, next.err) || next.err != nil {
				return
			}
		}
	}
}

// inParallel stops at the first failure, as in an outage the rest would each wait for a time-out.
func inParallel(ctx context.Context, links []link, do func(context.Context, int, link) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelRequests)
	for i, k := range links {
		group.Go(func() error { return do(ctx, i, k) })
	}
	return group.Wait()
}

// holder returns the last object of a line that starts at or before an LSN, or nil. It may end before the LSN.
func (c chain) holder(ctx context.Context, line []link, lsn uint64) (*Run, error) {
	if line = lineFrom(line, lsn); len(line) == 0 || line[0].first > lsn {
		return nil, nil
	}
	return c.readListed(ctx, line[0])
}

// latest is holder for a caller that has not listed the log.
func (c chain) latest(ctx context.Context, lsn uint64) (*Run, error) {
	return untilSettled(func() (*Run, error) {
		y, err := c.around(ctx, lsn)
		if err != nil {
			return nil, err
		}
		return c.holder(ctx, y.line(), lsn)
	})
}

// commits is a journal.Source.
func (c chain) commits(ctx context.Context, first, last uint64) ([][]byte, error) {
	return untilSettled(func() (commits [][]byte, err error) {
		y, err := c.around(ctx, first)
		if err != nil {
			return nil, err
		}
		for line, next := y.line(), first; next <= last; {
			run, err := c.holder(ctx, line, next)
			switch {
			case err != nil:
				return nil, err
			case run == nil || run.Last < next:
				return nil, fault.Corrupt.Errorf("the remote lacks LSN %d too", next)
			case run.isStub():
				commits = nil
			default:
				commits = append(commits, run.Commits[next-run.First:min(run.Last, last)-run.First+1]...)
			}
			next = run.Last + 1
		}
		return commits, nil
	})
}
