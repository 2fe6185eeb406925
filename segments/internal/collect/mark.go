// Package collect frees the space of content that nothing refers to, by marking
// and sweeping beside running writers and readers.
//
// A sweep never deletes from the remote. It returns the segments to condemn, and
// a later collection deletes them once each live chunk has a sound place
// elsewhere. That last check alone keeps data safe, whatever other gateways
// wrote, chose or condemned in between.
package collect

import (
	"context"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/depot"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/mirror"
	"github.com/grove/grove/segments/internal/pack"
	"github.com/grove/grove/segments/internal/tree"
)

// A Collection is one marking and what follows from it. It is for one goroutine.
type Collection struct {
	depot  *depot.Depot
	mirror *mirror.Mirror
	loader *fetch.Loader
	erase  bool

	offline    error              // why the remote could not be listed
	candidates []*catalog.Segment // those that were complete and indexed before the marking
	rebuilds   uint64
	retired    []*catalog.Segment

	marked   catalog.PlaceSet
	direct   catalog.PlaceSet // when erasing: marked for their own sake, not only as bases
	live     map[*catalog.Segment]int64
	deltas   map[*catalog.Segment]bool // segments with a marked delta
	missing  map[content.Hash]bool
	salvaged map[*catalog.Segment]bool // segments with the remains of a missing chunk
	acted    bool                      // it has swept or deleted, so the caller's marks must be complete
	failure  error                     // why the marking is incomplete
}

