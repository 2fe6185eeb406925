package codec

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/grove/grove/internal/fault"
)

// A Reader decodes fields in turn. After the first bad field it returns zero
// values, so a decoder checks once, at its end.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads b. The slices that it returns alias b.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Len returns the number of unread bytes.
func (r *Reader) Len() int { return len(r.rest) }

// Err reports a malformed field in the record of the given name.
func (r *Reader) Err(record string) error {
	if r.failed {
		return fault.Corrupt.Errorf("malformed %s", record)
	}
	return nil
}

// Finish is Err that also refuses unread bytes.
func (r *Reader) Finish(record string) error {
	if len(r.rest) > 0 {
		r.Fail()
	}
	return r.Err(record)
}

// Take returns the next n bytes.
func (r *Reader) Take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.Fail()
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Fill copies the next len(b) bytes into b.
func (r *Reader) Fill(b []byte) { copy(b, r.Take(len(b))) }

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if b := r.Take(1); b != nil {
		return b[0]
	}
	return 0
}

// Flags reads one byte, and refuses a bit that is not among the known ones.
func (r *Reader) Flags(known byte) byte {
	flags := r.Byte()
	if flags&^known != 0 {
		r.Fail()
		return 0
	}
	return flags
}

// Bool reads one byte, which is 0 or 1.
func (r *Reader) Bool() bool { return r.Flags(1) != 0 }

// Uint reads a varint.
func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// Size reads a varint that fits an int64.
func (r *Reader) Size() int64 {
	v := r.Uint()
	if v > math.MaxInt64 {
		r.Fail()
		return 0
	}
	return int64(v)
}

// Count reads the length of a list whose items take at least itemSize bytes
// each, and refuses one that the remaining input cannot hold.
func (r *Reader) Count(itemSize int) int {
	n := r.Uint()
	if n > uint64(len(r.rest)/itemSize) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Bytes reads what AppendBytes wrote.
func (r *Reader) Bytes() []byte { return r.Take(r.Count(1)) }

// Text reads what AppendBytes wrote, as a copy.
func (r *Reader) Text() string { return string(r.Bytes()) }

// Time reads what AppendTime wrote.
func (r *Reader) Time() time.Time {
	v, n := binary.Varint(r.rest)
	if n <= 0 {
		r.Fail()
		return time.Time{}
	}
	r.rest = r.rest[n:]
	return time.UnixMilli(v).UTC()
}
