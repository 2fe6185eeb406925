package integration

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

// startWithHistory returns a gateway that has published versions, a fork and a pruned bucket.
func startWithHistory(t *testing.T, g *harness.Gateway) *harness.Gateway {
	g.Start().MakeVersioned("bkt")
	putContent(t, g, "/bkt/key", "first")
	putContent(t, g, "/bkt/key", "second")
	g.Grove("fork", "s3://bkt", "s3://fork")
	g.Client().Must(t, "DELETE /bkt/key", nil)
	makeForgetful(t, g, "cache")
	putContent(t, g, "/cache/key", "pruned")
	putContent(t, g, "/cache/key", "kept")
	g.Grove("prune", "--confirm")
	g.Grove("sync")
	return g
}

func wantQuietLog(t *testing.T, g *harness.Gateway) {
	t.Helper()
	if log := g.Log(); strings.Contains(log, "level=WARN") || strings.Contains(log, "level=ERROR") {
		t.Errorf("the log has:\n%s", log)
	}
}

func TestReadOnlyGatewayNeedsNoRightToWrite(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	writer := startWithHistory(t, withShortGrace(t, server.Endpoint))
	writer.Client().Must(t, "PUT /cache?lifecycle", []byte(expireAll), "Content-MD5:"+contentMD5(expireAll))
	proxy := server.StartProxy(t, 1)
	proxy.Set(testbed.Faults{Before: func(_ context.Context, method, key string) int {
		if method == http.MethodGet || method == http.MethodHead || method == testbed.List {
			return 0
		}
		t.Errorf("the gateway sends %s %s", method, key)
		return http.StatusForbidden
	}})
	g := harness.New(t, "--read-only", "--keep-all", "--lifecycle-interval", "50ms").On(proxy.Endpoint, "store").Start()
	harness.SameVersions(t, g.Versions(), writer.Versions())
	g.Grove("verify", "--remote")
	if reply := g.Client().Try(t, "PUT /bkt/new", contentOf("refused")); reply.Status != http.StatusForbidden || !strings.Contains(string(reply.Body), "--read-only") {
		t.Errorf("a write gets %d %s", reply.Status, reply.Body)
	}

	putContent(t, writer, "/cache/key", "later")
	prunePastGrace(writer)
	writer.Client().Must(t, "PUT /last", nil)
	await.Until(t, "the copy is whole, unasked", func() bool {
		s := g.Status()
		return len(s.Buckets) == 4 && s.Copy.Whole
	})
	// The writer's upkeep may add a segment at any time.
	await.Until(t, "the metrics call the copy whole", func() bool {
		return strings.Contains(string(s3call.Client{Endpoint: g.Console()}.Must(t, "GET /metrics", nil).Body), "\ngrove_copy_whole 1\n")
	})
	g.Grove("sync")
	wantQuietLog(t, g)
	proxy.Set(testbed.Faults{Down: true})
	harness.SameVersions(t, g.Versions(), writer.Versions())
	wantContent(t, g, "/bkt--at-3/key", "first")
}

const expireAll = `<LifecycleConfiguration><Rule><Status>Enabled</Status><Filter><Prefix>old/</Prefix></Filter><Expiration><Days>1</Days></Expiration></Rule></LifecycleConfiguration>`

func TestARecoveryFromAMistypedRemoteSaysThatItMadeAStore(t *testing.T) {
	t.Parallel()
	const notice = "the remote held no store"
	cloud := testbed.StartServer(t).Endpoint
	harness.New(t).On(cloud, "store").Start().Grove("sync")
	for prefix, want := range map[string]bool{"store": false, "stoer": true} {
		if log := harness.New(t).On(cloud, prefix).Start().Log(); strings.Contains(log, notice) != want {
			t.Errorf("on %s the log is:\n%s", prefix, log)
		}
	}
}

func TestBucketThatIsStillLoadingIsNotShownEmpty(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	writer := startWithHistory(t, harness.New(t).On(server.Endpoint, "store"))
	ours := "store/logs/" + writer.Status().StoreID[:30] // The system log and the feed.
	proxy, release := server.StartProxy(t, 1), make(chan struct{})
	proxy.Set(testbed.Faults{Before: func(ctx context.Context, method, key string) int {
		if method == http.MethodGet && strings.HasPrefix(key, "store/logs/") && !strings.HasPrefix(key, ours) {
			select {
			case <-release:
			case <-ctx.Done():
			}
		}
		return 0
	}})
	g := harness.New(t, "--remote", proxy.RemoteURL("store")+"&timeout=2m").With(proxy.Env()...).Start()
	if text := g.Grove("status"); !strings.Contains(text, "3 buckets still loading") || !strings.Contains(strings.Join(strings.Fields(text), " "), "fork - - - loading") {
		t.Errorf("the status is:\n%s", text)
	}
	if metrics := string(s3call.Client{Endpoint: g.Console()}.Must(t, "GET /metrics", nil).Body); !strings.Contains(metrics, "\ngrove_buckets_loading 3\n") {
		t.Error("the metrics do not count three loading buckets")
	}
	close(release)
	if text := g.Grove("sync", "--json"); strings.Contains(text, "loading") {
		t.Errorf("after a sync, the status is %s", text)
	}
}

