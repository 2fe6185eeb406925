package hold

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/grove/grove/internal/chunker"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/format/buffers"
	"github.com/grove/grove/segments/internal/format/frame"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/format/tree"
)

// A large write reads its input in blocks, which leave room for the overhead of
// their frames in a buffer of the same class. Each write may always have one
// small block, so that it never waits for another's client. Big blocks, which
// let it read on while others are stored, come from a budget for the whole store.
const (
	smallBlock     = 248 << 10
	bigBlock       = 1008 << 10
	blocksInAll    = 24
	blocksPerWrite = 4
	// smallObject is the size up to which content goes with the lists.
	smallObject = chunker.MaxSize
)

// WriteOptions describe the input of a write.
type WriteOptions struct {
	// Size is the expected length, or -1. It is only a hint.
	Size int64
	// Part says that the input is cut from a longer one at arbitrary offsets.
	Part bool
	// Tee, if set, sees every byte in order, perhaps on another goroutine, before Write returns.
	Tee io.Writer
}

// Write stores what r holds up to io.EOF, and returns any other error of r as it
// is. The content is readable at once, and durable after Sync or Upload.
func (h *Hold) Write(ctx context.Context, r io.Reader, options WriteOptions) (content.Ref, error) {
	size := smallBlock
	if options.Size >= 0 && options.Size < smallBlock {
		size = int(options.Size) + 1 // One more, to see the end.
	}
	first := buffers.Get(size)
	n, last, err := fill(r, first.B)
	if err == nil && last && !options.Part && chunker.Next(first.B[:n], 0) == n {
		defer first.Free()
		return h.record(h.writeChunk(ctx, first.B[:n], options.Tee))
	}
	if err != nil {
		first.Free()
		return content.Ref{}, err
	}
	s := &stream{hold: h, options: options, class: pack.Big, builder: h.newBuilder(ctx), first: true}
	b := &block{buffer: first, filled: n, last: last}
	if last && n <= smallObject {
		s.class = pack.Small
		return h.record(s.runAlone(ctx, b))
	}
	if !last {
		defer h.Spill()()
	}
	return h.record(s.run(ctx, r, b))
}

// fill reads until b is full or r ends.
func fill(r io.Reader, b []byte) (n int, last bool, err error) {
	for n < len(b) && err == nil {
		var more int
		more, err = r.Read(b[n:])
		n += more
	}
	if err == io.EOF { // Only the bare value is a clean end.
		return n, true, nil
	}
	return n, false, err
}

// writeChunk stores content of at most one chunk.
func (h *Hold) writeChunk(ctx context.Context, plain []byte, tee io.Writer) (content.Ref, error) {
	if len(plain) == 0 {
		return content.Ref{}, nil
	}
	if tee != nil {
		if _, err := tee.Write(plain); err != nil {
			return content.Ref{}, err
		}
	}
	chunk := frame.NewChunk(plain, false)
	if err := h.store(ctx, pack.Small, chunk); err != nil {
		return content.Ref{}, err
	}
	return content.Ref{Root: chunk.Hash, Size: int64(len(plain))}, nil
}

// A block is a stretch of the input.
type block struct {
	buffer *buffers.Buffer
	big    bool
	filled int
	last   bool

	chunks     []frame.Chunk
	teed, done chan struct{}
	err        error
}

// A stream is one write of several chunks. Its goroutine reads and cuts blocks;
// for each, one more feeds the tee and another hashes, compresses and writes.
type stream struct {
	hold     *Hold
	options  WriteOptions
	class    pack.Class
	builder  *tree.Builder
	first    bool // no chunk has been cut
	inFlight []*block
	offset   int64  // of the last cut
	carry    []byte // what follows the last cut
}

func (s *stream) run(ctx context.Context, r io.Reader, b *block) (content.Ref, error) {
	var err error
	for {
		s.start(ctx, b, s.cut(b))
		if b.last {
			break
		}
		if b, err = s.nextBlock(ctx); err != nil {
			break
		}
		carried := copy(b.buffer.B, s.carry)
		b.filled, b.last, err = fill(r, b.buffer.B[carried:])
		if b.filled += carried; err != nil {
			s.free(b)
			break
		}
	}
	for len(s.inFlight) > 0 {
		if err != nil {
			s.builder = nil
		}
		err = cmp.Or(err, s.retire())
	}
	if err != nil {
		return content.Ref{}, err
	}
	return s.builder.Finish()
}

