package exchange

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"os"
	"sync"
	"time"
)

// net/http writes through a buffer of 4 KiB, so a reply of a few KiB would cost
// two system calls here and two wake-ups at the client. Replies within these
// sizes are held back on the connection, and leave in one write.
const (
	minCorked = 2 << 10
	maxCorked = 64 << 10
)

// Prepare sets a server's limits, and returns the listener that it should serve.
func (e *Edge) Prepare(server *http.Server, l net.Listener) net.Listener {
	server.MaxHeaderBytes = 4 * MaxHeaders // so that most refusals are ours, which name the limit
	server.ReadHeaderTimeout = e.StallTimeout
	server.IdleTimeout = max(e.StallTimeout, 2*time.Minute) // longer than clients keep idle connections
	server.HTTP2 = &http.HTTP2Config{WriteByteTimeout: e.StallTimeout}
	server.ConnContext = func(ctx context.Context, c net.Conn) context.Context {
		if secured, ok := c.(*tls.Conn); ok {
			c = secured.NetConn()
		}
		return context.WithValue(ctx, connKey{}, c)
	}
	return listener{l, e.StallTimeout}
}

type connKey struct{}

type listener struct {
	net.Listener
	stall time.Duration
}

func (l listener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &conn{Conn: c, stall: l.stall}, nil
}

type conn struct {
	net.Conn
	stall time.Duration
	mu    sync.Mutex // TLS may write from the goroutine that reads
	held  *[]byte    // nil unless corked
}

var heldBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (x *Exchange) cork(length int64) {
	if length < minCorked || length > maxCorked || x.request.ProtoMajor != 1 || !x.body.ended.Load() {
		return
	}
	if c, ok := x.Context().Value(connKey{}).(*conn); ok {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.held, x.corked = heldBuffers.Get().(*[]byte), c
	}
}

func (c *conn) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.held == nil {
		return c.writeWhileTaken(p)
	}
	*c.held = append(*c.held, p...)
	return len(p), nil
}

// writeWhileTaken goes on past the deadline as long as the client takes bytes.
// The kernel wakes a writer only once a third of a buffer of megabytes is free,
// so a write that timed out must try again to learn whether any has been freed.
func (c *conn) writeWhileTaken(p []byte) (total int, err error) {
	for lastTry := false; ; {
		n, err := c.Conn.Write(p[total:])
		if total += n; !errors.Is(err, os.ErrDeadlineExceeded) || n == 0 && lastTry {
			return total, err
		}
		patience := c.stall
		if lastTry = n == 0; lastTry {
			patience = min(patience, time.Second)
		}
		_ = c.SetWriteDeadline(time.Now().Add(patience))
	}
}

// release writes what was held. net/http believes it sent, so a failure must end the connection.
func (c *conn) release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, err := c.writeWhileTaken(*c.held); err != nil {
		_ = c.Close()
	}
	*c.held = (*c.held)[:0]
	heldBuffers.Put(c.held)
	c.held = nil
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}
