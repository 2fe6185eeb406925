package hold

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/format/frame"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/format/tree"
)

// A pace says how many bytes and chunks are fetched together to be copied, and how many such spans at a time.
type pace struct {
	bytes         int64
	chunks, spans int
}

var (
	copying = pace{bytes: 2 << 20, chunks: 1024, spans: 6}
	// Content for the cache is all fetched, and long spans share their requests best.
	caching = pace{bytes: 15 << 20, chunks: 4096, spans: 2}
)

// A claim makes a hold depend on stored chunks, and copies those that have no fit place.
type claim struct {
	hold *Hold
	// fit holds a fit place for a chunk, if it has one.
	fit func(content.Hash) (bool, error)
	// cache is set if copies go to cache segments.
	cache bool

	unfit []content.Ref
	size  int64
}

// resolver holds the nearest places among the segments that pass a test, with or without a pin.
func (h *Hold) resolver(test func(*catalog.Segment) bool, needPin bool) *catalog.Resolver {
	return &catalog.Resolver{
		Lookup: h.keeper.tiers.Lookup,
		Order:  func(places []catalog.Place) []catalog.Place { return catalog.Nearest(catalog.Filter(places, test)) },
		Take: func(p catalog.Place, _ []catalog.Place) bool {
			held, pinned := h.take(p.Segment, p.End())
			return pinned || held && !needPin
		},
	}
}

// add claims one chunk or list, and reports whether enough wait to be copied.
func (c *claim) add(ref content.Ref) (due bool, err error) {
	if ok, err := c.fit(ref.Root); ok || err != nil {
		return false, err
	}
	c.unfit = append(c.unfit, ref)
	if ref.Height == 0 {
		c.size += ref.Size
	}
	return c.size >= c.pace().bytes || len(c.unfit) >= c.pace().chunks, nil
}

func (c *claim) pace() pace {
	if c.cache {
		return caching
	}
	return copying
}

// load reads the waiting chunks.
func (c *claim) load(ctx context.Context, refs []content.Ref) ([]fetch.Want, error) {
	wants := make([]fetch.Want, len(refs))
	for i, ref := range refs {
		wants[i].Hash = ref.Root
	}
	return wants, c.hold.keeper.loader.Many(ctx, wants, c.cache)
}

// drain returns the waiting chunks.
func (c *claim) drain() (refs []content.Ref) {
	refs, c.unfit, c.size = c.unfit, nil, 0
	return refs
}

// copy stores the loaded chunks that still lack a fit place. Loading may have cached some.
func (c *claim) copy(ctx context.Context, refs []content.Ref, wants []fetch.Want) error {
	var batches [pack.Classes]pack.Batch
	for i, ref := range refs {
		class := pack.Big
		if c.cache {
			class = pack.Cache
		} else if ref.Height > 0 || len(refs) == 1 {
			class = pack.Small
		}
		if ok, err := c.fit(ref.Root); err != nil {
			return err
		} else if !ok && !batches[class].Has(ref.Root) {
			batches[class].Encode(c.hold.keeper.tiers.Layout, frame.Chunk{Hash: ref.Root, Plain: wants[i].Plain, List: ref.Height > 0})
		}
	}
	for class := range batches {
		if err := c.hold.append(ctx, pack.Class(class), &batches[class]); err != nil {
			return err
		}
	}
	return nil
}

// walk claims all of some contents. It fetches several spans at a time, and copies them in order.
func (c *claim) walk(ctx context.Context, roots []content.Ref, skip func(list content.Hash) bool) error {
	type loading struct {
		refs  []content.Ref
		wants []fetch.Want
		group errgroup.Group
	}
	var queue []*loading
	flush := func(leave int) (err error) {
		if refs := c.drain(); refs != nil {
			l := &loading{refs: refs}
			l.group.Go(func() (err error) { l.wants, err = c.load(ctx, refs); return err })
			queue = append(queue, l)
		}
		for ; len(queue) > leave; queue = queue[1:] {
			if err = cmp.Or(err, queue[0].group.Wait()); err == nil {
				err = c.copy(ctx, queue[0].refs, queue[0].wants)
			}
		}
		return err
	}
	add := func(ref content.Ref) error {
		due, err := c.add(ref)
		if due {
			err = flush(c.pace().spans)
		}
		return err
	}
	var err error
	if len(roots) > 1 { // Lists lie among small contents, so all the roots come together, before any list is read.
		err = tree.WalkAll(ctx, nil, roots, func(ref content.Ref) (bool, error) { return false, add(ref) })
		err = cmp.Or(err, flush(0))
	}
	seen := make(map[content.Hash]bool)
	if err == nil {
		err = tree.WalkAll(ctx, c.hold.keeper.loader, roots, func(ref content.Ref) (bool, error) {
			if ref.Height > 0 {
				if seen[ref.Root] || skip != nil && skip(ref.Root) {
					return false, nil
				}
				seen[ref.Root] = true
			}
			return true, add(ref)
		})
	}
	if err != nil {
		c.drain()
	}
	return cmp.Or(err, flush(0))
}

