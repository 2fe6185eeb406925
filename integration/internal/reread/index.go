package reread

import (
	"bytes"
	"path"
)

func (s *contentScan) indexKey() key { return s.keys.dataKey.derive("segments", "chunk index") }

func (s *contentScan) indexHead(b []byte) {
	f := s.fields(s.keys.open(s.indexKey(), s.unwrap("GIDX", b), nil))
	f.take(16)
	f.number()
	f.number()
	for range f.number() {
		f.take(16)
		f.number()
		f.number()
		f.number()
	}
	s.footers("head", f)
}

func (s *contentScan) indexPiece(b []byte) {
	s.footers("piece", s.fields(s.keys.open(s.indexKey(), s.unwrap("GPCE", b), s.unhex(path.Base(s.path)))))
}

// footers holds each to its segment, unless that was deleted.
func (s *contentScan) footers(part string, f *fields) {
	for f.more() {
		f.number()
		segment := s.segments[[32]byte(f.take(32))]
		f.take(1)
		size, payload := f.number(), f.number()
		f.number()
		f.number()
		entries := f.text()
		s.want(segment == nil || len(segment) == size && bytes.Equal(segment[segmentHeader+payload:size-segmentTrailer], entries), "a footer is not its segment's")
		s.note("footer in a %s", part)
	}
}
