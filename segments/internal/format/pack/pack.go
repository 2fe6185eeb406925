// Package pack is the layout of a segment: a header, frames, and a footer that
// lists them. Bytes that no entry covers mean nothing.
//
//	header   "GSEG" version(1) class(1) key(8) nonce(16) crc(4)
//	frames   …
//	entries  for each frame: hash(32) gap length size count(1) bases, or a mark (see bases.go)
//	trailer  "GEND" version(1) class(1) key(8) born(8) count(4) entries' length(4) entries' crc(4) crc(4)
//
// The last CRC-32C of the header and of the trailer covers the rest of it. Gap,
// length and size are varints; the gap is counted from the end of the last frame.
package pack

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"slices"

	"github.com/grove/grove/internal/chunker"
	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/format/frame"
)

// A Name is the BLAKE3 hash of a sealed segment's bytes.
type Name [32]byte

func (n Name) String() string { return hex.EncodeToString(n[:]) }

// CompareNames orders names as their hex digits sort.
func CompareNames(a, b Name) int { return bytes.Compare(a[:], b[:]) }

// Path returns the folder and the file name of a segment, on either tier.
func Path(n Name) (folder, file string) {
	text := n.String()
	return text[:2], text[2:]
}

// ParsePath undoes Path.
func ParsePath(folder, file string) (Name, bool) {
	b, err := hex.DecodeString(folder + file)
	if err != nil || len(b) != len(Name{}) || len(folder) != 2 {
		return Name{}, false
	}
	return Name(b), Name(b).String() == folder+file
}

// A Class keeps apart chunks that live and are read differently.
type Class byte

// The classes of segment.
const (
	Small  Class = iota // small objects and lists
	Big                 // the chunks of big objects
	Cache               // copies of chunks that the remote holds
	Parcel              // frames that came with other gateways' commits
	Classes
)

// IsCopy reports whether segments of the class are for this disk alone, and never uploaded.
func (c Class) IsCopy() bool { return c == Cache || c == Parcel }

const (
	// HeaderSize is the offset of the first frame.
	HeaderSize = 34
	// TrailerSize is the length of a segment's fixed end.
	TrailerSize = 38
	// MaxSize is the length of the longest segment that is read.
	MaxSize = 256 << 20

	minEntrySize = 36
)

var (
	headerFormat  = codec.Format{Name: "segment", Magic: "GSEG", Version: 1}
	trailerFormat = codec.Format{Name: "segment footer", Magic: "GEND", Version: 2} // 1 if no entry has a mark
)

// An Entry says where in a segment a chunk's frame is.
type Entry struct {
	Hash   content.Hash
	Offset uint32
	Length uint32         // of the frame
	Size   uint32         // of the plain bytes
	Tar    bool           // it is a tar frame; the local index does not keep this
	Bases  []content.Hash // nil unless the frame is a delta or a recipe
	Origin *content.Hash  // nil unless it is a recipe
}

// EntryOf describes a frame at an offset.
func EntryOf(f *frame.Frame, offset int) Entry {
	return Entry{Hash: f.Hash, Offset: uint32(offset), Length: uint32(len(f.Bytes)), Size: uint32(f.Size), Tar: f.IsTar(), Bases: f.Bases, Origin: f.Origin}
}

// End returns the offset that follows the frame.
func (e *Entry) End() int64 { return int64(e.Offset) + int64(e.Length) }

// Footprint returns the most that the frame and its entry add to a segment.
func (e *Entry) Footprint() int64 {
	hashes := len(e.Bases)
	if e.Origin != nil {
		hashes++
	}
	return int64(e.Length) + minEntrySize + 8 + 34*int64(hashes)
}

// Info describes a sealed segment.
type Info struct {
	Name    Name
	Class   Class
	Size    int64 // of the whole segment
	Payload int64 // bytes between the header and the footer
	Count   int64 // of entries
	Born    int64 // when it was sealed, in nanoseconds since 1970; it ranks copies of a chunk
}

// A Layout writes and reads the segments of one store.
type Layout struct {
	*frame.Codec
	key [8]byte
}

// NewLayout returns the layout for a key, which may be nil.
func NewLayout(key *crypt.Key) *Layout {
	frames := frame.NewCodec(key)
	return &Layout{Codec: frames, key: frames.Fingerprint()}
}

func (l *Layout) appendIdentity(b []byte, class Class) []byte {
	return append(append(b, byte(class)), l.key[:]...)
}

// open checks a header or a trailer, and returns its class and the fields after the key.
func (l *Layout) open(format codec.Format, b []byte) (Class, []byte, error) {
	// The checksum comes first, so that a damaged version is not taken for a newer one.
	end := len(b) - 4
	if codec.CRC(0, b[:end]) != binary.LittleEndian.Uint32(b[end:]) {
		return 0, nil, fault.Corrupt.Errorf("the %s fails its checksum", format.Name)
	}
	body, err := format.Unwrap(b)
	switch {
	case err != nil:
		return 0, nil, err
	case Class(body[0]) >= Classes:
		return 0, nil, fault.Corrupt.Errorf("the %s has the unknown class %d", format.Name, body[0])
	case [8]byte(body[1:]) != l.key:
		return 0, nil, fault.WrongKey.Errorf("the segment was not written with this encryption key")
	}
	return Class(body[0]), body[9:], nil
}

// Header returns the start of a segment.
func (l *Layout) Header(class Class, nonce [16]byte) []byte {
	return headerFormat.Wrap(append(l.appendIdentity(nil, class), nonce[:]...))
}