func TestStoreWhoseRemoteIsLostGetsANewOne(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	g := startWithHistory(t, harness.New(t).On(server.Endpoint, "lost").With(keptEncryptionKey))
	var key struct {
		AccessKey string `json:"access_key"`
		SecretKey string `json:"secret_key"`
	}
	harness.Check(t, json.Unmarshal([]byte(g.Grove("key", "create", "--rights", "read", "--json")), &key))
	want := g.Versions()
	partial := harness.New(t).With(g.Env...).Start()
	partial.Grove("sync")
	partial.Stop()
	g.Stop()

	proxy := server.StartProxy(t, 1)
	wantRefusal(t, partial.On(proxy.Endpoint, "new").With("GROVE_REPUBLISH=true"), "--skip-lost")
	if writes := proxy.Count(http.MethodPut, ""); writes > 0 {
		t.Errorf("a refusal made %d writes", writes)
	}
	wantRefusal(t, g.On(proxy.Endpoint, "new"), "--republish")
	g.Flags = []string{"--republish"}
	fresh := harness.New(t).On(server.Endpoint, "new").With(keptEncryptionKey)
	for _, kind := range []string{"new/grove", "new/segments/", "new/logs/", "new/volumes/"} {
		if !g.StartAndSyncUntil(proxy.FailAfter(func(key string) bool { return strings.HasPrefix(key, kind) })) {
			t.Fatalf("nothing was written under %s", kind)
		}
		wantRefusal(t, fresh, "unfinished")
	}
	proxy.Set(testbed.Faults{})
	harness.SameVersions(t, g.Start().Versions(), want)
	g.Lose()

	harness.SameVersions(t, fresh.Start().Versions(), want)
	fresh.Grove("verify", "--remote")
	delegate := fresh.Client()
	delegate.AccessKey, delegate.SecretKey = key.AccessKey, key.SecretKey
	delegate.Must(t, "GET /fork/key", nil)
}

func TestStoreLeavesItsRemoteWhileAGatewayStillRuns(t *testing.T) {
	t.Parallel()
	old, home := testbed.StartServer(t), testbed.StartServer(t)
	forgotten := startWithHistory(t, harness.New(t).On(old.Endpoint, "store"))
	g := harness.New(t, "--republish", "--old-remote", old.RemoteURL("store")).On(home.Endpoint, "store")
	for _, variable := range old.Env() {
		g.With(strings.Replace(variable, "GROVE_REMOTE_", "GROVE_OLD_REMOTE_", 1))
	}
	harness.SameVersions(t, g.Start().Versions(), forgotten.Versions())
	await.Until(t, "the gateway on the old remote learns of the move", func() bool {
		return strings.Contains(forgotten.Status().RemoteError, "has left this remote")
	})
	putContent(t, forgotten, "/bkt/late", "late")
	forgotten.Stop()
	wantRefusal(t, forgotten, "has left this remote")
	forgotten.On(home.Endpoint, "store").Start()
	g.Stop()
	wantAgreement(t, forgotten, g.Start())
	wantContent(t, g, "/bkt/late", "late")
}

func TestKeptStoresAreReadAndRepublished(t *testing.T) {
	t.Parallel()
	for _, archive := range keptStores(t) {
		t.Run(filepath.Base(archive), func(t *testing.T) {
			dir := unzip(t, archive)
			old, home := filepath.Join(dir, "old"), filepath.Join(dir, "remote")
			harness.Check(t, os.Rename(home, old))
			harness.Check(t, os.RemoveAll(filepath.Join(dir, "data")))
			before := filesIn(t, old)
			g := harness.New(t, "--remote", "file://"+old, "--read-only", "--keep-all")
			if strings.Contains(archive, "encrypted") {
				g.With(keptEncryptionKey)
			}
			g.Start().Grove("sync")
			g.Grove("verify", "--remote")
			g.Stop()
			if wantQuietLog(t, g); filesIn(t, old) != before {
				t.Error("a read-only gateway has changed the remote")
			}
			g.Flags = []string{"--remote", "file://" + home, "--republish"}
			g.Start().Stop()
			checkKeptStore(t, dir, true)
		})
	}
}

// filesIn lists all under a folder, with sizes and times.
func filesIn(t *testing.T, dir string) string {
	var list strings.Builder
	harness.Check(t, filepath.Walk(dir, func(path string, info os.FileInfo, err error) error {
		if err == nil {
			fmt.Fprintln(&list, path, info.Size(), info.ModTime())
		}
		return err
	}))
	return list.String()
}
