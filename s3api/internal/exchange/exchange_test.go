package exchange

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/s3api/internal/s3err"
)

type service func(*Exchange) error

func (s service) Serve(x *Exchange) error { return s(x) }

func (service) Refuse(x *Exchange, refusal *s3err.Error) bool {
	return !x.Started() && x.Send(refusal.Code.Status, "text/plain", []byte(refusal.Error())) == nil
}

// A pipe is a listener of one connection in memory, so that tests can run on a fake clock.
type pipe struct {
	net.Conn
	accepted chan net.Conn
	writes   atomic.Int64
}

func (p *pipe) Write(b []byte) (int, error) { p.writes.Add(1); return p.Conn.Write(b) }

type pipeListener struct{ *pipe }

func (l pipeListener) Addr() net.Addr { return l.LocalAddr() }
func (l pipeListener) Close() error   { close(l.accepted); return nil }
func (l pipeListener) Accept() (net.Conn, error) {
	if c, ok := <-l.accepted; ok {
		return c, nil
	}
	return nil, net.ErrClosed
}

type farEnd struct {
	net.Conn
	server  *pipe
	replies *bufio.Reader
	reports chan Report
	log     bytes.Buffer
}

func dial(t *testing.T, s service) *farEnd {
	near, far := net.Pipe()
	p := &farEnd{Conn: near, replies: bufio.NewReader(near), reports: make(chan Report, 9)}
	p.server = &pipe{Conn: far, accepted: make(chan net.Conn, 1)}
	p.server.accepted <- p.server
	edge := &Edge{StallTimeout: time.Minute, Logger: slog.New(slog.NewTextHandler(&p.log, nil)), Observe: func(r Report) { p.reports <- r }}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		edge.Serve(w, r, func(*http.Request) Service { return s })
	})}
	listener := edge.Prepare(server, pipeListener{p.server})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = errors.Join(near.Close(), server.Close()); time.Sleep(time.Minute) })
	return p
}

func (p *farEnd) send(text string) { _, _ = io.WriteString(p, text) }

func (p *farEnd) reply() (status int, body string, err error) {
	reply, err := http.ReadResponse(p.replies, nil)
	if err != nil {
		return 0, "", err
	}
	defer reply.Body.Close()
	data, err := io.ReadAll(reply.Body)
	return reply.StatusCode, string(data), err
}

func echo(x *Exchange) error {
	data, err := io.ReadAll(x.Request.Body)
	if err != nil {
		return err
	}
	time.Sleep(time.Hour) // the gateway's own slowness is not the client's
	if err := x.Context().Err(); err != nil {
		return err
	}
	return x.Send(http.StatusOK, "text/plain", data)
}

const (
	get     = "GET / HTTP/1.1\r\nHost: h\r\n\r\n"
	putFive = "PUT / HTTP/1.1\r\nHost: h\r\nContent-Length: 5\r\n\r\n"
)

func TestSteadyUploadIsServedAndStalledOneIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := dial(t, echo)
		p.send(putFive)
		for _, c := range "hello" {
			time.Sleep(59 * time.Second)
			p.send(string(c))
		}
		if status, body, err := p.reply(); status != 200 || body != "hello" {
			t.Fatalf("steady: %d %q %v", status, body, err)
		}
		if report := <-p.reports; report.BytesIn != 5 || report.BytesOut != 5 || report.Duration < time.Hour {
			t.Errorf("report: %+v", report)
		}
		p.send(putFive + "he")
		if status, body, err := p.reply(); status != 400 || !strings.Contains(body, "RequestTimeout") || !strings.Contains(body, "1m0s") {
			t.Errorf("stalled: %d %q %v", status, body, err)
		}
	})
}

func TestStalledBodyThatNobodyReadsIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := dial(t, func(*Exchange) error { return fault.Denied })
		p.send(putFive)
		start := time.Now()
		if _, err := io.ReadAll(p); err != nil || time.Since(start) > 2*time.Minute {
			t.Errorf("closed after %s: %v", time.Since(start), err)
		}
	})
}

func TestSteadyDownloadIsServedAndStalledOneIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, sip = 2 * writeStep, 4096
		p := dial(t, func(x *Exchange) error { return x.Send(http.StatusOK, "text/plain", make([]byte, size)) })
		p.send(get)
		reply, err := http.ReadResponse(p.replies, nil)
		if err != nil {
			t.Fatal(err)
		}
		defer reply.Body.Close()
		for range size / sip {
			time.Sleep(59 * time.Second)
			if _, err := io.CopyN(io.Discard, reply.Body, sip); err != nil {
				t.Fatalf("steady: %v", err)
			}
		}
		if report := <-p.reports; report.BytesOut != size || report.Code != "" {
			t.Errorf("steady: %+v", report)
		}
		p = dial(t, func(x *Exchange) error { return x.Send(http.StatusOK, "text/plain", make([]byte, size)) })
		p.send(get)
		if report := <-p.reports; report.Duration != time.Minute+2*time.Second || report.Code != "ClientClosedRequest" {
			t.Errorf("stalled: %+v", report)
		}
	})
}

