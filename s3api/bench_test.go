package s3api_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/s3api/internal/s3test"
)

// discard takes a reply as a connection would, less the network.
type discard struct {
	header http.Header
	status int
}

func (d *discard) Header() http.Header            { return d.header }
func (d *discard) WriteHeader(status int)         { d.status = status }
func (*discard) Write(p []byte) (int, error)      { return len(p), nil }
func (*discard) SetReadDeadline(time.Time) error  { return nil }
func (*discard) SetWriteDeadline(time.Time) error { return nil }

// BenchmarkHandler measures whole signed requests against a store in memory.
func BenchmarkHandler(b *testing.B) {
	s := s3test.StartWithBucket(b, s3test.Config{})
	content := strings.Repeat("x", 4096)
	for i := range 1000 {
		s.Root.Do(fmt.Sprintf("PUT /bkt/builds/linux/%06d.tar.zst", i), content).OK()
	}
	for _, c := range []struct{ name, line, body string }{
		{"Head", "HEAD /bkt/builds/linux/000500.tar.zst", ""},
		{"Get4KiB", "GET /bkt/builds/linux/000500.tar.zst", ""},
		{"List1000", "GET /bkt?list-type=2&encoding-type=url", ""},
		{"Put4KiB", "PUT /bkt/new", content},
	} {
		b.Run(c.name, func(b *testing.B) {
			r := s.Root.Sign(s.NewRequest(c.line, c.body), time.Now())
			r.RemoteAddr = "127.0.0.1:1"
			w, body := &discard{header: http.Header{}}, new(strings.Reader)
			r.Body = io.NopCloser(body)
			b.ReportAllocs()
			for b.Loop() {
				clear(w.header)
				body.Reset(c.body)
				if s.Handler.ServeHTTP(w, r); w.status != http.StatusOK {
					b.Fatalf("status %d", w.status)
				}
			}
		})
	}
}

// BenchmarkConnection adds net/http and the kernel, with a client that costs next to nothing.
func BenchmarkConnection(b *testing.B) {
	s := s3test.StartWithBucket(b, s3test.Config{})
	content := strings.Repeat("x", 4096)
	s.Root.Do("PUT /bkt/k", content).OK()
	for _, c := range []struct{ name, line, body string }{{"Head", "HEAD /bkt/k", ""}, {"Put4KiB", "PUT /bkt/k", content}} {
		b.Run(c.name, func(b *testing.B) {
			request, reply, conn := s.Root.Spell(c.line, c.body), make([]byte, 4096), s.Dial()
			b.ReportAllocs()
			for b.Loop() {
				_, _ = conn.Write(request) // The read fails as well.
				if n, err := conn.Read(reply); !bytes.HasPrefix(reply[:n], []byte("HTTP/1.1 200")) {
					b.Fatalf("%q, %v", reply[:n], err)
				}
			}
		})
	}
}
