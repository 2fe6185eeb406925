// Package patch sends content to one who has something like it, the base. The receiver lists the base's chunks, and the
// sender answers with a patch: which ranges of the base to copy, and the other bytes, compressed. A patch ends in the
// content's SHA-256, so a wrong base gives an error and never other bytes. docs/internals/format/patches.md has both formats.
package patch

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"github.com/grove/grove/internal/chunker"
	"github.com/grove/grove/internal/fault"
)

// Chunks average a power of two within these, so that a base has about 2^usualCountBits of them at most.
const (
	leastChunkBits, mostChunkBits = 9, 17
	usualCountBits                = 16
	// maxChunks ends the list of a larger base early.
	maxChunks = 1 << 20
)

const (
	chunksMagic, patchMagic = "GCHK", "GPAT"
	version                 = 1
	headerSize              = 13
	entrySize               = 10

	// MaxChunksSize is the length of the longest list of chunks.
	MaxChunksSize = headerSize + maxChunks*entrySize
)

// Memory returns about how many bytes it takes to make a patch from a list of chunks of this length, or with 0 to
// read one. That includes half a MiB for each range of a version that is open meanwhile.
func Memory(listSize int64) int64 { return 3*maxLiteral + openRanges<<19 + 6*listSize }

// An entry is a chunk's length in three bytes, and seven of its hash.
type entry [entrySize]byte

func entryOf(chunk []byte) (e entry) {
	binary.LittleEndian.PutUint64(e[2:], xxhash.Sum64(chunk))
	e[0], e[1], e[2] = byte(len(chunk)), byte(len(chunk)>>8), byte(len(chunk)>>16)
	return e
}

func (e entry) length() int64 { return int64(e[0]) | int64(e[1])<<8 | int64(e[2])<<16 }

func appendHeader(b []byte, magic string, size int64) []byte {
	return binary.LittleEndian.AppendUint64(append(append(b, magic...), version), uint64(size))
}

func readHeader(r io.Reader, magic, what string) (size int64, _ error) {
	var header [headerSize]byte
	if err := readFull(r, header[:], what); err != nil {
		return 0, err
	}
	switch size = int64(binary.LittleEndian.Uint64(header[5:])); {
	case string(header[:4]) != magic || size < 0:
		return 0, fault.Invalid.Errorf("this is no %s", what)
	case header[4] != version:
		return 0, fault.Invalid.Errorf("the %s has version %d, and this Grove knows %d", what, header[4], version)
	}
	return size, nil
}

func readFull(r io.Reader, b []byte, what string) error {
	_, err := io.ReadFull(r, b)
	if err == io.EOF || err == io.ErrUnexpectedEOF { // A failure of r may wrap them.
		return fault.Invalid.Errorf("the %s ends early", what)
	}
	return err
}

// readEnd gives r the occasion to fail, as a request's body does if its signature is wrong.
func readEnd(r io.Reader, what string) error {
	switch _, err := io.ReadFull(r, make([]byte, 1)); err { // Only the bare value is a clean end.
	case io.EOF:
		return nil
	case nil:
		return fault.Invalid.Errorf("the %s goes on after its end", what)
	default:
		return err
	}
}

// cut reads so many bytes, and hands them to take in the chunks that suit a base of baseSize.
func cut(r io.Reader, size, baseSize int64, take func(chunk []byte) error) error {
	chunkBits := min(max(bits.Len64(uint64(max(baseSize, 1)-1))-usualCountBits, leastChunkBits), mostChunkBits)
	profile := chunker.Averaging(chunkBits)
	buffer := make([]byte, min(size, max(int64(8)<<chunkBits, 256<<10)))
	for rest := buffer[:0]; size > 0; {
		carried := copy(buffer, rest)
		rest = buffer[:min(int64(len(buffer)), int64(carried)+size)]
		if err := readFull(r, rest[carried:], "content"); err != nil {
			return err
		}
		for size -= int64(len(rest) - carried); len(rest) > 0; {
			n := profile.Cut(rest)
			if n == len(rest) && size > 0 {
				break
			}
			if err := take(rest[:n]); err != nil {
				return err
			}
			rest = rest[n:]
		}
	}
	return nil
}

var errListFull = errors.New("the list is full")

// WriteChunks lists the chunks of a base of this size.
func WriteChunks(to io.Writer, base io.Reader, size int64) error {
	w, count := bufio.NewWriter(to), 0
	_, _ = w.Write(appendHeader(nil, chunksMagic, size)) // It fits in the buffer.
	err := cut(base, size, size, func(chunk []byte) error {
		if count++; count > maxChunks {
			return errListFull
		}
		e := entryOf(chunk)
		_, err := w.Write(append(w.AvailableBuffer(), e[:]...))
		return err
	})
	if err != nil && !errors.Is(err, errListFull) {
		return err
	}
	return w.Flush()
}

// Chunks are what the sender knows of a base.
type Chunks struct {
	size    int64
	entries []entry
	offsets []int64
	first   map[entry]int32
}

// ReadChunks reads all that WriteChunks wrote.
func ReadChunks(from io.Reader) (*Chunks, error) {
	const what = "list of chunks"
	r := bufio.NewReader(from)
	size, err := readHeader(r, chunksMagic, what)
	if err != nil {
		return nil, err
	}
	c, e := &Chunks{size: size, first: map[entry]int32{}}, new(entry)
	for offset := int64(0); offset < size && len(c.entries) < maxChunks; offset += e.length() {
		if err := readFull(r, e[:], what); err != nil {
			return nil, err
		}
		if e.length() == 0 || e.length() > size-offset {
			return nil, fault.Invalid.Errorf("the %s has one of %d bytes at %d, in a base of %d", what, e.length(), offset, size)
		}
		if _, known := c.first[*e]; !known {
			c.first[*e] = int32(len(c.entries))
		}
		c.entries, c.offsets = append(c.entries, *e), append(c.offsets, offset)
	}
	return c, readEnd(r, what)
}

// find returns the number of a chunk with this entry. It prefers the expected one, which keeps the base's reads in order.
func (c *Chunks) find(e entry, expected int) (number int, found bool) {
	if expected < len(c.entries) && c.entries[expected] == e {
		return expected, true
	}
	first, found := c.first[e]
	return int(first), found
}
