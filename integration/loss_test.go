package integration

// These tests take something away from a store, on the remote or in a data folder.

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
)

// A folderRemote is a file:// remote that can be put back to an earlier state while gateways use it.
type folderRemote struct {
	t   *testing.T
	dir string
}

func (r folderRemote) gateway(flags ...string) *harness.Gateway {
	return harness.New(r.t, flags...).With("GROVE_REMOTE=file://" + r.dir)
}

// lock keeps the gateways out until the file is closed.
func (r folderRemote) lock() *os.File {
	file, err := os.Open(filepath.Join(r.dir, ".lock"))
	harness.Check(r.t, err)
	harness.Check(r.t, syscall.Flock(int(file.Fd()), syscall.LOCK_EX))
	return file
}

// objectsIn lists the top of a remote's folder, without the lock and the uploads in progress.
func (r folderRemote) objectsIn(dir string) []string {
	paths, err := filepath.Glob(filepath.Join(dir, "[^.]*"))
	harness.Check(r.t, err)
	return paths
}

// backUp copies the remote, and returns a function that replaces the remote with that copy.
func (r folderRemote) backUp() (putBack func()) {
	defer r.lock().Close()
	backup := r.t.TempDir()
	for _, path := range r.objectsIn(r.dir) {
		harness.CopyFolder(r.t, path, filepath.Join(backup, filepath.Base(path)))
	}
	return func() {
		defer r.lock().Close()
		for _, path := range r.objectsIn(r.dir) {
			harness.Check(r.t, os.RemoveAll(path))
		}
		for _, path := range r.objectsIn(backup) {
			harness.Check(r.t, os.Rename(path, filepath.Join(r.dir, filepath.Base(path))))
		}
	}
}

func TestRemotePutBackIsMended(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		durability string
		running    bool
	}{
		"local, stopped": {"local", false}, "local, running": {"local", true},
		"remote, stopped": {"remote", false}, "remote, running": {"remote", true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			remote := folderRemote{t, t.TempDir()}
			g := remote.gateway("--durability", c.durability).Start()
			g.Client().Must(t, "PUT /bkt", nil)
			putContent(t, g, "/bkt/early", "early")
			g.Grove("sync")
			putBack := remote.backUp()
			putContent(t, g, "/bkt/dropped", "dropped")
			g.Grove("sync")

			if c.running {
				putBack()
			} else {
				g.Stop()
				putBack()
				g.Start()
			}
			reply := g.Client().Try(t, "PUT /bkt/late", contentOf("late"))
			if c.running && reply.Status == http.StatusServiceUnavailable {
				putContent(t, g, "/bkt/late", "late")
			} else if !reply.OK() {
				t.Fatalf("the first write after the remote went back: %v", reply)
			}
			if c.durability == "local" { // Under remote durability, the acknowledgement is enough.
				g.Grove("sync")
			}

			fresh, keys := remote.gateway("--durability", c.durability).Start(), []string{"dropped", "early", "late"}
			wantKeys(t, fresh, "bkt", keys...)
			for _, key := range keys {
				wantContent(t, fresh, "/bkt/"+key, key)
			}
			wantMended(t, g, "bkt")
			if conflicts := g.Status().Conflicts; len(conflicts) > 0 {
				t.Errorf("there was one writer, and yet a conflict: %+v", conflicts)
			}
			g.Grove("verify", "--remote")
		})
	}
}

func TestRemotePutBackAndWrittenToKeepsBothSides(t *testing.T) {
	t.Parallel()
	remote := folderRemote{t, t.TempDir()}
	first := remote.gateway().Start()
	first.Client().Must(t, "PUT /bkt", nil)
	putContent(t, first, "/bkt/deleted", "deleted")
	first.Grove("sync")
	putBack := remote.backUp()
	first.Client().Must(t, "DELETE /bkt/deleted", nil)
	putContent(t, first, "/bkt/contested", "first")
	first.Grove("sync")
	first.Stop()

	// The other history is just as long, so positions alone cannot tell the two apart.
	putBack()
	second := remote.gateway().Start()
	putContent(t, second, "/bkt/contested", "second")
	putContent(t, second, "/bkt/other", "other")
	second.Grove("sync")

	wantAgreement(t, first.Start(), second, remote.gateway().Start())
	for _, g := range []*harness.Gateway{first, second} {
		branches := conflictBucketsOf(g, "bkt")
		if len(branches) != 1 {
			t.Fatalf("the conflict buckets are %q, want one", branches)
		}
		wantKeys(t, g, branches[0], "contested")
		wantContent(t, g, "/"+branches[0]+"/contested", "first")
		wantKeys(t, g, "bkt", "contested", "other")
		wantContent(t, g, "/bkt/contested", "second")
	}
}

