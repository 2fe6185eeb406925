package catalog

import (
	"context"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/pack"
)

// Lookup appends the places of a chunk.
func (c *Catalog) Lookup(hash content.Hash, places []Place) ([]Place, error) {
	c.rebuilding.RLock()
	defer c.rebuilding.RUnlock()
	// Entries enter the index before they leave memory, so this order misses none.
	for _, s := range c.Drafts() {
		if e, ok := s.Draft.Find(hash); ok {
			places = append(places, Place{s, e})
		}
	}
	err := c.index.Lookup(hash, func(id uint32, e pack.Entry) {
		c.mu.RLock()
		s := c.byID[id]
		c.mu.RUnlock()
		for i := range places {
			if places[i].Segment == s {
				return
			}
		}
		if s != nil {
			places = append(places, Place{s, e})
		}
	})
	return places, err
}

// Peek returns a place of the chunk in a draft, which is much cheaper than Lookup.
func (c *Catalog) Peek(hash content.Hash) (Place, bool) {
	for _, s := range c.Drafts() {
		if e, ok := s.Draft.Find(hash); ok {
			return Place{s, e}, true
		}
	}
	return Place{}, false
}

// Rebuild replaces a damaged index, and reports whether it was. Segments whose
// entries cannot be read now stay Unindexed.
func (c *Catalog) Rebuild(entriesOf func(*Segment) ([]pack.Entry, error)) (bool, error) {
	if !c.index.Damaged() {
		return false, nil
	}
	c.saving.Lock()
	defer c.saving.Unlock()
	c.rebuilding.Lock()
	defer c.rebuilding.Unlock()
	if !c.index.Damaged() {
		return true, nil
	}
	c.rebuilds.Add(1)
	sealed := c.Select(func(s *Segment) bool { return s.Is(Sealed) })
	c.mu.Lock()
	for _, s := range sealed {
		c.change(s, Unindexed, 0)
	}
	c.mu.Unlock()
	if err := c.index.Reset(); err != nil {
		return true, err
	}
	for _, s := range sealed {
		if entries, err := entriesOf(s); err == nil {
			if err := c.putEntries(s, entries); err != nil {
				return true, err
			}
		}
	}
	return true, nil
}

// Rebuilds counts the times that the index lost or gained entries of segments that it knew.
func (c *Catalog) Rebuilds() uint64 { return c.rebuilds.Load() }

// Untidy reports whether a good part of the index belongs to forgotten segments.
func (c *Catalog) Untidy() bool {
	const tolerated = 4096
	orphans := c.index.Orphans()
	c.mu.RLock()
	defer c.mu.RUnlock()
	return orphans > tolerated+c.entries/4
}

// Tidy reads the whole index and removes the entries of forgotten segments.
func (c *Catalog) Tidy(ctx context.Context) error {
	return c.index.Tidy(ctx, func(id uint32) bool {
		c.mu.RLock()
		defer c.mu.RUnlock()
		return c.byID[id] == nil
	})
}

// MaxChain is the longest chain of deltas that is followed. Repacking stays far below it.
const MaxChain = 256

// A Resolver chooses a place for a chunk and, if that is a delta, for its bases
// in turn, without cycles. It is for one goroutine.
type Resolver struct {
	// Lookup appends the places of a chunk.
	Lookup func(content.Hash, []Place) ([]Place, error)
	// Order returns the acceptable places, best first. It may reuse its argument.
	Order func([]Place) []Place
	// Take is offered a place whose bases are resolved, and reports whether it accepts.
	Take func(p Place, all []Place) bool
	// Taken, if set, reports whether a place was accepted before.
	Taken func(Place) bool

	path  []content.Hash
	bases map[content.Hash]bool // resolved lately: chains share most of their bases
}

// Resolve returns the chosen place, whose Segment is nil if there is none.
func (r *Resolver) Resolve(hash content.Hash) (Place, error) {
	places, err := r.Lookup(hash, nil)
	if err != nil {
		return Place{}, err
	}
	places = r.Order(places)
	if r.Taken != nil {
		if i := slices.IndexFunc(places, r.Taken); i >= 0 {
			return places[i], nil
		}
	}
	for _, p := range places {
		ok, err := r.ResolveBases(p)
		if err != nil {
			return Place{}, err
		}
		if ok && r.Take(p, places) {
			return p, nil
		}
	}
	return Place{}, nil
}

// ResolveBases reports whether every base of a place has one that does not lead back to it.
func (r *Resolver) ResolveBases(p Place) (bool, error) {
	const remember = 1 << 15
	if p.Bases == nil {
		return true, nil
	}
	if r.bases == nil || len(r.path) == 0 && len(r.bases) > remember {
		r.bases = make(map[content.Hash]bool)
	}
	r.path = append(r.path, p.Hash)
	defer func() { r.path = r.path[:len(r.path)-1] }()
	for _, base := range p.Bases {
		if len(r.path) > MaxChain || slices.Contains(r.path, base) {
			return false, nil
		}
		if r.bases[base] {
			continue
		}
		if chosen, err := r.Resolve(base); chosen.Segment == nil {
			return false, err
		}
		r.bases[base] = true
	}
	return true, nil
}

// Filter returns the places in segments that pass a test, reusing the slice.
func Filter(places []Place, test func(*Segment) bool) []Place {
	return slices.DeleteFunc(places, func(p Place) bool { return !test(p.Segment) })
}

// Heal records that every copy of a segment is sound again, with what its footer says.
func (c *Catalog) Heal(s *Segment, info pack.Info, entries []pack.Entry) error {
	c.mu.Lock()
	if old := s.Info(); old != info && !s.Is(Gone) {
		c.entries -= old.Count
		c.name(s, info)
		c.change(s, Unindexed, 0)
		c.rebuilds.Add(1)
	}
	c.mu.Unlock()
	c.Set(s, 0, Damaged)
	return c.Index(s, entries)
}
