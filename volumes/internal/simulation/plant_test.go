package simulation

import (
	"context"
	"io"
	"path"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/remote"
)

// A plant is a fault that is put into the gateways on purpose, to show that the
// simulation catches it. Each is planted from outside, so the product has no switch for it.
type plant string

const (
	nothing             plant = ""
	missingFsync        plant = "a missing fsync"
	unsyncedRedo        plant = "a redo file that is not synced"
	unfinishedRedo      plant = "a redo file that is removed before its writes are synced"
	commitBeforeSegment plant = "a commit published before its segment"
	overlookedForks     plant = "a collector that overlooks forks"
	droppedSegments     plant = "a remote that drops segments"
	missingBoundary     plant = "a writer that reads no boundary"
)

func (p plant) wantsRemote(drawn bool) bool {
	return p == commitBeforeSegment || p == unsyncedParcels || drawn && p != overlookedForks
}

func (p plant) disk(files vfs.FS) vfs.FS {
	switch p {
	case missingFsync:
		return lazyFS{files, "/logs/", false}
	case unsyncedRedo:
		return lazyFS{files, "/redo/", true}
	case unfinishedRedo:
		return lazyFS{files, "/segments/open/", false}
	case unsyncedParcels:
		return parcelFS{files}
	}
	return files
}

// A lazyFS does not sync the files of a folder that it has opened for writing, or else those that it has created.
type lazyFS struct {
	vfs.FS
	folder  string
	created bool
}

func (l lazyFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	f, err := l.FS.Create(name, category)
	if err != nil || !l.created || !strings.Contains(name, l.folder) {
		return f, err
	}
	return lazyFile{f}, nil
}

func (l lazyFS) OpenReadWrite(name string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	f, err := l.FS.OpenReadWrite(name, category, options...)
	if err != nil || l.created || !strings.Contains(name, l.folder) {
		return f, err
	}
	return lazyFile{f}, nil
}

type lazyFile struct{ vfs.File }

func (lazyFile) Sync() error { return nil }

func (lazyFile) SyncData() error { return nil }

func (p plant) remote(store remote.Store) remote.Store {
	switch p {
	case commitBeforeSegment:
		return &hastyRemote{Store: store, held: map[string]string{}}
	case droppedSegments:
		return leakyRemote{store}
	case forgottenParcels:
		return forgetfulRemote{store}
	case missingBoundary:
		return unboundedRemote{store}
	}
	return store
}

// An unboundedRemote hides a log's boundary from a gateway that has just written a run.
type unboundedRemote struct{ remote.Store }

func (u unboundedRemote) Get(ctx context.Context, key string, limit int64) ([]byte, remote.Version, error) {
	if path.Base(key) == "boundary" && strings.Contains(string(debug.Stack()), "logs.(*remoteEnd).claim") {
		key += "-hidden"
	}
	return u.Store.Get(ctx, key, limit)
}

// A leakyRemote acknowledges segments and keeps none.
type leakyRemote struct{ remote.Store }

func (l leakyRemote) Put(ctx context.Context, key string, body io.ReaderAt, size int64, cond remote.Condition) (remote.Version, error) {
	if strings.HasPrefix(key, "segments/") {
		return "dropped", nil
	}
	return l.Store.Put(ctx, key, body, size, cond)
}

// A hastyRemote sends segments only after the next run of commits, and the write that follows that.
type hastyRemote struct {
	remote.Store
	mu   sync.Mutex
	held map[string]string
	due  bool // a run has gone ahead of them
}

func (h *hastyRemote) Put(ctx context.Context, key string, body io.ReaderAt, size int64, cond remote.Condition) (remote.Version, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if strings.HasPrefix(key, "segments/") {
		segment, err := io.ReadAll(io.NewSectionReader(body, 0, size))
		h.held[key] = string(segment)
		return "held", err
	}
	version, err := h.Store.Put(ctx, key, body, size, cond)
	if h.due = len(h.held) > 0 && !h.due; h.due {
		return version, err
	}
	for key, segment := range h.held {
		if _, err := h.Store.Put(ctx, key, strings.NewReader(segment), int64(len(segment)), remote.Condition{}); err == nil {
			delete(h.held, key)
		}
	}
	return version, err
}

// prune runs a prune. To overlook forks, the gateway runs it without their logs.
func (p plant) prune(w *world, m *machine, prune func() error) error {
	if p != overlookedForks {
		return prune()
	}
	m.power.fuse.Store(0)
	var hidden []string
	for _, b := range w.sortedBuckets() {
		if b.owner != nil {
			manifest := path.Join(dataDir, "volumes", b.name)
			stored, err := disk.ReadFile(m.disk, manifest)
			w.must(err, "reading a manifest")
			_, id, _ := strings.Cut(string(stored), `"log":"`)
			hidden = append(hidden, manifest, path.Join(dataDir, "logs", id[:32]))
		}
	}
	restartAfter := func(move func(file, hideout string) error) {
		m.halt()
		for _, file := range hidden {
			w.must(move(file, "/"+path.Base(file)), "moving a fork")
		}
		for _, dir := range []string{"logs", "volumes"} {
			w.must(disk.SyncDir(m.disk, path.Join(dataDir, dir)), "syncing a folder")
		}
		w.must(w.boot(m, 0), "starting again")
	}
	restartAfter(m.disk.Rename)
	defer restartAfter(func(file, hideout string) error { return m.disk.Rename(hideout, file) })
	return prune()
}
