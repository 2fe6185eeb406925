package reread

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"
	"lukechampine.com/blake3"
)

const segmentHeader, segmentTrailer = 34, 38

type frame struct {
	kind, size int
	bases      [][32]byte // and then a recipe's origin
	payload    []byte     // no longer sealed; of a tar frame, its blocks
}

// A contentScan reads segments and the chunk index, and then gives content by its hash.
type contentScan struct {
	*scan
	keys     *keyScan
	frames   map[[32]byte]frame
	segments map[[32]byte][]byte
}

func (s *contentScan) frameKey() key { return s.keys.dataKey.derive("segments", "segment frames") }

// class reads the start of a header's or a trailer's body.
func (s *contentScan) class(f *fields) int {
	class := f.fixed(1)
	f.expect(s.frameKey().derive("fingerprint").fingerprint())
	return class
}

func (s *contentScan) hash(f *fields) (hash [32]byte) {
	if copy(hash[:], f.take(32)); s.keys.dataKey != nil {
		mask := s.keys.block(s.keys.dataKey.derive("segments", "segment hashes"))
		mask.Decrypt(hash[:16], hash[:16])
		mask.Decrypt(hash[16:], hash[16:])
	}
	return hash
}

func bases(count int, next func() [32]byte) (bases [][32]byte) {
	for range count&127 + count>>7 {
		bases = append(bases, next())
	}
	return bases
}

// entryBases reads the end of a footer's entry. Full gives the next hash that is written in full, and adds it to written.
func (s *contentScan) entryBases(f *fields, kind int, full func() [32]byte, written *[][32]byte) [][32]byte {
	first := f.fixed(1)
	s.want((first == 64) == (kind == 5), "an entry is of another kind than its frame")
	switch first {
	case 64:
		return nil
	case 65:
		return bases(f.fixed(1), func() [32]byte {
			back := f.number()
			if back == 0 {
				return full()
			}
			s.want(back <= len(*written), "an entry refers to no hash")
			s.note("footer reference")
			return (*written)[len(*written)-back]
		})
	}
	return bases(first, full)
}

func (s *contentScan) segment(b []byte) {
	sum := blake3.Sum256(b)
	name := hex.EncodeToString(sum[:])
	s.want(strings.HasSuffix(s.path, name[:2]+"/"+name[2:]), "its hash is %s", name)
	s.segments[sum] = b
	whole := s.fields(b)
	class := s.class(s.fields(s.unwrap("GSEG", whole.take(segmentHeader))))
	s.note("segment class %d", class)
	body := s.fields(whole.take(len(whole.rest) - segmentTrailer))
	trailer := s.fields(s.unwrap("GEND", whole.all()))
	s.want(s.class(trailer) == class, "it has two classes")
	s.noteIf(trailer.fixed(8) == 0, "segment joined")
	count, length := trailer.fixed(4), trailer.fixed(4)
	frames := s.fields(body.take(len(body.rest) - length))
	trailer.expect(crc(body.rest))
	var written [][32]byte
	full := func() [32]byte {
		written = append(written, s.hash(body))
		return written[len(written)-1]
	}
	for range count {
		listed := full()
		frames.take(body.number())
		hash, f := s.frame(frames.take(body.number()))
		s.want(hash == listed && f.size == body.number() && slices.Equal(f.bases, s.entryBases(body, f.kind, full, &written)), "an entry is not of its frame")
	}
	body.end()
}

// openSegment reads up to the first bytes that are no frame.
func (s *contentScan) openSegment(b []byte) {
	f := s.fields(b)
	s.note("segment class %d", s.class(s.fields(s.unwrap("GSEG", f.take(segmentHeader)))))
	for len(f.rest) > 8 {
		length := s.fields(f.rest[5:]).fixed(3)
		if length < 8 || length > len(f.rest) || !bytes.Equal(f.rest[:4], crc(f.rest[4:length])) {
			return
		}
		s.frame(f.take(length))
		s.note("open segment")
	}
}

