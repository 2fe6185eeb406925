//go:build long

package integration

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

// tooNew is in what that release says of anything that this one wrote.
const tooNew = "format version 2 is newer"

// wantPublished syncs a gateway, and checks that nothing waits or is damaged.
func wantPublished(t *testing.T, g *harness.Gateway) {
	t.Helper()
	g.Grove("sync")
	if status := g.Status(); status.UnpublishedCommits > 0 || status.RemoteError != "" || len(status.Conflicts) > 0 {
		t.Errorf("after a sync the status is %+v", status)
	}
	g.Grove("verify")
	g.Grove("verify", "--remote")
}

// wantTree checks that the current versions are the files of a folder, and that there is a past too.
func wantTree(t *testing.T, versions []harness.Version, tree string) {
	t.Helper()
	var current, markers int
	for _, v := range versions {
		switch {
		case v.Marker:
			markers++
		case v.Latest:
			current++
			if content, err := os.ReadFile(filepath.Join(tree, v.Key)); err != nil || sha256.Sum256(content) != v.SHA256 {
				t.Fatalf("%s is not as in the tree: %v", v.Key, err)
			}
		}
	}
	earlier := len(versions) - current - markers
	if t.Logf("%d current versions, %d earlier ones, %d delete markers", current, earlier, markers); current < 500 || markers == 0 || earlier <= markers {
		t.Fatal("want hundreds of files, some deleted and some overwritten")
	}
}

func TestLongUpgradeKeepsEveryVersion(t *testing.T) {
	server := testbed.StartServer(t)
	proxy := server.StartProxy(t, 1)
	g := asFormat1(t, harness.New(t)).On(proxy.Endpoint, "store").Start()
	g.MakeVersioned("source")
	reader := g.NewKey("read")
	shell := g.Shell()
	tree, goRoot := filepath.Join(shell.Home, "tree"), strings.TrimSpace(shell.Run("go", "env", "GOROOT"))
	for _, folder := range []string{"archive", "encoding", "net"} {
		harness.Check(t, os.CopyFS(filepath.Join(tree, folder), os.DirFS(filepath.Join(goRoot, "src", folder))))
	}
	// aws-cli notices a change by the size, so each round has its own.
	syncTree := func(round int, removed ...string) {
		shell.Write("tree/large.bin", harness.Noise(round, (20+round)*mib))
		shell.Write("tree/net/http/server.go", harness.Noise(round, round*kib))
		for _, folder := range removed {
			harness.Check(t, os.RemoveAll(filepath.Join(tree, folder)))
		}
		shell.Run("aws", "--endpoint-url", g.Endpoint(), "s3", "sync", "--delete", tree, "s3://source")
	}
	syncTree(1)
	syncTree(2, "net/rpc")
	syncTree(3, "encoding/xml")
	g.Grove("sync")
	published := g.Versions()
	wantTree(t, published, tree)

	proxy.Set(testbed.Faults{Down: true})
	syncTree(4, "archive/zip")
	all := g.Versions()
	wantTree(t, all, tree)
	if g.Status().UnpublishedCommits == 0 {
		t.Fatal("the old folder has no unpublished write")
	}
	g.Kill()
	proxy.Set(testbed.Faults{})
	harness.CopyFolder(t, filepath.Join(server.Dir, "store"), filepath.Join(server.Dir, "copy"))

	check := func(from string, g *harness.Gateway, want []harness.Version) {
		t.Log("from", from)
		harness.SameVersions(t, g.Start().Versions(), want)
		reader(g).Must(t, "GET /source/net/http/server.go", nil)
		wantPublished(t, g)
		g.Stop()
	}
	g.Binary = ""
	check("the old remote alone", harness.New(t).On(server.Endpoint, "copy"), published)
	check("the old folder", g, all)
	check("the upgraded folder", g, all)
	check("the upgraded remote alone", harness.New(t).On(server.Endpoint, "store"), all)
}

// An oldStore is a data folder and a remote that the old release left, with unpublished writes.
type oldStore struct {
	server   *testbed.Server
	data     string
	versions []harness.Version
	reader   func(*harness.Gateway) s3call.Client
	copies   int
}

