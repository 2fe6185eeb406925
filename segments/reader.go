package segments

import (
	"context"
	"io"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/fetch"
)

// A Reader streams a range of some content, and keeps that content from
// collection until it is closed. Every byte has passed a checksum. It is for one goroutine.
type Reader struct{ inner fetch.Reader }

// Open returns a reader that has already loaded its first bytes. It fails with
// fault.Absent, fault.Corrupt or fault.Unavailable if no tier can give them.
func (s *Store) Open(ctx context.Context, ref content.Ref, offset, length int64) (*Reader, error) {
	r := new(Reader)
	if err := s.loader.Open(ctx, &r.inner, ref, offset, length); err != nil {
		return nil, err
	}
	return r, nil
}

// Read implements io.Reader.
func (r *Reader) Read(b []byte) (int, error) { return r.inner.Read(b) }

// WriteTo implements io.WriterTo.
func (r *Reader) WriteTo(w io.Writer) (int64, error) { return r.inner.WriteTo(w) }

// Close frees the reader's memory. It never fails, and may be called again.
func (r *Reader) Close() error {
	r.inner.Close()
	return nil
}

// Pull brings content onto this disk. It returns fault.SlowDown if the cache cannot hold it.
func (s *Store) Pull(ctx context.Context, ref content.Ref) error { return s.keeper.Pull(ctx, ref) }
