package local

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/segments/internal/format/buffers"
	"github.com/grove/grove/segments/internal/format/pack"
)

// writebackStep is how many bytes gather before the disk is asked to start on them.
const writebackStep = 1 << 20

// A Draft is a segment that is not sealed yet. One goroutine at a time appends
// to it or seals it; any may find, read and sync.
//
// After a failed fsync the draft is broken. The kernel may have dropped the
// pages that it could not write, so no later fsync of the file proves anything:
// the frames that were not yet durable are given up, and sealing copies the rest.
type Draft struct {
	File    *File
	Class   pack.Class
	private bool

	mu      sync.RWMutex
	entries []pack.Entry
	byHash  map[content.Hash]int32
	end     int64 // of the last frame
	failure error // why it is broken

	syncing   sync.Mutex // guards w and dirSynced
	w         vfs.File   // nil once sealed
	dirSynced bool       // the folder's entry is durable, or need not be
	synced    atomic.Int64

	started int64      // writeback has been started up to here
	sealed  *pack.Info // set once the footer is durable
	source  string     // the file with that footer, until it has its name
	stale   string     // the name among the drafts, to remove once the new one is durable
}

// NewDraft starts a segment. A crash discards a private draft, and recovers any other.
func (d *Dir) NewDraft(class pack.Class, private bool) (*Draft, error) {
	suffix := ""
	if private {
		suffix = privateSuffix
	}
	w, path, err := d.create(suffix)
	if err != nil {
		return nil, err
	}
	draft := &Draft{File: &File{dir: d, path: path}, Class: class, private: private, w: w, dirSynced: private, end: pack.HeaderSize}
	if class == pack.Small && !private {
		draft.File.backlog = &backlog{start: pack.HeaderSize}
	}
	var nonce [16]byte
	rand.Read(nonce[:])
	if _, err := w.WriteAt(d.layout.Header(class, nonce), 0); err != nil {
		return nil, errors.Join(disk.Classify(err), draft.Discard())
	}
	return draft, nil
}

// Append writes a run of a batch's entries and returns the draft's new end. A
// failure changes nothing: the next append covers whatever bytes it left.
func (d *Draft) Append(frames []byte, entries []pack.Entry) (end int64, err error) {
	first := int64(entries[0].Offset)
	frames = frames[first:entries[len(entries)-1].End()]
	at, _ := d.Extent()
	waiting := d.File.backlog
	if waiting == nil {
		err = d.write(frames, at)
	} else {
		err = waiting.flush(d.w, maxBacklog)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if err = cmp.Or(err, d.failure); err != nil {
		return 0, err
	}
	if waiting != nil {
		waiting.add(frames)
	}
	for _, e := range entries {
		e.Offset = uint32(int64(e.Offset) - first + at)
		d.add(e)
	}
	return d.end, nil
}

func (d *Draft) write(frames []byte, at int64) error {
	if _, err := d.w.WriteAt(frames, at); err != nil {
		return disk.Classify(err)
	}
	if end := at + int64(len(frames)); end-d.started >= writebackStep && d.Class != pack.Cache {
		upTo := end &^ (64<<10 - 1) // The last page will be written to again.
		startWriteback(d.w, d.started, upTo-d.started)
		d.started = upTo
	}
	return nil
}

func (d *Draft) add(e pack.Entry) {
	if d.byHash == nil {
		d.byHash = make(map[content.Hash]int32)
	}
	d.end = e.End()
	// A segment lists a chunk once. Writers that race may bring a second frame, which stays unlisted.
	if _, listed := d.byHash[e.Hash]; !listed {
		d.byHash[e.Hash] = int32(len(d.entries))
		d.entries = append(d.entries, e)
	}
}

// Extent returns the end of the last frame and the number of entries.
func (d *Draft) Extent() (end int64, count int) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.end, len(d.entries)
}