func writeOldStore(t *testing.T) *oldStore {
	server := testbed.StartServer(t)
	proxy := server.StartProxy(t, 1)
	g := asFormat1(t, withShortGrace(t, proxy.Endpoint)).Start()
	g.MakeVersioned("versioned")
	makeForgetful(t, g, "pruned")
	for _, label := range []string{"one", "two"} {
		putContent(t, g, "/versioned/key", label)
		putContent(t, g, "/pruned/key", "pruned "+label)
		g.Grove("sync")
	}
	g.Grove("fork", "s3://versioned", "s3://forked")
	g.Client().Must(t, "DELETE /versioned/key", nil)
	reader := g.NewKey("read")
	g.Grove("prune", "--confirm")
	g.Grove("sync")

	proxy.Set(testbed.Faults{Down: true})
	g.Client().Must(t, "PUT /unpublished", nil)
	for _, bucket := range []string{"versioned", "pruned", "forked", "unpublished"} {
		putContent(t, g, "/"+bucket+"/pending", "pending in "+bucket)
	}
	defer g.Kill()
	return &oldStore{server: server, data: g.Data, versions: g.Versions(), reader: reader}
}

// A killPoint returns a context that ends when a gateway that is about to start is to be killed.
type killPoint func(t *testing.T, g *harness.Gateway, proxy *testbed.Proxy) context.Context

// upgradeCopy kills an upgrade of a copy of the store, and checks that the next start completes it.
// It reports how long the first process ran, and whether the kill came before the end of its sync.
func (s *oldStore) upgradeCopy(t *testing.T, name string, point killPoint) (ran time.Duration, cutShort bool) {
	s.copies++
	prefix := fmt.Sprint("copy", s.copies)
	t.Run(name, func(t *testing.T) {
		proxy := s.server.StartProxy(t, 1)
		g := harness.New(t).On(proxy.Endpoint, prefix)
		harness.CopyFolder(t, s.data, g.Data)
		harness.CopyFolder(t, filepath.Join(s.server.Dir, "store"), filepath.Join(s.server.Dir, prefix))
		began := time.Now()
		cutShort = g.StartAndSyncUntil(point(t, g, proxy))
		ran = time.Since(began)

		for _, g := range []*harness.Gateway{g.On(s.server.Endpoint, prefix), harness.New(t).On(s.server.Endpoint, prefix)} {
			harness.SameVersions(t, g.Start().Versions(), s.versions)
			s.reader(g).Must(t, "GET /pruned/key", nil)
			wantPublished(t, g)
			g.Stop()
		}
		g.Env = nil
		wantRefusal(t, asFormat1(t, g), tooNew)
		wantRefusal(t, asFormat1(t, harness.New(t)).On(s.server.Endpoint, prefix), tooNew)
	})
	if t.Failed() {
		t.FailNow()
	}
	return ran, cutShort
}

func afterTime(d time.Duration) killPoint {
	return func(t *testing.T, _ *harness.Gateway, _ *testbed.Proxy) context.Context {
		ctx, cancel := context.WithTimeout(t.Context(), d)
		t.Cleanup(cancel)
		return ctx
	}
}

func afterRemoteWrites(n int) killPoint {
	return func(_ *testing.T, _ *harness.Gateway, proxy *testbed.Proxy) context.Context {
		var writes atomic.Int64
		return proxy.FailAfter(func(key string) bool { return !strings.Contains(key, "/probe/") && writes.Add(1) == int64(n) })
	}
}

// afterFolderChanges polls the data folder, so changes that follow each other closely count as one.
func afterFolderChanges(n int) killPoint {
	return func(t *testing.T, g *harness.Gateway, _ *testbed.Proxy) context.Context {
		ctx, cancel := context.WithCancel(t.Context())
		last := describeFolder(g.Data)
		go func() {
			defer cancel()
			for changes := 0; changes < n && ctx.Err() == nil; time.Sleep(200 * time.Microsecond) {
				if now := describeFolder(g.Data); now != last {
					last = now
					changes++
				}
			}
		}()
		t.Cleanup(cancel)
		return ctx
	}
}

// describeFolder lists the files of a data folder with their times, apart from the indexes, which are caches.
func describeFolder(data string) string {
	var files strings.Builder
	_ = fs.WalkDir(os.DirFS(data), ".", func(path string, entry fs.DirEntry, err error) error {
		if path == "index" {
			return fs.SkipDir
		}
		if err == nil && !entry.IsDir() { // Files come and go while we look.
			if info, err := entry.Info(); err == nil {
				fmt.Fprintln(&files, path, info.Size(), info.ModTime().UnixNano())
			}
		}
		return nil
	})
	return files.String()
}

