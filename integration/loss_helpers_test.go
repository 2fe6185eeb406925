package integration

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
)

const shortGrace = time.Second

// withShortGrace returns a gateway, yet to start, whose prunes soon delete from the remote.
func withShortGrace(t *testing.T, remote testbed.Endpoint) *harness.Gateway {
	return harness.New(t, "--grace", shortGrace.String()).On(remote, "store")
}

// prunePastGrace prunes twice, so that the remote loses what the first prune condemned.
func prunePastGrace(g *harness.Gateway) {
	g.Grove("prune", "--confirm")
	time.Sleep(shortGrace + shortGrace/4)
	g.Grove("prune", "--confirm")
}

// startWithoutRemote starts a gateway as if its operator forgot the remote this once.
func startWithoutRemote(g *harness.Gateway) {
	env := g.Env
	g.Env = nil
	g.Start()
	g.Env = env
}

// makeForgetful makes a bucket that keeps no past points at a prune.
func makeForgetful(t *testing.T, g *harness.Gateway, bucket string) {
	t.Helper()
	g.Client().Must(t, "PUT /"+bucket, nil)
	g.Grove("retention", "set", "s3://"+bucket, "none")
}

// contentOf returns the bytes that a label stands for. They are too many to fit in a commit, so they need a segment.
func contentOf(label string) []byte { return harness.Noise(label, 200*kib) }

func putContent(t *testing.T, g *harness.Gateway, path, label string) {
	t.Helper()
	g.Client().Must(t, "PUT "+path, contentOf(label))
}

func hasContent(t *testing.T, g *harness.Gateway, path, label string) bool {
	t.Helper()
	return bytes.Equal(g.Client().Try(t, "GET "+path, nil).Body, contentOf(label))
}

func wantContent(t *testing.T, g *harness.Gateway, path, label string) {
	t.Helper()
	if got := g.Client().Try(t, "GET "+path, nil); !bytes.Equal(got.Body, contentOf(label)) {
		t.Fatalf("GET %s gave status %d and %.200q, want the content %q", path, got.Status, got.Body, label)
	}
}

// wantKeys checks all the keys of a small bucket.
func wantKeys(t *testing.T, g *harness.Gateway, bucket string, want ...string) {
	t.Helper()
	page, err := g.SDK().ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: &bucket})
	harness.Check(t, err)
	var got []string
	for _, object := range page.Contents {
		got = append(got, *object.Key)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("%s has the keys %q, want %q", bucket, got, want)
	}
}

// wantAgreement syncs the gateways, and checks that they then serve the same versions of the same buckets.
func wantAgreement(t *testing.T, gateways ...*harness.Gateway) {
	t.Helper()
	for _, g := range slices.Concat(gateways, gateways) {
		g.Grove("sync")
	}
	want := gateways[0].Versions()
	for _, g := range gateways[1:] {
		harness.SameVersions(t, g.Versions(), want)
	}
}

// conflictBucketsOf returns the buckets in which the status says that a side of a bucket was kept.
func conflictBucketsOf(g *harness.Gateway, bucket string) (branches []string) {
	for _, conflict := range g.Status().Conflicts {
		if conflict.Bucket == bucket {
			branches = append(branches, conflict.Branch)
		}
	}
	return branches
}

// wantKept checks that a write is in its bucket, or else in a conflict bucket that the status names.
func wantKept(t *testing.T, g *harness.Gateway, bucket, key, label string) {
	t.Helper()
	places := append(conflictBucketsOf(g, bucket), bucket)
	if !slices.ContainsFunc(places, func(place string) bool { return hasContent(t, g, "/"+place+"/"+key, label) }) {
		t.Fatalf("none of %q has %s with the content %q", places, key, label)
	}
}

// placesOf returns the buckets, and the past points of buckets, that do not deny having a key.
func placesOf(t *testing.T, g *harness.Gateway, key string) (places []string) {
	t.Helper()
	client := g.Client()
	for _, bucket := range g.Status().Buckets {
		names := []string{bucket.Name}
		for lsn := range bucket.LSN {
			names = append(names, fmt.Sprintf("%s--at-%d", bucket.Name, lsn+1))
		}
		for _, name := range names {
			if client.Try(t, "GET /"+name+"/"+key, nil).Status/100 != 4 {
				places = append(places, name)
			}
		}
	}
	return places
}

// wantMended checks that the JSON of `grove sync` and of `grove status` reports a repair of the bucket.
func wantMended(t *testing.T, g *harness.Gateway, bucket string) {
	t.Helper()
	type repair struct {
		Bucket, What string
		Time         time.Time
	}
	for _, command := range []string{"sync", "status"} {
		var report struct{ Mended []repair }
		harness.Check(t, json.Unmarshal([]byte(g.Grove(command, "--json")), &report))
		if !slices.ContainsFunc(report.Mended, func(r repair) bool { return r.Bucket == bucket && r.What != "" && !r.Time.IsZero() }) {
			t.Errorf("grove %s reports no repair of %s: %+v", command, bucket, report.Mended)
		}
	}
}
