package s3test

import (
	"bytes"
	"crypto/tls"
	"net"
	"net/http"
	"time"
)

// Spell returns the bytes of a request as Do takes it, with the body left unsigned.
func (c *Client) Spell(line, body string, headers ...string) []byte {
	s := c.server
	s.t.Helper()
	var spelled bytes.Buffer
	if err := c.Sign(s.NewRequest(line, body, headers...), time.Now()).Write(&spelled); err != nil {
		s.t.Fatal(err)
	}
	return spelled.Bytes()
}

// Dial returns a connection for a test that plays the client byte by byte. It ends with the test at the latest.
func (s *Server) Dial() net.Conn {
	s.t.Helper()
	address := s.Listener.Addr().(*net.TCPAddr)
	conn := must(net.Dial("tcp", address.String()))(s.t)
	s.t.Cleanup(func() { _ = conn.Close() })
	if s.TLS == nil {
		return conn
	}
	config := s.Client().Transport.(*http.Transport).TLSClientConfig.Clone()
	config.ServerName = address.IP.String()
	return tls.Client(conn, config)
}

type narrowListener struct {
	net.Listener
	sendBuffer int
}

func (l narrowListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		_ = conn.(*net.TCPConn).SetWriteBuffer(l.sendBuffer) // It fails only if the client has left.
	}
	return conn, err
}
