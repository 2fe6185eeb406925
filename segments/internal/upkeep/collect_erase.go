package upkeep

import (
	"cmp"
	"context"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/frame"
	"github.com/grove/grove/segments/internal/format/pack"
)

// detach lets an erasure remove chunks that are kept only as bases: it stores the live
// deltas and recipes on them anew, and then unmarks them.
func (c *Collection) detach(ctx context.Context, swept *Swept) error {
	derived := c.tiers.Catalog.Select(func(s *catalog.Segment) bool { return c.deltas[s] })
	if err := c.markTexts(ctx, derived); err != nil {
		return err
	}
	r := &rebaser{Collection: c, heirs: map[content.Hash]content.Hash{}, encoder: c.tiers.Layout.NewSqueezer()}
	for _, s := range derived {
		entries, err := c.markedEntries(ctx, s)
		if err != nil {
			return err
		}
		var dependent []catalog.Place
		for _, e := range entries {
			p := catalog.Place{Segment: s, Entry: e}
			if dead, err := c.hasDeadBase(p); err != nil {
				return err
			} else if dead && c.direct.Has(p) {
				dependent = append(dependent, p)
			}
		}
		for len(dependent) > 0 {
			n, written, err := r.rewrite(ctx, dependent)
			if swept.LocalBytes -= written; err != nil {
				return err
			}
			dependent = dependent[n:]
		}
	}
	for _, s := range c.tiers.Catalog.Select(func(s *catalog.Segment) bool { return c.marked.Count(s) > 0 }) {
		if roaring.AndNot(c.marked[s], cmp.Or(c.direct[s], roaring.New())).IsEmpty() {
			continue
		}
		entries, err := c.markedEntries(ctx, s)
		if err != nil {
			return err
		}
		for _, e := range entries {
			if p := (catalog.Place{Segment: s, Entry: e}); !c.direct.Has(p) {
				c.remove(p)
			}
		}
	}
	return nil
}

// markTexts counts the text of each live archive as needed for its own sake, since it holds nothing but that archive.
func (c *Collection) markTexts(ctx context.Context, derived []*catalog.Segment) error {
	for _, s := range derived {
		entries, err := c.markedEntries(ctx, s)
		for _, e := range entries {
			live := false
			if e.Origin != nil && err == nil {
				live, err = c.isDirect(*e.Origin)
			}
			for i := 0; live && i < len(e.Bases) && err == nil; i++ {
				err = c.markDirect(e.Bases[i])
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// hasDeadBase reports whether a delta has a dead base, or a recipe a dead base or origin.
func (c *Collection) hasDeadBase(p catalog.Place) (bool, error) {
	needs := p.Bases
	if p.Origin != nil {
		needs = append(slices.Clip(needs), *p.Origin)
	}
	for _, hash := range needs {
		if live, err := c.isDirect(hash); !live {
			return true, err
		}
	}
	return false, nil
}

func (c *Collection) isDirect(hash content.Hash) (bool, error) {
	places, err := c.tiers.Lookup(hash, nil)
	return err == nil && slices.ContainsFunc(places, c.direct.Has), err
}

// A rebaser stores live chunks without their dead bases. Many builds may rest on one, and would fill the
// disk if all became whole. So the first on a dead base does, and is its heir: the others' base in its place.
// An heir rests on nothing, so no chain grows and none becomes a cycle.
type rebaser struct {
	*Collection
	heirs   map[content.Hash]content.Hash
	encoder *frame.Squeezer
}

// rewrite writes one segment for the first of some deltas and recipes, and returns how many it took.
func (r *rebaser) rewrite(ctx context.Context, dependent []catalog.Place) (n int, written int64, err error) {
	output := r.tiers.NewOutput(dependent[0].Segment.Class)
	defer output.Discard()
	var batch pack.Batch
	for ; n < len(dependent) && !output.Full(); n++ {
		f, err := r.rebase(ctx, dependent[n])
		if err != nil {
			return 0, 0, err
		}
		batch.Copy(&f)
		if err := output.Append(&batch); err != nil {
			return 0, 0, err
		}
	}
	written, err = r.commit(ctx, output, []*catalog.Segment{dependent[0].Segment}, dependent[:n])
	return n, written, err
}

func (r *rebaser) rebase(ctx context.Context, p catalog.Place) (frame.Frame, error) {
	chunk, err := r.loader.Chunk(ctx, p.Hash)
	if err != nil {
		return frame.Frame{}, err
	}
	whole, err := r.tiers.Layout.Parse(r.tiers.Layout.Append(nil, chunk))
	if p.Origin != nil || err != nil {
		return whole, err
	}
	var bases, dead []content.Hash
	for _, base := range p.Bases {
		live, err := r.isDirect(base)
		if err != nil {
			return whole, err
		} else if !live {
			dead = append(dead, base)
			base, live = r.heirs[base]
		}
		if live && !slices.Contains(bases, base) {
			bases = append(bases, base)
		}
	}
	if bases != nil && r.hasOnePlace(p) {
		if delta, ok := r.delta(ctx, chunk, bases); ok && 2*len(delta.Bytes) < len(whole.Bytes) {
			return delta, nil
		}
	}
	for i, base := range dead {
		if _, has := r.heirs[base]; !has || i == len(dead)-1 { // The last base is the likest.
			r.heirs[base] = p.Hash
		}
	}
	return whole, nil
}

// hasOnePlace reports whether no other place of the chunk is marked. A chunk with another may be an heir already, and must stay whole.
func (r *rebaser) hasOnePlace(p catalog.Place) bool {
	places, err := r.tiers.Lookup(p.Hash, nil)
	return err == nil && !slices.ContainsFunc(places, func(q catalog.Place) bool {
		return r.marked.Has(q) && (q.Segment != p.Segment || q.Offset != p.Offset) && q.Segment.Class != pack.Cache
	})
}

// delta returns a frame that is known to give the chunk back. Whatever fails, the chunk can still be stored whole.
func (r *rebaser) delta(ctx context.Context, chunk frame.Chunk, bases []content.Hash) (_ frame.Frame, ok bool) {
	layout := r.tiers.Layout
	dictionary, err := r.loader.Dictionary(ctx, bases, []content.Hash{chunk.Hash})
	if err != nil {
		return frame.Frame{}, false
	}
	defer dictionary.Free()
	f, err := layout.Parse(r.encoder.AppendDelta(nil, chunk, bases, dictionary.B))
	return f, err == nil && layout.Verify(&f, make([]byte, f.Size), dictionary.B) == nil
}
