package logs

import (
	"cmp"
	"iter"
	"sync"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/logs/internal/journal"
)

// Limits.
const (
	// maxCommitSize bounds one commit.
	maxCommitSize = 1 << 30
	// maxNoteSize bounds the note of a run.
	maxNoteSize = 16 << 20

	// maxGroupSize bounds the commits of one call together, each counted with its length.
	maxGroupSize = maxCommitSize + 64<<20
)

// A Commit is opaque Data at an LSN. The reader may keep Data.
type Commit = journal.Commit

// A Log is one sequence of commits. Those up to Published are on the remote as
// they are here; later ones are only here. Every method is safe for concurrent
// use, but a caller that needs to know its LSNs lets one goroutine at a time
// move the tip.
type Log struct {
	local     *localCopy
	chain     chain
	remoteEnd *remoteEnd

	moving sync.Mutex // held to move the tip, or to change the trail
}

// First returns the lowest LSN held here, or Tip()+1 if there is none.
func (l *Log) First() uint64 { return l.local.First() }

// Tip returns the highest LSN, or 0.
func (l *Log) Tip() uint64 { return l.local.Tip() }

// Published returns the LSN up to which the remote is known to hold this log.
// A crash may set it back; Publish and Adopt then find the runs again.
func (l *Log) Published() uint64 { return l.local.Published() }

// Room returns how many commits still fit the current file. It is at least 1.
func (l *Log) Room() int { return l.local.Room() }

// Append makes commits durable at Tip()+1, with one write and one fsync. Up to
// Room commits are atomic: a failure changes nothing, also after a restart. Of
// more, a failure may leave a prefix, which Tip shows.
func (l *Log) Append(commits [][]byte) error { return l.AppendWith(commits, nil) }

// AppendWith is Append whose one fsync also makes a write to another file durable, unless that write is nil.
// If it cannot do that, it appends nothing and returns redo.ErrDeclined: the caller then syncs that file itself.
// It also declines rather than wait for other work on this log, such as a repair, since the caller has
// the other file locked meanwhile, and the writers of all logs need it.
func (l *Log) AppendWith(commits [][]byte, content *redo.Write) error {
	if err := checkSizes(commits, nil); err != nil {
		return err
	}
	if content == nil {
		l.moving.Lock()
	} else if !l.moving.TryLock() {
		return redo.ErrDeclined
	}
	defer l.moving.Unlock()
	return l.local.append(commits, false, content)
}

// Begin starts an empty log with one unpublished commit, after an LSN that an
// image covers and with that hash. A crash leaves the log whole or empty.
func (l *Log) Begin(after uint64, hash Hash, commit []byte) error {
	if err := cmp.Or(checkLSN(after), checkSizes([][]byte{commit}, nil)); err != nil {
		return err
	}
	l.moving.Lock()
	defer l.moving.Unlock()
	if l.Tip() > 0 {
		return fault.Conflict.Errorf("the log has begun already")
	}
	if err := l.local.extendTrail(after, hash); err != nil {
		return err
	}
	return l.local.Begin(Commit{LSN: after + 1, Data: commit})
}

func checkLSN(lsn uint64) error {
	if lsn >= journal.MaxLSN/2 {
		return fault.TooLarge.Errorf("LSN %d is out of range", lsn)
	}
	return nil
}

func checkSizes(commits [][]byte, note []byte) error {
	for _, commit := range commits {
		if len(commit) > maxCommitSize {
			return fault.TooLarge.Errorf("a commit of %d bytes is over the limit of %d", len(commit), maxCommitSize)
		}
	}
	if size := journal.PackedSize(commits); size > maxGroupSize {
		return fault.TooLarge.Errorf("a group of commits of %d bytes is over the limit of %d", size, maxGroupSize)
	}
	if len(note) > maxNoteSize {
		return fault.TooLarge.Errorf("a note of %d bytes is over the limit of %d", len(note), maxNoteSize)
	}
	return nil
}

// Read yields the commits from an LSN up to the tip at the call, and ends after
// an error: fault.Pruned below First, fault.Corrupt for damage, and
// fault.Conflict if the log is truncated or closed meanwhile.
func (l *Log) Read(from uint64) iter.Seq2[Commit, error] {
	return l.local.Read(max(from, 1), l.Tip())
}

// Truncate drops the commits after tip, which must not be below Published.
// After a crash or a failure, a prefix of them may remain.
func (l *Log) Truncate(tip uint64) error {
	l.moving.Lock()
	defer l.moving.Unlock()
	return l.local.Truncate(tip)
}

// KeepLast atomically erases all but so many commits of a log that is never published, and keeps no hashes of them.
func (l *Log) KeepLast(commits uint64) error {
	l.moving.Lock()
	defer l.moving.Unlock()
	return l.local.DropThrough(l.Tip()-min(commits, l.Tip()), false)
}

// DropThroughHash atomically erases the commits up to lsn, which an image covers,
// from this disk. If lsn is past the tip, the log continues after it, as
// published and with the given hash; lsn may then lie in the middle of a remote run.
func (l *Log) DropThroughHash(lsn uint64, hash Hash) error {
	if err := checkLSN(lsn); err != nil {
		return err
	}
	l.moving.Lock()
	defer l.moving.Unlock()
	if lsn >= l.First() {
		if err := l.local.extendTrail(lsn, hash); err != nil {
			return err
		}
	}
	return l.local.DropThrough(lsn, l.chain.store != nil)
}
