package repack

import (
	"context"
	"errors"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/frame"
)

const (
	// sketchSize is how many anchors stand for an archive: the smallest of its text.
	sketchSize = 64
	// leastArchive is the size under which a recipe's own fields eat the gain.
	leastArchive = 4 << 10
)

// An archive is what a look at some content has shown, before anything is predicted or written.
type archive struct {
	ref    content.Ref
	isOpen bool    // some of its chunks are recipes
	closed int64   // bytes of the frames that recipes could replace; 0 if too few
	text   int64   // bytes
	packed float64 // about what a byte of its text takes, compressed and without repeated chunks
	shared float64 // about how much of its text the archives before it have
}

// estimate returns about how many bytes opening the archive would write. For one that is
// open already it is negative: the text that the archives before it share with it is stored.
func (a *archive) estimate() int64 {
	written := 1 - a.shared
	if a.isOpen {
		written = -a.shared
	}
	return int64(float64(a.text) * a.packed * written)
}

// A group is archives that are alike.
type group []*archive

// expect returns about what the closed ones take now, and would take opened.
func (g group) expect() (before, after int64) {
	for _, a := range g {
		before, after = before+a.closed, after+a.estimate()
	}
	return before, after
}

// A survey sorts archives into groups. It only inflates them, which is cheap beside predicting.
type survey struct {
	*run
	groups  []group
	groupOf map[uint64]int // by anchor
	count   int

	// barren has the chunks of the contents that proved to be no archives, and barrenDeflated the most
	// bytes of DEFLATE in any of those. So the many versions of a large file are not all read.
	barren         catalog.PlaceSet
	barrenDeflated int64
}

// add passes over content that is no archive worth opening.
func (s *survey) add(ctx context.Context, ref content.Ref) error {
	a, own := &archive{ref: ref}, catalog.PlaceSet{}
	promising := s.barrenDeflated
	err := s.walk(ctx, ref, func(chunk content.Ref) error {
		p, openable, err := s.openable(chunk.Root)
		if a.isOpen = a.isOpen || p.Origin != nil; openable && own.Add(p) {
			if a.closed += int64(p.Length); !s.barren.Has(p) {
				promising += int64(p.Length)
			}
		}
		return err
	})
	if min(a.closed, promising) < max(leastArchive, ref.Size/16) {
		a.closed = 0
	}
	if err != nil || a.closed == 0 && !a.isOpen {
		return err
	}
	var deflated int64
	sample := sampler{layout: s.Tiers.Layout.Codec, seen: map[uint64]bool{}}
	if err := s.textOf(ctx, a, &deflated)(sample.add); errors.Is(err, errExpands) {
		return nil
	} else if err != nil {
		return err
	}
	if a.closed > deflated*4 {
		s.barren.AddAll(own)
		s.barrenDeflated = max(s.barrenDeflated, deflated)
		return nil
	}
	a.text, a.packed = sample.bytes, float64(sample.packed)/float64(max(sample.sampled, 1))
	s.place(a, sample.sketch)
	return nil
}

// openable reports whether a chunk may become a recipe, and is dense enough to be mostly compressed bytes.
func (r *run) openable(hash content.Hash) (catalog.Place, bool, error) {
	p, fresh, err := r.chains.fresh(hash)
	return p, fresh && r.chains.heights[short(hash)] == 0 && isDense(int(p.Length), int(p.Size)), err
}

func isDense(stored, size int) bool { return stored*3 >= size*2 }

// textOf returns the innermost text, and sets deflated to the compressed bytes of the outermost layer.
func (s *survey) textOf(ctx context.Context, a *archive, deflated *int64) source[[]byte] {
	text := source[[]byte](func(visit func([]byte) error) error {
		plain := func(chunk frame.Chunk) error { return visit(chunk.Plain) }
		if a.closed > 0 {
			return s.read(ctx, a.ref, everyChunk, plain)
		}
		return s.readEach(ctx, func(want func(content.Ref) error) error {
			return s.storedText(ctx, a.ref, func(p catalog.Place) error { return want(refOf(p)) })
		}, plain)
	})
	for level := 0; a.closed > 0 && level < maxNesting; level++ {
		text, deflated = inflated(a.ref, text, deflated), new(int64)
	}
	return text
}

// place puts an archive in the group that has most of its sketch, if that is a quarter of it or more.
func (s *survey) place(a *archive, sketch []uint64) {
	votes, best := map[int]int{}, len(s.groups)
	for _, mark := range sketch {
		if g, known := s.groupOf[mark]; known {
			if votes[g]++; votes[g] > votes[best] && votes[g]*4 >= len(sketch) {
				best = g
			}
		}
	}
	if best == len(s.groups) {
		s.groups = append(s.groups, nil)
	}
	a.shared = float64(votes[best]) / float64(max(len(sketch), 1))
	s.groups[best] = append(s.groups[best], a)
	s.count++
	for _, mark := range sketch {
		s.groupOf[mark] = best
	}
}

// A sampler takes the sketch of a text, and compresses some of its chunks.
type sampler struct {
	layout *frame.Codec
	sketch []uint64 // in order
	seen   map[uint64]bool

	bytes, sampled, packed int64
	marks                  []uint64
	stored                 []byte
}

func (s *sampler) add(text []byte) error {
	s.marks = anchors(s.marks[:0], text)
	for _, mark := range s.marks {
		if len(s.sketch) < sketchSize || mark < s.sketch[sketchSize-1] {
			if i, has := slices.BinarySearch(s.sketch, mark); !has {
				s.sketch = slices.Insert(s.sketch, i, mark)[:min(len(s.sketch)+1, sketchSize)]
			}
		}
	}
	// Choosing by hash takes all repeats of a chunk, or none.
	if chunk := frame.NewChunk(text, false); s.bytes < 1<<20 || chunk.Hash[8]%16 == 0 {
		if s.sampled += int64(len(text)); !s.seen[short(chunk.Hash)] {
			s.stored = s.layout.AppendTight(s.stored[:0], chunk)
			s.packed, s.seen[short(chunk.Hash)] = s.packed+int64(len(s.stored)), true
		}
	}
	s.bytes += int64(len(text))
	return nil
}
