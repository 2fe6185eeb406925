package integration

import (
	"crypto/sha256"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
)

func TestLocalGatewaysMeetAfterAPartition(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	proxies := []*testbed.Proxy{server.StartProxy(t, 1), server.StartProxy(t, 2)}
	left, right := harness.New(t).On(proxies[0].Endpoint, "store").Start(), harness.New(t).On(proxies[1].Endpoint, "store").Start()
	var acknowledged []harness.Version
	put := func(g *harness.Gateway, bucket, key, content string) {
		reply := g.Client().Must(t, "PUT /"+bucket+"/"+key, []byte(content))
		acknowledged = append(acknowledged, harness.Version{Key: key, ID: reply.Header.Get("X-Amz-Version-Id"), SHA256: sha256.Sum256([]byte(content))})
	}
	left.MakeVersioned("versioned")
	left.Client().Must(t, "PUT /plain", nil)
	put(left, "versioned", "contested", "before")
	follower := right.Client()
	await.Until(t, "the follower sees the publish by itself", func() bool {
		return follower.Try(t, "HEAD /versioned/contested", nil).OK() && follower.Try(t, "HEAD /plain", nil).OK()
	})

	for _, proxy := range proxies {
		proxy.Set(testbed.Faults{Down: true})
	}
	for side, g := range map[string]*harness.Gateway{"left": left, "right": right} {
		g.Client().Must(t, "PUT /twin", nil) // two buckets of one name
		for _, bucket := range []string{"versioned", "plain", "twin"} {
			put(g, bucket, "contested", bucket+" from "+side)
			put(g, bucket, "agreed", "the same on both sides")
			put(g, bucket, side, bucket+" only on "+side)
		}
	}
	right.Kill()
	right.Start()

	// The left side publishes first, so its writes stay current.
	proxies[0].Set(testbed.Faults{})
	left.Grove("sync")
	proxies[1].Set(testbed.Faults{})
	right.Grove("sync")
	left.Grove("sync")

	state := left.Versions()
	harness.SameVersions(t, right.Versions(), state)
	harness.SameVersions(t, harness.New(t).On(server.Endpoint, "store").Start().Versions(), state)
	for _, write := range acknowledged {
		if !slices.ContainsFunc(state, func(v harness.Version) bool {
			return v.Key == write.Key && v.SHA256 == write.SHA256 && (write.ID == "" || v.ID == write.ID)
		}) {
			t.Errorf("an acknowledged write is nowhere: %+v", write)
		}
	}
	conflicts, report := left.Status().Conflicts, right.Grove("status")
	if len(conflicts) != 3 {
		t.Fatalf("want a conflict in each bucket: %+v", conflicts)
	}
	for _, c := range conflicts {
		for path, want := range map[string]string{
			c.Bucket + "/contested": " from left", c.Branch + "/contested": " from right",
			c.Bucket + "/left": " only on left", c.Bucket + "/right": " only on right",
		} {
			if got := follower.Try(t, "GET /"+path, nil); string(got.Body) != c.Bucket+want {
				t.Errorf("%s is %v, want %q", path, got, c.Bucket+want)
			}
		}
		if !slices.Equal(c.Keys, []string{"contested"}) || !strings.Contains(report, "set aside is s3://"+c.Branch) {
			t.Errorf("%+v is reported as:\n%s", c, report)
		}
	}
}
