// Package journal keeps one log's commits on local disk, in append-only files
// of PerFile commits each, with the watermark up to which they are published.
//
// Only the last file is appended to. Every other change writes a whole file
// under a temporary name and renames it.
package journal

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/logs/internal/binding"
)

// ErrClosed is returned for changes to a closed journal.
var ErrClosed = errors.New("the log is closed")

// A Journal is safe for concurrent use. Readers take no lock.
type Journal struct {
	folder folder
	id     *binding.Identity
	pool   *Pool
	onSync func(time.Duration)

	head           atomic.Pointer[header]
	tip, published atomic.Uint64
	cuts           atomic.Uint64
	loaded         atomic.Bool
	shortcuts      atomic.Pointer[tail] // a recent copy of tail

	mu           sync.Mutex
	tail         *tail // nil while there is no file
	closed       bool
	stale        bool // the folder may differ from the fields above
	poisoned     bool // the last file must be rewritten before it takes more
	failedRecord bool // the redo file may have an append that failed, where the next would go
}

// A tail is the state of the last file.
type tail struct {
	index  uint64
	salt   uint64
	end    int64
	zeroed int64      // this process has written zeros ahead up to here
	groups []position // a few, for reads to start from
}

type position struct {
	lsn    uint64
	offset int64
}

func (t *tail) noteGroup(lsn uint64, offset int64) bool {
	if n := len(t.groups); n > 0 && offset-t.groups[n-1].offset < windowSize/2 {
		return false
	}
	t.groups = append(t.groups, position{lsn, offset})
	return true
}

// New returns a journal that is of use after Load or Repair. shared and onSync may be nil.
func New(files vfs.FS, dir string, id *binding.Identity, pool *Pool, shared *redo.Log, onSync func(time.Duration)) *Journal {
	j := &Journal{folder: folder{files: files, dir: dir, id: id, redo: shared}, id: id, pool: pool, onSync: onSync}
	j.head.Store(&header{first: 1, head: true})
	return j
}

// First returns the lowest LSN held, or Tip()+1.
func (j *Journal) First() uint64 { return j.head.Load().first }

// Tip returns the highest LSN.
func (j *Journal) Tip() uint64 { return j.tip.Load() }

// Published returns the watermark. A crash may set it back to an earlier value.
func (j *Journal) Published() uint64 { return j.published.Load() }

// SkippedTo returns the LSN to which the log last skipped, or 0.
func (j *Journal) SkippedTo() uint64 { return j.head.Load().entry }

// WhileOpen runs do, which may write to the journal's folder. After Close it fails instead, as the folder may have been removed.
func (j *Journal) WhileOpen(do func() error) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.closed {
		return ErrClosed
	}
	return do()
}

// Cuts changes whenever commits may have been taken back.
func (j *Journal) Cuts() uint64 { return j.cuts.Load() }

// Room returns how many commits the next frame can hold.
func (j *Journal) Room() int { return PerFile - int(j.Tip()%PerFile) }

// Load recovers the journal from its folder, unless it has done so.
func (j *Journal) Load() error {
	if j.loaded.Load() {
		return nil // Without waiting for an append's fsync.
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.loaded.Load() {
		return nil
	}
	if j.closed {
		return ErrClosed
	}
	return j.load()
}

func (j *Journal) load() error {
	j.stale = true
	j.pool.drop(j)
	indexes, litter, err := j.folder.list()
	if err != nil {
		return err
	}
	if len(indexes) > 0 {
		head, err := j.folder.findHead(indexes[len(indexes)-1])
		if err != nil {
			return err
		}
		if err := j.recoverTail(head, indexes[len(indexes)-1]); err != nil {
			return err
		}
		for _, index := range indexes[:slices.Index(indexes, Index(head.first))] {
			litter = append(litter, j.folder.path(index))
		}
	}
	if err := j.folder.remove(litter...); err != nil {
		return err
	}
	j.stale = false
	j.loaded.Store(true)
	return nil
}

func (j *Journal) recoverTail(head header, index uint64) error {
	s, err := j.folder.scan(index)
	if err != nil {
		return err
	}
	defer s.Close()
	v, err := s.survey(func(frame) error { return nil })
	if err != nil {
		return err
	}
	published := max(v.published, head.published, j.Published())
	if published >= v.next {
		return fault.Corrupt.Errorf("log file %s ends at LSN %d, but the log was published up to LSN %d", s.path, v.next-1, published)
	}
	j.setTail(&v.tail)
	j.tip.Store(v.next - 1)
	j.published.Store(published)
	j.head.Store(&head)
	// A hole is a torn or damaged mark. The file is rewritten without it, so that Verify can treat every hole as damage.
	j.poisoned = v.hole != nil
	if v.groupEnd < v.end {
		return nil
	}
	// No mark follows the last group, so it may be in the page cache alone.
	if err := j.writeTail(nil); err != nil {
		j.poisoned = true
		return j.mend()
	}
	j.writeMark()
	return nil
}

func (j *Journal) setTail(t *tail) {
	j.tail = t
	j.shortcuts.Store(new(*t))
}

// prepare finishes what an earlier failure or process left, so that a change starts from a durable state.
func (j *Journal) prepare() error {
	if j.closed {
		return ErrClosed
	}
	err := j.mend() // First, as loading could bring back a frame whose append failed.
	if err == nil && j.stale {
		if err = j.load(); err == nil {
			err = j.mend()
		}
	}
	if err != nil || j.tail == nil {
		return err
	}
	return j.folder.sync()
}

// Close refuses further changes. With flush, it first makes the last mark durable if that is cheap.
func (j *Journal) Close(flush bool) (err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if flush && !j.closed {
		if err = j.mend(); err == nil && j.pool.holds(j) {
			err = j.writeTail(nil)
		}
	}
	j.closed = true
	j.cuts.Add(1)
	j.pool.drop(j)
	return err
}
