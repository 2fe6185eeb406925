// Package catalog knows every segment, and decides what may happen to it. It leaves files and the remote to its callers.
// Each owner knows only those below it, and locks are taken from the top down:
//
//	Holds      what keeps segments from eviction and collection
//	Locator    the places of each chunk
//	Catalog    which segments there are, on which tiers, and in what state
//	Space      how much of this disk they take
//	Sightings  how recent the knowledge of the remote is
package catalog

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/segments/internal/catalog/chunkindex"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/local"
)

// A Catalog is safe for concurrent use.
type Catalog struct {
	index     *chunkindex.Index
	space     *Space
	sightings *Sightings
	drafts    atomic.Pointer[[]*Segment] // those whose entries are in memory

	saving sync.Mutex // orders writes to the index

	mu       sync.RWMutex
	byID     map[uint32]*Segment
	byName   map[pack.Name]*Segment
	nextID   uint32
	lastBorn int64
	totals   totals

	// These are about names, of which the catalog need not have the segments.
	condemned  map[pack.Name]bool
	unreadable map[pack.Name]Refusal
	joins
}

// New returns an empty catalog over an index.
func New(x *chunkindex.Index, space *Space, sightings *Sightings) *Catalog {
	c := &Catalog{
		index: x, space: space, sightings: sightings, nextID: x.NextID(), totals: totals{tail: make(map[*Segment]bool)},
		byID: make(map[uint32]*Segment), byName: make(map[pack.Name]*Segment), unreadable: make(map[pack.Name]Refusal),
	}
	c.drafts.Store(new([]*Segment))
	return c
}

// change needs the lock, and reports whether the index must be told.
func (c *Catalog) change(s *Segment, on, off State) bool {
	c.totals.count(s, -1)
	changed := s.change(on, off)
	c.totals.count(s, 1)
	if changed&on&(Vanished|Unreadable) != 0 {
		c.totals.Setbacks++
	}
	if changed&on&Vanished != 0 && !s.Is(Condemned|Hearsay) {
		c.totals.Losses++
	}
	if changed&Local != 0 && s.Is(Local) {
		c.space.resize(s, s.Info().Size)
	} else if changed&Local != 0 {
		c.space.resize(s, 0)
	}
	return changed&remembered != 0
}

// insert needs the lock.
func (c *Catalog) insert(s *Segment, state State) {
	s.Busy = concurrent.NewLock()
	s.state.Store(uint32(state))
	s.see(c.sightings.Now())
	c.totals.count(s, 1)
	c.space.Touch(s)
	c.byID[s.ID] = s
}

func (c *Catalog) takeID() uint32 {
	c.nextID++
	return c.nextID - 1
}

// name needs the lock.
func (c *Catalog) name(s *Segment, info pack.Info) {
	s.info.Store(&info)
	c.byName[info.Name] = s
	c.totals.entries += info.Count
	c.lastBorn = max(c.lastBorn, min(info.Born, math.MaxInt64/2))
	c.change(s, Sealed, 0)
	if c.condemned[info.Name] {
		c.change(s, Condemned, 0)
	}
	if _, ok := c.successors[info.Name]; ok {
		c.change(s, Joined, 0)
	}
	if _, ok := c.unreadable[info.Name]; ok {
		c.change(s, Unreadable, 0)
	}
	if s.Is(Local) {
		c.space.resize(s, info.Size)
	}
}

// Load adds a segment that the index has.
func (c *Catalog) Load(record chunkindex.Record, file *local.File, tier State) *Segment {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := &Segment{ID: record.ID, Class: record.Class, File: file}
	c.insert(s, State(record.Flags)&remembered|tier)
	c.name(s, record.Info)
	s.seenAt.Store(0)
	s.used.Store(record.Born - math.MaxInt64/2) // Older than any use, and among themselves by age.
	return s
}

// Add adds a sealed segment whose entries are yet to be indexed, or returns the one of that name.
func (c *Catalog) Add(info pack.Info, file *local.File, state State) *Segment {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := c.byName[info.Name]
	if s == nil {
		s = &Segment{ID: c.takeID(), Class: info.Class, File: file}
		c.insert(s, state|Unindexed)
		c.name(s, info)
	}
	return s
}

// AddDraft adds a segment whose entries are in memory, and charges it with the given bytes.
// Unless open is nil, the segment is stored there before anyone can find it in the catalog.
func (c *Catalog) AddDraft(draft *local.Draft, size int64, open *atomic.Pointer[Segment]) *Segment {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := &Segment{ID: c.takeID(), Class: draft.Class, File: draft.File, Draft: draft}
	if open != nil {
		open.Store(s)
	}
	c.insert(s, Local|Unindexed)
	c.space.resize(s, size)
	drafts := append(slices.Clone(c.Drafts()), s)
	c.drafts.Store(&drafts)
	return s
}

