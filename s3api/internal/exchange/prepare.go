package exchange

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"time"
)

// Prepare sets a server's limits, and returns the listener that it should serve.
// They hold for every request on it, also for one that never reaches the Edge.
func (e *Edge) Prepare(server *http.Server, l net.Listener) net.Listener {
	server.MaxHeaderBytes = 4 * MaxHeaders // so that most refusals are ours, which name the limit
	// An Exchange renews the time to read, and the connection keeps the time to write.
	server.ReadHeaderTimeout, server.ReadTimeout, server.WriteTimeout = e.StallTimeout, e.StallTimeout, 0
	server.IdleTimeout = max(e.StallTimeout, 2*time.Minute) // longer than clients keep idle connections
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
	return newConn(c, l.stall), nil
}
