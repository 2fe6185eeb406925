package logs

import (
	"bytes"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/logs/internal/binding"
	"github.com/grove/grove/logs/internal/journal"
	"github.com/grove/grove/logs/internal/trail"
)

// A localCopy is what this disk has of a log: its commits, and the hashes of those that were dropped.
// It makes runs of them and compares runs with them, and asks nothing of the remote.
type localCopy struct {
	*journal.Journal
	id    *binding.Identity
	trail trail.File

	tipHash, publishedHash atomic.Pointer[knownHash]
}

// append must be called with Log.moving held.
func (c *localCopy) append(commits [][]byte, published bool, content *redo.Write) error {
	cuts := c.Cuts()
	err := c.Append(commits, published, content)
	if tip := c.Tip(); err == nil && len(commits) > 0 {
		c.tipHash.Store(&knownHash{tip, cuts, hashOf(c.id, tip, commits[len(commits)-1])})
	}
	return err
}

// runFrom returns the run that starts at first, or nil if there is none up to
// through. Dropped commits become one stub, with the hashes that they left.
func (c *localCopy) runFrom(first, through uint64, note []byte) (*Run, error) {
	before, err := c.hashAt(first - 1)
	if err != nil {
		return nil, err
	}
	if held := c.First(); first < held {
		stub := &Run{First: first, Last: min(held-1, through), Note: note, before: before, nonce: NewID()}
		if stub.digest, err = c.digest(first, stub.Last); err == nil {
			stub.marks, err = c.history().between(first, stub.Last)
		}
		return stub, err
	}
	var commits [][]byte
	size := 0
	for commit, err := range c.Read(first, min(through, c.Tip(), first+maxRunCommits-1)) {
		if err != nil {
			return nil, err
		}
		if size += len(commit.Data); size > runTarget && len(commits) > 0 {
			break
		}
		commits = append(commits, commit.Data)
	}
	if len(commits) == 0 {
		return nil, nil
	}
	run := newRun(first, commits, note)
	run.before = before
	return run, nil
}

// compare is Log.Shared for a run that continues this history.
func (c *localCopy) compare(run *Run) (uint64, error) {
	spans, first := c.Dropped()
	shared := min(max(run.First-1, c.Published()), run.Last)
	if last := min(run.Last, c.Tip()); last > shared && (run.isStub() || shared+1 < first) {
		// One side has dropped its commits, so compare the last hash, which covers all before it.
		if ours, err := c.hashAt(last); err != nil || ours.Confirms(run.hashAt(c.id, last)) {
			return last, err
		}
	}
	if run.isStub() {
		known := c.history()
		for _, mark := range run.marks {
			if mark.LSN <= shared {
				continue
			}
			if ours, err := known.at(mark.LSN); err != nil {
				return shared, err
			} else if ours.Confirms(mark.Hash) {
				shared = mark.LSN
			} else if mark.LSN > c.Tip() || ours.Contradicts(mark.Hash) {
				break
			}
		}
		if shared == run.Last || run.Last > c.Tip() {
			return shared, nil
		}
		digest, err := c.digest(run.First, run.Last)
		if err == nil && digest == run.digest && digest != (binding.Digest{}) {
			shared = run.Last
		}
		return shared, err
	}
	for _, span := range spans {
		if span.First == shared+1 && span.Last <= run.Last &&
			span.Digest == c.id.Digest(span.First, run.Commits[span.First-run.First:span.Last-run.First+1]...) {
			shared = span.Last
		}
	}
	if shared+1 < first {
		return shared, nil
	}
	for commit, err := range c.Read(shared+1, min(run.Last, c.Tip())) {
		if err != nil || !bytes.Equal(commit.Data, run.Commits[commit.LSN-run.First]) {
			return shared, err
		}
		shared = commit.LSN
	}
	return shared, nil
}

// digest returns the digest of the commits from next to last, dropped or held, or zero if it is unknown.
func (c *localCopy) digest(next, last uint64) (sum binding.Digest, err error) {
	spans, first := c.Dropped()
	for _, span := range spans {
		if span.First == next && span.Last <= last {
			sum, next = sum.Add(span.Digest), span.Last+1
		}
	}
	if next <= last && next < first {
		return binding.Digest{}, nil
	}
	var commit Commit
	for commit, err = range c.Read(next, last) {
		sum = sum.Add(c.id.Digest(commit.LSN, commit.Data))
	}
	return sum, err
}

// differs reports whether a run disagrees with a published commit that is held here.
// It compares every commit, since those of format 1 do not hold the hash of the one before.
func (c *localCopy) differs(run *Run, published uint64) (bool, error) {
	if run.isStub() {
		return false, nil
	}
	for commit, err := range c.Read(max(run.First, c.First()), min(run.Last, published)) {
		if errors.Is(err, fault.Corrupt) || errors.Is(err, fault.Pruned) {
			return false, nil // The local copy is unreadable, which says nothing against the run.
		} else if err != nil {
			return false, fmt.Errorf("compare with the remote: %w", err)
		}
		if !bytes.Equal(commit.Data, run.Commits[commit.LSN-run.First]) {
			return true, nil
		}
	}
	return false, nil
}
