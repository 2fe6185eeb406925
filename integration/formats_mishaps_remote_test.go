package integration

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
)

// format1 builds the last release that wrote format 1.
var format1 = harness.BinaryAt("a2167004fecd33284eba4ae8755e114095649acb")

// asFormat1 makes a gateway run the old release until its Binary is cleared.
func asFormat1(t *testing.T, g *harness.Gateway) *harness.Gateway {
	g.Binary = format1(t)
	return g
}

// writeUpgraded has unpublished commits of format 1 meet a remote that has gone on in format 2.
func writeUpgraded(s site) {
	g := asFormat1(s.T, s.own()).Start()
	s.create(g, "bkt", "early")
	g.Grove("key", "create", "--rights", "read") // So the system log ends in format 1.
	g.Grove("sync")
	g.Stop()
	startWithoutRemote(g)
	s.put(g, "bkt", "replayed")
	g.Client().Must(s.T, "PUT /bkt/contested", []byte("set aside"))
	g.Stop()
	other := s.fresh().Start()
	s.put(other, "bkt", "contested")
	other.Grove("sync")
	other.Stop()
	g.Binary = ""
	g.Start().Grove("sync")
	g.Stop()
}

func checkUpgraded(s site) {
	harness.Check(s.T, os.RemoveAll(s.path("data/index"))) // So that the commits are read.
	for _, g := range []*harness.Gateway{s.own(), s.fresh()} {
		g.Start().Grove("sync")
		s.want(g, "bkt", "contested", "early", "replayed")
		if got := g.Client().Must(s.T, "GET /"+s.conflictOf(g, "bkt")+"/contested", nil).Body; string(got) != "set aside" {
			s.Errorf("the conflict bucket holds %q", got)
		}
	}
}

func (s site) conflictOf(g *harness.Gateway, bucket string) string {
	s.Helper()
	branches := conflictBucketsOf(g, bucket)
	if len(branches) != 1 {
		s.Fatalf("the conflict buckets of %s are %q, want one", bucket, branches)
	}
	return branches[0]
}

// writeDisplaced has the remote go back to before two purges and the deletion of a bucket, and another gateway write to it.
func writeDisplaced(s site) {
	buckets := []string{"bkt", "gone"}
	g := s.own().Start()
	for _, bucket := range buckets {
		s.create(g, bucket, "secret")
	}
	g.Grove("sync")
	putBack := folderRemote{s.T, s.path("remote")}.backUp()
	for _, bucket := range buckets {
		g.Grove("purge", "s3://"+bucket+"/secret")
	}
	s.put(g, "bkt", "ours")
	g.Client().Must(s.T, "DELETE /gone", nil)
	g.Grove("sync")
	g.Stop()
	putBack()
	other := s.fresh().Start()
	for _, bucket := range buckets {
		s.put(other, bucket, "theirs")
	}
	other.Grove("sync")
	other.Stop()
	g.Start().Grove("verify", "--remote", "--repair")
	g.Grove("sync")
	g.Stop()
}

func checkDisplaced(s site) {
	for _, g := range []*harness.Gateway{s.own(), s.fresh()} {
		wantNoSecret(s.T, g.Start())
		s.want(g, "bkt", "theirs")
		s.want(g, "gone", "theirs")
		wantKeys(s.T, g, s.conflictOf(g, "bkt"), "ours")
		g.Grove("prune", "--confirm")
	}
}

// writeUnsettled kills a gateway that can neither load one bucket, nor give the remote the lost name of another.
func writeUnsettled(s site) {
	proxy, remote, keep := s.proxy()
	g := s.alone().On(proxy.Endpoint, "store").Start()
	s.create(g, "lost", "k")
	g.Grove("sync")
	g.Stop()
	other := harness.New(s.T).On(proxy.Endpoint, "store").Start()
	s.create(other, "loading", "k")
	other.Grove("sync")
	other.Stop()
	harness.Check(s.T, os.Remove(filepath.Join(remote, "volumes", "lost")))
	log := "store/logs/" + logOf(s.T, remote, "loading")
	proxy.Set(testbed.Faults{Before: func(ctx context.Context, method, key string) int {
		if method == http.MethodGet && strings.HasPrefix(key, log) || method == http.MethodPut && key == "store/volumes/lost" {
			<-ctx.Done()
			return http.StatusServiceUnavailable
		}
		return 0
	}})
	g.Start()
	await.Until(s.T, "both manifests say so", func() bool {
		return s.has("data/volumes/lost", `"lost":true`) && s.has("data/volumes/loading", `"loading":true`)
	})
	g.Kill()
	keep()
}

func checkUnsettled(s site) {
	g := s.alone().Start()
	if reply := g.Client().Try(s.T, "GET /loading", nil); reply.Status != http.StatusServiceUnavailable {
		s.Errorf("without the remote, the bucket that was never loaded gave %v", reply)
	}
	g.Stop()
	for _, g := range []*harness.Gateway{s.own(), s.fresh()} {
		g.Start().Grove("sync")
		s.want(g, "lost", "k")
		s.want(g, "loading", "k")
	}
}

// writeUnfinished kills a republishing that has fetched all from the old remote, which is not kept.
func writeUnfinished(s site) {
	old := folderRemote{s.T, s.TempDir()}
	writer := old.gateway().Start()
	s.create(writer, "bkt", "k")
	writer.Grove("sync")
	writer.Stop()
	proxy, _, keep := s.proxy()
	g := s.alone("--republish", "--old-remote", "file://"+old.dir).On(proxy.Endpoint, "store")
	if !g.StartAndSyncUntil(proxy.FailAfter(func(key string) bool { return strings.HasPrefix(key, "store/logs/") })) {
		s.Fatal("the copy was finished")
	}
	keep()
}

func checkUnfinished(s site) {
	fresh := s.fresh()
	wantRefusal(s.T, fresh, "unfinished")
	s.own("--republish").Start().Stop()
	s.want(fresh.Start(), "bkt", "k")
}

// writeLeft keeps the remote that a store has left, and a folder that stayed on it.
func writeLeft(s site) {
	g := s.own().Start()
	s.create(g, "bkt", "k")
	g.Grove("sync")
	g.Stop()
	folderRemote{s.T, s.TempDir()}.gateway("--republish", "--old-remote", "file://"+s.path("remote")).Start().Stop()
}

func checkLeft(s site) {
	wantRefusal(s.T, s.own(), "has left this remote")
	wantRefusal(s.T, s.fresh(), "has left this remote")
	s.want(s.fresh("--read-only").Start(), "bkt", "k")
}