// Keep refers again to stored content, or returns fault.Absent if it is gone. If
// local is true, every chunk is on this disk and Sync makes it durable here.
func (h *Hold) Keep(ctx context.Context, ref content.Ref) (local bool, err error) {
	local, err = h.keep(ctx, ref)
	_, err = h.record(ref, err)
	return local, err
}

// keep holds a dependable place of each chunk, and copies the chunks that have none to a new one.
func (h *Hold) keep(ctx context.Context, ref content.Ref) (bool, error) {
	dependable, near := h.resolver((*catalog.Segment).Dependable, false), h.resolver(isLocal, true)
	here := true
	c := claim{hold: h, fit: func(hash content.Hash) (bool, error) {
		p, err := dependable.Resolve(hash)
		if p.Segment == nil {
			return false, err
		}
		if p.Segment.Is(catalog.Unreadable) {
			// If the chunk is here, it goes to a segment that other gateways can read.
			if local, err := near.Resolve(hash); local.Segment != nil || err != nil {
				return false, err
			}
		}
		if _, pinned := h.take(p.Segment, 0); !pinned || p.Bases != nil {
			p, err = near.Resolve(hash)
			here = here && p.Segment != nil
		}
		return true, err
	}}
	err := c.walk(ctx, []content.Ref{ref}, func(list content.Hash) bool {
		h.mu.Lock()
		defer h.mu.Unlock()
		listHere, kept := h.kept[list]
		here = here && (listHere || !kept)
		return kept
	})
	if err != nil {
		return false, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.distant = h.distant || !here
	if ref.Height > 0 {
		if h.kept == nil {
			h.kept = make(map[content.Hash]bool)
		}
		h.kept[ref.Root] = here
	}
	return here, nil
}

var errNotHere = errors.New("a chunk is not on this disk")

// KeepHere keeps content on this disk, or reports that it is not all here. It never waits for the remote.
func (h *Hold) KeepHere(ctx context.Context, root content.Ref) (bool, error) {
	near, lists := h.resolver(isLocal, true), map[content.Hash]bool{}
	err := tree.Walk(ctx, h.keeper.loader, root, func(ref content.Ref) (bool, error) {
		if lists[ref.Root] {
			return false, nil
		} else if ref.Height > 0 {
			lists[ref.Root] = true
		}
		p, err := near.Resolve(ref.Root)
		if p.Segment == nil && err == nil {
			err = errNotHere
		}
		return true, err
	})
	if errors.Is(err, errNotHere) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	return h.keep(ctx, root) // Cache segments are never uploaded, so the hold needs the chunks' places on the remote too.
}

// Reupload copies the chunks that have no dependable place into new segments, and uploads those if there
// is a remote. It goes on past content that is lost, damaged or archived, and reports the first such at the end.
func (k *Keeper) Reupload(ctx context.Context, refs iter.Seq[content.Ref]) (names []pack.Name, _ error) {
	var last []pack.Name
	for inVain := 0; inVain < mostUploadsInVain; {
		// A place is looked at only once it is chosen, so one that turns out to be gone means choosing again.
		setbacks := k.tiers.Catalog.Counts().Setbacks
		more, lost, err := k.reupload(ctx, refs)
		if names = append(names, more...); err != nil || k.tiers.Catalog.Counts().Setbacks == setbacks {
			return names, cmp.Or(err, lost)
		}
		if slices.ContainsFunc(append(last, more...), k.isGone) {
			inVain++
		}
		last = more
	}
	return names, fault.Unavailable.Errorf("the remote keeps losing segments that it has just acknowledged")
}

// mostUploadsInVain ends a Reupload to a remote that keeps nothing.
const mostUploadsInVain = 4

func (k *Keeper) isGone(name pack.Name) bool {
	s := k.tiers.Catalog.Named(name)
	return s != nil && s.Is(catalog.Vanished|catalog.Unreadable)
}

func (k *Keeper) reupload(ctx context.Context, refs iter.Seq[content.Ref]) (_ []pack.Name, lost, _ error) {
	h := k.NewHold()
	h.urgent, h.noCommit = true, true
	defer h.Release()
	for ref := range refs {
		if _, err := h.keep(ctx, ref); fetch.IsUnreadable(err) {
			lost = cmp.Or(lost, err)
		} else if err != nil {
			return nil, nil, err
		}
	}
	names, err := k.Upload(ctx, h)
	return names, lost, err
}
