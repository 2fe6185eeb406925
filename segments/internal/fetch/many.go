package fetch

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
)

// maxReplans is how often a sequence plans again because a place has failed.
const maxReplans = 2

// Many loads chunks, reading adjacent frames together. With keep, those from the remote are cached on this disk.
func (l *Loader) Many(ctx context.Context, wants []Want, keep bool) error {
	s := sequence{loader: l, keep: keep, hashes: make([]content.Hash, len(wants))}
	defer s.close()
	for i := range wants {
		s.hashes[i] = wants[i].Hash
	}
	_, err := s.load(ctx, wants)
	return err
}

// A sequence loads chunks in an order that it knows beforehand, by one plan after another. Close it.
type sequence struct {
	loader  *Loader
	keep    bool
	hashes  []content.Hash // of the chunks that are yet to be loaded
	opening bool           // a client waits for the first of them

	plan    *plan
	step    int
	replans int
}

// An effort is what made some chunks slow to load.
type effort struct{ remote, deltas, compressed bool }

// load fills the wants, which are those of the next hashes.
func (s *sequence) load(ctx context.Context, wants []Want) (took effort, _ error) {
	cache := cacher{loader: s.loader}
	defer cache.flush(ctx)
	for i := range wants {
		if s.plan == nil || s.step == len(s.plan.steps) {
			cache.flush(ctx)
			s.close()
			s.plan, s.step, s.opening = s.loader.newPlan(ctx, s.hashes, s.opening), 0, false
		}
		took = effort{took.remote || s.plan.transfers != nil, took.deltas || s.plan.deltas, took.compressed || s.plan.compressed}
		if err := s.next(ctx, &wants[i], &cache); err != nil {
			return took, err
		}
	}
	if cache.flush(ctx); s.plan != nil {
		s.plan.freeBefore(s.step)
	}
	return took, nil
}

// next follows the plan for one chunk, and tries its other places if that fails.
func (s *sequence) next(ctx context.Context, w *Want, cache *cacher) error {
	n := s.plan.steps[s.step]
	s.step, s.hashes = s.step+1, s.hashes[1:]
	f, err := s.plan.read(ctx, n, w, nil)
	if err == nil && s.keep {
		cache.addNode(ctx, n, &f, w.Plain)
	}
	if err == nil || errors.Is(err, fault.Unavailable) {
		return err
	}
	if err := s.loader.One(ctx, w, s.keep); err != nil {
		return err
	}
	// The planned place is out of reach. Its neighbours are likely to be where it was found.
	if (errors.Is(err, fault.Absent) || errors.Is(err, fault.Archived)) && s.replans < maxReplans {
		s.step, s.replans = len(s.plan.steps), s.replans+1
	}
	return nil
}

func (s *sequence) close() {
	s.plan.close()
	s.plan = nil
}

// warm brings lists into memory and onto this disk, as far as that is easy. It fails only if the remote is unavailable.
func (l *Loader) warm(ctx context.Context, lists []content.Hash) error {
	p, cache := l.newPlan(ctx, lists, false), cacher{loader: l}
	defer p.close()
	defer cache.flush(ctx)
	for i, n := range p.steps {
		w := Want{Hash: lists[i]}
		if f, err := p.read(ctx, n, &w, nil); err == nil {
			cache.addNode(ctx, n, &f, w.Plain)
			l.recent.add(w.Hash, w.Plain)
		} else if errors.Is(err, fault.Unavailable) {
			return err
		}
	}
	return nil
}

// SortByPlace orders contents as their roots are stored, which is about as they were written.
func (l *Loader) SortByPlace(refs []content.Ref) {
	type placed struct {
		ref             content.Ref
		segment, offset uint32
	}
	order := make([]placed, len(refs))
	for i, ref := range refs {
		order[i].ref = ref
		if place := l.nearest(ref.Root); place.Segment != nil {
			order[i].segment, order[i].offset = place.Segment.ID, place.Offset
		}
	}
	slices.SortFunc(order, func(a, b placed) int {
		return cmp.Or(cmp.Compare(a.segment, b.segment), cmp.Compare(a.offset, b.offset))
	})
	for i := range order {
		refs[i] = order[i].ref
	}
}

// OutOfReach reports whether a chunk has no known place, or only such as the remote has refused.
func (l *Loader) OutOfReach(hash content.Hash) bool {
	s := l.nearest(hash).Segment
	return s == nil || s.Is(catalog.Unreadable) && !s.Is(catalog.Local)
}

// nearest returns the place to try first, or one without a segment. A failure of the index is left to the read that follows.
func (l *Loader) nearest(hash content.Hash) catalog.Place {
	if place, known := l.tiers.Locator.Peek(hash); known {
		return place
	}
	var few [4]catalog.Place
	places, _ := l.tiers.Lookup(hash, few[:0])
	for _, place := range catalog.Nearest(places) {
		if len(place.Segment.Tiers()) > 0 {
			l.tiers.Locator.Remember(place)
			return place
		}
	}
	return catalog.Place{}
}
