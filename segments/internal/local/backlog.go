package local

import (
	"io"
	"sync"

	"github.com/grove/grove/internal/disk"
)

// maxBacklog is the size at which a backlog is written without waiting for a sync.
const maxBacklog = 256 << 10

// A backlog is the end of a draft, not yet in its file. It turns the small frames
// that share an fsync into one write. A nil backlog is always empty.
type backlog struct {
	writing sync.Mutex // held to take bytes away

	mu    sync.Mutex
	start int64 // the offset of bytes in the file
	bytes []byte
}

func (b *backlog) add(frames []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.bytes = append(b.bytes, frames...)
}

func (b *backlog) peek() (start int64, bytes []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.start, b.bytes
}

// flush writes the backlog, if it has at least that many bytes. After a failure it still has them.
func (b *backlog) flush(w io.WriterAt, atLeast int) error {
	if b == nil {
		return nil
	}
	if _, bytes := b.peek(); len(bytes) < atLeast {
		return nil
	}
	b.writing.Lock()
	defer b.writing.Unlock()
	start, bytes := b.peek()
	if len(bytes) == 0 {
		return nil
	}
	if _, err := w.WriteAt(bytes, start); err != nil {
		return disk.Classify(err)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.start += int64(len(bytes))
	b.bytes = b.bytes[:copy(b.bytes, b.bytes[len(bytes):])]
	return nil
}

// fill copies the backlog's share of a read, and returns the part that the file must give.
func (b *backlog) fill(read []byte, offset int64) (rest []byte) {
	if b == nil {
		return read
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	end := offset + int64(len(read))
	if end <= b.start || end > b.start+int64(len(b.bytes)) {
		return read
	}
	inFile := max(b.start-offset, 0)
	copy(read[inFile:], b.bytes[offset+inFile-b.start:])
	return read[:inFile]
}

// drop gives up the bytes.
func (b *backlog) drop() {
	if b == nil {
		return
	}
	b.writing.Lock()
	defer b.writing.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.bytes = nil
}