func TestMissingManifestStopsPruneUntilMended(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	proxy := server.StartProxy(t, 1)
	holder := withShortGrace(t, proxy.Endpoint).Start()
	holder.Client().Must(t, "PUT /ledgers", nil)
	putContent(t, holder, "/ledgers/key", "value")
	holder.Grove("sync")
	proxy.Set(testbed.Faults{Down: true}) // Or the holder might mend it too soon.
	manifest := filepath.Join(server.Dir, "store", "volumes", "ledgers")
	harness.Check(t, os.Remove(manifest))

	pruner := withShortGrace(t, server.Endpoint).Start()
	for _, command := range [][]string{{"prune", "--confirm"}, {"verify", "--remote"}} {
		if output := pruner.Shell().Refused("grove", command...); !strings.Contains(output, "ledgers") {
			t.Errorf("grove %s does not name the bucket:\n%s", command[0], output)
		}
	}

	proxy.Set(testbed.Faults{})
	holder.Grove("sync")
	_, err := os.Stat(manifest)
	harness.Check(t, err)
	prunePastGrace(pruner)
	pruner.Grove("verify", "--remote")
	wantContent(t, pruner, "/ledgers/key", "value")
	holder.Grove("sync")
	holder.Stop()
	startWithoutRemote(holder)
	wantContent(t, holder, "/ledgers/key", "value")
}

func TestMissingSystemLogIsDamage(t *testing.T) {
	t.Parallel()
	g := harness.New(t).Start()
	g.Client().Must(t, "PUT /bkt", nil)
	putContent(t, g, "/bkt/key", "value")
	g.NewKey("read")
	storeID := g.Status().StoreID
	g.Stop()
	// The ids of the system volume's logs differ from the store's in the last byte only.
	logs, err := filepath.Glob(filepath.Join(g.Data, "logs", storeID[:len(storeID)-2]+"*"))
	if err != nil || len(logs) == 0 {
		t.Fatalf("found no system log to remove: %v", err)
	}
	for _, path := range slices.Concat(logs, []string{filepath.Join(g.Data, "index")}) {
		harness.Check(t, os.RemoveAll(path))
	}

	// Neither a restart nor a repair that gives up nothing may hide the loss.
	for range 2 {
		g.Start().Shell().Refused("grove", "verify")
		g.Shell().Refused("grove", "verify", "--repair")
		g.Kill()
	}
	g.Start().Grove("verify", "--repair", "--discard-damaged")
	g.Grove("verify")
	reader := g.NewKey("read")
	g.Stop()
	g.Start().Grove("verify")
	wantContent(t, g, "/bkt/key", "value")
	reader(g).Must(t, "GET /bkt/key", nil)
}

func TestClonedFolderThatPrunedHidesNoPublishedWrite(t *testing.T) {
	t.Parallel()
	remote := folderRemote{t, t.TempDir()}
	original, clone := remote.gateway(), remote.gateway()
	startWithoutRemote(original)
	makeForgetful(t, original, "bkt")
	putContent(t, original, "/bkt/shared", "before")
	original.Stop()
	harness.CopyFolder(t, original.Data, clone.Data)

	putContent(t, original.Start(), "/bkt/original", "original")
	original.Grove("sync")
	// The prune leaves the clone with an image of a history that the remote never had.
	startWithoutRemote(clone)
	putContent(t, clone, "/bkt/shared", "after")
	putContent(t, clone, "/bkt/clone", "clone")
	clone.Grove("prune", "--confirm")
	clone.Stop()
	clone.Start().Grove("sync")

	fresh := remote.gateway().Start()
	wantContent(t, fresh, "/bkt/original", "original")
	wantAgreement(t, original, clone, fresh)
	wantKept(t, fresh, "bkt", "shared", "after")
	wantKept(t, fresh, "bkt", "clone", "clone")
}
