package mirror

import (
	"maps"
	"slices"
	"sync"

	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/pack"
)

const (
	// A listing finds what does not fit these bounds.
	maxWanted, maxExpected = 1 << 16, 1 << 10
	unknownSize            = -1
)

// hints are the names of segments that the catalog may lack.
type hints struct {
	mu       sync.Mutex
	wanted   map[pack.Name]int64 // to import now, with their sizes
	expected []expectation       // to import if a chunk is missed; the newest last
	given    uint64              // how many were ever expected
	dropped  uint64              // the number of the last one that did not fit, until a listing
}

type expectation struct {
	name   pack.Name
	number uint64
}

// Learn has segments that others have just uploaded imported in the background.
func (im *Importer) Learn(names []pack.Name) {
	h := &im.hints
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, name := range names {
		if _, queued := h.wanted[name]; !queued && len(h.wanted) < maxWanted && im.tiers.Catalog.Named(name) == nil {
			h.want(name, unknownSize)
			im.tiers.RemoteWork.Notify()
		}
	}
}

// Expect notes segments that may be long gone. They cost nothing until a chunk is missed.
func (im *Importer) Expect(names []pack.Name) {
	h := &im.hints
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, name := range names {
		if im.tiers.Catalog.Named(name) == nil {
			h.given++
			h.expected = append(h.expected, expectation{name, h.given})
		}
	}
	if len(h.expected) > 2*maxExpected {
		h.dropKnown(im.tiers.Catalog)
		if over := len(h.expected) - maxExpected; over > 0 {
			h.dropped, h.expected = h.expected[over-1].number, slices.Delete(h.expected, 0, over)
		}
	}
}

// want needs the lock.
func (h *hints) want(name pack.Name, size int64) {
	if h.wanted == nil {
		h.wanted = make(map[pack.Name]int64)
	}
	h.wanted[name] = size
}

// dropKnown needs the lock.
func (h *hints) dropKnown(known *catalog.Catalog) {
	h.expected = slices.DeleteFunc(h.expected, func(e expectation) bool { return known.Named(e.name) != nil })
}

func (h *hints) count() uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.given
}

// listed queues the new segments that a listing has shown, and drops the expectations up to a number, which came before that listing.
func (h *hints) listed(sizes map[pack.Name]int64, outdated uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for name, size := range sizes {
		h.want(name, size)
	}
	h.expected = slices.DeleteFunc(h.expected, func(e expectation) bool { return e.number <= outdated })
	if h.dropped <= outdated {
		h.dropped = 0
	}
}

func (h *hints) allWanted() map[pack.Name]int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return maps.Clone(h.wanted)
}

func (h *hints) expecting(known *catalog.Catalog) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.dropKnown(known)
	return len(h.expected)
}

// newestExpected returns up to n of the segments that the catalog lacks.
func (h *hints) newestExpected(known *catalog.Catalog, n int) map[pack.Name]int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.dropKnown(known)
	sizes := make(map[pack.Name]int64)
	for i := len(h.expected) - 1; i >= 0 && len(sizes) < n; i-- {
		sizes[h.expected[i].name] = unknownSize
	}
	return sizes
}

// settle drops the hints of segments that were imported, or cannot be.
func (h *hints) settle(names map[pack.Name]bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	maps.DeleteFunc(h.wanted, func(name pack.Name, _ int64) bool { return names[name] })
	h.expected = slices.DeleteFunc(h.expected, func(e expectation) bool { return names[e.name] })
}

func (h *hints) allKnown(known *catalog.Catalog) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.dropKnown(known)
	return len(h.wanted) == 0 && len(h.expected) == 0 && h.dropped == 0
}