// Find returns the entry of a chunk.
func (d *Draft) Find(hash content.Hash) (pack.Entry, bool) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if i, ok := d.byHash[hash]; ok {
		return d.entries[i], true
	}
	return pack.Entry{}, false
}

// Entries returns the entries in order, which the caller must not change.
func (d *Draft) Entries() []pack.Entry {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.entries
}

// Forget frees the entries, once an index has them.
func (d *Draft) Forget() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.entries, d.byHash = nil, nil
}

// Failure returns why the draft is broken, or nil.
func (d *Draft) Failure() error {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.failure
}

// Sync makes the bytes before an offset durable. Callers that wait together share the next fsync.
func (d *Draft) Sync(upTo int64) error {
	if d.Synced(upTo) {
		return nil
	}
	d.syncing.Lock()
	defer d.syncing.Unlock()
	if d.Synced(upTo) {
		return nil
	}
	return d.sync()
}

// Synced reports whether the bytes before an offset are durable.
func (d *Draft) Synced(upTo int64) bool { return d.synced.Load() >= upTo }

func (d *Draft) sync() error {
	if err := d.Failure(); err != nil {
		return err
	}
	if d.w == nil {
		return fs.ErrClosed
	}
	end, _ := d.Extent()
	if err := d.File.backlog.flush(d.w, 0); err != nil {
		return err
	}
	err := d.w.SyncData()
	if err == nil && !d.dirSynced {
		err = d.File.SyncDir()
	}
	if err != nil {
		return d.breakAt(d.synced.Load(), err)
	}
	d.dirSynced = true
	d.synced.Store(end)
	return nil
}

// IsLittleUnsynced reports whether SyncBy is likely to succeed.
func (d *Draft) IsLittleUnsynced() bool {
	end, _ := d.Extent()
	return d.File.backlog != nil && d.File.dir.redo != nil && end-d.synced.Load() <= redo.MaxWrite
}

// SyncBy makes the bytes before an offset durable without an fsync, by passing them to record.
// It returns redo.ErrDeclined if they are durable already, too many, or no longer in memory.
func (d *Draft) SyncBy(upTo int64, record func(*redo.Write) error) error {
	d.syncing.Lock()
	defer d.syncing.Unlock()
	from := d.synced.Load()
	end, _ := d.Extent()
	if from >= upTo || end < upTo || end-from > redo.MaxWrite || d.w == nil || !d.dirSynced || d.Failure() != nil {
		return redo.ErrDeclined
	}
	frames := buffers.Get(int(end - from))
	defer frames.Free()
	if len(d.File.backlog.fill(frames.B, from)) > 0 {
		return redo.ErrDeclined
	}
	// Written now, so that a full disk fails the request, and not the next start.
	if err := d.File.backlog.flush(d.w, 0); err != nil {
		return err
	}
	if err := record(&redo.Write{Path: d.File.currentPath(), Offset: from, Bytes: frames.B}); err != nil {
		return err
	}
	d.synced.Store(end)
	return nil
}

// breakAt gives up the frames that end after an offset.
func (d *Draft) breakAt(keep int64, cause error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failure = fmt.Errorf("syncing a segment: %w", disk.Classify(cause))
	for n := len(d.entries); n > 0 && d.entries[n-1].End() > keep; n-- {
		delete(d.byHash, d.entries[n-1].Hash)
		d.entries = d.entries[:n-1]
	}
	d.end = max(keep, pack.HeaderSize)
	d.File.backlog.drop()
	return d.failure
}

// Close closes the file and leaves it for the next start to recover.
func (d *Draft) Close() {
	d.syncing.Lock()
	defer d.syncing.Unlock()
	if d.w != nil {
		_ = d.w.Close() // Only what an fsync covered counts as written.
		d.w = nil
	}
	d.File.backlog.drop()
}

// Discard deletes the draft.
func (d *Draft) Discard() error {
	d.Close()
	if err := d.release(); err != nil {
		return err
	}
	return errors.Join(d.removeStale(), d.File.Remove())
}
