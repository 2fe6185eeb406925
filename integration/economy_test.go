package integration

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
)

// checkNearCopy uploads a 200 MiB file, and then the same with 100 bytes inserted near its start.
func checkNearCopy(t *testing.T, upload func(g *harness.Gateway, key string, content []byte)) {
	server := testbed.StartServer(t)
	g := harness.New(t).On(server.Endpoint, "store").Start()
	g.MakeVersioned("bkt")
	original := harness.Noise("original", 200*mib)
	upload(g, "original", original)
	g.Grove("sync")
	local, remote := harness.DiskUse(t, g.Data), harness.DiskUse(t, server.Dir)
	if local < 200*mib || remote < 200*mib {
		t.Fatalf("200 MiB of noise take %d bytes here and %d on the remote", local, remote)
	}

	edited := slices.Concat(original[:5000], harness.Noise("insertion", 100), original[5000:])
	upload(g, "edited", edited)
	g.Grove("sync")
	local, remote = harness.DiskUse(t, g.Data)-local, harness.DiskUse(t, server.Dir)-remote
	t.Logf("the copy added %d KiB to the data folder and %d KiB to the remote", local/kib, remote/kib)
	if local >= mib || remote >= mib {
		t.Error("that is not under 1 MiB")
	}
	if !bytes.Equal(g.Client().Must(t, "GET /bkt/edited", nil).Body, edited) {
		t.Error("the copy does not read back")
	}
}

func TestNearCopyInOnePut(t *testing.T) {
	t.Parallel()
	checkNearCopy(t, func(g *harness.Gateway, key string, content []byte) { g.Client().Must(t, "PUT /bkt/"+key, content) })
}

// The gateway publishes by the clock, so this test does not share the machine with the others.
func TestSmallPutsShareRemotePuts(t *testing.T) {
	const objects, clients, budget = 10_000, 32, 100
	proxy := testbed.StartServer(t).StartProxy(t, 1)
	g := harness.New(t).On(proxy.Endpoint, "store").Start()
	client := g.Client()
	client.Must(t, "PUT /bkt", nil)
	g.Grove("sync")
	proxy.ResetCounts()
	harness.Spread(t, clients, objects, func(i int) error { return putNoise(t.Context(), client, fmt.Sprint("/bkt/", i), 4*kib) })
	g.Grove("sync")
	puts := proxy.Count(http.MethodPut, "")
	t.Logf("%d PUTs cost %d remote PUTs", objects, puts)
	if bucket := g.Status().Buckets[0]; puts > budget || bucket.PublishedLSN != objects+1 {
		t.Errorf("want at most %d, and every commit published: %+v", budget, bucket)
	}
}

func TestIdleRequestsDoNotGrowWithBuckets(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	idleWith := func(buckets int) *testbed.Proxy {
		proxy := server.StartProxy(t, 1)
		g := harness.New(t).On(proxy.Endpoint, fmt.Sprint("store", buckets)).Start()
		client := g.Client()
		harness.Spread(t, 8, buckets, func(i int) error { return putNoise(t.Context(), client, fmt.Sprint("/bucket", i), 0) })
		g.Grove("sync")
		return proxy
	}
	many, one := idleWith(100), idleWith(1)
	many.ResetCounts()
	one.ResetCounts()
	// This spans at least one of the slower rounds that look for what was never announced.
	await.Until(t, "the small store has been idle for a while", func() bool { return one.Count("", "") >= 14 })
	small, large := one.Count("", ""), many.Count("", "")
	t.Logf("%d requests with one bucket, and %d with 100", small, large)
	if large > 2*small {
		t.Error("that grows")
	}
}
