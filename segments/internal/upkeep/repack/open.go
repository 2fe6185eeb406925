package repack

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/format/frame"
)

// surveySize bounds the archives that are compared with each other.
const surveySize = 1 << 13

// openAll opens the archives among the items that gain by it. It returns those that should wait for a hot
// relative to cool: as deltas they would keep both from being opened.
func openAll(ctx context.Context, r *run, items iter.Seq[Item]) (waiting map[content.Ref]bool, _ error) {
	var hotSizes []int64
	for item := range items {
		if !item.Cold && item.Ref.Size >= leastArchive {
			hotSizes = append(hotSizes, item.Ref.Size)
		}
	}
	slices.Sort(hotSizes)
	waiting = map[content.Ref]bool{}
	o, s := &opener{run: r, held: newHeld(r)}, &survey{run: r, groupOf: map[uint64]int{}, barren: catalog.PlaceSet{}}
	openSurveyed := func() error {
		for _, g := range s.groups {
			size := g[0].ref.Size
			if i, _ := slices.BinarySearch(hotSizes, size-size/4); len(g) == 1 && i < len(hotSizes) && hotSizes[i] <= size+size/4 {
				waiting[g[0].ref] = true
			}
			if err := o.openGroup(ctx, g); err != nil {
				return err
			}
		}
		s.groups, s.count = nil, 0
		clear(s.groupOf)
		return o.held.save(ctx)
	}
	for item := range items {
		if item.Cold && item.Open && item.Ref.Size >= leastArchive {
			if err := s.add(ctx, item.Ref); err != nil && !fetch.IsLoss(err) { // The next pass counts a loss.
				return nil, err
			}
		}
		if r.report(); s.count == surveySize {
			if err := openSurveyed(); err != nil {
				return nil, err
			}
		}
	}
	return waiting, openSurveyed()
}

// An opener stores the text of archives, and holds their recipes back until their group has gained enough.
// Text that gets no recipe is freed by the next collection.
type opener struct {
	*run
	held *held

	// Of the group: the bytes that its recipes replace, those that it has written, and the archives to come.
	before, after int64
	rest          group
	stored        []byte
}

var errNoGain = errors.New("the archive gains too little")

func (o *opener) openGroup(ctx context.Context, g group) error {
	// The estimate is rough, so it only spares the work where there is no hope.
	if before, after := g.expect(); before == 0 || !gainsAFifth(before, after) && (len(g) == 1 || after > before) {
		return nil
	}
	o.differ.likeness.reach(g[0].text)
	for _, a := range g {
		if a.isOpen {
			if err := o.show(ctx, a.ref); err != nil && !fetch.IsLoss(err) {
				return err
			}
		}
	}
	o.before, o.after = 0, 0
	defer o.held.dropUnapproved()
	g = slices.DeleteFunc(slices.Clone(g), func(a *archive) bool { return a.closed == 0 })
	for i, a := range g {
		o.rest = g[i+1:]
		if err := o.open(ctx, a.ref); errors.Is(err, errNoGain) {
			return nil
		} else if err != nil && !fetch.IsLoss(err) && !errors.Is(err, errExpands) {
			return err
		}
		if o.report(); gainsAFifth(o.before, o.after) {
			o.held.approve()
		}
	}
	return nil
}

// isSlight reports whether a delta differs so little from its bases that later ones may as well use those.
// That keeps chains short until a step is worth it.
func isSlight(cost, size int) bool { return cost*48 < size }

// show makes the text of an opened archive a source of bases.
func (o *opener) show(ctx context.Context, ref content.Ref) error {
	return o.readEach(ctx, func(want func(content.Ref) error) error {
		return o.storedText(ctx, ref, func(p catalog.Place) error { return o.offer(p, want) })
	}, func(chunk frame.Chunk) error {
		o.differ.likeness.add(chunk)
		return nil
	})
}

