// Package recipe describes a chunk that holds DEFLATE bits in terms of the text that they spell, and rebuilds it.
// docs/internals/format/recipes.md has the format.
package recipe

import (
	"math/bits"
	"slices"

	"github.com/grove/grove/segments/internal/format/opened/deflate"
	"github.com/grove/grove/segments/internal/format/opened/match"
)

const version = 1

// An op is one step of a recipe.
type op uint8

const (
	opFinish op = iota // raw bits to the end of the chunk
	opBits             // some raw bits
	opCopy             // bytes of the text as they are
	opStream           // the start of a stream
	opStored           // the header of a stored block
	opBlock            // any other block, from its header on
	opResume           // the same, from somewhere after its header

	ops = 8
)

// A spelling says where a block's header and codes come from.
type spelling uint8

const (
	fixedCodes spelling = iota
	zlibCodes
	goCodes
	rawHeader

	spellings = 4
)

func (s spelling) style() deflate.Style {
	if s == goCodes {
		return deflate.Go
	}
	return deflate.Zlib
}

// fields codes each field of a recipe, in either direction, and holds all that is learned on the way.
type fields struct {
	coder
	lastOp op

	ops                            [ops][ops]flag
	start, bitCount                number
	copySize, storedSize           number
	blockSize, intoSection         number
	storedFinal, final             flag
	ends, hasMatches, countedCodes flag
	spelling                       [spellings]flag

	misses  missFields
	lengths lengthFields
}

func (f *fields) op(o op) op {
	f.lastOp = op(f.tree(f.ops[f.lastOp][:], int(o)))
	return f.lastOp
}

type missFields struct {
	another flag
	gap     [3]number // by the size of the last gap
	lastGap int

	literal, sameDistance [3]flag // by the length of the guess
	longer, asLong        [3]flag
	three                 [2]flag // by whether the guess was a match
	routed                [2]flag
	climbs, hops          [4]tally // by the kind of the least length
	distance              number
	whole                 [2]flag
	shortfall             tally
}

const noMiss = -1

// gap codes how many guesses are right before the block's next miss, or noMiss.
func (f *fields) gap(n int) int {
	m := &f.misses
	if !f.flag(&m.another, n != noMiss) {
		return noMiss
	}
	m.lastGap = f.number(&m.gap[min(bits.Len(uint(m.lastGap)), 2)], n)
	return m.lastGap
}

// miss codes the token that stands in place of a wrong guess. It returns 0 if what it reads does not fit the text.
func (f *fields) miss(p *match.Predictor, at int, guess, actual deflate.Token) deflate.Token {
	m := &f.misses
	size := min(guess.Length()/5, 2)
	if guess != deflate.Literal && f.flag(&m.literal[size], actual == deflate.Literal) {
		return deflate.Literal
	}
	distance := guess.Distance()
	same := guess != deflate.Literal && f.flag(&m.sameDistance[size], actual.Distance() == distance)
	if !same {
		distance = f.distance(p, at, guess, actual.Distance())
	}
	length := p.Extent(at, distance)
	if !f.flag(&m.whole[digit(same)], actual.Length() == length) {
		length -= 1 + f.tally(&m.shortfall, length-actual.Length()-1)
	}
	if length < deflate.MinLength {
		return 0
	}
	return deflate.Match(length, distance)
}

func (f *fields) distance(p *match.Predictor, at int, guess deflate.Token, distance int) int {
	m := &f.misses
	extent, guessed := p.Extent(at, distance), guess.Length()
	size, wasMatch := min(guessed/5, 2), guess != deflate.Literal
	var least, kind int
	switch {
	case wasMatch && f.flag(&m.longer[size], extent > guessed):
		least, kind = guessed+1, 0
	case wasMatch && f.flag(&m.asLong[size], extent == guessed):
		least, kind = guessed, 1
	default:
		least, kind = 4-digit(f.flag(&m.three[digit(wasMatch)], extent == 3)), 2+digit(wasMatch)
	}
	var route match.Route
	var routed bool
	if !f.reading {
		route, routed = p.RouteTo(at, least, distance)
	}
	if !f.flag(&m.routed[digit(least == 3)], routed) {
		return f.number(&m.distance, distance)
	}
	route.Climbs = f.tally(&m.climbs[kind], route.Climbs)
	route.Hops = f.tally(&m.hops[kind], route.Hops)
	if f.reading {
		return p.Follow(at, least, route)
	}
	return distance
}

type lengthFields struct {
	present [2][2]flag // by whether the symbol before has a code, and the one before that
	// These are by how often the symbol occurs.
	differs, grows [4]flag
	by             [4]tally
}

// codeLengths codes lengths that the counts only hint at, as when part of the block is in another chunk.
func (f *fields) codeLengths(l *deflate.Lengths, counts *deflate.Counts) {
	m := &f.lengths
	hints := deflate.Zlib.Lengths(counts)
	var rare, last, beforeLast int
	for s, count := range counts {
		switch s {
		case 0:
			rare = int(slices.Max(hints[:deflate.FirstDistance]))
		case deflate.FirstDistance:
			rare = int(slices.Max(hints[deflate.FirstDistance:]))
		}
		length := 0
		if count > 0 || f.flag(&m.present[last][beforeLast], l[s] > 0) {
			length = int(hints[s])
			if count == 0 {
				length = rare
			}
			often := min((bits.Len32(count)+2)/3, 3)
			if change := int(l[s]) - length; f.flag(&m.differs[often], change != 0) {
				sign := 2*digit(f.flag(&m.grows[often], change > 0)) - 1
				length += sign * (1 + f.tally(&m.by[often], sign*change-1))
			}
			if count == 0 {
				rare = length
			}
		}
		l[s] = uint8(length & 15)
		last, beforeLast = digit(length > 0), last
	}
}
