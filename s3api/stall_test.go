package s3api_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/s3api"
	"github.com/grove/grove/s3api/internal/s3test"
)

func stallAfter(timeout time.Duration) func(*s3api.Options) {
	return func(o *s3api.Options) { o.StallTimeout = timeout }
}

// A slowClient has one real connection to a server with a short stall timeout.
type slowClient struct {
	net.Conn
	server  *s3test.Server
	stall   time.Duration
	reports chan s3api.Report
}

// largeReply is more than the kernel buffers.
const largeReply = 16 << 20

// playSlowClient runs a client over plain TCP and over TLS. A busy machine can stall
// it against its will, so one that fails plays again with a longer timeout.
func playSlowClient(t *testing.T, name string, play func(*slowClient) error) {
	for scheme, secure := range map[string]bool{"http": false, "tls": true} {
		t.Run(name+"/"+scheme, func(t *testing.T) {
			t.Parallel()
			var err error
			for stall := 250 * time.Millisecond; stall < 20*time.Second; stall *= 4 {
				c := &slowClient{stall: stall, reports: make(chan s3api.Report, 1)}
				c.server = s3test.Start(t, s3test.Config{TLS: secure, Options: func(o *s3api.Options) {
					o.StallTimeout, o.Observe = stall, func(r s3api.Report) { c.reports <- r }
				}})
				c.arrange("PUT /bkt", "")
				if err = play(c); err == nil {
					return
				}
				t.Logf("with a timeout of %s: %v", stall, err)
			}
			t.Error(err)
		})
	}
}

// arrange makes a request inside the process, where nothing can stall.
func (c *slowClient) arrange(line, body string) {
	c.server.Handler.ServeHTTP(httptest.NewRecorder(), c.server.Root.Sign(c.server.NewRequest(line, body), time.Now()))
	<-c.reports
}

// begin connects, and sends the first bytes.
func (c *slowClient) begin(first []byte) error {
	c.Conn = c.server.Dial()
	_ = c.SetDeadline(time.Now().Add(c.patience()))
	_, err := c.Write(first)
	return err
}

func (c *slowClient) patience() time.Duration { return 10*time.Second + 6*c.stall }

// awaitEnd returns all that comes before the server ends the connection.
func (c *slowClient) awaitEnd() (string, error) {
	all, err := io.ReadAll(c)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return "", errors.New("the connection stays open")
	}
	return string(all), nil
}

// The steady clients take three timeouts, in which they move some bytes ten times each.
const steadySteps = 30

func (c *slowClient) pause() { time.Sleep(c.stall / 10) }

func TestSteadyClientsAreNeverCutOff(t *testing.T) {
	t.Parallel()
	playSlowClient(t, "upload", func(c *slowClient) error {
		content := strings.Repeat("x", steadySteps)
		request := c.server.Root.Spell("PUT /bkt/k", content)
		err := c.begin(request[:len(request)-steadySteps])
		for i := 0; i < steadySteps && err == nil; i++ {
			c.pause()
			_, err = c.Write([]byte("x"))
		}
		if err != nil {
			return err
		}
		reply, err := http.ReadResponse(bufio.NewReader(c), nil)
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		if reply.Header.Get("ETag") != etagOf(content) {
			return errors.New(reply.Status)
		}
		return nil
	})
	playSlowClient(t, "download", func(c *slowClient) error {
		const sip = 64 << 10
		c.arrange("PUT /bkt/k", strings.Repeat("x", largeReply))
		err := c.begin(c.server.Root.Spell("GET /bkt/k", "", "Connection", "close"))
		for i := 0; i < steadySteps && err == nil; i++ {
			c.pause()
			_, err = io.CopyN(io.Discard, c, sip)
		}
		if err != nil {
			return err
		}
		rest, err := c.awaitEnd()
		if got := steadySteps*sip + len(rest); err == nil && got < largeReply {
			return fmt.Errorf("it ended after %d bytes", got)
		}
		return err
	})
}

func TestStalledClientsAreCutOff(t *testing.T) {
	t.Parallel()
	for name, sent := range map[string]string{"silent": "", "in the head": "GET /bkt HTTP/1.1\r\nHost: "} {
		playSlowClient(t, name, func(c *slowClient) error {
			if err := c.begin([]byte(sent)); err != nil {
				return err
			}
			_, err := c.awaitEnd()
			return err
		})
	}
	for name, request := range map[string][]string{
		"in an object": {"PUT /bkt/k", "first half|second half"},
		"in XML":       {"PUT /bkt?cors", "<CORSConfiguration>|</CORSConfiguration>"},
		"in JSON":      {"POST " + ofBkt + "/rollback", "{|}"},
		"in a form":    {"POST /bkt", formOf("key", "k|k"), "Content-Type", formType},
	} {
		playSlowClient(t, name, func(c *slowClient) error {
			sent, _, _ := bytes.Cut(c.server.Root.Spell(request[0], request[1], request[2:]...), []byte("|"))
			if err := c.begin(sent); err != nil {
				return err
			}
			got, err := c.awaitEnd()
			named := []string{"HTTP/1.1 400", `RequestTimeout`, "limit of " + c.stall.String()}
			if err == nil && (strings.Contains(got, "Malformed") || slices.ContainsFunc(named, func(s string) bool { return !strings.Contains(got, s) })) {
				return fmt.Errorf("got %q", got)
			}
			return err
		})
	}
	playSlowClient(t, "in a download", func(c *slowClient) error {
		c.arrange("PUT /bkt/k", strings.Repeat("x", largeReply))
		if err := c.begin(c.server.Root.Spell("GET /bkt/k", "")); err != nil {
			return err
		}
		select {
		case report := <-c.reports:
			if report.Code != "ClientClosedRequest" || report.Duration < c.stall {
				return fmt.Errorf("it ended as %+v", report)
			}
		case <-time.After(c.patience()):
			return errors.New("the reply goes on")
		}
		_, err := c.awaitEnd()
		return err
	})
}
