package patch

import (
	"crypto/sha256"
	"encoding/binary"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// The limits of a block.
const (
	maxSteps   = 4096
	maxLiteral = 4 << mostChunkBits // the longest chunk
	maxPacked  = maxLiteral + 4096
	// blockSpan is how much content ends a block, so that the receiver works meanwhile and sees no stall.
	blockSpan = 4 << 20
)

// These keep the work of reading a patch in proportion to its length and the base's.
const (
	maxInflation = 1024 // of the literal bytes
	maxCopies    = 2    // times the base's size
)

const stepSize = 16

// A step gives so many literal bytes, and then a range of the base.
type step struct{ literal, length, offset int64 }

var encoder = sync.OnceValue(func() *zstd.Encoder {
	e, _ := zstd.NewWriter(nil, zstd.WithEncoderCRC(false), zstd.WithWindowSize(maxLiteral), zstd.WithEncoderPadding(maxLiteral/maxInflation)) // The options are valid.
	return e
})

// A writer gathers steps into blocks. Each goes out in one Write.
type writer struct {
	to      io.Writer
	out     []byte
	steps   []step
	literal []byte
	span    int64 // the content that the steps give
}

func (w *writer) addLiteral(b []byte) {
	if len(w.steps) == 0 || w.steps[len(w.steps)-1].length > 0 {
		w.steps = append(w.steps, step{})
	}
	w.steps[len(w.steps)-1].literal += int64(len(b))
	w.literal, w.span = append(w.literal, b...), w.span+int64(len(b))
}

func (w *writer) addCopy(offset, length int64) {
	switch last := len(w.steps) - 1; {
	case last >= 0 && w.steps[last].length == 0:
		w.steps[last].offset, w.steps[last].length = offset, length
	case last >= 0 && w.steps[last].offset+w.steps[last].length == offset:
		w.steps[last].length += length
	default:
		w.steps = append(w.steps, step{offset: offset, length: length})
	}
	w.span += length
}

// makeRoom ends the block, unless it can take so many bytes more in either way.
func (w *writer) makeRoom(length int) error {
	if len(w.steps) < maxSteps && len(w.literal)+length <= maxLiteral && w.span < blockSpan {
		return nil
	}
	return w.flush(nil)
}

// flush sends the block, if it has a step, and then the trailer.
func (w *writer) flush(trailer []byte) error {
	le, b := binary.LittleEndian, w.out
	if len(w.steps) > 0 {
		b = le.AppendUint32(le.AppendUint32(b, uint32(len(w.steps))), 0)
		packedLength := len(b) - 4
		for _, s := range w.steps {
			b = le.AppendUint64(le.AppendUint32(le.AppendUint32(b, uint32(s.literal)), uint32(s.length)), uint64(s.offset))
		}
		if len(w.literal) > 0 {
			packed := encoder().EncodeAll(w.literal, b[len(b):]) // Padding counts from the start of what it is given.
			b = append(b, packed...)
			le.PutUint32(b[packedLength:], uint32(len(packed)))
		}
	}
	b = append(b, trailer...)
	w.out, w.steps, w.literal, w.span = b[:0], w.steps[:0], w.literal[:0], 0
	_, err := w.to.Write(b)
	return err
}

// Write makes the patch that gives content of this size to one who has the base. It returns how many bytes the base gives.
func Write(to io.Writer, content io.Reader, size int64, base *Chunks) (reused int64, _ error) {
	w, digest, expected := &writer{to: to, out: appendHeader(nil, patchMagic, size)}, sha256.New(), 0
	err := cut(io.TeeReader(content, digest), size, base.size, func(chunk []byte) error {
		if err := w.makeRoom(len(chunk)); err != nil {
			return err
		}
		length := int64(len(chunk))
		if number, found := base.find(entryOf(chunk), expected); found && mayCopy(reused+length, base.size) {
			w.addCopy(base.offsets[number], length)
			reused, expected = reused+length, number+1
		} else {
			w.addLiteral(chunk)
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return reused, w.flush(digest.Sum(nil))
}

func mayCopy(total, baseSize int64) bool { return (total+maxCopies-1)/maxCopies <= baseSize }

// WriteSame makes the patch for content that is held to equal its base, so that no list of chunks is needed.
func WriteSame(to io.Writer, content io.Reader, size int64) error {
	w, digest := &writer{to: to, out: appendHeader(nil, patchMagic, size)}, sha256.New()
	for offset := int64(0); offset < size; offset += blockSpan {
		length := min(size-offset, blockSpan)
		if err := w.makeRoom(0); err != nil {
			return err
		}
		if _, err := io.CopyN(digest, content, length); err != nil {
			return err
		}
		w.addCopy(offset, length)
	}
	return w.flush(digest.Sum(nil))
}
