package postings

import (
	"bytes"
	"cmp"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/query"
)

// A Position is a place in an Order. It stays meaningful whatever is written or deleted.
type Position struct {
	Value int64 // of the order's measure
	Key   string
	ID    model.VersionID // zero unless versions are searched
}

// An Order goes by a measure if it has one, then by key, then from the newest version.
type Order struct {
	Measured bool
	Measure  query.Measure
	Versions bool
	Reverse  bool
}

// Of returns a version's position.
func (o Order) Of(version *model.Object) Position {
	var value int64
	if o.Measured {
		value = o.Measure.Of(version)
	}
	return o.position(value, version.Key, version.ID)
}

func (o Order) position(value int64, key string, id model.VersionID) Position {
	if !o.Versions {
		id = model.VersionID{}
	}
	return Position{value, key, id}
}

// Compare is negative if a comes before b.
func (o Order) Compare(a, b Position) int {
	if o.Reverse {
		a, b = b, a
	}
	if c := cmp.Or(cmp.Compare(a.Value, b.Value), strings.Compare(a.Key, b.Key)); c != 0 {
		return c
	}
	return bytes.Compare(b.ID[:], a.ID[:])
}

// Start returns a position before all of a block's documents.
func (o Order) Start(b Block) (p Position) {
	if o.Measured {
		p.Value = b.Bounds[o.Measure].Min
	}
	if o.Reverse {
		p.Key = PastAllKeys
		if o.Measured {
			p.Value = b.Bounds[o.Measure].Max
		}
	}
	return p
}

// A Walk yields the positions of some of a block's documents in order. It sorts
// by a measure one bit at a time, and only as far as it is asked to go.
type Walk struct {
	reader  *Reader
	order   Order
	pending []branch // the next is last
	value   int64
	run     roaring.IntIterable // the documents with that value
}

// A branch holds the documents whose values agree in all but their lowest bits.
type branch struct {
	docs  *roaring.Bitmap
	value int64 // with those bits zero
	bits  int
}

// Walk starts at the documents with the key and value of a position, or with the first if that is nil.
func (r *Reader) Walk(docs *roaring.Bitmap, order Order, from *Position) *Walk {
	if from != nil && !docs.IsEmpty() {
		docs = r.notBefore(docs, order, *from)
	}
	root := branch{docs: docs}
	if order.Measured && !docs.IsEmpty() {
		root.value, root.bits = r.Bounds[order.Measure].Min, len(r.column(order.Measure).slices)
	}
	return &Walk{reader: r, order: order, pending: []branch{root}}
}

func (r *Reader) notBefore(docs *roaring.Bitmap, order Order, p Position) *roaring.Bitmap {
	later, equal := roaring.New(), docs
	if order.Measured {
		if later, equal = r.compare(docs, order.Measure, p.Value); order.Reverse {
			later = roaring.AndNot(roaring.AndNot(docs, later), equal)
		}
	}
	switch {
	case equal.IsEmpty():
		return later
	case order.Reverse:
		return roaring.Or(later, roaring.And(equal, docRange(0, r.find(p.Key+"\x00"))))
	}
	return roaring.Or(later, roaring.And(equal, docRange(r.find(p.Key), r.Docs)))
}

// Next returns the next position. Documents of the same version repeat theirs.
func (w *Walk) Next() (Position, bool) {
	for w.run == nil || !w.run.HasNext() {
		if len(w.pending) == 0 {
			return Position{}, false
		}
		w.descend()
	}
	doc := w.reader.Doc(int(w.run.Next()))
	return w.order.position(w.value, doc.Key, doc.ID), w.reader.snapshot.err == nil
}

func (w *Walk) descend() {
	b := w.pending[len(w.pending)-1]
	w.pending = w.pending[:len(w.pending)-1]
	switch {
	case b.docs.IsEmpty():
	case b.bits == 0 && w.order.Reverse:
		w.value, w.run = b.value, b.docs.ReverseIterator()
	case b.bits == 0:
		w.value, w.run = b.value, b.docs.Iterator()
	default:
		bit := b.bits - 1
		slice := w.reader.column(w.order.Measure).slices[bit]
		first := branch{roaring.AndNot(b.docs, slice), b.value, bit}
		second := branch{roaring.And(b.docs, slice), b.value + 1<<bit, bit}
		if w.order.Reverse {
			first, second = second, first
		}
		w.pending = append(w.pending, second, first)
	}
}
