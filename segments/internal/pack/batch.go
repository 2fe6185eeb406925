package pack

import (
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/frame"
)

// A Batch is frames on their way into a segment. Its entries' offsets count from the start of Bytes.
type Batch struct {
	Bytes   []byte
	Entries []Entry
}

// Encode adds a chunk as a whole frame.
func (b *Batch) Encode(l *Layout, chunk frame.Chunk) {
	start := len(b.Bytes)
	b.Bytes = l.Append(b.Bytes, chunk)
	b.Entries = append(b.Entries, Entry{
		Hash: chunk.Hash, Offset: uint32(start), Length: uint32(len(b.Bytes) - start), Size: uint32(len(chunk.Plain)),
	})
}

// Copy adds a frame as it is.
func (b *Batch) Copy(f *frame.Frame) {
	b.Entries = append(b.Entries, EntryOf(f, len(b.Bytes)))
	b.Bytes = append(b.Bytes, f.Bytes...)
}

// Has reports whether the batch holds the chunk.
func (b *Batch) Has(hash content.Hash) bool {
	for i := range b.Entries {
		if b.Entries[i].Hash == hash {
			return true
		}
	}
	return false
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() { b.Bytes, b.Entries = b.Bytes[:0], b.Entries[:0] }
