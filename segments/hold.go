package segments

import (
	"context"
	"io"
	"sync"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/hold"
)

// A Hold keeps what it wrote, deduplicated against or was told to Keep from
// eviction and collection. Release it once the commit that refers to that
// content is visible, or has failed. It is safe for concurrent use.
type Hold struct {
	inner hold.Hold

	mu    sync.Mutex
	first content.Ref // most holds have no other
	more  map[content.Ref]bool
}

// record notes content that the hold now has whole.
func (h *Hold) record(ref content.Ref, err error) (content.Ref, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case err != nil:
	case h.first.Size == 0:
		h.first = ref
	case h.more == nil:
		h.more = map[content.Ref]bool{ref: true}
	default:
		h.more[ref] = true
	}
	return ref, err
}

// Has reports whether the hold has written, composed or kept this very content.
func (h *Hold) Has(ref content.Ref) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return ref == h.first || h.more[ref]
}

// NewHold returns an empty hold.
func (s *Store) NewHold() *Hold {
	h := new(Hold)
	s.keeper.Init(&h.inner)
	return h
}

// Release ends the hold. It may be called again.
func (h *Hold) Release() { h.inner.Release() }

// Urge lets the hold write into the room that is kept for freeing space, and
// past the cache's bound. Call it before any other method.
func (h *Hold) Urge() { h.inner.Urge() }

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
	return h.record(h.inner.Write(ctx, r, hold.WriteOptions(options)))
}

// Spill lets a series of writes exceed the cache as one large write can: until
// the returned function is called, once, the hold may give up local copies of
// what is on the remote. Local is settled only after that.
func (h *Hold) Spill() (end func()) { return h.inner.BeginStream() }

// Concat keeps the contents and returns them joined. It writes lists only.
func (h *Hold) Concat(ctx context.Context, refs []content.Ref) (content.Ref, error) {
	return h.record(h.inner.Concat(ctx, refs))
}

// Slice returns a range of some content, and keeps the chunks and subtrees that it shares with it.
func (h *Hold) Slice(ctx context.Context, ref content.Ref, offset, length int64) (content.Ref, error) {
	return h.record(h.inner.Slice(ctx, ref, offset, length))
}

// Keep refers again to stored content, or returns fault.Absent if it is gone. If
// local is true, every chunk is on this disk and Sync makes it durable here.
func (h *Hold) Keep(ctx context.Context, ref content.Ref) (local bool, err error) {
	local, err = h.inner.Keep(ctx, ref)
	_, err = h.record(ref, err)
	return local, err
}

// KeepHere keeps content on this disk, or reports that it is not all here. It never waits for the remote.
func (h *Hold) KeepHere(ctx context.Context, ref content.Ref) (bool, error) {
	return h.inner.KeepHere(ctx, ref)
}

// KeepAll keeps, in constant time, all content that a commit refers to at the
// time of the call or later. It does so only if every segment is on this disk,
// none can be evicted or is doomed, and no collection runs. If it returns false
// it has kept nothing, and the caller must Keep each content.
func (h *Hold) KeepAll() (local bool) { return h.inner.KeepAll() }

// Local reports whether all that the hold has is on this disk. If not, the rest is on the remote.
func (h *Hold) Local() bool { return h.inner.Local() }

func gather(needs *hold.Needs, holds []*Hold) *hold.Needs {
	for _, h := range holds {
		if h != nil {
			needs.Add(&h.inner)
		}
	}
	return needs
}

// Sync makes what the holds have on this disk durable. Concurrent callers share
// fsyncs. After an error the holds' content must not be committed.
func (s *Store) Sync(holds ...*Hold) error { return gather(&hold.Needs{}, holds).Sync() }
