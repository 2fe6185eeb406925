package reread

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
)

// fields are bytes that are yet to be decoded.
type fields struct {
	s    *scan
	rest []byte

	version int // of the header that was read
}

func (s *scan) fields(b []byte) *fields { return &fields{s: s, rest: b} }

func (f *fields) more() bool { return len(f.rest) > 0 }

func (f *fields) end() { f.s.want(!f.more(), "%d bytes are left over", len(f.rest)) }

func (f *fields) take(n int) []byte {
	f.s.want(0 <= n && n <= len(f.rest), "a field of %d bytes does not fit %d", n, len(f.rest))
	b := f.rest[:n:n]
	f.rest = f.rest[n:]
	return b
}

func (f *fields) all() []byte { return f.take(len(f.rest)) }

// fixed reads a little-endian number of n bytes.
func (f *fields) fixed(n int) int {
	var b [8]byte
	copy(b[:], f.take(n))
	return int(binary.LittleEndian.Uint64(b[:]))
}

// number reads a varint. A time takes the same bytes.
func (f *fields) number() int {
	v, n := binary.Uvarint(f.rest)
	f.s.want(n > 0, "a malformed varint")
	f.take(n)
	return int(v)
}

func (f *fields) text() []byte { return f.take(f.number()) }

func (f *fields) texts(n int) {
	for range n {
		f.text()
	}
}

func (f *fields) expect(want []byte) {
	got := f.take(len(want))
	f.s.want(bytes.Equal(got, want), "%q is not %q", got, want)
}

// newest has the formats that have more versions than one.
var newest = map[string]int{"GEND": 2, "GRVM": 2, "GRVR": 2, "GRVD": 2, "GRVI": 2, "GRVN": 2, "GRRL": 3, "commit": 2}

func (f *fields) header(magic string) *fields {
	f.expect([]byte(magic))
	return f.versionOf(magic)
}

func (f *fields) versionOf(format string) *fields {
	f.version = f.fixed(1)
	f.s.want(f.version >= 1 && f.version <= max(1, newest[format]), "%s has no version %d", format, f.version)
	f.s.note("%s version %d", format, f.version)
	return f
}

func crc(parts ...[]byte) []byte {
	return binary.LittleEndian.AppendUint32(nil, crc32.Checksum(slices.Concat(parts...), crc32.MakeTable(crc32.Castagnoli)))
}

func eightBytes(n int) []byte { return binary.LittleEndian.AppendUint64(nil, uint64(n)) }

func (s *scan) unwrap(magic string, b []byte) []byte { return s.wrapped(magic, b).all() }

func (s *scan) wrapped(magic string, b []byte) *fields {
	f := s.fields(b).header(magic)
	body := f.take(len(f.rest) - crc32.Size)
	f.expect(crc(b[:len(b)-crc32.Size]))
	f.rest = body
	return f
}
