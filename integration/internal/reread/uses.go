package reread

import (
	"encoding/binary"
	"path"
	"strings"
)

func (s *keyScan) uses(b []byte) {
	f := s.fields(s.open(s.dataKey.derive("uses"), s.unwrap("GRVU", b), s.unhex(path.Base(s.path))))
	flags := f.fixed(1)
	s.want(flags < 4 && (flags == 0 || !strings.HasPrefix(s.path, "remote/")), "the flags are %d", flags)
	f.number()
	var last uint64
	for range f.number() {
		tag := binary.LittleEndian.Uint64(f.take(8))
		s.want(tag > last && f.number() > 0, "the tags do not ascend, or a read precedes the table")
		last = tag
		s.note("GRVU")
	}
	f.end()
}