// runAlone is run for one block that is too short to be worth other goroutines.
func (s *stream) runAlone(ctx context.Context, b *block) (content.Ref, error) {
	defer s.free(b)
	if b.err = s.tee(s.cut(b)); b.err == nil {
		b.err = s.store(ctx, b)
	}
	if err := s.addChunks(b); err != nil {
		return content.Ref{}, err
	}
	return s.builder.Finish()
}

func (s *stream) tee(covered []byte) (err error) {
	if s.options.Tee != nil && len(covered) > 0 {
		_, err = s.options.Tee.Write(covered)
	}
	return err
}

// cut finds the block's chunks and returns the bytes that they cover.
func (s *stream) cut(b *block) []byte {
	rest := b.buffer.B[:b.filled]
	for len(rest) > 0 {
		n := chunker.Next(rest, s.offset)
		if n == len(rest) && !b.last {
			break
		}
		chunk := rest[:n]
		rest, s.offset = rest[n:], s.offset+int64(n)
		// The edges of a part move with every insertion before it. Fine chunks keep that cheap.
		fine := s.options.Part && (s.first || len(rest) == 0)
		for s.first = false; len(chunk) > 0; chunk = chunk[n:] {
			if fine {
				n = chunker.Fine.Cut(chunk)
			}
			b.chunks = append(b.chunks, frame.Chunk{Plain: chunk[:n]})
		}
	}
	s.carry = append(s.carry[:0], rest...)
	return b.buffer.B[:b.filled-len(rest)]
}

// start hands a cut block to its goroutines.
func (s *stream) start(ctx context.Context, b *block, covered []byte) {
	b.teed, b.done = make(chan struct{}), make(chan struct{})
	var previous *block
	if len(s.inFlight) > 0 {
		previous = s.inFlight[len(s.inFlight)-1]
	}
	s.inFlight = append(s.inFlight, b)
	var teeErr error
	go func() {
		defer close(b.teed)
		if previous != nil {
			<-previous.teed
		}
		teeErr = s.tee(covered)
	}()
	go func() {
		defer close(b.done)
		err := s.store(ctx, b)
		<-b.teed
		b.err = cmp.Or(teeErr, err)
		s.free(b)
	}()
}

func (s *stream) store(ctx context.Context, b *block) error {
	encoders := s.hold.keeper.encoders
	if err := encoders.Acquire(ctx, 1); err != nil {
		return err
	}
	defer encoders.Release(1)
	for i, chunk := range b.chunks {
		b.chunks[i] = frame.NewChunk(chunk.Plain, false)
	}
	return s.hold.store(ctx, s.class, b.chunks...)
}

func (s *stream) free(b *block) {
	b.buffer.Free()
	if b.big {
		s.hold.keeper.blocks.Release(1)
	}
}

// nextBlock returns an empty block, waiting only for this write's own.
func (s *stream) nextBlock(ctx context.Context) (*block, error) {
	for ctx.Err() == nil {
		if len(s.inFlight) < blocksPerWrite && s.hold.keeper.blocks.TryAcquire(1) {
			return &block{buffer: buffers.Get(bigBlock), big: true}, nil
		}
		if len(s.inFlight) == 0 {
			return &block{buffer: buffers.Get(smallBlock)}, nil
		}
		if err := s.retire(); err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}

// retire waits for the oldest block and, unless the write has failed, adds its chunks to the tree.
func (s *stream) retire() error {
	b := s.inFlight[0]
	s.inFlight = slices.Delete(s.inFlight, 0, 1)
	<-b.done
	return s.addChunks(b)
}

func (s *stream) addChunks(b *block) error {
	for i := 0; i < len(b.chunks) && b.err == nil && s.builder != nil; i++ {
		b.err = s.builder.Add(content.Ref{Root: b.chunks[i].Hash, Size: int64(len(b.chunks[i].Plain))})
	}
	return b.err
}
