package reread

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

const commitsPerFile = 4096

// A logScan reads log files and runs, and hands their commits on.
type logScan struct {
	*scan
	keys     *keyScan
	contents *contentScan
	hashes   *hashScan
	rows     *rowScan
}

func (s *logScan) logID(f *fields) []byte {
	id := f.take(16)
	f.expect(s.keys.dataKey.derive("logs", "log fingerprint").fingerprint())
	return id
}

func (s *logScan) openCommits(magic string, id []byte, first int, sealed []byte) *fields {
	return s.fields(s.keys.open(s.keys.dataKey.derive("logs", "log"), sealed, slices.Concat([]byte(magic), id, eightBytes(first))))
}

func (s *logScan) logFile(b []byte) {
	file := s.fields(b)
	header := s.fields(s.unwrap("GRVL", file.take(s.fields(b[5:]).fixed(4))))
	header.take(4)
	id, salt, next := s.logID(header), header.take(8), header.fixed(8)
	s.want(strings.HasSuffix(s.path, fmt.Sprintf("/%x/%016x", id, (next-1)/commitsPerFile)), "it starts at LSN %d of %x", next, id)
	s.noteIf(next > 1, "log file after dropped commits")
	s.noteIf(header.fixed(8) > 0, "log header published")
	s.noteIf(header.fixed(8) > 0, "log header entry")
	s.note("log header head %d", header.fixed(1))
	for header.more() {
		header.take(32)
		s.note("log header span")
	}
	for bytes.HasPrefix(file.rest, salt) {
		offset := len(b) - len(file.rest)
		file.take(8)
		s.want(file.fixed(8) == next, "a frame does not start at LSN %d", next)
		file.take(8)
		kind, count := file.fixed(1), file.fixed(2)
		body := file.take(file.fixed(4))
		file.expect(crc(id, eightBytes(offset), b[offset:len(b)-len(file.rest)]))
		if s.note("log frame kind %d", kind); count > 0 {
			s.commits(id, next, s.openCommits("GRVL", id, next, body), count)
			next += count
		}
	}
	s.want(len(bytes.Trim(file.rest, "\x00")) == 0, "%d bytes are no frames", len(file.rest))
}

func (s *logScan) run(b []byte) {
	f := s.wrapped("GRVR", b)
	version, id, first := f.version, s.logID(f), f.fixed(8)
	s.noteIf(first > commitsPerFile, "second folder of runs")
	f = s.openCommits("GRVR", id, first, f.all())
	last := f.fixed(8)
	erased, isFold := strings.CutPrefix(s.path, fmt.Sprintf("remote/logs/%x/folds/%016x-%016x-", id, last, first))
	s.want(isFold || s.path == fmt.Sprintf("remote/logs/%x/%016x/%016x", id, (first-1)/commitsPerFile, first), "it has LSNs %d to %d of %x", first, last, id)
	f.take(16 + 16)
	form := f.fixed(1)
	if version > 1 {
		s.hashes.agree("run", id, first-1, f.take(16))
	}
	if s.note("run form %d", form); form == 2 {
		f = s.fields(s.decompress(f.all(), nil))
	}
	if note := f.text(); isFold {
		s.fold(s.fields(note), last-first+1, form == 0, erased >= fmt.Sprintf("%016x", last))
		s.noteIf(erased == "4000000000000000", "fold for good")
	} else if len(note)%32 != 0 {
		s.parcel(s.fields(s.unwrap("GRVP", note)))
	} else {
		s.noteIf(len(note) > 0, "run note")
	}
	if form != 0 {
		s.commits(id, first, f, last-first+1)
		return
	}
	for lsn := last; version > 1 && f.more(); {
		lsn -= f.number()
		s.hashes.agree("stub", id, lsn, f.take(16))
	}
	f.end()
}

func (s *logScan) fold(note *fields, commits int, isStub, isErased bool) {
	for note.more() {
		commits -= note.number()
	}
	s.want(isStub == isErased && (isStub || commits == 0), "its name or its note does not fit it")
	s.noteIf(isStub, "fold of hashes")
	s.noteIf(!isStub, "fold of commits")
}

func (s *logScan) logBoundary(b []byte) {
	f := s.wrapped("GRVF", b)
	floor, through := f.fixed(8), f.fixed(8)
	s.want(floor <= through, "its floor lies above it")
	f.end()
	s.note("log boundary")
}

func (s *logScan) commits(log []byte, first int, f *fields, count int) {
	for lsn := first; lsn < first+count; lsn++ {
		b := f.text()
		switch s.hashes.agree("content", log, lsn, s.hashes.hashOf(log, lsn, b)); log[15] & 3 {
		case 0:
			s.hashes.agree("commit", log, lsn-1, s.rows.commit(b, s.rows.row))
		case 1:
			s.rows.image(b)
		default:
			s.feedNote(b)
		}
	}
	f.end()
}

// parcel reads a run's note that has frames.
func (s *logScan) parcel(note *fields) {
	note.take(32 * note.number())
	for frames := s.fields(note.text()); frames.more(); {
		s.contents.frame(frames.take(s.fields(frames.rest[5:]).fixed(3)))
	}
	if note.more() {
		note.expect([]byte{0})
	}
	note.end()
	s.note("run parcel")
}

func (s *logScan) feedNote(b []byte) {
	f := s.wrapped("GRVN", b)
	s.noteIf(len(f.take(16*f.number())) > 0, "feed logs")
	for range f.number() {
		s.noteIf(len(f.text()) > 0, "feed names")
	}
	s.noteIf(len(f.take(32*f.number())) > 0, "feed segments")
	if f.version > 1 {
		s.noteIf(len(f.take(16*f.number())) > 0, "feed flaws")
		for range f.number() {
			f.take(16)
			s.noteIf(f.number() > 0, "feed tips")
			f.take(16)
		}
	}
	f.end()
}