func (s *contentScan) frame(b []byte) ([32]byte, frame) {
	f := s.fields(b)
	f.expect(crc(b[4:]))
	read := frame{kind: f.fixed(1)}
	s.want(f.fixed(3) == len(b), "a frame has another length")
	read.size = f.fixed(3)
	var hash [32]byte
	if read.kind != 5 {
		hash = s.hash(f)
	}
	if read.kind == 3 || read.kind == 4 {
		read.bases = bases(f.fixed(1), func() [32]byte { return s.hash(f) })
	}
	associated := b[4 : len(b)-len(f.rest)]
	read.payload = s.keys.open(s.frameKey(), f.all(), associated)
	if s.note("frame kind %d", read.kind); read.kind == 5 {
		read.payload = s.tarBlocks(s.fields(read.payload), read.size)
		hash = digest("grove v1 chunk", read.payload)
	}
	if _, known := s.frames[hash]; !known || read.bases != nil {
		s.frames[hash] = read
	}
	return hash, read
}

func (s *scan) decompress(packed, dictionary []byte) []byte {
	options := []zstd.DOption{zstd.WithDecoderConcurrency(1)}
	if dictionary != nil {
		options = append(options, zstd.WithDecoderDictRaw(0, dictionary))
	}
	decoder, err := zstd.NewReader(nil, options...)
	s.check(err)
	defer decoder.Close()
	plain, err := decoder.DecodeAll(packed, nil)
	s.check(err)
	return plain
}

// chunk returns the plain bytes of a chunk or list, or nil if it was collected or is a recipe.
func (s *contentScan) chunk(hash [32]byte) []byte {
	f, stored := s.frames[hash]
	if !stored {
		return nil
	}
	if f.kind == 4 {
		s.recipe(f)
		return nil
	}
	var dictionary []byte
	for _, base := range f.bases {
		plain := s.chunk(base)
		s.want(plain != nil, "a delta lacks its base")
		dictionary = append(dictionary, plain...)
	}
	plain, domain := f.payload, "grove v1 chunk"
	if f.kind&128 != 0 {
		domain = "grove v1 list"
	}
	if f.kind&127 == 2 || f.kind == 3 {
		plain = s.decompress(f.payload, dictionary)
	}
	s.want(len(plain) == f.size && digest(domain, plain) == hash, "chunk %x has other bytes", hash)
	s.note("content from frame kind %d", f.kind)
	return plain
}

func digest(domain string, plain []byte) [32]byte {
	sum := blake3.New(32, append([]byte(domain), make([]byte, 32-len(domain))...))
	_, _ = sum.Write(plain) // It cannot fail.
	return [32]byte(sum.Sum(nil))
}

// recipe checks that the text is there. The golden tests of package opened hold what is made of it.
func (s *contentScan) recipe(f frame) {
	text := 0
	for _, base := range f.bases[:len(f.bases)-1] {
		below, stored := s.frames[base]
		s.want(stored, "a recipe lacks its text")
		s.chunk(base)
		text += below.size
	}
	payload := s.fields(f.payload)
	s.want(payload.number()+payload.number() <= text, "a recipe reaches past its text")
	s.note("content from frame kind 4")
}

// content reads a reference, and returns the bytes unless some were collected.
func (s *contentScan) content(f *fields) (plain []byte, whole bool) {
	size := f.number()
	if size == 0 {
		return nil, true
	}
	f.expect([]byte{1})
	plain = s.tree(f.fixed(1), size, f.take(32))
	return plain, len(plain) == size
}

func (s *contentScan) tree(height, size int, hash []byte) (plain []byte) {
	node := s.chunk([32]byte(hash))
	if height == 0 {
		s.want(node == nil || len(node) == size, "a chunk has another size")
		return node
	}
	for list := s.fields(node); list.more(); {
		plain = append(plain, s.tree(list.fixed(1), list.number(), list.take(32))...)
	}
	s.noteIf(height > 1, "list of lists")
	return plain
}
