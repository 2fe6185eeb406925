// Package reserve keeps a file whose only use is to be removed when the disk is
// full, so that deletes and prunes, which must write before they free, still run.
// While it is gone, new content is refused.
package reserve

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

// FileName is the reserve's name in the data folder.
const FileName = "reserve"

const (
	// With more free than roomy, the reserve is a small share of its size: enough for
	// deletes, should something else fill the disk faster than the reserve can grow.
	roomy      = 4 << 30
	smallShare = 64
	// A commit may need this much.
	margin = 256 << 10
)

// A Reserve is that file. It is safe for concurrent use.
type Reserve struct {
	files     vfs.FS
	dir, path string
	size      int64
	logger    *slog.Logger
	gone      atomic.Bool

	mu       sync.Mutex
	held     int64
	borrowed int
}

// New returns a reserve that has room to rewrite one segment. It writes nothing until Tend.
func New(files vfs.FS, dir string, segmentSize int64, logger *slog.Logger) *Reserve {
	r := &Reserve{files: files, dir: dir, path: files.PathJoin(dir, FileName), size: segmentSize, logger: logger}
	if info, err := files.Stat(r.path); err == nil {
		r.held = info.Size()
	}
	return r
}

// Keep tends the reserve until ctx ends.
func (r *Reserve) Keep(ctx context.Context) {
	for tick := time.Tick(time.Second); ; {
		select {
		case <-tick:
			r.Tend()
		case <-ctx.Done():
			return
		}
	}
}

// Tend makes the file, or gives it the size that the free space calls for, if there is room.
func (r *Reserve) Tend() {
	r.mu.Lock()
	defer r.mu.Unlock()
	want, fits := r.wanted()
	if r.borrowed > 0 {
		return
	}
	if want == r.held || !fits {
		r.gone.Store(r.held == 0 && !fits) // It is still there if it could not be removed.
		return
	}
	err := disk.Classify(r.write(want))
	if r.held = want; err != nil {
		r.remove()
	}
	// No other fault is a reason to refuse writes.
	if full := errors.Is(err, fault.DiskFull); r.gone.Swap(full) && !full {
		r.logger.Info("the disk has room again")
	}
}

func (r *Reserve) wanted() (size int64, fits bool) {
	usage, err := r.files.GetDiskUsage(r.dir)
	if err != nil || usage.TotalBytes == 0 {
		return r.size / smallShare, true
	}
	free, size := int64(usage.AvailBytes)+r.held, min(r.size, int64(usage.TotalBytes/4))
	if free > 2*roomy || free > roomy && r.held != size {
		size = r.size / smallShare
	}
	return size, free >= size+2*margin
}

// write fills the file with noise, which no file system compresses.
func (r *Reserve) write(size int64) error {
	f, err := r.files.Create(r.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	if _, err = io.CopyN(f, rand.NewChaCha8([32]byte{}), size); err == nil {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

func (r *Reserve) remove() {
	if err := r.files.Remove(r.path); err == nil || errors.Is(err, fs.ErrNotExist) {
		r.held = 0
	}
	_ = disk.SyncDir(r.files, r.dir) // Some file systems free the blocks only now. The next write tells.
}

// Admit refuses new content while the reserve is gone and cannot be made again.
func (r *Reserve) Admit() error {
	if r.gone.Load() {
		r.Tend()
	}
	if r.gone.Load() {
		return fault.DiskFull.Errorf("the gateway's disk is full, and takes only deletes; free space with `grove prune`")
	}
	return nil
}

// Describe says how full the disk is.
func (r *Reserve) Describe() model.DiskStatus {
	status := model.DiskStatus{Full: r.gone.Load()}
	if usage, err := r.files.GetDiskUsage(r.dir); err == nil && usage.TotalBytes > 0 {
		status.FreeBytes, status.TotalBytes = int64(usage.AvailBytes), int64(usage.TotalBytes)
		status.Full = status.Full || disk.Spare(usage) < margin
	}
	return status
}

// Guard is Admit for a body of a size, or -1. A long one is asked about at each
// read, since the reserve may be given up while it arrives.
func (r *Reserve) Guard(body io.Reader, size int64) (io.Reader, error) {
	if size < 0 || size > margin {
		body = guarded{body, r}
	}
	return body, r.Admit()
}

type guarded struct {
	body    io.Reader
	reserve *Reserve
}

func (g guarded) Read(p []byte) (int, error) {
	if err := g.reserve.Admit(); err != nil {
		return 0, err
	}
	return g.body.Read(p)
}

// Spend runs a small write, and gives up the reserve for it if the disk is full. do may run twice.
func (r *Reserve) Spend(do func() error) error {
	return r.lend(margin, func(bool) error { return do() })
}

// Lend is Spend for work that may need the whole reserve. It tells do whether the disk is that full.
func (r *Reserve) Lend(do func(tight bool) error) error { return r.lend(r.size, do) }

// lend does not wait for a failure if it sees one coming: an index that cannot
// flush does not fail but tries for ever.
func (r *Reserve) lend(need int64, do func(tight bool) error) error {
	usage, err := r.files.GetDiskUsage(r.dir)
	if err != nil || usage.TotalBytes == 0 || int64(usage.AvailBytes) >= min(need, int64(usage.TotalBytes/4)) {
		if err := disk.Classify(do(false)); !errors.Is(err, fault.DiskFull) {
			return err
		}
	}
	r.borrow(1)
	defer r.borrow(-1)
	return disk.Classify(do(true))
}

func (r *Reserve) borrow(n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.borrowed += n
	if n > 0 && !r.gone.Swap(true) {
		r.logger.Warn("the disk is full; its reserve goes to deletes and `grove prune`, and new content is refused")
		r.remove()
	}
}
