package cachedb

import (
	"io"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const retryPause = 50 * time.Millisecond

// A patientFS repeats a failed change until it works. Pebble ends the process
// when it cannot write its manifest, and a full disk must not do that. Repeating
// an fsync may leave bad bytes, which the index's checksums then reveal. A
// table fails after one pause instead: Pebble then removes it and starts over, and
// meanwhile its space is free for a prune.
type patientFS struct {
	vfs.FS
	logger  *slog.Logger
	stalled atomic.Int32
	failure atomic.Pointer[error]
	// abandoned stops all further changes, so that another database can take the folder.
	abandoned atomic.Bool
}

func (p *patientFS) retry(name string, change func() error) error {
	for attempt := 0; ; attempt++ {
		if p.abandoned.Load() {
			select {} // The folder may belong to another database by now.
		}
		err := change()
		if err == nil {
			return nil
		}
		p.failure.Store(&err)
		table := strings.HasSuffix(name, ".sst")
		if attempt == 0 && !table {
			p.logger.Warn("an index waits for the disk", "error", err)
		}
		p.stalled.Add(1)
		time.Sleep(retryPause)
		if p.stalled.Add(-1); table {
			return err
		}
	}
}

// unlessStalled runs work. If that comes to wait for the disk, it abandons the database and returns why.
func (p *patientFS) unlessStalled(work func() error) error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	for {
		select {
		case err := <-done:
			return err
		case <-time.After(retryPause):
			if p.stalled.Load() > 0 {
				p.abandoned.Store(true)
				return *p.failure.Load()
			}
		}
	}
}

// Lock takes no lock: the data folder has one of its own, and an abandoned database would keep this one.
func (p *patientFS) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

func (p *patientFS) open(name string, open func() (vfs.File, error)) (vfs.File, error) {
	var f vfs.File
	if err := p.retry(name, func() (err error) { f, err = open(); return err }); err != nil {
		return nil, err
	}
	return &patientFile{File: f, name: name, files: p}, nil
}

func (p *patientFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return p.open(name, func() (vfs.File, error) { return p.FS.Create(name, category) })
}

func (p *patientFS) OpenDir(name string) (vfs.File, error) {
	return p.open(name, func() (vfs.File, error) { return p.FS.OpenDir(name) })
}

func (p *patientFS) Unwrap() vfs.FS { return p.FS }

type patientFile struct {
	vfs.File
	name  string
	files *patientFS
}

func (f *patientFile) Write(b []byte) (written int, err error) {
	err = f.files.retry(f.name, func() error {
		n, err := f.File.Write(b[written:])
		written += max(n, 0)
		return err
	})
	return written, err
}

func (f *patientFile) Sync() error { return f.files.retry(f.name, f.File.Sync) }

func (f *patientFile) SyncData() error { return f.files.retry(f.name, f.File.SyncData) }

// SyncTo is only a hint, so it is left out.
func (f *patientFile) SyncTo(int64) (bool, error) { return false, nil }
