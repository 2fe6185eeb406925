package gateway_test

import (
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/gateway"
)

// These routes need no key, and are not the S3 handler's.
func TestNoRouteLetsAStalledClientStay(t *testing.T) {
	t.Parallel()
	g, _ := start(t, gateway.Config{Console: "127.0.0.1:0", StallTimeout: 200 * time.Millisecond})
	for line, url := range map[string]string{
		"GET /_grove/health": g.Endpoint(), "OPTIONS *": g.Endpoint(), "GET /metrics": g.ConsoleURL(), "GET /": g.ConsoleURL(),
	} {
		head := line + " HTTP/1.1\r\nHost: localhost\r\n"
		for name, stall := range map[string]func(net.Conn) error{
			"a body that never comes": func(c net.Conn) error {
				_, _ = io.WriteString(c, head+"Content-Length: 5\r\n\r\n") // If it fails, so does the read.
				_, err := io.ReadAll(c)
				return err
			},
			"replies that nobody reads": func(c net.Conn) (err error) {
				for requests := strings.Repeat(head+"\r\n", 1000); err == nil; {
					_, err = io.WriteString(c, requests)
				}
				return err
			},
		} {
			c, err := net.Dial("tcp", strings.TrimPrefix(url, "http://"))
			check(t, err)
			check(t, c.SetDeadline(time.Now().Add(100*time.Second)))
			if errors.Is(stall(c), os.ErrDeadlineExceeded) {
				t.Errorf("%s: the connection stays open with %s", line, name)
			}
			_ = c.Close()
		}
	}
}
