package fetch

import (
	"context"
	"io"
	"io/fs"
	"runtime"
	"time"

	"github.com/grove/grove/internal/chunker"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/format/buffers"
	"github.com/grove/grove/segments/internal/format/tree"
)

// A reader delivers its range in spans. Where they are slow to load, it loads stretches of them ahead of its client.
const (
	longStretch, shortStretch = 48, 8
	// localSpansAhead is for deltas and compressed chunks on this disk, which are slow enough to want more than one core.
	localSpansAhead = 3
)

// A Reader streams a range of some content. It is for one goroutine.
type Reader struct {
	loader    *Loader
	ctx       context.Context
	cancel    context.CancelFunc // nil until a span is loaded ahead
	ref       content.Ref
	from, end int64
	keep      bool         // what comes from the remote is cached
	cursor    *tree.Cursor // nil for a single chunk
	err       error

	buffer    *buffers.Buffer // of the current span
	wanted    []byte          // the part of it that lies in the range and is not yet delivered
	took      effort          // to load it
	delivered int             // spans

	account account
	queue   []*span // loaded ahead, or being so
	// cramped is set once a span that was loaded ahead has left both memory and this disk unread.
	cramped bool
}

// Open returns a reader of a range that has loaded its first bytes.
func (l *Loader) Open(ctx context.Context, ref content.Ref, offset, length int64) (*Reader, error) {
	if err := tree.CheckRange(ref, offset, length); err != nil {
		return nil, err
	}
	if ctx.Value(countedKey{}) == nil {
		ctx = context.WithValue(ctx, countedKey{}, true)
	}
	r := &Reader{loader: l, ctx: ctx, ref: ref, from: offset, end: offset + length}
	var err error
	switch {
	case length == 0:
	case ref.Height > 0:
		l.readers.Store(r, ref)
		if ctx.Value(countedKey{}) == true {
			l.demand.note(ref, length, time.Now())
		}
		r.cursor, r.keep = tree.NewCursor(l, ref, offset, length), l.policy.admits(ref, offset, length)
		err = r.advance()
	case ref.Size > chunker.MaxSize:
		err = fault.Corrupt.Errorf("no chunk is %d bytes long", ref.Size)
	default:
		r.buffer = buffers.Get(int(ref.Size))
		r.wanted = r.buffer.B[offset:r.end]
		err = l.One(ctx, &Want{Hash: ref.Root, Plain: r.buffer.B}, true)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// lookAhead says how many spans are worth loading together from here, and how many may be ahead of the client.
func (r *Reader) lookAhead() (stretch, window int) {
	if r.cursor.Done() {
		return 0, 0
	}
	next, at, err := r.cursor.Peek(r.ctx)
	distant := err == nil && (r.took.remote || !r.loader.isLocal(next.Root))
	switch {
	case err == nil && (r.delivered == 0 || r.took.deltas) && r.loader.nearest(next.Root).Origin != nil:
		return 1, 2 * runtime.GOMAXPROCS(0) // Rebuilding takes longer than fetching.
	case distant && r.cramped:
		return shortStretch, 3 * shortStretch
	case distant: // The window opens as the client reads, since it may want only the start.
		return evenStretch(r.end - at), min(longStretch+8*r.delivered, 2*longStretch)
	case err == nil && (r.took.deltas || r.took.compressed):
		return 1, localSpansAhead
	}
	return 0, 0
}

// evenStretch returns the spans of the next long stretch. It leaves no short one for the
// end, which could take as many requests for its bases as a long one.
func evenStretch(bytesLeft int64) int {
	const usualSpan = spanSize - 48<<10 // or more, since a span ends with a whole chunk
	spans := bytesLeft/usualSpan + 1
	if stretches := (spans-1)/longStretch + 1; stretches > 1 {
		return int((spans-1)/stretches + 1)
	}
	return int(min(2*spans, longStretch)) // All that is left, even in small spans.
}

// readAhead starts on the next stretches, as far as the budget allows.
func (r *Reader) readAhead() {
	ahead := &r.loader.ahead
	for {
		stretch, window := r.lookAhead()
		if stretch == 0 || len(r.queue)+stretch > window {
			return
		}
		granted := ahead.grant(&r.account, stretch)
		if granted == 0 {
			return
		}
		var spans []*span
		for len(spans) < granted && !r.cursor.Done() {
			s, err := cutSpan(r.ctx, r.cursor)
			if err != nil {
				break // The cursor reports it again when the client has come so far.
			}
			s.ready, s.opening = make(chan struct{}), s.start <= r.from
			spans = append(spans, s)
		}
		ahead.refund(&r.account, granted-len(spans))
		if r.cancel == nil {
			r.ctx, r.cancel = context.WithCancel(r.ctx)
		}
		r.queue = append(r.queue, spans...)
		go r.loader.loadSpans(r.ctx, spans, r.keep, func(s *span) { ahead.finish(&r.account, s) })
	}
}

// advance replaces the current span with the next, or returns io.EOF.
func (r *Reader) advance() error {
	r.buffer.Free()
	if r.buffer = nil; r.cursor == nil {
		return io.EOF
	}
	r.readAhead()
	defer r.loader.ahead.rest(&r.account)
	s, err := r.nextSpan()
	if err != nil {
		return err
	}
	if s.buffer == nil && s.err == nil {
		if s.took.remote && !r.keep {
			r.cacheFrom(max(s.start, r.from))
			return r.advance()
		}
		r.loader.loadSpans(r.ctx, []*span{s}, r.keep, func(*span) {})
		r.cramped = r.cramped || s.ready != nil && s.took.remote
	}
	if r.buffer, r.took = s.buffer, s.took; s.err == nil {
		r.wanted = r.buffer.B[max(r.from-s.start, 0):min(r.end-s.start, s.size)]
		r.delivered++
	}
	return s.err
}

// cacheFrom starts again at an offset, with caching. It is for a client so slow that
// spans were taken back, each of which would otherwise be fetched twice.
func (r *Reader) cacheFrom(offset int64) {
	r.dropQueue()
	r.cursor, r.keep = tree.NewCursor(r.loader, r.ref, offset, r.end-offset), true
}

func (r *Reader) dropQueue() {
	for _, s := range r.queue {
		r.loader.ahead.collect(s)
		s.free()
	}
	r.queue = nil
}

// nextSpan returns the span that comes next, loaded or not, or io.EOF.
func (r *Reader) nextSpan() (*span, error) {
	switch {
	case len(r.queue) > 0:
		s := r.queue[0]
		r.queue = r.queue[1:]
		r.loader.ahead.collect(s)
		return s, nil
	case r.cursor.Done():
		return nil, io.EOF
	}
	return cutSpan(r.ctx, r.cursor)
}

// fill makes sure that the current span has bytes to deliver.
func (r *Reader) fill() error {
	if len(r.wanted) == 0 && r.err == nil {
		r.err = r.advance()
	}
	return r.err
}

// Read implements io.Reader.
func (r *Reader) Read(b []byte) (int, error) {
	if err := r.fill(); err != nil {
		return 0, err
	}
	n := copy(b, r.wanted)
	r.wanted = r.wanted[n:]
	return n, nil
}

// WriteTo implements io.WriterTo.
func (r *Reader) WriteTo(w io.Writer) (written int64, err error) {
	for {
		if err := r.fill(); err == io.EOF { //nolint:errorlint // A failure may wrap io.EOF.
			return written, nil
		} else if err != nil {
			return written, err
		}
		n, err := w.Write(r.wanted)
		written += int64(n)
		r.wanted = r.wanted[n:]
		if err != nil {
			return written, err
		}
	}
}

// Close frees what the reader holds. It never fails, and may be called again.
func (r *Reader) Close() error {
	if r.cancel != nil {
		r.cancel()
	}
	r.buffer.Free()
	r.dropQueue()
	r.buffer, r.wanted, r.err = nil, nil, fs.ErrClosed
	if r.cursor != nil {
		r.loader.readers.Delete(r)
	}
	return nil
}

// LoadingAhead reports whether any reader has spans on their way.
func (l *Loader) LoadingAhead() bool {
	l.ahead.mu.Lock()
	defer l.ahead.mu.Unlock()
	return l.ahead.loading > 0
}

// Reading returns the contents that open readers still need.
func (l *Loader) Reading() (refs []content.Ref) {
	for _, ref := range l.readers.Range {
		refs = append(refs, ref.(content.Ref))
	}
	return refs
}
