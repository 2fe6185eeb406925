package simulation

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/volumes"
)

const grace = time.Hour

var author = model.Author{Account: "root", Judge: model.Upkeep}

// A world is one run of the simulation.
type world struct {
	ctx      context.Context
	rng      *rand.Rand
	plant    plant
	receiver *receiver        // nil unless buckets tell of their events
	remote   *memremote.Store // nil if there is none
	machines []*machine
	millis   atomic.Int64

	buckets  map[string]*bucket
	kept     []*bucket // deleted ones that must be able to come back
	forks    int
	counters []*counter
	// keepsHistory says that some buckets do. No clock is then off by as much as their retention, since
	// without a witness a prune may forget that much early.
	keepsHistory bool

	killOnly bool // crashes lose nothing that was written
	crashes  int
	trace    trace
}

// A failure ends a run.
type failure struct{ error }

func (w *world) fail(format string, args ...any) { panic(failure{fmt.Errorf(format, args...)}) }

func (w *world) must(err error, doing string) {
	if err != nil {
		w.fail("%s: %v", doing, err)
	}
}

func (w *world) note(format string, args ...any) { w.trace.add(fmt.Sprintf(format, args...)) }

func (w *world) chance(percent int) bool { return w.rng.IntN(100) < percent }

func pick[T any](w *world, from ...T) T { return from[w.rng.IntN(len(from))] }

// simulate runs one seed until it has seen so many crashes, and returns how many it saw.
func simulate(ctx context.Context, seed uint64, crashes int, p plant) (seen int, err error) {
	ctx, cancel := context.WithTimeout(ctx, hangAfter) // A loop without end then fails a step, which is reported with those before it.
	defer cancel()
	w := &world{ctx: ctx, rng: rand.New(rand.NewPCG(seed, 0)), plant: p, buckets: map[string]*bucket{}, keepsHistory: seed%2 == 1}
	err = w.run(seed, func() {
		w.setUp()
		for w.crashes < crashes {
			w.step()
		}
		w.settle()
	})
	return w.crashes, err
}

// run returns the failure that ends a script, with the steps that led to it, and stops all machines.
func (w *world) run(seed uint64, script func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case failure:
			err = fmt.Errorf("FAULT with seed %d: %w\nafter:\n%s", seed, r.error, &w.trace)
		default:
			panic(fmt.Sprintf("seed %d: %v\nafter:\n%s", seed, r, &w.trace))
		}
		for _, m := range w.machines {
			m.halt()
		}
	}()
	script()
	return nil
}

func (w *world) setUp() {
	w.millis.Store(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli())
	options := volumes.Options{
		Dir: dataDir, SyncInterval: -1, SegmentSize: int64(pick(w, 16, 64, 256)) << 10, Grace: grace,
		Now: func() time.Time { return time.UnixMilli(w.millis.Add(1)) },
	}
	if w.chance(25) {
		options.EncryptionKey = &crypt.Key{1}
	}
	count := 1
	if w.plant.wantsRemote(w.chance(80)) {
		w.remote, count = memremote.New(), pick(w, 1, 2, 2, 3)
		options.Durability = w.plant.durability(pick(w, model.DurableLocally, model.DurableLocally, model.DurableRemotely))
	}
	for i := range count {
		m := &machine{name: fmt.Sprint("g", i), disk: crashdisk.New(), options: options}
		m.options.Now = m.wall(options.Now) // No witness tells it when it is wrong.
		if w.remote != nil && w.chance(40) {
			m.options.CacheSize = 768 << 10
		}
		w.note("%s: remote %t, durability %q, cache %d, segments %d, encrypted %t",
			m.name, w.remote != nil, options.Durability, m.options.CacheSize, options.SegmentSize, options.EncryptionKey != nil)
		w.machines = append(w.machines, m)
		w.must(w.boot(m, 0), "first start")
	}
	for _, b := range []*bucket{{name: "plain"}, {name: "versioned", versioned: true}} {
		settings := model.Settings{Name: b.name, Owner: author.Account, History: model.HistoryPolicy{Name: "none"}}
		if b.versioned {
			settings.Versioning = model.Enabled
		}
		_, err := w.machines[0].CreateBucket(w.ctx, author, settings)
		w.must(err, "making a bucket")
		b.keys, w.buckets[b.name] = map[string]data{}, b
	}
	w.setUpCounters()
	w.syncAll()
}

// step has one machine do one thing, during which its power may fail.
func (w *world) step() {
	m := pick(w, w.machines...)
	if w.remote != nil && w.chance(20) {
		m.faults = pick(w, memremote.Faults{}, memremote.Faults{Down: true},
			memremote.Faults{DropRequest: 0.03, DropReply: 0.05, LandLate: 0.03, Repeat: 0.05})
		w.note("%s's link: down %t, lossy %t", m.name, m.faults.Down, m.faults.Repeat > 0)
	}
	if w.chance(8) {
		w.setClock(m)
	}
	if w.chance(4) {
		w.settle()
	}
	a := w.drawAction(m)
	m.setLink(m.faults)
	doomed := w.chance(22)
	if doomed {
		m.power.inIndexes.Store(w.chance(30))
		m.power.fuse.Store(1 + w.rng.Int64N(a.steps))
	}
	effects := a.run()
	m.power.fuse.Store(0)
	if doomed {
		m.power.fail() // If it has not yet, then right after the reply.
	}
	unsure := false
	for _, e := range effects {
		w.note("%s: %s: %v", m.name, e.what, e.err)
		if e.err != nil && !e.cutOff && !w.mayFail(m, e.err) {
			w.fail("%s failed: %v", e.what, e.err)
		}
		unsure = unsure || e.err != nil && (!e.cutOff || a.mayReachRemote || m.options.Durability == model.DurableRemotely)
	}
	crashed := m.power.failed.Load()
	if crashed && m.link != nil && w.chance(50) {
		m.link.Settle()
	}
	w.recover(m)
	if unsure && m.link != nil {
		// What became of it is known only once the remote has answered.
		m.faults = memremote.Faults{}
		w.sync(m)
	}
	w.resolve(m, effects)
	if crashed {
		w.checkOwn(m)
		if w.remote != nil && w.chance(30) {
			w.checkRemoteAlone(false)
		}
	}
}

func (w *world) sync(m *machine) {
	if m.link != nil {
		m.setLink(memremote.Faults{})
		m.link.Settle()
	}
	w.must(m.Sync(w.ctx), m.name+" syncing over a sound link")
	for _, b := range w.buckets {
		b.mayLackName = b.mayLackName && b.owner != m
	}
}

func (w *world) syncAll() {
	for range 2 {
		for _, m := range w.machines {
			w.sync(m)
		}
	}
}

// settle heals every link, and then expects all gateways, and a new one, to have everything.
func (w *world) settle() {
	w.note("all links heal")
	w.syncAll()
	for _, m := range w.machines {
		w.checkAll(m)
	}
	w.verify(pick(w, w.machines...))
	if w.remote != nil {
		w.checkRemoteAlone(true)
	}
}
