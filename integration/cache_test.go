package integration

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
)

const cacheSize = 16 * mib

// startCached returns a gateway with a small cache and one bucket, and its path to the remote.
func startCached(t *testing.T) (*harness.Gateway, *testbed.Proxy) {
	proxy := testbed.StartServer(t).StartProxy(t, 1)
	g := harness.New(t, "--cache-size", fmt.Sprint(cacheSize)).On(proxy.Endpoint, "store").Start()
	g.Client().Must(t, "PUT /bkt", nil)
	return g, proxy
}

// putPatiently tries again after SlowDown, as every S3 client does.
func putPatiently(t *testing.T, g *harness.Gateway, w write) {
	t.Helper()
	client, content := g.Client(), harness.Noise(w.path, w.size)
	await.Until(t, "the cache takes "+w.path, func() bool {
		reply := client.Try(t, "PUT "+w.path, content)
		if !reply.OK() && !strings.Contains(string(reply.Body), "<Code>SlowDown") {
			t.Fatalf("PUT %s: %v", w.path, reply)
		}
		return reply.OK()
	})
}

func checkCacheBound(t *testing.T, g *harness.Gateway) {
	t.Helper()
	if used := harness.DiskUse(t, filepath.Join(g.Data, "segments")); used > cacheSize {
		t.Fatalf("the segments take %d bytes of a cache of %d", used, cacheSize)
	}
}

func TestStoreTenTimesItsCache(t *testing.T) {
	t.Parallel()
	g, _ := startCached(t)
	writes := []write{{"/bkt/larger-than-the-cache", 3 * cacheSize}}
	for total := writes[0].size; total < 10*cacheSize; total += writes[len(writes)-1].size {
		writes = append(writes, write{fmt.Sprint("/bkt/", total), []int{3 * kib, 200 * kib, 3 * mib}[len(writes)%3]})
	}
	for _, w := range writes {
		putPatiently(t, g, w)
		checkCacheBound(t, g)
	}
	client := g.Client()
	for range 2 { // The second time, after a crash.
		for _, w := range writes {
			harness.Check(t, checkNoise(t.Context(), client, w.path, w.size))
			checkCacheBound(t, g)
		}
		g.Kill()
		g.Start()
	}
}

func TestOutageWithAFullCache(t *testing.T) {
	t.Parallel()
	g, proxy := startCached(t)
	client := g.Client()
	for i := range 2 * cacheSize / mib {
		putPatiently(t, g, write{fmt.Sprint("/bkt/old", i), mib})
	}
	g.Grove("sync")

	proxy.Set(testbed.Faults{Down: true})
	var acknowledged []string
	for {
		path := fmt.Sprint("/bkt/new", len(acknowledged))
		if err := putNoise(t.Context(), client, path, mib); err != nil {
			if !strings.Contains(err.Error(), "<Code>SlowDown") || len(acknowledged) < cacheSize/mib/2 {
				t.Fatalf("after %d MiB: %v", len(acknowledged), err)
			}
			break
		}
		acknowledged = append(acknowledged, path)
		checkCacheBound(t, g)
	}
	for _, path := range acknowledged {
		harness.Check(t, checkNoise(t.Context(), client, path, mib))
	}
	// The outage lasts until the answer has come, so a read that waited for the remote would never end.
	for _, outage := range []testbed.Faults{{Down: true}, {Blackhole: true}} {
		proxy.Set(outage)
		began := time.Now()
		if reply := client.Try(t, "GET /bkt/old0", nil); reply.Status != http.StatusServiceUnavailable {
			t.Errorf("a read of evicted content: %v", reply)
		}
		t.Logf("refused after %s", time.Since(began).Round(time.Millisecond))
	}

	proxy.Set(testbed.Faults{})
	putPatiently(t, g, write{"/bkt/after", 4 * mib})
	for _, path := range append(acknowledged, "/bkt/old0") {
		harness.Check(t, checkNoise(t.Context(), client, path, mib))
	}
}

func TestPullServesOffline(t *testing.T) {
	t.Parallel()
	g, proxy := startCached(t)
	wanted := []write{{"/bkt/wanted/big", 5 * mib}, {"/bkt/wanted/empty", 0}, {"/bkt/wanted/small", kib}}
	for _, w := range append(wanted, write{"/bkt/rest/a", 9 * mib}, write{"/bkt/rest/b", 9 * mib}) {
		putPatiently(t, g, w)
	}
	g.Grove("sync")
	g.Lose()
	g.Start()
	if _, complaint, err := g.Shell().Try("grove", "pull", "s3://bkt"); err == nil || !strings.Contains(complaint, "--cache-size") {
		t.Errorf("a pull of more than the cache: %v, %s", err, complaint)
	}
	g.Grove("pull", "s3://bkt/wanted/")

	proxy.Set(testbed.Faults{Down: true})
	g.Kill()
	client := g.Start().Client()
	for _, w := range wanted {
		harness.Check(t, checkNoise(t.Context(), client, w.path, w.size))
	}
}
