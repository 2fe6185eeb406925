// Package crashdisk gives tests a file system in memory that can lose power while it is in use.
package crashdisk

import (
	"io"
	"math/rand/v2"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A Disk remembers what was synced. It is safe for concurrent use.
type Disk struct {
	vfs.FS
	mem *vfs.MemFS
	// MemFS takes one read lock twice in Link, Lock and ReuseForWrite, and
	// deadlocks if a copy asks for the write lock in between.
	copying sync.RWMutex
}

// New returns an empty disk.
func New() *Disk { return wrap(vfs.NewCrashableMem()) }

func wrap(mem *vfs.MemFS) *Disk { return &Disk{FS: mem, mem: mem} }

// PowerCut returns the disk as a power cut now would leave it: all that was synced,
// and a percentage, drawn from the seed, of the rest. The original goes on unharmed.
func (d *Disk) PowerCut(unsyncedPercent int, seed uint64) *Disk {
	d.copying.Lock()
	defer d.copying.Unlock()
	return wrap(d.mem.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: unsyncedPercent, RNG: rand.New(rand.NewPCG(seed, 0))}))
}

// Link implements vfs.FS.
func (d *Disk) Link(from, to string) error {
	d.copying.RLock()
	defer d.copying.RUnlock()
	return d.mem.Link(from, to)
}

// Lock implements vfs.FS.
func (d *Disk) Lock(name string) (io.Closer, error) {
	d.copying.RLock()
	defer d.copying.RUnlock()
	return d.mem.Lock(name)
}

// ReuseForWrite implements vfs.FS.
func (d *Disk) ReuseForWrite(from, to string, category vfs.DiskWriteCategory) (vfs.File, error) {
	d.copying.RLock()
	defer d.copying.RUnlock()
	return d.mem.ReuseForWrite(from, to, category)
}
