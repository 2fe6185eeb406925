package derive

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"slices"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/segments"
)

// The content that a derived version refers to, which the store's hashes cover:
//
//	"GRRC" version(1) length(4)                 of the next two lines
//	program                                     its canonical JSON
//	count, then for each: receipt               JSON; the run's own, then its ancestors', nearest first
//	the bytes of each input, by name
//
// length is little-endian, count is a varint, and texts follow their length. The
// inputs share their chunks with the objects that they were, and so pin them.
// Ancestors are copied without their inputs, so a chain of runs pins one step back.
// A record that came in a bundle has layouts for a program, curated receipts, and all of the inputs or none.
var format = codec.Format{Name: "receipt", Magic: "GRRC", Version: 1}

const (
	headerSize = codec.HeaderSize + 4
	maxRecord  = 32 << 20

	maxAncestors, maxAncestorBytes = 1000, 4 << 20
)

// A document is a receipt as it is stored: without its id, LSN and program.
type document []byte

func (d document) id() release.Hash { return release.ReceiptID(d) }

func (d document) decode() (*model.Receipt, error) {
	r := new(model.Receipt)
	if err := json.Unmarshal(d, r); err != nil {
		return nil, fault.Corrupt.Errorf("malformed receipt: %s", err.Error())
	}
	r.ID, r.Curated = d.id(), r.Bucket == ""
	return r, nil
}

type record struct {
	program   []byte
	documents []document // at least one
	size      int64      // of its encoding; the inputs start there
}

func (r *record) encode() []byte {
	body := codec.AppendUint(codec.AppendBytes(nil, r.program), len(r.documents))
	for _, d := range r.documents {
		body = codec.AppendBytes(body, d)
	}
	return append(binary.LittleEndian.AppendUint32(format.Append(nil), uint32(len(body))), body...)
}

// decodeRecord reads a record from content of a given size.
func decodeRecord(size int64, read func(offset, length int64) ([]byte, error)) (*record, error) {
	header, err := read(0, min(size, headerSize))
	if err == nil {
		header, err = format.Check(header)
	}
	if err != nil {
		return nil, err
	}
	if len(header) < 4 || int64(binary.LittleEndian.Uint32(header)) > min(maxRecord, size-headerSize) {
		return nil, fault.Corrupt.Errorf("malformed receipt: its length is wrong")
	}
	body, err := read(headerSize, int64(binary.LittleEndian.Uint32(header)))
	if err != nil {
		return nil, err
	}
	in := codec.NewReader(body)
	r := &record{program: in.Bytes(), size: int64(headerSize + len(body))}
	n := in.Count(1)
	if n == 0 || n > 1+maxAncestors {
		in.Fail()
		n = 0
	}
	for range n {
		r.documents = append(r.documents, in.Bytes())
	}
	return r, in.Finish(format.Name)
}

// load returns the record of a derived version, and its own receipt.
func load(ctx context.Context, store *segments.Store, o *model.Object) (*record, *model.Receipt, error) {
	if o.Receipt == nil {
		return nil, nil, fault.Invalid.Errorf("%q has no receipt: this version was not made by grove compose", o.Key)
	}
	r, err := decodeRecord(o.Receipt.Content.Size, func(offset, length int64) ([]byte, error) {
		return read(ctx, store, o.Receipt.Content, offset, length)
	})
	if err != nil {
		return nil, nil, err
	}
	receipt, err := r.documents[0].decode()
	if err != nil {
		return nil, nil, err
	}
	if o.Receipt.Output >= uint64(len(receipt.Outputs)) {
		return nil, nil, fault.Corrupt.Errorf("the receipt of %q does not list it", o.Key)
	}
	if receipt.LSN = o.Receipt.LSN; !receipt.Curated {
		receipt.Program = r.program
	}
	return r, receipt, nil
}

// A lineage collects ancestors' receipts, each once, for as long as they fit.
type lineage struct {
	documents []document
	seen      map[release.Hash]bool
	size      int
}

func (l *lineage) add(documents ...document) {
	if l.seen == nil {
		l.seen = map[release.Hash]bool{}
	}
	for _, d := range documents {
		if len(l.documents) == maxAncestors || l.size+len(d) > maxAncestorBytes {
			return
		}
		if id := d.id(); !l.seen[id] {
			l.documents, l.seen[id], l.size = append(l.documents, slices.Clone(d)), true, l.size+len(d)
		}
	}
}
