package journal

import (
	"errors"
	"iter"

	"github.com/grove/grove/internal/fault"
)

// A Commit is opaque bytes at an LSN.
type Commit struct {
	LSN  uint64
	Data []byte
}

// Read yields the commits from first to last, which must not pass the tip. It
// fails with fault.Pruned for dropped ones, and with fault.Conflict if commits
// are taken back or the journal is closed meanwhile.
func (j *Journal) Read(first, last uint64) iter.Seq2[Commit, error] {
	cuts := j.Cuts()
	return func(yield func(Commit, error) bool) {
		next := first
		for commit, err := range j.commits(first, last) {
			closed := false
			if err != nil {
				j.mu.Lock() // Lets a change of files end, as it may be the cause.
				closed = j.closed
				j.mu.Unlock()
			}
			switch {
			case closed || j.Cuts() != cuts || err != nil && next > j.Tip():
				err = fault.Conflict.Errorf("the log was cut back or closed while LSN %d was read", next)
			case err != nil && next < j.First():
				err = fault.Pruned.Errorf("LSN %d was dropped; the log starts at LSN %d", next, j.First())
			}
			if !yield(commit, err) || err != nil {
				return
			}
			next++
		}
	}
}

var errStopped = errors.New("the reader stopped")

// commits is Read for a caller that holds the lock, or explains errors itself.
func (j *Journal) commits(first, last uint64) iter.Seq2[Commit, error] {
	return func(yield func(Commit, error) bool) {
		for next := first; next <= last; next = lastIn(Index(next)) + 1 {
			if err := j.readFile(next, min(last, lastIn(Index(next))), yield); err != nil {
				if !errors.Is(err, errStopped) {
					yield(Commit{}, err)
				}
				return
			}
		}
	}
}

// readFile yields commits of one file. Damage elsewhere in the file does not stop it.
func (j *Journal) readFile(next, last uint64, yield func(Commit, error) bool) error {
	s, err := j.folder.scan(Index(next))
	if err != nil {
		return err
	}
	defer s.Close()
	offset := s.start
	if t := j.shortcuts.Load(); t != nil && t.salt == s.header.salt {
		for _, group := range t.groups {
			if group.lsn <= next {
				offset = group.offset
			}
		}
	}
	for f, err := range s.frames(offset) {
		if err != nil {
			return err
		}
		if f.first > next {
			break
		}
		if offset = f.end; f.next() <= next {
			continue
		}
		commits, err := s.commits(f)
		if err != nil {
			return err
		}
		for _, data := range commits[next-f.first:] {
			if !yield(Commit{next, data}, nil) {
				return errStopped
			}
			if next++; next > last {
				return nil
			}
		}
	}
	return s.damage(offset, next)
}

// Dropped returns the spans of commits that were dropped unpublished, in order, and First.
func (j *Journal) Dropped() (spans []Span, first uint64) {
	head := j.head.Load()
	return head.dropped, head.first
}