// offer passes a chunk of text to want if the likeness table should be shown it, or else passes its bases.
func (o *opener) offer(p catalog.Place, want func(content.Ref) error) error {
	if o.differ.likeness.knows(p.Hash) || p.Origin != nil {
		return nil
	}
	if o.chains.depth(p.Hash) < maxDepth && (p.Bases == nil || !isSlight(int(p.Length), int(p.Size))) {
		return want(refOf(p))
	}
	for _, base := range p.Bases {
		if o.chains.depth(base) >= maxDepth || o.differ.likeness.knows(base) {
			continue
		}
		below, _, err := o.chains.fresh(base)
		if err == nil && below.Segment != nil {
			err = want(refOf(below))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// open passes an archive through one stage for each layer of compression that it may have.
func (o *opener) open(ctx context.Context, ref content.Ref) error {
	pieces := source[piece](func(visit func(piece) error) error {
		return o.read(ctx, ref, everyChunk, func(chunk frame.Chunk) error {
			p, wanted, err := o.openable(chunk.Hash)
			return cmp.Or(err, visit(piece{Chunk: chunk, wanted: wanted, whole: int(p.Length)}))
		})
	})
	for level := range maxNesting {
		pieces = (&stage{keeper: keeper{o, ctx, level}, origin: ref}).over(pieces)
	}
	return pieces(keeper{o, ctx, maxNesting}.keepPlain)
}

// A keeper stores the wanted pieces of one level. Those of level 0 are the archive's own.
type keeper struct {
	*opener
	ctx   context.Context
	level int
}

// lacks reports whether a piece is wanted, and is yet to get a frame.
func (k keeper) lacks(p piece) (bool, error) {
	if _, unsaved := k.writer.unsaved[p.Hash]; !p.wanted || unsaved || k.held.has(p.Hash) {
		return false, nil
	} else if k.level == 0 {
		return true, nil
	}
	resolver := catalog.Resolver{
		Lookup: k.Tiers.Lookup,
		Order: func(places []catalog.Place) []catalog.Place {
			return catalog.Filter(catalog.KeepOrder(places), (*catalog.Segment).Dependable)
		},
		Take: func(catalog.Place, []catalog.Place) bool { return true },
	}
	place, err := resolver.Resolve(p.Hash)
	return place.Segment == nil, err
}

// keepPlain stores a piece of text without a recipe.
func (k keeper) keepPlain(p piece) error {
	if lacks, err := k.lacks(p); !lacks || k.level == 0 || err != nil {
		return cmp.Or(err, k.Rest(k.ctx))
	}
	d, err := k.differ.delta(k.ctx, p.Chunk)
	if err != nil {
		return err
	}
	if d.stored == nil || !isSlight(d.cost, len(p.Plain)) {
		// Text is never repacked again, so a whole chunk is worth a little more as a base of those to come.
		if k.stored = k.Tiers.Layout.AppendTight(k.stored[:0], p.Chunk); d.stored == nil || d.cost*3 > len(k.stored)*2 {
			d = delta{stored: k.stored, cost: len(k.stored)}
		}
		if d.depth < maxDepth {
			k.differ.likeness.add(p.Chunk)
		}
	}
	k.chains.depths[short(p.Hash)] = d.depth
	k.after += int64(d.cost)
	k.result.BytesAfter += int64(len(d.stored))
	return cmp.Or(k.writer.addNew(k.ctx, p.Chunk, d.stored), k.Rest(k.ctx))
}

// keepRecipe holds a recipe back. When too many are, what is expected of the rest of the group decides.
func (k keeper) keepRecipe(r *frame.Recipe, whole int) error {
	if k.held.has(r.Hash) {
		return nil
	}
	stored := k.Tiers.Layout.AppendRecipe(nil, r)
	k.before += int64(whole)
	k.after += int64(cost(len(stored), len(r.Bases)+1))
	if k.held.add(heldRecipe{r.Hash, stored, k.level, whole}); !k.held.isFull() {
		return nil
	}
	if before, after := k.rest.expect(); !gainsAFifth(k.before+before, k.after+after) {
		return errNoGain
	}
	k.held.approve()
	return k.held.save(k.ctx)
}
