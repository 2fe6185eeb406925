//go:build long

package integration

import (
	"bytes"
	"context"
	"crypto/md5"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/integration/internal/load"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/s3call"
)

var mixedFor = flag.Duration("mixed-for", 10*time.Minute, "how long TestLongMixedLoad runs")

// A tenant is one client, with keys of its own, so it knows the right reply to each request.
type tenant struct {
	client s3call.Client
	rng    *rand.Rand
	folder string
	held   map[string][]byte
}

func (c *tenant) step(ctx context.Context) error {
	key, other := fmt.Sprint(c.folder, c.rng.IntN(30)), fmt.Sprint(c.folder, c.rng.IntN(30))
	content, exists := c.held[key]
	expect := func(status int, good func(s3call.Reply) bool, line string, body []byte, headers ...string) error {
		reply, err := c.client.Do(ctx, line, body, headers...)
		if err == nil && (reply.Status != status || good != nil && !good(reply)) {
			err = fmt.Errorf("%s %q has the wrong reply %v", line, headers, reply)
		}
		return err
	}
	switch draw := c.rng.IntN(100); {
	case draw < 30:
		// Few seeds, so that writes deduplicate against what prune is collecting.
		c.held[key] = harness.Noise(c.rng.IntN(2000), 1+c.rng.IntN(1<<(8+c.rng.IntN(11))))
		etag := fmt.Sprintf(`"%x"`, md5.Sum(c.held[key]))
		return expect(http.StatusOK, func(r s3call.Reply) bool { return r.Header.Get("ETag") == etag }, "PUT /bkt/"+key, c.held[key])
	case draw < 40:
		delete(c.held, key)
		return expect(http.StatusNoContent, nil, "DELETE /bkt/"+key, nil)
	case draw < 45:
		listed := func(r s3call.Reply) bool { return bytes.Count(r.Body, []byte("<Key>")) == len(c.held) }
		return expect(http.StatusOK, listed, "GET /bkt?list-type=2&prefix="+strings.ReplaceAll(c.folder, "/", "%2F"), nil)
	case !exists:
		return expect(http.StatusNotFound, nil, "GET /bkt/"+key, nil)
	case draw < 52 && other != key:
		c.held[other] = content
		return expect(http.StatusOK, nil, "PUT /bkt/"+other, nil, "X-Amz-Copy-Source: /bkt/"+key)
	case draw < 56:
		return expect(http.StatusPreconditionFailed, nil, "PUT /bkt/"+key, nil, "If-None-Match: *")
	case draw < 66:
		from := c.rng.IntN(len(content))
		same := func(r s3call.Reply) bool { return bytes.Equal(r.Body, content[from:]) }
		return expect(http.StatusPartialContent, same, "GET /bkt/"+key, nil, fmt.Sprintf("Range: bytes=%d-", from))
	}
	return expect(http.StatusOK, func(r s3call.Reply) bool { return bytes.Equal(r.Body, content) }, "GET /bkt/"+key, nil)
}

func TestLongMixedLoad(t *testing.T) {
	const clients, samples = 64, 20
	g := harness.New(t, "--auto-prune", "20s", "--grace", "30s").On(testbed.StartServer(t).Endpoint, "store").Start()
	client := g.Client()
	client.Must(t, "PUT /bkt", nil)
	g.Grove("retention", "set", "s3://bkt", "none")

	group, ctx := errgroup.WithContext(t.Context())
	var requests atomic.Int64
	until := time.Now().Add(*mixedFor)
	for id := range clients {
		c := &tenant{client, rand.New(rand.NewPCG(1, uint64(id))), fmt.Sprint(id, "/"), map[string][]byte{}}
		group.Go(func() (err error) {
			for ; err == nil && time.Now().Before(until); requests.Add(1) {
				err = c.step(ctx)
			}
			return err
		})
	}
	var memory []int
	for len(memory) < samples && ctx.Err() == nil {
		time.Sleep(*mixedFor / samples)
		memory = append(memory, load.Process(g.PID()).ResidentMiB())
	}
	harness.Check(t, group.Wait())

	prunes := strings.Count(g.Grove("prune", "history", "--json"), "\n")
	t.Logf("%d requests and %d prunes; resident MiB: %v", requests.Load(), prunes, memory)
	if early, late := slices.Max(memory[:samples/2]), slices.Max(memory[samples/2:]); late > early*5/4 {
		t.Errorf("the memory grew from %d MiB to %d", early, late)
	}
	if prunes < 2 || strings.Contains(g.Log(), "level=ERROR") {
		t.Errorf("there were %d prunes, or the log has an error", prunes)
	}
	g.Stop()
	g.Flags = nil // A prune would cut a verification short.
	g.Start().Grove("verify")
	g.Grove("verify", "--remote")
}
