package logs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/grove/grove/internal/fault"
)

// ErrAdrift says that runs which this gateway knows of are missing, damaged or
// replaced on the remote. Nothing is published until MendRemote has found out why.
var ErrAdrift = fault.Corrupt.Errorf("the remote's log is not as it was seen")

// A remoteEnd is the remote run in which the published commits end. It is kept to be
// checked again: a free key after it marks the log's end only if it is still in place.
type remoteEnd struct {
	chain chain
	local *localCopy

	mu      sync.Mutex
	located bool   // a listing has shown what lies beyond
	last    uint64 // the LSN at which the object ends
	object  object
	// expected is how far the log is known to go, from a listing or from the caller.
	expected uint64

	loose int  // about how many runs follow the last fold
	won   bool // one of them is this gateway's
}

// An object is a run's name and first bytes, which hold its nonce.
type object struct {
	link
	lead []byte
}

func objectOf(at link, stored []byte) object { return object{at, bytes.Clone(stored[:leadSize])} }

// is reports whether a listing shows these very bytes.
func (o object) is(listed link) bool {
	return listed.version != "" && o.version == listed.version && o.name() == listed.name()
}

// on returns the object that ends at an LSN, if that is known.
func (e *remoteEnd) on(lsn uint64) (object, bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.object, e.located && e.last == lsn
}

func (e *remoteEnd) move(to *Run) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if to.object.isFold() {
		e.loose = 0
	} else if to.Last > e.last {
		e.loose++
	}
	e.last, e.object = to.Last, to.object
}

// shift records that a new fold has replaced the run in which the published commits end, if both end at the same LSN.
func (e *remoteEnd) shift(to *Run) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.last == to.Last {
		e.object = to.object
	}
}

// settle records what a listing has shown: the run that holds the published commits, and the line from there on.
func (e *remoteEnd) settle(on *Run, y layout) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.located, e.last, e.object, e.loose = true, on.Last, on.object, 0
	folded := y.folded()
	for _, k := range y.runs {
		if e.expected = max(e.expected, k.first); folded < k.first && k.first <= on.Last {
			e.loose++
		}
	}
	e.expected = max(e.expected, folded)
}

func (e *remoteEnd) noteWin() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.won = true
}

func (e *remoteEnd) isFoldDue() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.won && e.loose >= foldEvery+spareRuns
}

func (e *remoteEnd) looseRuns() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.loose
}

// recount updates the count of unfolded runs after a fold. There were so many at its start, and it has left so many of those.
func (e *remoteEnd) recount(were, left int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	since := max(e.loose-were, 0)
	e.loose, e.won = left+since, e.won && since > 0
}

func (e *remoteEnd) expect(lsn uint64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.expected = max(e.expected, lsn)
}

func (e *remoteEnd) expectation() uint64 {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.expected
}

func (e *remoteEnd) unsettle() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.located = false
}

func (e *remoteEnd) forget() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.located, e.expected = false, 0
}

// Expect says that the remote must have the log up to an LSN. If it ends sooner, that is ErrAdrift.
func (l *Log) Expect(lsn uint64) { l.remoteEnd.expect(lsn) }

// Relocate has the next look at the remote list the log again. Without that, a
// run that is lost just ahead of Published passes for the end of the log.
func (l *Log) Relocate() { l.remoteEnd.unsettle() }

func adriftIfDamaged(err error) error {
	if errors.Is(err, fault.Corrupt) && !errors.Is(err, ErrAdrift) {
		return fmt.Errorf("%w: %w", ErrAdrift, err)
	}
	return err
}

// Holds reports whether the remote's log has a commit. With an unknown hash, any commit at the LSN counts.
func (l *Log) Holds(ctx context.Context, lsn uint64, hash Hash) (bool, error) {
	run, err := l.chain.latest(ctx, lsn)
	if err != nil || run == nil {
		return false, adriftIfDamaged(err)
	}
	return run.Last >= lsn && !hash.Contradicts(run.hashAt(l.chain.id, lsn)), nil
}