func TestLongUpgradeSurvivesKills(t *testing.T) {
	store := writeOldStore(t)
	whole, _ := store.upgradeCopy(t, "after the sync", afterTime(time.Hour))
	for name, nth := range map[string]func(n int) killPoint{
		"remote write":         afterRemoteWrites,
		"change of the folder": afterFolderChanges,
		"step in time":         func(n int) killPoint { return afterTime(time.Duration(n) * whole / 20) },
	} {
		kills := 0
		for {
			if _, cutShort := store.upgradeCopy(t, fmt.Sprint(name, " ", kills+1), nth(kills+1)); !cutShort {
				break
			}
			kills++
		}
		if kills == 0 {
			t.Errorf("no kill after a %s came before the end of the sync", name)
		}
	}
}

func TestLongUpgradeStopsOldGateways(t *testing.T) {
	server := testbed.StartServer(t)
	proxy := server.StartProxy(t, 1)
	running := asFormat1(t, withShortGrace(t, server.Endpoint)).Start()
	makeForgetful(t, running, "shared")
	putContent(t, running, "/shared/key", "old")
	running.Client().Must(t, "PUT /of-running", nil)
	running.Grove("sync")

	// This one is down during the upgrade, and the remote has never heard of its bucket.
	stopped := asFormat1(t, withShortGrace(t, proxy.Endpoint)).Start()
	stopped.Grove("sync")
	proxy.Set(testbed.Faults{Down: true})
	stopped.Client().Must(t, "PUT /of-stopped", nil)
	putContent(t, stopped, "/of-stopped/key", "own of stopped")
	putContent(t, stopped, "/shared/stopped", "stopped")
	stopped.Kill()
	proxy.Set(testbed.Faults{})

	current := withShortGrace(t, server.Endpoint).Start()
	current.Grove("sync")
	wantRefusal(t, stopped, tooNew)
	wantRefusal(t, asFormat1(t, withShortGrace(t, server.Endpoint)), tooNew)
	if t.Failed() {
		t.FailNow()
	}

	time.Sleep(shortGrace / 2) // For a quarter of the grace period, a gateway trusts its last look at the remote.
	putContent(t, running, "/of-running/key", "own of running")
	putContent(t, running, "/shared/running", "running")
	await.Until(t, "the old gateway's status names the version", func() bool { return strings.Contains(running.Status().RemoteError, tooNew) })
	running.Shell().Refused("grove", "sync")
	running.Shell().Refused("grove", "prune", "--confirm")
	current.Grove("sync")
	wantKeys(t, current, "of-running")
	wantKeys(t, current, "shared", "key")

	putContent(t, current, "/shared/key", "new")
	prunePastGrace(current)
	wantPublished(t, current)
	running.Kill()

	for _, g := range []*harness.Gateway{running, stopped} {
		g.Binary = ""
		g.Start().Grove("sync")
	}
	fresh := withShortGrace(t, server.Endpoint).Start()
	wantAgreement(t, current, running, stopped, fresh)
	for path, label := range map[string]string{
		"/shared/key": "new", "/shared/running": "running", "/shared/stopped": "stopped",
		"/of-running/key": "own of running", "/of-stopped/key": "own of stopped",
	} {
		wantContent(t, fresh, path, label)
	}
	wantPublished(t, fresh)
}

func TestLongUpgradedFolderIsLeftAloneByTheOldRelease(t *testing.T) {
	store := writeOldStore(t)
	g := harness.New(t).On(store.server.Endpoint, "store")
	g.Data = store.data
	g.Start().Grove("sync")
	g.Stop()
	shell := harness.NewShell(t)
	before := filepath.Join(shell.Home, "before")
	harness.CopyFolder(t, g.Data, before)

	withRemote := g.Env
	for _, env := range [][]string{nil, withRemote} {
		g.Env = env
		wantRefusal(t, asFormat1(t, g), tooNew)
		shell.Run("diff", "-rq", before, g.Data)
	}
	g.Binary = ""
	harness.SameVersions(t, g.Start().Versions(), store.versions)
}

func TestLongAnOldGatewayIsSentEverything(t *testing.T) {
	t.Parallel()
	g := asFormat1(t, harness.New(t)).Start()
	w := newWire(t, g, 0)
	w.sendsEverything("s3://builds/app", w)
}
