package journal

import (
	"fmt"
	"hash/crc32"
	"iter"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/binding"
)

const windowSize = 32 << 10

// A scanner reads the frames of one file.
type scanner struct {
	vfs.File
	id    *binding.Identity
	path  string
	index uint64
	size  int64

	header header
	start  int64 // of the first frame; 0 while the header, and so the salt, is unknown

	window   []byte // never reused, since commits alias it
	windowAt int64
}

func (s *scanner) readHeader() error {
	size := min(s.size, headerLead)
	b, err := s.bytes(0, size)
	if err == nil && size == headerLead {
		size = min(max(int64(le.Uint32(b[headerLead-4:])), size), s.size, maxHeaderSize)
		b, err = s.bytes(0, size)
	}
	if err == nil {
		s.header, err = decodeHeader(b, s.id, s.index)
	}
	if err != nil {
		return fmt.Errorf("log file %s: %w", s.path, err)
	}
	s.start = size
	return nil
}

// bytes returns a part of the file, which must lie within its size.
func (s *scanner) bytes(offset, length int64) ([]byte, error) {
	if offset < s.windowAt || offset+length > s.windowAt+int64(len(s.window)) {
		window := make([]byte, min(max(length, windowSize), s.size-offset))
		if n, err := s.ReadAt(window, offset); n < len(window) {
			return nil, fmt.Errorf("read %s at offset %d: %w", s.path, offset, err)
		}
		s.window, s.windowAt = window, offset
	}
	return s.window[offset-s.windowAt:][:length], nil
}

// frames yields every sound frame from offset on, passing over whatever lies
// between them. Whether that hides commits is for the caller to judge.
func (s *scanner) frames(offset int64) iter.Seq2[frame, error] {
	return func(yield func(frame, error) bool) {
		for offset+frameLead+crc32.Size <= s.size {
			f, ok, err := s.frameAt(offset)
			switch {
			case err != nil:
				yield(frame{}, err)
				return
			case !ok:
				offset++
			case !yield(f, nil):
				return
			default:
				offset = f.end
			}
		}
	}
}

func (s *scanner) frameAt(offset int64) (f frame, ok bool, err error) {
	b, err := s.bytes(offset, frameLead)
	if err != nil {
		return f, false, err
	}
	f, salt := decodeLead(b, offset)
	if s.start > 0 && salt != s.header.salt || !f.fits(s.index) || f.end > s.size {
		return f, false, nil
	}
	if b, err = s.bytes(offset, f.end-offset); err != nil {
		return f, false, err
	}
	covered := b[:len(b)-crc32.Size]
	if frameCRC(s.id, offset, covered) != le.Uint32(b[len(covered):]) {
		return f, false, nil
	}
	if s.start == 0 {
		s.header.salt, s.start = salt, max(offset, 1)
	}
	f.body = covered[frameLead:]
	return f, true, nil
}

// commits decodes a group.
func (s *scanner) commits(f frame) (commits [][]byte, err error) {
	plain, err := s.id.Open(f.body, fileFormat, f.first)
	if err == nil {
		commits, err = Unpack(plain, f.count)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", s.damage(f.offset, f.first), err)
	}
	return commits, nil
}

func (s *scanner) damage(offset int64, lsn uint64) error {
	return fault.Corrupt.Errorf("log file %s is damaged at offset %d, LSN %d", s.path, offset, lsn)
}

// A survey is what a pass over a file's frames found.
type survey struct {
	tail
	next      uint64 // the LSN after the last commit
	published uint64
	groupEnd  int64 // where the last group ends
	hole      error // the first unreadable stretch between frames; it hides no commit
	holeAt    int64
}

// survey checks that the frames follow from one another. What comes after the
// last sound frame is a torn tail, as nothing shows that it was ever durable.
func (s *scanner) survey(visit func(frame) error) (survey, error) {
	v := survey{tail: tail{index: s.index, salt: s.header.salt, end: s.start}, next: s.header.first, published: s.header.published}
	for f, err := range s.frames(s.start) {
		if err != nil {
			return v, err
		}
		if f.first != v.next {
			return v, s.damage(v.end, v.next)
		}
		if f.offset != v.end && v.hole == nil {
			v.hole, v.holeAt = s.damage(v.end, v.next), v.end
		}
		if f.kind == group {
			if err := visit(f); err != nil {
				return v, err
			}
			v.noteGroup(f.first, f.offset)
			v.groupEnd = f.end
		}
		v.end, v.next, v.published = f.end, f.next(), max(v.published, f.published)
	}
	return v, nil
}