// Begin starts a collection. With erase, it leaves no dead chunk anywhere.
func Begin(ctx context.Context, d *depot.Depot, m *mirror.Mirror, l *fetch.Loader, erase bool) (*Collection, error) {
	if err := d.Catalog.BeginRound(ctx); err != nil {
		return nil, err
	}
	c := &Collection{
		depot: d, mirror: m, loader: l, erase: erase,
		marked: catalog.PlaceSet{}, direct: catalog.PlaceSet{}, missing: make(map[content.Hash]bool),
		live: make(map[*catalog.Segment]int64), deltas: make(map[*catalog.Segment]bool),
		salvaged: make(map[*catalog.Segment]bool),
	}
	_ = d.SealAll(ctx) // On a full disk, segments are collected without their footers.
	c.offline = m.Refresh(ctx)
	if d.Remote == nil {
		c.offline = fault.Invalid.Errorf("the store has no remote")
	}
	c.rebuilds = d.Catalog.Rebuilds()
	c.candidates = d.Catalog.Select(func(s *catalog.Segment) bool {
		if s.Is(catalog.Sealed) {
			return !s.Is(catalog.Unindexed)
		}
		return !d.IsOpen(s)
	})
	if err := ctx.Err(); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Close ends the collection.
func (c *Collection) Close() {
	for _, s := range c.retired {
		if !s.Is(catalog.Gone) {
			c.depot.Catalog.Set(s, 0, catalog.Retiring)
		}
	}
	c.depot.Catalog.EndRound()
	c.depot.Attention.Ring()
}

// Mark keeps some content. After an error the collection removes nothing.
func (c *Collection) Mark(ctx context.Context, ref content.Ref) error {
	if c.acted {
		return fault.Invalid.Errorf("content was marked after the sweep")
	}
	if c.failure == nil {
		if err := c.mark(ctx, ref); err != nil {
			c.failure = fmt.Errorf("marking content %v: %w", ref.Root, err)
		}
	}
	return c.failure
}

func (c *Collection) mark(ctx context.Context, root content.Ref) error {
	var fresh bool
	resolver := &catalog.Resolver{Lookup: c.depot.Lookup, Order: catalog.Lasting, Taken: c.marked.Has}
	resolver.Take = func(p catalog.Place, all []catalog.Place) bool {
		fresh = true
		return c.choose(ctx, resolver, p, all)
	}
	return tree.Walk(ctx, c.loader, root, func(ref content.Ref) (bool, error) {
		fresh = false
		p, err := resolver.Resolve(ref.Root)
		if err != nil {
			return false, err
		}
		if p.Segment == nil {
			c.missing[ref.Root] = true
			// Reading a list that is missing looks for it on the remote, or fails.
			return true, c.keepEveryPlace(ref.Root, make(map[content.Hash]bool))
		}
		return fresh, c.markDirect(ref.Root)
	})
}

// choose marks the place that a chunk keeps, unless it fails to read back while another might.
func (c *Collection) choose(ctx context.Context, resolver *catalog.Resolver, p catalog.Place, all []catalog.Place) bool {
	rival := func(q catalog.Place) bool { return q.Segment != p.Segment && q.Segment.Class != pack.Cache }
	if p.Segment.Is(catalog.Local) && slices.ContainsFunc(all, rival) && c.loader.Check(ctx, p) != nil {
		return false
	}
	c.add(p)
	cached := p.Segment.Is(catalog.Local)
	for _, q := range all {
		if q.Segment == p.Segment || !q.Segment.Is(catalog.Local) {
			continue
		}
		// An unpublished commit may count on this very copy, should the remote lose the other.
		needed := c.depot.Remote != nil && !c.depot.Catalog.Settled(q.Segment)
		if needed || !cached && q.Segment.Class == pack.Cache {
			if ok, _ := resolver.ResolveBases(q); ok { // The chosen place serves if this one cannot.
				c.add(q)
				cached = true
			}
		}
	}
	return true
}

// keepEveryPlace spares the segments with what is left of a chunk that cannot be read now, for a later repair.
func (c *Collection) keepEveryPlace(hash content.Hash, seen map[content.Hash]bool) error {
	seen[hash] = true
	places, err := c.depot.Lookup(hash, nil)
	for _, p := range catalog.Lasting(places) {
		c.salvaged[p.Segment] = true
		for _, base := range p.Bases {
			if !seen[base] && err == nil {
				err = c.keepEveryPlace(base, seen)
			}
		}
	}
	return err
}

func (c *Collection) add(p catalog.Place) {
	if c.marked.Add(p) {
		c.live[p.Segment] += int64(p.Length)
		if p.Bases != nil {
			c.deltas[p.Segment] = true
		}
	}
}

func (c *Collection) remove(p catalog.Place) {
	if c.marked.Remove(p) {
		c.live[p.Segment] -= int64(p.Length)
	}
}

func (c *Collection) markDirect(hash content.Hash) error {
	if !c.erase {
		return nil
	}
	places, err := c.depot.Lookup(hash, nil)
	for _, p := range places {
		if c.marked.Has(p) {
			c.direct.Add(p)
		}
	}
	return err
}

// conclude ends the caller's marking. Missing chunks may be in segments that were uploaded since Begin.
func (c *Collection) conclude(ctx context.Context) error {
	if c.failure != nil || c.acted {
		return c.failure
	}
	c.acted = true
	if len(c.missing) > 0 && c.offline == nil {
		c.offline = c.mirror.Refresh(ctx)
	}
	missing := c.missing
	c.missing = make(map[content.Hash]bool)
	for hash := range missing {
		if c.failure = c.mark(ctx, content.Ref{Root: hash, Size: 1}); c.failure != nil {
			break
		}
	}
	return c.failure
}

// ready comes before each removal. It marks what readers have open, and checks that the marks still mean what they did.
func (c *Collection) ready(ctx context.Context) error {
	for _, ref := range c.loader.Reading() {
		if err := c.mark(ctx, ref); err != nil && !fetch.IsLoss(err) {
			c.failure = err
			return err
		}
	}
	if c.depot.Catalog.Rebuilds() != c.rebuilds {
		return fault.Conflict.Errorf("the chunk index was repaired during the collection; run it again")
	}
	return ctx.Err()
}

// retire keeps writers off a segment, unless one has relied on it since Begin.
func (c *Collection) retire(s *catalog.Segment) bool {
	if c.salvaged[s] || !c.depot.Catalog.Retire(s) {
		return false
	}
	c.retired = append(c.retired, s)
	return true
}
