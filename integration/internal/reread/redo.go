package reread

import (
	"bytes"
	"encoding/hex"
	"os"
	"path"
)

// redoFile reads what a killed gateway has left. Without a power cut, the files have every write that a sound record names.
func (s *scan) redoFile(b []byte) {
	const header = 4 + 1 + 4
	s.wrapped("GRRD", b[:header]).end()
	salt, err := hex.DecodeString(path.Base(s.path))
	s.check(err)
	for file := s.fields(b[header:]); bytes.HasPrefix(file.rest, salt); {
		record := file.take(len(salt) + 4 + s.fields(file.rest[len(salt):]).fixed(4))
		file.expect(crc(record))
		for writes := s.fields(record[len(salt)+4:]); writes.more(); {
			name, offset, written, mark := string(writes.text()), writes.number(), writes.text(), writes.text()
			target, err := os.ReadFile(path.Join(s.dir, "data", name))
			s.check(err)
			s.want(bytes.HasPrefix(target[min(offset, len(target)):], written), "%s lacks the write at offset %d", name, offset)
			s.want(bytes.Contains(target, mark), "%s lacks its mark", name)
			s.note("redo record")
		}
	}
}