// Footer returns the end of a segment. The entries are in the order of their offsets.
func (l *Layout) Footer(class Class, born int64, entries []Entry) []byte {
	b := make([]byte, 0, len(entries)*(minEntrySize+4)+TrailerSize)
	end, format, w := int64(HeaderSize), trailerFormat, basesWriter{layout: l}
	if slices.ContainsFunc(entries, func(e Entry) bool { return e.Bases != nil }) {
		w.numbers = make(map[content.Hash]int, len(entries))
	}
	for i := range entries {
		e := &entries[i]
		b = w.appendHash(b, e.Hash)
		b = codec.AppendUint(b, int64(e.Offset)-end)
		b = codec.AppendUint(b, int64(e.Length))
		b = codec.AppendUint(b, int64(e.Size))
		b = w.appendBases(b, e)
		end = e.End()
	}
	if !w.marked {
		format.Version = 1
	}
	trailer := binary.LittleEndian.AppendUint64(l.appendIdentity(nil, class), uint64(born))
	for _, field := range []uint32{uint32(len(entries)), uint32(len(b)), codec.CRC(0, b)} {
		trailer = binary.LittleEndian.AppendUint32(trailer, field)
	}
	return append(b, format.Wrap(trailer)...)
}

// A ReadFunc fills b from an offset of a segment.
type ReadFunc func(b []byte, offset int64) error

// From reads a segment that is in memory, within its bounds.
func From(segment []byte) ReadFunc {
	return func(b []byte, offset int64) error {
		copy(b, segment[offset:])
		return nil
	}
}

// ReadFooter reads the footer of a segment of the given size, in at most two reads. It leaves the name unset.
func (l *Layout) ReadFooter(read ReadFunc, size int64) (Info, []Entry, error) {
	const usualFooter = 64 << 10
	if size < HeaderSize+TrailerSize || size > MaxSize {
		return Info{}, nil, fault.Corrupt.Errorf("no segment is %d bytes long", size)
	}
	tail := make([]byte, min(size, usualFooter))
	if err := read(tail, size-int64(len(tail))); err != nil {
		return Info{}, nil, err
	}
	class, fields, err := l.open(trailerFormat, tail[len(tail)-TrailerSize:])
	if err != nil {
		return Info{}, nil, err
	}
	le := binary.LittleEndian
	length := int64(le.Uint32(fields[12:]))
	info := Info{
		Class: class, Size: size, Payload: size - HeaderSize - TrailerSize - length,
		Born: int64(le.Uint64(fields)), Count: int64(le.Uint32(fields[8:])),
	}
	if info.Payload < 0 || info.Count > length/minEntrySize {
		return Info{}, nil, fault.Corrupt.Errorf("the segment footer does not fit its segment")
	}
	listed := tail[:len(tail)-TrailerSize]
	if lacking := length - int64(len(listed)); lacking > 0 {
		listed = append(make([]byte, lacking, length), listed...)
		if err := read(listed[:lacking], HeaderSize+info.Payload); err != nil {
			return Info{}, nil, err
		}
	}
	listed = listed[int64(len(listed))-length:]
	if codec.CRC(0, listed) != le.Uint32(fields[16:]) {
		return Info{}, nil, fault.Corrupt.Errorf("the segment footer's entries fail their checksum")
	}
	entries, err := l.decodeEntries(listed, info)
	return info, entries, err
}

func (l *Layout) decodeEntries(b []byte, info Info) ([]Entry, error) {
	r := codec.NewReader(b)
	entries := make([]Entry, info.Count)
	end, d := int64(HeaderSize), basesReader{l, make([]content.Hash, 0, info.Count)}
	for i := range entries {
		hash := d.readHash(&r)
		gap, length, size := r.Size(), r.Size(), r.Size()
		if gap > MaxSize || length <= frame.HeaderSize || length > frame.MaxLength || size == 0 || size > chunker.MaxSize ||
			end+gap+length > HeaderSize+info.Payload {
			r.Fail()
			break
		}
		entries[i] = Entry{Hash: hash, Offset: uint32(end + gap), Length: uint32(length), Size: uint32(size)}
		d.readBases(&r, &entries[i])
		end = entries[i].End()
	}
	if err := r.Finish("segment footer"); err != nil {
		return nil, err
	}
	return entries, nil
}

// Frame parses the bytes that an entry covers, and checks that they are the frame that it describes.
func (l *Layout) Frame(b []byte, e *Entry) (frame.Frame, error) {
	f, err := l.Parse(b)
	if err == nil && (f.Hash != e.Hash || len(f.Bytes) != int(e.Length) || f.Size != int(e.Size) || !slices.Equal(f.Bases, e.Bases)) {
		err = fault.Corrupt.Errorf("another frame lies where chunk %v should be", e.Hash)
	}
	return f, err
}

// Scan finds the frames of a segment without its footer. It goes on past damage.
// Whole frames are checked against their hashes, and the others against their CRCs.
func (l *Layout) Scan(segment []byte) (Class, []Entry, error) {
	if len(segment) < HeaderSize {
		return Small, nil, nil
	}
	class, _, err := l.open(headerFormat, segment[:HeaderSize])
	if err != nil && !errors.Is(err, fault.Corrupt) {
		return 0, nil, err
	}
	var entries []Entry
	for at := HeaderSize; at < len(segment); {
		f, err := l.Parse(segment[at:])
		if err != nil || f.Bases == nil && l.Check(&f) != nil {
			at++
			continue
		}
		entries = append(entries, EntryOf(&f, at))
		at += len(f.Bytes)
	}
	return class, entries, nil
}