// A crowded connection is like a socket with some room, but too little to wake
// a writer: only a write that begins can use it.
type crowded struct {
	net.Conn
	room []int // for each write
}

func (*crowded) SetWriteDeadline(time.Time) error { return nil }

func (c *crowded) Write(p []byte) (int, error) {
	n := min(len(p), c.room[0])
	if c.room = c.room[1:]; n < len(p) {
		return n, os.ErrDeadlineExceeded
	}
	return n, nil
}

func TestWriteFindsRoomThatWokeNobody(t *testing.T) {
	for want, room := range map[int][]int{10: {0, 4, 0, 0, 0, 0, 6}, 4: {4, 0, 0, 0, 0, 0, 6}} {
		c := newConn(&crowded{room: room}, 4*time.Second)
		if n, err := c.Write(make([]byte, 10)); n != want || (err == nil) != (want == 10) {
			t.Errorf("with room for %v: wrote %d, %v", room, n, err)
		}
	}
}

// TLS sets a short deadline for its goodbye, which a stop would otherwise wait for.
func TestWriteKeepsToADeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, far := net.Pipe()
		c, start := newConn(far, time.Minute), time.Now()
		_ = c.SetDeadline(start.Add(5 * time.Second))
		if _, err := c.Write([]byte("x")); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(start) != 6*time.Second {
			t.Errorf("after %s: %v", time.Since(start), err)
		}
	})
}

func TestSmallReplyLeavesInOneWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := dial(t, func(x *Exchange) error { return x.Send(http.StatusOK, "text/plain", make([]byte, 4096)) })
		for round := range int64(2) {
			p.send(get)
			if _, body, err := p.reply(); len(body) != 4096 || p.server.writes.Load() != round+1 {
				t.Errorf("%d bytes, %d writes so far, %v", len(body), p.server.writes.Load(), err)
			}
		}
	})
}

func TestFaultsAreLoggedButNotShown(t *testing.T) {
	for name, s := range map[string]service{
		"panic":   func(*Exchange) error { panic("secret detail") },
		"no kind": func(*Exchange) error { return errors.New("secret detail") },
		"corrupt": func(*Exchange) error { return fault.Corrupt.Errorf("secret detail") },
	} {
		synctest.Test(t, func(t *testing.T) {
			p := dial(t, s)
			p.send(get)
			status, body, _ := p.reply()
			report, log := <-p.reports, p.log.String()
			if status != 500 || strings.Contains(body, "secret") || !strings.Contains(log, "secret detail") || !strings.Contains(log, report.ID) {
				t.Errorf("%s: %d %q, logged %q", name, status, body, log)
			}
		})
	}
}

func TestFailureAfterTheHeaderBreaksTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := dial(t, func(x *Exchange) error {
			_, _ = x.Write([]byte("half"))
			return errors.Join(x.Flush(), fault.Corrupt)
		})
		p.send(get)
		if _, body, err := p.reply(); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("got %q, %v", body, err)
		}
	})
}

func TestForwardingHeaders(t *testing.T) {
	edge := &Edge{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}}
	for _, c := range []struct{ peer, hops, scheme, want string }{
		{"192.0.2.1:1", "127.0.0.1", "https", "192.0.2.1 false inner"},
		{"10.0.0.1:1", "127.0.0.1, 192.0.2.7, 10.0.0.2", "https", "192.0.2.7 true outer"},
		{"[::ffff:10.0.0.1]:1", "[2001:db8::1]:99", "https, http", "2001:db8::1 false outer"},
		{"10.0.0.1:1", "127.0.0.1, nonsense", "", "invalid IP false outer"},
	} {
		r := httptest.NewRequest(http.MethodGet, "http://inner/", nil)
		r.RemoteAddr = c.peer
		r.Header = http.Header{"X-Forwarded-For": {c.hops}, "X-Forwarded-Proto": {c.scheme}, "X-Forwarded-Host": {"outer"}}
		x := edge.begin(httptest.NewRecorder(), r)
		if got := fmt.Sprint(x.Client, x.Secure, " ", x.Request.Host); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
