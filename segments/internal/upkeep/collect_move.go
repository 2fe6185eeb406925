package upkeep

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/format/buffers"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/tiers"
)

const (
	// maxExtent and maxGap shape the reads of a segment's live frames.
	maxExtent = 4 << 20
	maxGap    = 256 << 10
)

// markedEntries returns a segment's marked entries, and fault.Corrupt if it cannot find them all.
func (c *Collection) markedEntries(ctx context.Context, s *catalog.Segment) ([]pack.Entry, error) {
	all, err := c.tiers.Entries(ctx, s)
	var marked []pack.Entry
	for _, e := range all {
		if c.marked.Has(catalog.Place{Segment: s, Entry: e}) {
			marked = append(marked, e)
		}
	}
	if err == nil && len(marked) < c.marked.Count(s) {
		err = fault.Corrupt.Errorf("segment %v lacks chunks that the index lists", s.Info().Name)
	}
	return marked, err
}

// move copies the marked frames of some segments of one class into a new
// segment, uploads that, and moves the marks. Frames that cannot be read keep
// theirs. It returns the new segment's size.
func (c *Collection) move(ctx context.Context, group []*catalog.Segment) (int64, error) {
	if len(group) == 0 {
		return 0, nil
	}
	// In the order of their writing, the chunks of one content stay together.
	group = slices.SortedFunc(slices.Values(group), func(a, b *catalog.Segment) int { return cmp.Compare(a.Info().Born, b.Info().Born) })
	output := c.tiers.NewOutput(group[0].Class)
	defer output.Discard()
	var moved []catalog.Place
	var batch pack.Batch
	for _, s := range group {
		if c.live[s] == 0 || s.Is(catalog.Unreadable) && !s.Is(catalog.Local) {
			continue
		}
		entries, err := c.markedEntries(ctx, s)
		if err != nil && !fetch.IsUnreadable(err) {
			return 0, err
		}
		for len(entries) > 0 {
			n := pack.Extent(entries, maxGap, maxExtent)
			copied, err := c.copyExtent(ctx, s, entries[:n], &batch)
			if err = cmp.Or(err, output.Append(&batch)); err != nil {
				return 0, err
			}
			moved, entries = append(moved, copied...), entries[n:]
		}
	}
	return c.commit(ctx, output, group, moved)
}

// commit makes an output durable on both tiers, and moves the marks of the copied places to it.
func (c *Collection) commit(ctx context.Context, output *tiers.Output, sources []*catalog.Segment, moved []catalog.Place) (int64, error) {
	successor, entries, err := output.Commit(sources)
	if successor == nil || err != nil {
		return 0, err
	}
	if c.offline == nil {
		if err := c.mirror.Uploader.Upload(ctx, []*catalog.Segment{successor}); err != nil {
			return successor.Info().Size, err
		}
	}
	for _, e := range entries {
		c.add(catalog.Place{Segment: successor, Entry: e})
		c.direct.Add(catalog.Place{Segment: successor, Entry: e})
	}
	for _, p := range moved {
		c.remove(p)
	}
	return successor.Info().Size, nil
}

// copyExtent adds checked frames to a batch, and returns the places of those that it could.
func (c *Collection) copyExtent(ctx context.Context, s *catalog.Segment, entries []pack.Entry, batch *pack.Batch) (copied []catalog.Place, _ error) {
	start := int64(entries[0].Offset)
	stored := buffers.Get(int(entries[len(entries)-1].End() - start))
	defer stored.Free()
	failure := error(fault.Absent)
	if where := s.Tiers(); len(where) > 0 {
		failure = c.tiers.Read(ctx, s, where[0], stored.B, start)
	}
	if errors.Is(failure, fault.Unavailable) {
		return nil, failure
	}
	for _, e := range entries {
		if err := c.rest(ctx); err != nil {
			return nil, err
		}
		f, err := c.tiers.Layout.Frame(stored.B[int64(e.Offset)-start:e.End()-start], &e)
		if err = cmp.Or(failure, err); err == nil && f.Bases == nil {
			err = c.tiers.Layout.Check(&f)
		}
		if err == nil {
			batch.Copy(&f)
		} else if chunk, err := c.loader.Chunk(ctx, e.Hash); err == nil {
			batch.Encode(c.tiers.Layout, chunk)
		} else if fetch.IsUnreadable(err) {
			continue
		} else {
			return nil, err
		}
		copied = append(copied, catalog.Place{Segment: s, Entry: e})
	}
	return copied, nil
}
