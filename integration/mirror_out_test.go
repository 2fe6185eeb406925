package integration

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
)

func TestMirrorKeepsAPlainCopy(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	g, cloud := harness.New(t).Start(), otherServerAt(server.Endpoint)
	var requests, writes atomic.Int32
	var refusesState atomic.Bool
	front := cloud.behind(t, func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if requests.Add(1); r.Method != http.MethodGet && r.Method != http.MethodHead {
			writes.Add(1)
		}
		switch {
		case r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != "":
			t.Errorf("%s %s is conditional", r.Method, r.URL)
		case refusesState.Load() && r.Method == http.MethodPut && strings.HasSuffix(r.URL.Path, ".grove-mirror"):
			w.WriteHeader(http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
	here, target := gatewayAsOther(g), front.url("remote/copy")
	mirror := func(want mirrorCounts, flags ...string) string {
		t.Helper()
		requests.Store(0)
		writes.Store(0)
		return expectMirror(t, cloud.shell(g), want, append([]string{"s3://site", target}, flags...)...)
	}
	expect := func(key string, want []byte) {
		t.Helper()
		if got, _ := os.ReadFile(filepath.Join(server.Dir, "copy", key)); !bytes.Equal(got, want) {
			t.Fatalf("the copy of %s is %.20q, want %.20q", key, got, want)
		}
	}
	here.Must(t, "PUT /site", nil)
	here.Must(t, "PUT /site/a", []byte("one"), "Content-Type: text/css", "X-Amz-Meta-Note: kept", "X-Amz-Tagging: stage=a%20b")
	here.Must(t, "PUT /site/b", []byte("two"))
	here.Must(t, "PUT /site/large", harness.Noise("large", 17*mib))
	cloud.Must(t, "PUT /remote/copy-beside", []byte("another's"))
	first := lsnOf(t, g, "site")
	if mirror(mirrorCounts{Copied: 3}, "--dry-run"); writes.Load() > 0 {
		t.Error("a dry run wrote")
	}
	mirror(mirrorCounts{Copied: 3})
	expect("large", harness.Noise("large", 17*mib))
	if h := cloud.Must(t, "HEAD /remote/copy/a", nil).Header; h.Get("Content-Type") != "text/css" || h.Get("X-Amz-Meta-Note") != "kept" {
		t.Errorf("the copy has %v", h)
	}
	expectMentions(t, string(cloud.Must(t, "GET /remote/copy/a?tagging", nil).Body), "a b")
	if mirror(mirrorCounts{}); requests.Load() != 1 {
		t.Errorf("with nothing new it made %d requests", requests.Load())
	}

	// A run that ends before it has noted its place has sent content that is gone again by the next.
	here.Must(t, "PUT /site/b", []byte("passing"))
	refusesState.Store(true)
	cloud.shell(g).Refused("grove", "mirror", "s3://site", target)
	expect("b", []byte("passing"))
	refusesState.Store(false)
	here.Must(t, "PUT /site/b", []byte("two"))
	here.configure(t, "/site/a?tagging", tagging("retagged"))
	here.Must(t, "DELETE /site/large", nil)
	mirror(mirrorCounts{Copied: 2, Kept: 1})
	expect("b", []byte("two"))
	mirror(mirrorCounts{Removed: 1}, "--delete")
	expect("large", nil)
	cloud.Must(t, "HEAD /remote/copy-beside", nil)

	// What the other side refuses is tried again until it goes.
	here.Must(t, "PUT /site/b/under-a-file", []byte("under"))
	here.Must(t, "PUT /site/.grove-mirror", []byte("a user's"))
	expectMentions(t, mirror(mirrorCounts{Problems: 2}), "b/under-a-file", "keeps its place")
	here.Must(t, "DELETE /site/b", nil)
	here.Must(t, "DELETE /site/.grove-mirror", nil)
	mirror(mirrorCounts{Removed: 1, Problems: 1}, "--delete")
	mirror(mirrorCounts{Copied: 1})

	here.Must(t, "DELETE /site/b/under-a-file", nil)
	mirror(mirrorCounts{Removed: 1}, "--delete")
	expectMirror(t, cloud.shell(g), mirrorCounts{Copied: 3}, "s3://site--at-"+first, target)
	expect("b", []byte("two"))
	mirror(mirrorCounts{Copied: 1, Removed: 2}, "--delete")

	here.Must(t, "PUT /site/c", []byte("three"))
	here.Must(t, "PUT /site/c", []byte("four"))
	g.Grove("retention", "set", "s3://site", "none")
	g.Grove("prune", "s3://site", "--confirm")
	if reply := here.Try(t, "GET /_grove/v1/buckets/site/watch?wait=0&after="+first, nil); reply.Status != http.StatusGone {
		t.Fatalf("the history was not pruned: %v", reply)
	}
	mirror(mirrorCounts{Copied: 1})
	expect("c", []byte("four"))

	// The way back leaves the mirror's place behind, and no mirror takes another's or a user's object for its own.
	expectMirror(t, cloud.shell(g), mirrorCounts{Copied: 2}, target, "s3://back")
	expectMentions(t, cloud.shell(g).Refused("grove", "mirror", "s3://back", target, "--delete"), "holds a copy of s3://site")
	cloud.Must(t, "PUT /remote/used/.grove-mirror", []byte("{}"))
	expectMentions(t, cloud.shell(g).Refused("grove", "mirror", "s3://site", cloud.url("remote/used")), "is not a mirror's")
}

func TestMirrorExplainsItsArguments(t *testing.T) {
	t.Parallel()
	g := harness.New(t).Start()
	other := gatewayAsOther(g)
	for want, args := range map[string][]string{
		"exactly one side":  {"s3://old", "s3://new"},
		"read-only view":    {other.url("old"), "s3://new--at-1"},
		"give s3://":        {other.url(""), "s3://new"},
		"names no bucket":   {"s3://old", other.url("")},
		"unknown parameter": {other.url("old") + "&colour=red", "s3://new"},
		"NoSuchBucket":      {other.url("old"), "s3://new"},
		"cannot follow":     {other.url("old"), "s3://new", "--follow", "--dry-run"},
	} {
		expectMentions(t, other.shell(g).Refused("grove", append([]string{"mirror"}, args...)...), want)
	}
	for _, args := range [][]string{
		{other.url("key:hush@old"), "s3://new"}, {"s3://key:hush@old", other.url("new")}, {other.url("old"), "http://key:hush@host/new"},
	} {
		if refusal := other.shell(g).Refused("grove", append([]string{"mirror"}, args...)...); strings.Contains(refusal, "hush") || !strings.Contains(refusal, "may not hold a key") {
			t.Errorf("%q gives %s", args, refusal)
		}
	}
	// The gateway's own key, which the AWS variables hold, is not offered to the other server.
	expectMentions(t, g.Shell().Refused("grove", "mirror", other.url("old"), "s3://new"), "GROVE_MIRROR_ACCESS_KEY")
	if buckets := g.Status().Buckets; len(buckets) > 0 {
		t.Errorf("the refusals left %v", buckets)
	}
	g.Client().Must(t, "PUT /old", nil)
	expectMentions(t, other.shell(g).Refused("grove", "mirror", "s3://old", other.url("absent")), "does not exist; make it")
}
