package fetch

import (
	"cmp"
	"context"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/frame"
	"github.com/grove/grove/segments/internal/format/pack"
)

const (
	// maxExtent bounds one read of adjacent frames, and openingExtent the one for which a client waits first.
	maxExtent, openingExtent = 8 << 20, 2 << 20
	// Reading past this many unwanted bytes is cheaper than another request.
	localGap, remoteGap = 4 << 10, 256 << 10
	// The frames of a plan may take twice the size of the chunks that it was asked for, and this much more.
	spareBytes = 2 << 20
)

// A plan is the reads that give some chunks. The index names the bases of each delta, so
// whole chains are known before a byte is read, and all their frames are grouped by place.
type plan struct {
	loader  *Loader
	steps   []*node // one for each chunk that the plan covers, in order
	nodes   map[content.Hash]*node
	bytes   int64     // of the nodes' frames
	extents []*extent // in the order in which they are needed
	deltas  bool
	// compressed says that the frames are much smaller than the chunks.
	compressed bool
	opening    bool // a client waits for the first chunk
	*transfers
}

// A node is a chunk that a plan needs, for itself or as a base.
type node struct {
	place       catalog.Place // without a segment if none can be read
	plain       []byte        // of a base that is in memory already
	first, last int           // the steps that need it; first is negative if none does
	extent      *extent
	at          int64 // of its frame in the extent's buffer
	cached      bool
}

// newPlan plans for as many of the chunks as its memory allows, and starts the reads from the remote. Close it.
func (l *Loader) newPlan(ctx context.Context, hashes []content.Hash, opening bool) *plan {
	p := &plan{loader: l, opening: opening, steps: make([]*node, len(hashes)), nodes: make(map[content.Hash]*node, len(hashes))}
	limit, asked := int64(spareBytes), make([]node, len(hashes))
	for i, hash := range hashes {
		if p.nodes[hash] == nil {
			asked[i] = node{place: l.nearest(hash), first: -1}
			p.nodes[hash] = &asked[i]
		}
		p.steps[i] = p.nodes[hash]
		limit += 2 * int64(p.steps[i].place.Size)
	}
	for i, n := range p.steps {
		if p.need(n, i, 0); p.bytes > limit {
			p.steps = p.steps[:i+1]
			break
		}
	}
	p.compressed = p.bytes < (limit-spareBytes)/2*3/4
	for i, n := range slices.Backward(p.steps) {
		p.keepUntil(n, i)
	}
	p.group(limit)
	p.transfers = l.startTransfers(ctx, p.extents)
	return p
}

// need notes that a step needs a chunk, and so its bases.
func (p *plan) need(n *node, step, depth int) {
	if n.first >= 0 || depth > catalog.MaxChain {
		return
	}
	n.first = step
	p.bytes += int64(n.place.Length + uint32(len(n.plain)))
	for _, base := range n.place.Bases {
		if p.deltas = true; p.nodes[base] == nil {
			below := &node{plain: p.loader.recent.get(base), first: -1}
			if below.plain == nil {
				below.place = p.loader.nearest(base)
			}
			p.nodes[base] = below
		}
		p.need(p.nodes[base], step, depth+1)
	}
}

// keepUntil notes the last step that needs a chunk and its bases. Later steps must come first.
func (p *plan) keepUntil(n *node, step int) {
	if n.first >= 0 && n.last < step {
		n.last = step
		for _, base := range n.place.Bases {
			p.keepUntil(p.nodes[base], step)
		}
	}
}

// group joins the frames that lie close together into extents.
func (p *plan) group(limit int64) {
	placed := make([]*node, 0, len(p.nodes))
	for _, n := range p.nodes {
		if n.first >= 0 && n.place.Segment != nil {
			placed = append(placed, n)
		}
	}
	slices.SortFunc(placed, func(a, b *node) int { return comparePlaces(&a.place, &b.place) })
	runs, _ := p.join(placed, remoteGap)
	// Bases may lie anywhere in newer content. While they take many more requests than whole chunks
	// would, reading past wider gaps is worth some unwanted bytes.
	for gap := int64(2 * remoteGap); p.deltas && gap < maxExtent && int64(len(runs))*maxExtent > limit; gap *= 2 {
		fewer, bytes := p.join(placed, gap)
		if bytes > limit {
			break
		}
		runs = fewer
	}
	for _, run := range runs {
		p.extents = append(p.extents, newExtent(run))
	}
	slices.SortStableFunc(p.extents, func(a, b *extent) int { return a.first - b.first })
}

// join cuts nodes, which are in the order of their places, into runs for one read each, and returns the bytes of those reads.
func (p *plan) join(nodes []*node, gapOnRemote int64) (runs [][]*node, bytes int64) {
	for len(nodes) > 0 {
		first, gap, length, n := &nodes[0].place, gapOnRemote, int64(maxExtent), 1
		if first.Segment.Is(catalog.Local) {
			gap = localGap
		} else if p.opening && nodes[0].first == 0 {
			length = openingExtent
		}
		for n < len(nodes) && nodes[n].place.Segment == first.Segment &&
			pack.Joins(&first.Entry, &nodes[n-1].place.Entry, &nodes[n].place.Entry, gap, length) {
			n++
		}
		bytes += nodes[n-1].place.End() - int64(first.Offset)
		runs, nodes = append(runs, nodes[:n]), nodes[n:]
	}
	return runs, bytes
}

func comparePlaces(a, b *catalog.Place) int {
	return cmp.Or(cmp.Compare(a.Segment.ID, b.Segment.ID), cmp.Compare(a.Offset, b.Offset))
}

var errNotPlanned = fault.Absent.Errorf("the chunk has no place that can be read")

// read fills a want from the frame of a node, which it returns. The path is the deltas that wait for it.
func (p *plan) read(ctx context.Context, n *node, w *Want, path []content.Hash) (frame.Frame, error) {
	if n.extent == nil {
		return frame.Frame{}, errNotPlanned
	}
	stored, err := n.extent.bytes(ctx, p.loader)
	if err != nil {
		return frame.Frame{}, err
	}
	return p.loader.decode(ctx, w, &n.place, n.extent.tier, stored[n.at:][:n.place.Length], path, p)
}

// base implements baseSource.
func (p *plan) base(ctx context.Context, hash content.Hash, path []content.Hash) ([]byte, error) {
	n := p.nodes[hash]
	if n == nil {
		return nil, errNotPlanned
	} else if n.plain != nil {
		return n.plain, nil
	}
	w := Want{Hash: hash}
	_, err := p.read(ctx, n, &w, path)
	return w.Plain, err
}

// freeBefore gives back the memory that only earlier steps needed.
func (p *plan) freeBefore(step int) {
	for _, e := range p.extents {
		if e.last < step {
			e.free()
		}
	}
}

// close does nothing to a nil plan.
func (p *plan) close() {
	if p != nil {
		p.stop()
		p.freeBefore(len(p.steps))
	}
}
