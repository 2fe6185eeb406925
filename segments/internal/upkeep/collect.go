package upkeep

import (
	"context"
	"fmt"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/pack"
)

// A Collection frees the space of content that is not marked, beside running
// writers and readers. It may be cut off at any point. It is for one goroutine.
//
// The steps are: BeginCollection; only then read which contents are alive, and
// Mark each; then any of Plan, Sweep and Delete; and Close.
//
// A sweep never deletes from the remote. It returns the segments to condemn, and
// a later collection deletes them once each live chunk has a sound place
// elsewhere. That last check alone keeps data safe, whatever other gateways
// wrote, chose or condemned in between.
type Collection struct {
	shared
	erase    bool
	thorough bool // it rewrites a segment for any dead chunk
	merges   bool // it rewrites tiny segments
	closed   bool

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

// CollectOptions choose how thorough a collection is.
type CollectOptions struct {
	// Erase rewrites every segment that holds any dead chunk, cache segments too,
	// and stores anew each delta that has a dead base.
	Erase bool
	// OrphansOnly gives up only the segments that have left the remote and are still on this disk.
	OrphansOnly bool
	// ParcelsOnly leaves no dead chunk among the frames that came in parcels, and touches no other segment.
	// With AndSmall it does the same for this disk's segments of small objects, from which frames
	// may have ridden, but for those that are condemned or have left the remote.
	ParcelsOnly, AndSmall bool
}

func (o CollectOptions) includes(s *catalog.Segment) bool {
	if o.ParcelsOnly {
		return s.Class == pack.Parcel || o.AndSmall && s.Class == pack.Small && s.Is(catalog.Local) && !s.Is(catalog.Doomed)
	}
	return !o.OrphansOnly || s.Orphaned()
}

// Collect begins a collection.
func (j Jobs) Collect(ctx context.Context, options CollectOptions) (*Collection, error) {
	if err := j.rewriting.Acquire(ctx); err != nil {
		return nil, err
	}
	if err := j.tiers.Holds.BeginRound(ctx); err != nil {
		j.rewriting.Release()
		return nil, err
	}
	c := &Collection{
		shared: j.shared, erase: options.Erase, thorough: options.Erase || options.ParcelsOnly, merges: !options.ParcelsOnly,
		marked: catalog.PlaceSet{}, direct: catalog.PlaceSet{}, missing: make(map[content.Hash]bool),
		live: make(map[*catalog.Segment]int64), deltas: make(map[*catalog.Segment]bool),
		salvaged: make(map[*catalog.Segment]bool),
	}
	_ = j.tiers.SealAll(ctx) // On a full disk, segments are collected without their footers.
	c.offline = j.mirror.Finder.Refresh(ctx)
	if j.tiers.Remote == nil {
		c.offline = fault.Invalid.Errorf("the store has no remote")
	}
	c.rebuilds = j.tiers.Locator.Rebuilds()
	c.candidates = j.tiers.Catalog.Select(func(s *catalog.Segment) bool {
		if !options.includes(s) {
			return false
		}
		if s.Is(catalog.Sealed) {
			return !s.Is(catalog.Unindexed | catalog.Hearsay)
		}
		return !j.tiers.IsOpen(s)
	})
	if err := ctx.Err(); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// BeginMarking says that the caller has yet to look at what is alive, and will see all that was committed
// by now. Without it, a segment is spared whole if any write has used it since the collection began.
func (c *Collection) BeginMarking() { c.tiers.Holds.RenewRound() }

// Close ends the collection. It may be called again.
func (c *Collection) Close() {
	if c.closed {
		return
	}
	c.closed = true
	defer c.rewriting.Release()
	for _, s := range c.retired {
		if !s.Is(catalog.Gone) {
			c.tiers.Catalog.Set(s, 0, catalog.Retiring)
		}
	}
	c.tiers.Holds.EndRound()
	c.tiers.RemoteWork.Notify()
	if c.acted {
		c.mirror.Index.Complete()
	}
}

// conclude ends the caller's marking, and looks again for missing chunks, which
// another gateway may have uploaded since the collection began.
func (c *Collection) conclude(ctx context.Context) error {
	if c.failure != nil || c.acted {
		return c.failure
	}
	c.acted = true
	if len(c.missing) > 0 && c.offline == nil {
		c.offline = c.mirror.Finder.Refresh(ctx)
	}
	missing := c.missing
	c.missing = make(map[content.Hash]bool)
	for hash := range missing {
		if c.failure = c.mark(ctx, c.loader, content.Ref{Root: hash, Size: 1}); c.failure != nil {
			break
		}
	}
	if err := c.mirror.Importer.Unindexed(); err != nil && len(c.missing) > 0 && c.failure == nil {
		// It may be a delta, whose bases would pass for dead.
		c.failure = fmt.Errorf("nothing was collected, since it is unknown what live content needs: %w", err)
	}
	return c.failure
}

// ready comes before each removal. It marks what readers have open, and fails
// if the index was rebuilt, since the marks may then miss some places.
func (c *Collection) ready(ctx context.Context) error {
	for _, ref := range c.loader.Reading() {
		if err := c.mark(ctx, &forgiving{source: c.loader}, ref); err != nil {
			c.failure = err
			return err
		}
	}
	if c.tiers.Locator.Rebuilds() != c.rebuilds {
		return fault.Conflict.Errorf("the chunk index was repaired during the collection; run it again")
	}
	return ctx.Err()
}

// retire keeps writers off a segment, unless one has relied on it since the collection began.
func (c *Collection) retire(s *catalog.Segment) bool {
	// A missing chunk may be in the damaged part of a segment that another gateway can still repair.
	if c.salvaged[s] || s.Is(catalog.Damaged) && len(c.missing) > 0 || !c.tiers.Holds.Retire(s) {
		return false
	}
	c.retired = append(c.retired, s)
	return true
}
