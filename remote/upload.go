package remote

import (
	"errors"
	"io"
	"sync"

	"github.com/grove/grove/internal/fault"
)

// An upload lends a caller's body to one attempt. It keeps the body's errors
// from being blamed on the remote, and an HTTP transport from reading on after
// the attempt has returned.
type upload struct {
	mu   sync.Mutex
	body io.ReaderAt
	err  error
}

func (u *upload) ReadAt(b []byte, offset int64) (int, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.body == nil {
		return 0, io.ErrClosedPipe
	}
	n, err := u.body.ReadAt(b, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		u.err = err
	}
	return n, err
}

// finish takes the body back, and returns its error if it had one.
func (u *upload) finish() error {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.body = nil
	return u.err
}

// copyBody writes exactly size bytes of a body.
func copyBody(w io.Writer, body io.ReaderAt, size int64) error {
	n, err := io.CopyBuffer(w, io.NewSectionReader(body, 0, size), make([]byte, min(size+1, 256<<10)))
	if err == nil && n < size {
		return fault.Invalid.Errorf("the body ends after %d of %d bytes", n, size)
	}
	return err
}
