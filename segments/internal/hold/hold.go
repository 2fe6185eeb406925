// Package hold stores content and refers to stored content again. A Hold
// records the segments that its content depends on, and keeps them from
// eviction and collection until a commit has taken over.
package hold

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/mirror"
	"github.com/grove/grove/segments/internal/tiers"
)

// A Keeper makes holds and has what they share.
type Keeper struct {
	tiers  *tiers.Store
	mirror *mirror.Mirror
	loader *fetch.Loader

	blocks    *semaphore.Weighted // read ahead of their storing, by all large writes together
	encoders  *semaphore.Weighted // blocks being compressed and written
	streaming sync.Map            // each *Hold with a large write in progress
	refusedAt atomic.Pointer[time.Time]
	// Crowded is set whenever a write waits for room.
	Crowded atomic.Bool
}

// NewKeeper returns the keeper of a store.
func NewKeeper(t *tiers.Store, m *mirror.Mirror, l *fetch.Loader) *Keeper {
	return &Keeper{
		tiers: t, mirror: m, loader: l,
		blocks:   semaphore.NewWeighted(blocksInAll),
		encoders: semaphore.NewWeighted(int64(min(2*runtime.GOMAXPROCS(0), blocksInAll))),
	}
}

// A heldSegment is a hold's claim on one segment.
type heldSegment struct {
	segment *catalog.Segment
	end     int64 // the hold needs the bytes before this offset
	pinned  bool
}

// A Hold is safe for concurrent use. It must not be copied.
type Hold struct {
	keeper   *Keeper
	urgent   bool // its writes pass the limits on space
	noCommit bool // no commit will rely on it

	mu       sync.Mutex
	segments []heldSegment
	first    [2]heldSegment           // backs segments while they are few, to save an allocation
	position map[*catalog.Segment]int // in segments, once they are many
	kept     map[content.Hash]bool    // the lists that are held whole, and whether all under each is on this disk
	distant  bool                     // some chunk is not on this disk
	streams  int                      // large writes in progress
	holdsAll bool
	released bool

	firstRef content.Ref // what Has reports; most holds have no other
	moreRefs map[content.Ref]bool
}

// NewHold returns an empty hold.
func (k *Keeper) NewHold() *Hold {
	h := &Hold{keeper: k}
	h.segments = h.first[:0]
	return h
}

// record notes content that the hold now has whole.
func (h *Hold) record(ref content.Ref, err error) (content.Ref, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case err != nil:
	case h.firstRef.Size == 0:
		h.firstRef = ref
	case h.moreRefs == nil:
		h.moreRefs = map[content.Ref]bool{ref: true}
	default:
		h.moreRefs[ref] = true
	}
	return ref, err
}

// Has reports whether the hold has written, composed or kept this very content.
func (h *Hold) Has(ref content.Ref) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return ref == h.firstRef || h.moreRefs[ref]
}

// Urge lets the hold write into the room that is kept for freeing space, and
// past the cache's bound. Call it before any other method.
func (h *Hold) Urge() { h.urgent = true }

func (h *Hold) find(s *catalog.Segment) int {
	if h.position == nil {
		return slices.IndexFunc(h.segments, func(g heldSegment) bool { return g.segment == s })
	}
	if i, ok := h.position[s]; ok {
		return i
	}
	return -1
}

// take holds a segment's bytes up to an offset, and reports whether they stay on this disk.
func (h *Hold) take(s *catalog.Segment, end int64) (held, pinned bool) {
	const many = 16
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.released {
		return false, false
	}
	if i := h.find(s); i >= 0 {
		h.segments[i].end = max(h.segments[i].end, end)
		return true, h.segments[i].pinned
	}
	if held, pinned = h.keeper.tiers.Holds.Hold(s); !held {
		return false, false
	}
	h.segments = append(h.segments, heldSegment{segment: s, end: end, pinned: pinned})
	if len(h.segments) == many {
		h.position = make(map[*catalog.Segment]int)
	}
	for i := len(h.position); h.position != nil && i < len(h.segments); i++ {
		h.position[h.segments[i].segment] = i
	}
	return true, pinned
}

// Release ends the hold. It may be called again.
func (h *Hold) Release() {
	h.mu.Lock()
	defer h.mu.Unlock()
	holds := h.keeper.tiers.Holds
	for _, g := range h.segments {
		holds.Release(g.segment, g.pinned, !h.noCommit)
	}
	if h.holdsAll {
		holds.ReleaseAll()
	}
	h.segments, h.position, h.kept, h.holdsAll, h.released = nil, nil, nil, false, true
}

// KeepAll keeps, in constant time, all content that a commit refers to at the
// time of the call or later. It does so only if every segment is on this disk,
// none can be evicted or is doomed, and no collection runs. If it returns false
// it has kept nothing, and the caller must Keep each content.
func (h *Hold) KeepAll() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.holdsAll && !h.released && h.keeper.mirror.Finder.Current() {
		h.holdsAll = h.keeper.tiers.Holds.HoldAll()
	}
	return h.holdsAll
}

// Local reports whether all that the hold has is on this disk. If not, the rest is on the remote.
func (h *Hold) Local() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return !h.distant
}
