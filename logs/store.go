// Package logs keeps ordered, durable commits, locally and on the remote. It
// knows no objects: a commit is opaque bytes at an LSN, and LSNs start at 1 and
// have no gaps.
//
// On the remote a log is a chain of runs, each named by its first LSN and
// created only if that name is free. That is how writers agree on one order.
// Each run names the hash of the commit before it, which is how they know that
// they agree. Runs are later joined into folds, and deleted behind a boundary.
//
// It is for Grove's own volumes. A program that embeds Grove needs only gateway.
package logs

import (
	"errors"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/logs/internal/binding"
	"github.com/grove/grove/logs/internal/journal"
	"github.com/grove/grove/logs/internal/trail"
	"github.com/grove/grove/remote"
)

// Options configure a Store.
type Options struct {
	FS     vfs.FS // nil: the real one
	Dir    string
	Remote remote.Store        // may be nil
	Key    *crypt.Key          // nil: no encryption
	Redo   *redo.Log           // may be nil
	OnSync func(time.Duration) // if set, is told how long each append's fsync took
	// Lease is how long a reader relies on what it has read of a log's boundary, and so need not wait for
	// a second request. Runs are deleted twice as long after the boundary has passed them. Writers never rely on it.
	Lease time.Duration
}

// A Store is a folder of logs. One process uses it at a time.
type Store struct {
	opts Options
	pool journal.Pool

	mu   sync.Mutex
	logs map[ID]*Log // nil once closed
}

// Open opens or creates a store. It reads no log and makes no request.
func Open(opts Options) (*Store, error) {
	if opts.FS == nil {
		opts.FS = vfs.Default
	}
	s := &Store{opts: opts, logs: map[ID]*Log{}}
	if err := disk.MakeDir(opts.FS, opts.Dir); err != nil {
		return nil, err
	}
	if err := s.sweep(); err != nil {
		return nil, err
	}
	return s, nil
}

// sweep makes the list of logs durable, and then deletes what is left of removed ones.
func (s *Store) sweep() error {
	files := s.opts.FS
	if err := disk.SyncDir(files, s.opts.Dir); err != nil {
		return err
	}
	names, err := files.List(s.opts.Dir)
	for _, name := range names {
		if disk.IsTemp(name) {
			err = errors.Join(err, files.RemoveAll(files.PathJoin(s.opts.Dir, name)))
		}
	}
	return err
}

// IDs returns the logs on this disk, in order.
func (s *Store) IDs() ([]ID, error) {
	names, err := s.opts.FS.List(s.opts.Dir)
	slices.Sort(names)
	var ids []ID
	for _, name := range names {
		if id, err := ParseID(name); err == nil {
			ids = append(ids, id)
		}
	}
	return ids, err
}

// Log opens and recovers a log, and returns the same one on each call. A log
// that does not exist is empty, and touches no disk until it is changed. After
// fault.Corrupt, try Repair.
func (s *Store) Log(id ID) (*Log, error) {
	l, err := s.handle(id)
	if err == nil {
		err = l.local.Load()
	}
	if err != nil {
		return nil, err
	}
	return l, nil
}

// handle returns a log that may not be loaded yet.
func (s *Store) handle(id ID) (*Log, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.logs == nil {
		return nil, journal.ErrClosed
	}
	if s.logs[id] == nil {
		c := s.chain(id)
		local := &localCopy{Journal: journal.New(s.opts.FS, s.dir(id), c.id, &s.pool, s.opts.Redo, s.opts.OnSync), id: c.id, trail: trail.File{FS: s.opts.FS, Dir: s.dir(id)}}
		s.logs[id] = &Log{local: local, chain: c, remoteEnd: &remoteEnd{chain: c, local: local}}
	}
	return s.logs[id], nil
}

func (s *Store) chain(id ID) chain {
	prefix := keyPrefix + id.String() + "/"
	return chain{s.opts.Remote, binding.New(id, s.opts.Key), prefix, &boundaryKey{store: s.opts.Remote, key: prefix + boundaryName, lease: s.opts.Lease}}
}

func (s *Store) dir(id ID) string { return s.opts.FS.PathJoin(s.opts.Dir, id.String()) }

// Remove deletes a log from this disk; a crash leaves all of it or none. Its
// Log is closed, and a later call of Log gives an empty one.
func (s *Store) Remove(id ID) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.logs == nil {
		return journal.ErrClosed
	}
	if l := s.logs[id]; l != nil {
		_ = l.local.Close(false) // Only flushing can fail.
		delete(s.logs, id)
	}
	if err := s.opts.Redo.Release(s.dir(id)); err != nil {
		return err
	}
	// Each removal has its own name, as an earlier one may have failed half-way.
	trash := s.dir(NewID()) + ".tmp"
	if err := s.opts.FS.Rename(s.dir(id), trash); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return disk.Classify(err)
	}
	return s.sweep()
}

// Close closes every log.
func (s *Store) Close() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.logs {
		err = errors.Join(err, l.local.Close(true))
	}
	s.logs = nil
	return err
}
