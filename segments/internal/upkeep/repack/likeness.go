package repack

import (
	"cmp"
	"encoding/binary"
	"maps"
	"math"
	"math/bits"
	"slices"

	"lukechampine.com/blake3"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/format/frame"
)

// Chunks are alike if they share anchors: places where a rolling hash of the last
// 32 bytes is small, about one in 512, or more in a small chunk. The table holds those of the last gigabyte or so.
const (
	leastSpacing, usualSpacing = 32, 512
	leastAnchors               = 64 // of a chunk, as far as the least spacing allows

	tableBits  = 21
	tableReach = 1 << 30
	ringSize   = 1 << 17
	maxLikes   = 8
)

var gear = func() (table [256]uint64) {
	for i := range table {
		sum := blake3.Sum256([]byte{byte(i)})
		table[i] = binary.LittleEndian.Uint64(sum[:])
	}
	return table
}()

// anchors appends a fingerprint of the bytes before each anchor.
func anchors(found []uint64, plain []byte) []uint64 { return spacedAnchors(found, plain, usualSpacing) }

// spacedAnchors takes one place in about so many. A narrower spacing takes all that a wider one does.
func spacedAnchors(found []uint64, plain []byte, spacing int) []uint64 {
	const window = 32
	var hash uint32
	anchorLimit := math.MaxUint32 / uint32(min(max(spacing, leastSpacing), usualSpacing))
	for i, c := range plain {
		if hash = hash<<1 + uint32(gear[c]); hash < anchorLimit && i >= window {
			var mark uint64
			for word := range slices.Chunk(plain[i+1-window:i+1], 8) {
				mark = (bits.RotateLeft64(mark, 29) ^ binary.LittleEndian.Uint64(word)) * 0x9e3779b97f4a7c15
			}
			if len(found) == 0 || found[len(found)-1] != mark {
				found = append(found, mark)
			}
		}
	}
	return found
}

// likeness finds, among the chunks that it was shown lately, those like another.
type likeness struct {
	table    []slot
	ring     []content.Hash // the chunks, by their numbers
	numbers  map[content.Hash]uint32
	last     uint32 // numbers start at 1
	thinning uint32 // an anchor with any of these bits is passed over
	scratch  []uint64
}

// A slot names the latest chunk that had an anchor.
type slot struct{ check, number uint32 }

func newLikeness() *likeness {
	return &likeness{table: make([]slot, 1<<tableBits), ring: make([]content.Hash, ringSize), numbers: make(map[content.Hash]uint32)}
}

func (l *likeness) slot(mark uint64) (*slot, uint32) {
	return &l.table[mark>>(64-tableBits)], uint32(mark >> 11)
}

func (l *likeness) reset() {
	clear(l.table)
	clear(l.numbers)
	l.thinning = 0
}

// reach makes the table hold up to 16 times as much content, at the cost of missing slight likenesses.
func (l *likeness) reach(bytes int64) {
	l.thinning = 1<<min(bits.Len64(uint64(bytes/(tableReach/2))), 4) - 1
}

// knows reports whether a chunk was added so lately that most of its anchors remain.
func (l *likeness) knows(hash content.Hash) bool {
	number, ok := l.numbers[hash]
	return ok && l.last-number < ringSize/8
}

// add makes a chunk stand for all its anchors.
func (l *likeness) add(chunk frame.Chunk) { l.claim(chunk, true) }

// claim makes a chunk stand for its anchors: for all, or else only for those that no other chunk has. A delta
// is then found only by what it adds to its bases, so that chains do not grow by steps that gain nothing.
func (l *likeness) claim(chunk frame.Chunk, all bool) {
	l.last++
	if old := l.ring[l.last%ringSize]; l.numbers[old] == l.last-ringSize {
		delete(l.numbers, old)
	}
	l.ring[l.last%ringSize], l.numbers[chunk.Hash] = chunk.Hash, l.last
	l.scratch = spacedAnchors(l.scratch[:0], chunk.Plain, len(chunk.Plain)/leastAnchors)
	for _, mark := range l.scratch {
		if s, check := l.slot(mark); check&l.thinning == 0 && (all || !l.holds(s, check)) {
			*s = slot{check, l.last}
		}
	}
}

func (l *likeness) holds(s *slot, check uint32) bool {
	return s.number != 0 && s.check == check && l.last-s.number < ringSize
}

// like returns the chunks that share the most anchors with plain, the likest first.
func (l *likeness) like(plain []byte) []content.Hash {
	votes := make(map[uint32]int)
	l.scratch = spacedAnchors(l.scratch[:0], plain, len(plain)/leastAnchors/4) // A like chunk may be smaller.
	slices.Sort(l.scratch)
	for _, mark := range slices.Compact(l.scratch) {
		if s, check := l.slot(mark); l.holds(s, check) {
			votes[s.number]++
		}
	}
	ranked := slices.SortedFunc(maps.Keys(votes), func(a, b uint32) int { return cmp.Or(votes[b]-votes[a], cmp.Compare(b, a)) })
	var hashes []content.Hash
	for _, number := range ranked[:min(len(ranked), maxLikes)] {
		hashes = append(hashes, l.ring[number%ringSize])
	}
	return hashes
}
