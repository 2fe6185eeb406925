package bundle

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"hash"
	"io"

	"github.com/grove/grove/internal/fault"
)

// An input reads bytes that must be there, and hashes them. Its first error stays.
type input struct {
	from   *bufio.Reader
	digest hash.Hash
	offset int64
	err    error
}

func newInput(from io.Reader) *input {
	return &input{from: bufio.NewReaderSize(from, 64<<10), digest: sha256.New()}
}

func (in *input) Read(b []byte) (n int, err error) {
	if in.err == nil {
		n, in.err = in.from.Read(b)
		in.digest.Write(b[:n])
		in.offset += int64(n)
	}
	if in.err == io.EOF { //nolint:errorlint // Only the bare value is the end of the input.
		if in.err = nil; n == 0 {
			in.err = damaged("it is cut off after %d bytes", in.offset)
		}
	}
	return n, in.err
}

// take returns the next n bytes, or nil. Memory grows only as they arrive.
func (in *input) take(n int) []byte {
	var b bytes.Buffer
	if _, err := io.CopyN(&b, in, int64(n)); err != nil {
		return nil
	}
	return b.Bytes()
}

// number reads a number of up to eight bytes.
func (in *input) number(size int) uint64 {
	var b [8]byte
	if _, err := io.ReadFull(in, b[:size]); err != nil {
		return 0
	}
	return order.Uint64(b[:])
}

func (in *input) count(what string, limit int) int {
	n := in.number(4)
	if n > uint64(limit) {
		in.err = fault.TooLarge.Errorf("the bundle is damaged or too large: it has %d %s, and the limit is %d", n, what, limit)
		return 0
	}
	return int(n)
}

// record reads the header of a content's next record. at is where its bytes lie.
func (in *input) record(left int64) (kind byte, length, at int64, err error) {
	kind, length = byte(in.number(1)), int64(in.number(4))
	if at = in.offset; kind == repeat {
		at = int64(in.number(8))
	}
	if in.err == nil && (kind > repeat || at < 0 || length < min(left, minRecord) || length > min(left, maxRecord)) {
		in.err = damaged("the record before byte %d is malformed", in.offset)
	}
	return kind, length, at, in.err
}

// finish expects the end of the input, which is also when a request's body has been verified.
func (in *input) finish() error {
	_, err := in.from.ReadByte()
	switch err { // Only the bare value is the end of the input.
	case io.EOF:
		return nil
	case nil:
		return damaged("more bytes follow its end at %d", in.offset)
	}
	return err
}
