package volumes

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
)

var discardRemote = model.VerifyOptions{Remote: true, Repair: true, DiscardDamaged: true}

// lose deletes the nth of the remote's objects under a prefix.
func lose(t *testing.T, shared *memremote.Store, prefix string, n int) {
	t.Helper()
	if err := shared.Delete(t.Context(), slices.Sorted(maps.Keys(shared.Objects(prefix)))[n]); err != nil {
		t.Fatal(err)
	}
}

func (n *node) runsOf(bucket string) string { return "logs/" + n.bucket(bucket).volume.ID.String() }

func (n *node) expectRefusedPrune(naming string) {
	n.t.Helper()
	if _, err := n.Space().Prune(n.t.Context(), tester, model.PruneOptions{}, nil); err == nil || !strings.Contains(err.Error(), naming) {
		n.t.Fatalf("a prune gives %v, want a refusal that names %s", err, naming)
	}
}

func (n *node) setRecord(name, value string) {
	n.t.Helper()
	n.check(n.Records().Update(n.t.Context(), tester, func(tx model.RecordTx) error {
		if tx.Delete(name); value != "" {
			tx.Put(name, []byte(value))
		}
		return nil
	}))
}

func (n *node) expectRecord(name, want string) {
	n.t.Helper()
	if got, err := n.Records().Get(name); err != nil || string(got) != want {
		n.t.Fatalf("the record %s is %q, %v; want %q", name, got, err, want)
	}
}

func TestWhatTheRemoteLosesIsPublishedAgain(t *testing.T) {
	shared, a, _ := pair(t, "")
	backup := shared.Clone()
	a.put("shared", "k", noise(1, 100<<10))
	a.forgetful("later", "")
	a.put("later", "k", "pruned")
	a.put("later", "k", "kept")
	a.prune()
	shared.Rewind(backup)
	a.sync()
	fresh := newNode(t, shared)
	fresh.expect("shared", "k", noise(1, 100<<10))
	fresh.expect("later", "k", "kept")
	fresh.expectDamage(checkRemote)
	if s := a.Status(); len(s.Conflicts) > 0 || !slices.ContainsFunc(s.Mended, func(m model.Mending) bool { return m.Bucket == "shared" }) {
		t.Errorf("the status has the conflicts %+v and the mendings %+v", s.Conflicts, s.Mended)
	}
}

// displaced returns a gateway that has published writes and removals which the remote has lost, and gone on without.
func displaced(t *testing.T) (shared *memremote.Store, a *node) {
	shared, a, b := pair(t, model.Enabled)
	a.put("shared", "marked", "old")
	removed := a.put("shared", "removed", "old")
	a.put("shared", "purged", "old")
	a.setRecord("revoked", "key")
	heal(a, b)
	backup := shared.Clone()
	a.put("shared", "ours", "a's")
	a.remove("shared", "marked")
	_, err := a.tryRemove("shared", model.Deletion{Key: "removed", Version: removed.Version()})
	a.check(err)
	a.configure("shared", func(s *model.Settings) { s.History.Name = "archival" })
	a.setRecord("revoked", "")
	a.setRecord("ours", "key")
	a.purge("shared", "purged")
	a.sync()
	shared.Rewind(backup)
	b.put("shared", "theirs", "b's")
	b.setRecord("theirs", "key")
	b.sync()
	b.halt()
	return shared, a
}

func TestADisplacedHistoryIsKeptAndItsRemovalsHold(t *testing.T) {
	for step, reached := int64(0), true; reached; step++ {
		shared, a := displaced(t)
		left := a.syncAndLosePower(shared, step)
		if reached = left != nil; reached {
			shared = left
		}
		a.sync()
		fresh := newNode(t, shared)
		fresh.sync()
		for _, n := range []*node{a, fresh} {
			conflict := onlyConflict(n)
			if conflict.Cause != model.Displaced || !slices.Equal(conflict.Keys, []string{"ours"}) || n.bucket("shared").Settings().History.Name != "archival" {
				t.Fatalf("after step %d the conflict is %+v, and the settings are %+v", step, conflict, n.bucket("shared").Settings())
			}
			n.expect(conflict.Branch, "ours", "a's")
			n.expect("shared", "theirs", "b's")
			for _, key := range []string{"marked", "removed", "purged"} {
				n.expect("shared", key, absent)
			}
			n.expect(viewAt("shared", 5), "purged", absent)
			n.expectRecord("revoked", "")
			n.expectRecord("ours", "key")
			n.expectRecord("theirs", "key")
			n.halt()
		}
	}
}

