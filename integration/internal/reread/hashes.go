package reread

import (
	"path"
	"slices"
	"strings"

	"lukechampine.com/blake3"
)

// A hash is zero if it is unknown.
type hash [16]byte

// A place is an LSN in one copy of a log: a data folder's, a checkpoint's or the remote's.
type place struct {
	copy, log string
	lsn       int
}

// A hashScan checks that all files agree on the hashes of commits.
type hashScan struct {
	*scan
	keys  *keyScan
	known map[place]hash
}

func (s *hashScan) hashOf(log []byte, lsn int, commit []byte) []byte {
	digestKey := append(s.keys.dataKey.derive("logs", "log digest"), make([]byte, 32)...)[:32]
	inner := blake3.Sum256(commit)
	outer := blake3.Sum256(slices.Concat(digestKey, log, inner[:], eightBytes(lsn)))
	return outer[:16]
}

// agree checks that all who tell the hash of a commit tell the same.
func (s *hashScan) agree(teller string, log []byte, lsn int, told []byte) {
	if told == nil || hash(told) == (hash{}) {
		return
	}
	folder, _, _ := strings.Cut(s.path, "/logs/")
	at := place{folder, string(log), lsn}
	known, ok := s.known[at]
	s.want(!ok || known == hash(told), "the %s has another hash for LSN %d of %x", teller, lsn, log)
	s.known[at] = hash(told)
	s.note("hash in %s", teller)
}

func (s *hashScan) hashFile(b []byte) {
	log := s.unhex(path.Base(path.Dir(s.path)))
	for f := s.wrapped("GRVH", b); f.more(); {
		s.agree("file", log, f.fixed(8), f.take(16))
	}
}
