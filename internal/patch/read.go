package patch

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/grove/grove/internal/fault"
)

var decoder = sync.OnceValue(func() *zstd.Decoder {
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecoderMaxMemory(2*maxLiteral), zstd.WithDecodeAllCapLimit(true)) // The options are valid.
	return d
})

// A Reader yields the content that a patch gives. Nothing that it yields may take effect before it has returned io.EOF.
type Reader struct {
	patch    io.Reader
	base     io.ReaderAt
	baseSize int64
	digest   hash.Hash
	outcome  error

	size, planned, reused int64 // the last two count the blocks that were read

	steps         []step // of the block, from the one under way on
	literal       []byte // likewise
	packed, plain []byte // buffers
}

// NewReader reads the start of a patch.
func NewReader(patch io.Reader, base io.ReaderAt, baseSize int64) (*Reader, error) {
	size, err := readHeader(patch, patchMagic, "patch")
	if err != nil {
		return nil, err
	}
	return &Reader{patch: patch, base: base, baseSize: baseSize, digest: sha256.New(), size: size}, nil
}

// Size returns the length of the content.
func (r *Reader) Size() int64 { return r.size }

// Reused returns how many of the content's bytes came from the base, once all are read.
func (r *Reader) Reused() int64 { return r.reused }

func (r *Reader) Read(p []byte) (n int, _ error) {
	switch {
	case r.outcome != nil || len(r.steps) > 0:
	case r.planned < r.size:
		r.outcome = r.readBlock()
	default:
		r.outcome = r.finish()
	}
	for n < len(p) && len(r.steps) > 0 && r.outcome == nil {
		var more int
		more, r.outcome = r.advance(p[n:])
		n += more
	}
	if r.outcome != nil {
		return 0, r.outcome
	}
	r.digest.Write(p[:n])
	return n, nil
}

// advance gives some bytes of the step under way.
func (r *Reader) advance(p []byte) (n int, err error) {
	s := &r.steps[0]
	if s.literal > 0 {
		n = copy(p, r.literal[:s.literal])
		r.literal, s.literal = r.literal[n:], s.literal-int64(n)
	} else {
		p = p[:min(int64(len(p)), s.length)]
		if n, err = r.base.ReadAt(p, s.offset); n == len(p) {
			err = nil
		} else if err == io.EOF { //nolint:errorlint // Only the bare value could pass for the content's end.
			err = fault.Precondition.Errorf("the base has become shorter")
		}
		s.offset, s.length = s.offset+int64(n), s.length-int64(n)
	}
	if s.literal+s.length == 0 {
		r.steps = r.steps[1:]
	}
	return n, err
}

func (r *Reader) readPacked(length int) error {
	r.packed = slices.Grow(r.packed[:0], length)[:length]
	return readFull(r.patch, r.packed, "patch")
}

func (r *Reader) readBlock() error {
	le := binary.LittleEndian
	if err := r.readPacked(8); err != nil {
		return err
	}
	count, packed := int64(le.Uint32(r.packed)), int64(le.Uint32(r.packed[4:]))
	if count == 0 || count > maxSteps || packed > maxPacked {
		return fault.Invalid.Errorf("a block of the patch has %d steps and %d packed bytes; it may have 1 to %d, and %d", count, packed, maxSteps, maxPacked)
	}
	if err := r.readPacked(int(count*stepSize + packed)); err != nil {
		return err
	}
	steps, literal := make([]step, count), int64(0)
	for i := range steps {
		b := r.packed[i*stepSize:]
		steps[i] = step{int64(le.Uint32(b)), int64(le.Uint32(b[4:])), int64(le.Uint64(b[8:]))}
		if err := r.plan(steps[i]); err != nil {
			return err
		}
		literal += steps[i].literal
	}
	r.steps = steps
	return r.unpack(r.packed[count*stepSize:], literal)
}

// plan counts a step, if it keeps within the content and the base.
func (r *Reader) plan(s step) error {
	switch gives := s.literal + s.length; {
	case gives == 0 || gives > r.size-r.planned:
		return fault.Invalid.Errorf("a step of the patch gives %d bytes, where %d are left", gives, r.size-r.planned)
	case s.offset < 0 || s.offset > r.baseSize-s.length:
		return fault.Invalid.Errorf("the patch copies %d bytes at %d, from a base of %d", s.length, s.offset, r.baseSize)
	case !mayCopy(r.reused+s.length, r.baseSize):
		return fault.Invalid.Errorf("the patch copies more than %d times the size of its base", maxCopies)
	default:
		r.planned, r.reused = r.planned+gives, r.reused+s.length
		return nil
	}
}

func (r *Reader) unpack(packed []byte, length int64) (err error) {
	if length > min(maxLiteral, maxInflation*int64(len(packed))) {
		return fault.Invalid.Errorf("a block of the patch packs %d literal bytes into %d; it may have %d, and %d for each packed one", length, len(packed), maxLiteral, maxInflation)
	}
	const slack = 64 // for the decoder's fast path
	r.plain = slices.Grow(r.plain[:0], int(length)+slack)
	if r.literal, err = decoder().DecodeAll(packed, r.plain[:0:length+slack]); err != nil || int64(len(r.literal)) != length {
		return fault.Invalid.Errorf("a block of the patch does not unpack to its %d literal bytes", length)
	}
	return nil
}

func (r *Reader) finish() error {
	if err := r.readPacked(sha256.Size); err != nil {
		return err
	}
	if !bytes.Equal(r.packed, r.digest.Sum(nil)) {
		return fault.Precondition.Errorf("the patch and its base do not give the SHA-256 that the patch names")
	}
	if err := readEnd(r.patch, "patch"); err != nil {
		return err
	}
	return io.EOF
}