func TestALogWithoutAManifestIsNamedAgain(t *testing.T) {
	for _, taken := range []bool{false, true} {
		shared, _, _ := pair(t, "")
		lose(t, shared, "volumes/", 0)
		n, name := newNode(t, shared), "shared"
		if taken {
			n.create("shared", "")
		}
		n.expectRefusedPrune("bucket shared")
		n.expectDamage(checkRemote, "manifest")
		n.expectDamage(repairRemote, "manifest+")
		if n.prune(); taken {
			name = onlyConflict(n).Branch
		}
		newNode(t, shared).expect(name, "base", "base")
	}
}

func TestAGapThatNoGatewayFillsIsGivenUpOnlyOnRequest(t *testing.T) {
	shared, holder, behind := pair(t, "")
	for _, key := range []string{"lost", "cut off"} {
		holder.put("shared", key, key)
		holder.sync()
	}
	lose(t, shared, holder.runsOf("shared"), 1)
	behind.restart()
	expectKind(t, behind.Sync(t.Context()), fault.Corrupt)
	behind.expectRefusedPrune("bucket shared")
	behind.put("shared", "meanwhile", "served")
	behind.expectDamage(repairRemote, "log")
	behind.expectDamage(discardRemote, "log+")
	behind.prune()
	heal(holder, behind)
	fresh := newNode(t, shared)
	fresh.sync()
	fresh.expect("shared", "meanwhile", "served")
	fresh.expect(onlyConflict(fresh).Branch, "cut off", "cut off")
}

// The gateway that is behind finds its next run absent, and the other its last run in place.
func TestAHoleAheadOfARunningGatewayIsNotTheEnd(t *testing.T) {
	shared, holder, behind := pair(t, "")
	for _, key := range []string{"lost", "beyond"} {
		holder.put("shared", key, key)
		holder.sync()
	}
	lose(t, shared, holder.runsOf("shared"), 1)
	expectKind(t, behind.Sync(t.Context()), fault.Corrupt)
	heal(holder, behind)
	behind.expect("shared", "beyond", "beyond")
}

func TestABucketOfWhichOnlyTheNameIsLeftCanBeGivenUp(t *testing.T) {
	shared, a, _ := pair(t, "")
	a.fork("shared", "fork")
	a.put("fork", "own", "own")
	a.sync()
	lose(t, shared, a.runsOf("shared"), 0)
	n := newNode(t, shared)
	_, err := n.Bucket(t.Context(), "shared")
	expectKind(t, err, fault.Corrupt)
	n.verify(discardRemote)
	n.expectDamage(checkRemote)
	n.create("shared", "")
	n.prune()
	newNode(t, shared).expect("fork", "own", "own")
}

func TestALostSegmentIsUploadedAgain(t *testing.T) {
	shared, a, _ := pair(t, "")
	lose(t, shared, "segments/", 0)
	a.sync()
	newNode(t, shared).expect("shared", "base", "base")
}

func TestContentWhoseListIsLostIsNotTakenForDead(t *testing.T) {
	shared, large := memremote.New(), noise(1, 300<<10)
	n := newNode(t, shared, func(o *Options) { o.SegmentSize = 16 << 10 })
	n.create("bucket", "")
	n.put("bucket", "k", large)
	n.sync()
	n.halt()
	// The list is in the smallest segment. That goes from this disk, and all go from the remote.
	files := folder(t, n.disk, "/data/segments")
	list := slices.MinFunc(slices.Collect(maps.Keys(files)), func(a, b string) int { return len(files[a]) - len(files[b]) })
	n.check(n.disk.Remove(list))
	segments := shared.Objects("segments/")
	for key := range segments {
		n.check(shared.Delete(t.Context(), key))
	}
	n.start()
	n.sync()
	for key, data := range segments {
		if bytes.Equal(data, files[list]) {
			shared.Set(key, data)
		}
	}
	n.restart()
	n.sync()
	newNode(t, shared).expect("bucket", "k", large)
}
