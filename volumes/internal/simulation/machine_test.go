package simulation

import (
	"context"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/volumes"
)

const dataDir = "/data"

// A machine is one gateway's disk, and its store while it runs.
type machine struct {
	*volumes.Store
	name    string
	disk    *crashdisk.Disk
	power   *power
	link    *memremote.Faulty // nil without a remote
	faults  memremote.Faults
	options volumes.Options
	// forgetsRemote has it start as if the store had none.
	forgetsRemote bool
	// isEmpty says that no start has yet filled its folder from the remote.
	isEmpty bool
	// clockOff is how far its clock is ahead.
	clockOff atomic.Int64
	// rehearsed is an edit that its user has yet to confirm, or nil.
	rehearsed *rehearsal
}

// power is one run of a machine. When it fails, the run goes on unknowing, but
// nothing that it does reaches the remote or the disk that the next run finds.
type power struct {
	disk *crashdisk.Disk
	link *memremote.Faulty
	rng  *rand.Rand

	fuse      atomic.Int64 // the writes and syncs left until it fails; 0 is never
	inIndexes atomic.Bool  // those of the indexes count too
	killOnly  atomic.Bool  // the process dies, and the disk keeps what was not synced
	failed    atomic.Bool
	stall     atomic.Pointer[stall]
	once      sync.Once
	left      *crashdisk.Disk
}

func (p *power) fail() {
	p.once.Do(func() {
		p.failed.Store(true)
		if p.link != nil {
			p.link.SetDown(true)
		}
		kept := 25 * p.rng.IntN(5)
		if p.killOnly.Load() {
			kept = 100
		}
		p.left = p.disk.PowerCut(kept, p.rng.Uint64())
	})
}

// step counts one thing that the machine does to the outside.
func (p *power) step() {
	if p.fuse.Load() > 0 && p.fuse.Add(-1) == 0 {
		p.fail()
	}
}

func (p *power) beforeDisk(op errorfs.Op) error {
	if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && (p.inIndexes.Load() || !strings.Contains(op.Path, "/index")) {
		p.step()
	}
	return nil
}

func (p *power) beforeRemote(_ context.Context, op memremote.Op, key string) error {
	runtime.Gosched() // Others run while a request travels.
	p.stallIfDue(op, key)
	if op == memremote.Put || op == memremote.Delete {
		p.step()
	}
	return nil
}

// setLink changes how the path to the remote behaves, unless the power has failed.
func (m *machine) setLink(faults memremote.Faults) {
	if m.link == nil {
		return
	}
	faults.Before = m.power.beforeRemote
	if m.link.Set(faults); m.power.failed.Load() {
		m.link.SetDown(true)
	}
}

// boot starts a run whose power fails after so many steps. It may fail before the store is open.
func (w *world) boot(m *machine, fuse int) (err error) {
	m.power = &power{disk: m.disk, rng: rand.New(rand.NewPCG(w.rng.Uint64(), 0))}
	options := m.options
	options.FS = errorfs.Wrap(w.plant.disk(m.disk), errorfs.InjectorFunc(m.power.beforeDisk))
	m.power.killOnly.Store(w.killOnly)
	if m.forgetsRemote {
		m.link, options.Durability, options.CacheSize, options.Republish = nil, model.DurableLocally, 0, nil
	} else if w.remote != nil {
		m.link = memremote.NewFaulty(w.remote, w.rng.Uint64())
		m.power.link, options.Remote = m.link, w.plant.remote(m.link)
	}
	m.setLink(memremote.Faults{Down: m.faults.Down})
	m.power.inIndexes.Store(true)
	m.power.fuse.Store(int64(fuse))
	m.Store, err = volumes.Open(w.ctx, options)
	m.power.fuse.Store(0)
	w.connect(m)
	return err
}

// halt closes the store without publishing.
func (m *machine) halt() {
	if m.Store == nil {
		return
	}
	m.setLink(memremote.Faults{Down: true})
	over, cancel := context.WithCancel(context.Background())
	cancel()
	_ = m.Close(over) // Whatever it fails to save is what a crash loses too.
	m.Store = nil
}

// recover starts a machine again from what its disk kept. The power may fail again meanwhile.
func (w *world) recover(m *machine) {
	for m.power.failed.Load() {
		m.power.fail() // To wait until the disk is copied.
		w.crashes++
		w.note("%s has lost power", m.name)
		m.halt()
		m.disk = m.power.left
		fuse := 0
		if w.chance(25) {
			fuse = 1 + w.rng.IntN(60)
		}
		if err := w.boot(m, fuse); err != nil && !m.power.failed.Load() {
			w.fail("%s does not start: %v", m.name, err)
		}
	}
}