// Drafts returns the segments whose entries are in memory. The caller must not change the slice.
func (c *Catalog) Drafts() []*Segment { return *c.drafts.Load() }

// dropDraft needs the lock.
func (c *Catalog) dropDraft(s *Segment) {
	drafts := slices.DeleteFunc(slices.Clone(c.Drafts()), func(other *Segment) bool { return other == s })
	c.drafts.Store(&drafts)
	s.Draft.Forget()
}

// NextBorn returns a time of sealing later than that of every known segment, even if the clock has gone back.
func (c *Catalog) NextBorn() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastBorn = max(c.lastBorn+1, time.Now().UnixNano())
	return c.lastBorn
}

// Name records that a draft is sealed.
func (c *Catalog) Name(s *Segment, info pack.Info) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.name(s, info)
}

// noteIndexed records that the index has a segment's entries.
func (c *Catalog) noteIndexed(s *Segment) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.change(s, 0, Unindexed); s.Draft != nil {
		c.dropDraft(s)
	}
}

// correct replaces what a damaged footer said of a segment, and reports whether that differs.
func (c *Catalog) correct(s *Segment, info pack.Info) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	old := s.Info()
	if old == info || s.Is(Gone) {
		return false
	}
	c.totals.entries -= old.Count
	c.name(s, info)
	c.change(s, Unindexed, 0)
	return true
}

// Set changes what is known of a segment.
func (c *Catalog) Set(s *Segment, on, off State) {
	c.mu.Lock()
	if on&Remote != 0 {
		s.see(c.sightings.Now())
	}
	changed := c.change(s, on, off)
	c.mu.Unlock()
	if changed {
		c.save(s)
	}
}

// save writes the segments' states to the index. It ignores a failure, because a crash
// can lose the same writes, and the next listing of the remote restores them.
func (c *Catalog) save(segments ...*Segment) {
	if len(segments) == 0 {
		return
	}
	c.saving.Lock()
	defer c.saving.Unlock()
	for _, s := range segments {
		if !s.Is(Unindexed | Gone) {
			_ = c.index.Put(s.record(), nil)
		}
	}
}

// Forget removes a segment from the catalog.
func (c *Catalog) Forget(s *Segment) {
	c.mu.Lock()
	if s.Is(Gone) {
		c.mu.Unlock()
		return
	}
	info := s.Info()
	c.change(s, Gone, Local)
	delete(c.byID, s.ID)
	if s.Is(Sealed) {
		delete(c.byName, info.Name)
		delete(c.unreadable, info.Name)
		c.totals.entries -= info.Count
	}
	if s.Draft != nil {
		c.dropDraft(s)
	}
	c.mu.Unlock()
	c.saving.Lock()
	defer c.saving.Unlock()
	if !s.Is(Unindexed) {
		_ = c.index.Remove(s.ID, info.Count) // The next start or listing finds the record stale.
	}
}

// Named returns the segment of that name, or nil.
func (c *Catalog) Named(name pack.Name) *Segment {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.byName[name]
}

// numbered returns the segment with that id, or nil.
func (c *Catalog) numbered(id uint32) *Segment {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.byID[id]
}

// Select returns the segments that pass a test, in the order in which they became known. The test must not use the catalog.
func (c *Catalog) Select(test func(*Segment) bool) (found []*Segment) {
	c.mu.RLock()
	for _, s := range c.byID {
		if test(s) {
			found = append(found, s)
		}
	}
	c.mu.RUnlock()
	slices.SortFunc(found, ByID)
	return found
}

// Len returns how many segments there are.
func (c *Catalog) Len() int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return len(c.byID)
}

// Any is the test that every segment passes.
func Any(*Segment) bool { return true }

// evict chooses the least recently used of the replaceable segments that pass a test. It returns it busy and no longer Local, or nil.
func (c *Catalog) evict(test func(*Segment) bool) (oldest *Segment) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.byID {
		replaceable := s.Class == pack.Cache || s.OnRemote() && !s.Is(Damaged)
		if replaceable && s.Is(Local) && !s.Is(Unindexed) && test(s) &&
			(oldest == nil || s.used.Load() < oldest.used.Load()) && s.Busy.TryAcquire() {
			if oldest != nil {
				oldest.Busy.Release()
			}
			oldest = s
		}
	}
	if oldest != nil {
		c.change(oldest, 0, Local)
	}
	return oldest
}
