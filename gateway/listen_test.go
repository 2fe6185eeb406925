package gateway_test

import (
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
	"github.com/grove/grove/internal/testbed/selfsigned"
	"github.com/grove/grove/internal/testbed/transcript"
)

func dial(t *testing.T, g *gateway.Gateway) net.Conn {
	t.Helper()
	_, address, _ := strings.Cut(g.Endpoint(), "://")
	c, err := net.Dial("tcp", address)
	check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func TestConnectionsPastTheLimitAreToldSo(t *testing.T) {
	t.Parallel()
	pair := selfsigned.Write(t, t.TempDir())
	for _, config := range []gateway.Config{{}, {TLSCert: pair.CertFile, TLSKey: pair.KeyFile}} {
		config.MaxConnections = 2
		g, client := start(t, config)
		client.Transport = &http.Transport{TLSClientConfig: pair.Trust, DisableKeepAlives: true}
		dial(t, g)
		held := dial(t, g)
		for line, code := range map[string]string{"PUT /bkt/key": "<Code>SlowDown", "POST /_grove/v1/sync": `"code":"SlowDown"`} {
			reply := client.Try(t, line, make([]byte, 100<<10))
			if text := string(reply.Body); reply.Status != http.StatusServiceUnavailable || !strings.Contains(text, code) || !strings.Contains(text, "limit of 2 connections") {
				t.Errorf("%s: %v", line, reply)
			}
		}
		check(t, held.Close())
		for range 5 { // Each closed connection gives its place back.
			await.Until(t, "there is room", func() bool { return client.Try(t, "GET /", nil).OK() })
		}
	}
}

func TestCertificateFollowsItsFiles(t *testing.T) {
	t.Parallel()
	dir, log := t.TempDir(), new(transcript.Text)
	old := selfsigned.Write(t, dir)
	_, client := start(t, gateway.Config{TLSCert: old.CertFile, TLSKey: old.KeyFile, Logger: slog.New(slog.NewTextHandler(log, nil))})
	serves := func(pair selfsigned.Pair) bool {
		client.Transport = &http.Transport{TLSClientConfig: pair.Trust, DisableKeepAlives: true}
		reply, err := client.Do(t.Context(), "GET /", nil)
		return err == nil && reply.OK()
	}
	check(t, os.WriteFile(old.KeyFile, []byte("half written"), 0o600))
	await.Until(t, "the bad key is noticed", func() bool {
		if !serves(old) {
			t.Fatal("the last good certificate was dropped")
		}
		return strings.Contains(log.String(), "keeping the last good")
	})
	renewed := selfsigned.Write(t, dir)
	await.Until(t, "the new certificate is served", func() bool { return serves(renewed) })
}

// beginUpload returns once the gateway is reading the body of a PUT of two bytes, and has one of them.
func beginUpload(t *testing.T, client s3call.Client, path string) (rest io.WriteCloser, status <-chan int) {
	body, feed := io.Pipe()
	t.Cleanup(func() { _ = feed.Close() })
	client.Transport = &http.Transport{ExpectContinueTimeout: time.Hour}
	result := make(chan int, 1)
	go func() {
		defer close(result)
		if reply, err := client.Open(t.Context(), "PUT "+path, body, 2, "Expect: 100-continue"); err == nil {
			result <- reply.StatusCode
			_ = reply.Body.Close()
		}
	}()
	_, err := feed.Write([]byte("a"))
	check(t, err)
	return feed, result
}

func TestStopDrainsAndPublishes(t *testing.T) {
	t.Parallel()
	remote := "file://" + t.TempDir()
	g, client := start(t, gateway.Config{Remote: remote, StopTimeout: time.Hour})
	client.Must(t, "PUT /bkt", nil)
	silent := dial(t, g)
	rest, status := beginUpload(t, client, "/bkt/late")

	stopped := make(chan error)
	go func() { stopped <- g.Stop() }()
	if _, err := silent.Read(make([]byte, 1)); err == nil {
		t.Error("a connection that sent nothing got a reply")
	}
	_, err := rest.Write([]byte("b"))
	check(t, err)
	check(t, rest.Close())
	if got := <-status; got != http.StatusOK {
		t.Errorf("the running request ended with %d", got)
	}
	check(t, <-stopped)

	_, client = start(t, gateway.Config{Remote: remote})
	if reply := client.Must(t, "GET /bkt/late", nil); string(reply.Body) != "ab" {
		t.Errorf("the remote holds %v", reply)
	}
}

func TestStopCutsOffWhatOutlastsIt(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	g, client := start(t, gateway.Config{Data: dir, StopTimeout: 6 * time.Second})
	client.Must(t, "PUT /bkt", nil)
	beginUpload(t, client, "/bkt/stalled")
	check(t, g.Stop())

	_, client = start(t, gateway.Config{Data: dir})
	if reply := client.Try(t, "HEAD /bkt/stalled", nil); reply.Status != http.StatusNotFound {
		t.Errorf("the upload that was cut off: %v", reply)
	}
}
