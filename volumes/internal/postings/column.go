package postings

import (
	"bytes"
	"math/bits"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/volumes/internal/query"
)

// A column is a bit-sliced index of one measure: slice i holds the documents in
// whose value, less the minimum, bit i is set. A comparison takes one operation
// on bitmaps for each bit, however many documents it selects.
type column struct{ slices []*roaring.Bitmap }

func encodeColumn(values []int64, least, most int64) (b []byte) {
	for bit := range bits.Len64(uint64(most - least)) {
		words := make([]uint64, (len(values)+63)/64)
		for n, value := range values {
			words[n/64] |= uint64(value-least) >> bit & 1 << (n % 64)
		}
		b = codec.AppendBytes(b, encodeBitmap(roaring.FromDense(words, true)))
	}
	return b
}

func (r *Reader) column(m query.Measure) *column {
	if r.columns[m] == nil {
		c := &column{slices: make([]*roaring.Bitmap, bits.Len64(uint64(r.Bounds[m].Max-r.Bounds[m].Min)))}
		in := codec.NewReader(bytes.Clone(r.get(columnPart, int(m))))
		for i := range c.slices {
			c.slices[i] = r.snapshot.bitmap(in.Bytes())
		}
		r.columns[m] = c
	}
	return r.columns[m]
}

// compare returns those of the documents whose measure is above a value, and those whose measure is equal to it.
func (r *Reader) compare(docs *roaring.Bitmap, m query.Measure, value int64) (above, equal *roaring.Bitmap) {
	switch {
	case value < r.Bounds[m].Min:
		return docs, roaring.New()
	case value > r.Bounds[m].Max || docs.IsEmpty():
		return roaring.New(), roaring.New()
	}
	slices, offset := r.column(m).slices, uint64(value-r.Bounds[m].Min)
	above, equal = roaring.New(), docs
	for bit := len(slices) - 1; bit >= 0 && !equal.IsEmpty(); bit-- {
		set := roaring.And(equal, slices[bit])
		if offset>>bit&1 == 1 {
			equal = set
		} else {
			above.Or(set)
			equal = roaring.AndNot(equal, slices[bit])
		}
	}
	return above, equal
}

func (r *Reader) inRange(docs *roaring.Bitmap, want query.Range) *roaring.Bitmap {
	bounds := r.Bounds[want.Measure]
	if want.Min > bounds.Min {
		docs, _ = r.compare(docs, want.Measure, want.Min-1)
	}
	if want.Max < bounds.Max {
		above, _ := r.compare(docs, want.Measure, want.Max)
		docs = roaring.AndNot(docs, above)
	}
	return docs
}
