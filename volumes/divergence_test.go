package volumes

import (
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/volumes/internal/registry"
)

// pair returns two gateways that both have the bucket "shared" with the key "base".
func pair(t tb, versioning model.Versioning) (shared *memremote.Store, a, b *node) {
	shared = memremote.New()
	a, b = newNode(t, shared), newNode(t, shared)
	a.create("shared", versioning)
	a.put("shared", "base", "base")
	a.sync()
	b.sync()
	return shared, a, b
}

// heal lets a publish first.
func heal(a, b *node) {
	a.t.Helper()
	a.sync()
	b.sync()
	a.sync()
}

func onlyConflict(n *node) model.Divergence {
	n.t.Helper()
	conflicts := n.Status().Conflicts
	if len(conflicts) != 1 {
		n.t.Fatalf("the conflicts are %+v, want one", conflicts)
	}
	return conflicts[0]
}

func TestDivergenceOnOtherKeysIsReplayed(t *testing.T) {
	_, a, b := pair(t, model.Enabled)
	a.put("shared", "a", "from a")
	a.put("shared", "same", "alike")
	old := b.put("shared", "b", "old")
	b.put("shared", "b", "from b")
	alike := b.put("shared", "same", "alike")
	b.remove("shared", "base")
	heal(a, b)
	for _, n := range []*node{a, b} {
		n.expect("shared", "a", "from a")
		n.expect("shared", "b", "from b")
		n.expect("shared", "base", absent)
		n.expectVersion("shared", "b", old.Version(), "old")
		n.expectVersion("shared", "same", alike.Version(), "alike")
		if status := n.Status(); len(status.Conflicts) != 0 || len(status.Buckets) != 1 || status.Buckets[0].Objects != 3 {
			t.Errorf("the status is %+v", status)
		}
	}
	expectSameVersions(t, a, b, "shared")
	if volumes := len(b.ledger.Volumes()); volumes != 2 {
		t.Errorf("%d volumes are left beside the bucket and the system's", volumes-2)
	}
}

func TestDivergenceOnOneKeyKeepsABranch(t *testing.T) {
	for _, versioning := range []model.Versioning{"", model.Enabled} {
		shared, a, b := pair(t, versioning)
		a.put("shared", "k", "published")
		lost := b.put("shared", "k", "set aside")
		b.put("shared", "other", "replayed")
		heal(a, b)
		for _, n := range []*node{a, b, newNode(t, shared)} {
			n.sync()
			conflict := onlyConflict(n)
			if conflict.Bucket != "shared" || !slices.Equal(conflict.Keys, []string{"k"}) {
				t.Errorf("the conflict is %+v", conflict)
			}
			n.expect("shared", "k", "published")
			n.expect("shared", "other", "replayed")
			n.expect(conflict.Branch, "k", "set aside")
			n.expect(conflict.Branch, "base", "base")
			if versioning != "" {
				n.expectVersion("shared", "k", lost.Version(), "set aside")
			}
		}
	}
}

func TestBucketsMadeOfflineUnderOneNameAreJoined(t *testing.T) {
	_, a, b := pair(t, "")
	for _, n := range []*node{a, b} {
		n.create("twice", model.Enabled)
	}
	a.put("twice", "a", "1")
	a.put("twice", "both", "a's")
	kept := b.put("twice", "b", "2")
	b.put("twice", "both", "b's")
	heal(a, b)
	for _, n := range []*node{a, b} {
		n.expect("twice", "a", "1")
		n.expectVersion("twice", "b", kept.Version(), "2")
		n.expect("twice", "both", "a's")
		n.expect(onlyConflict(n).Branch, "both", "b's")
	}
	expectSameVersions(t, a, b, "twice")
}

func TestBucketsOfDifferentOwnersAreNeverJoined(t *testing.T) {
	_, a, b := pair(t, "")
	a.create("twice", "")
	_, err := b.CreateBucket(t.Context(), tester, model.Settings{Name: "twice", Owner: "other"})
	b.check(err)
	b.put("twice", "secret", "other's")
	heal(a, b)
	a.expect("twice", "secret", absent)
	branch := onlyConflict(a).Branch
	a.expect(branch, "secret", "other's")
	if owner := a.bucket(branch).Settings().Owner; owner != "other" {
		t.Errorf("the branch belongs to %q", owner)
	}
}

func TestDeletionOfABucketLosesNoOneElsesWrite(t *testing.T) {
	for _, deleterFirst := range []bool{true, false} {
		_, deleter, writer := pair(t, "")
		deleter.remove("shared", "base")
		deleter.check(deleter.bucket("shared").Delete(t.Context(), tester))
		writer.put("shared", "k", "acknowledged")
		bucket := "shared"
		if deleterFirst {
			heal(deleter, writer)
			bucket = onlyConflict(deleter).Branch
		} else {
			heal(writer, deleter)
		}
		deleter.expect(bucket, "k", "acknowledged")
		writer.expect(bucket, "k", "acknowledged")
	}
}

func TestForkOfASetAsidePointKeepsWhatItInherited(t *testing.T) {
	shared, a, b := pair(t, "")
	a.put("shared", "k", "published")
	b.put("shared", "k", "forked")
	_, err := b.ledger.Create(t.Context(), registry.Creation{Settings: model.Settings{Name: "fork"}, Parent: b.bucket("shared").volume})
	b.check(err)
	b.remove("fork", "base")
	heal(a, b)
	for _, n := range []*node{a, b, newNode(t, shared)} {
		n.expect("fork", "k", "forked")
		n.expect("fork", "base", absent)
		n.expect("fork--at-1", "base", "base")
		if listed := n.versions("fork", 10); len(listed) != 1 {
			t.Errorf("the fork lists %+v", listed)
		}
	}
}

func TestRecordsOfTwoGatewaysAreJoined(t *testing.T) {
	_, a, b := pair(t, "")
	for i, n := range []*node{a, b} {
		n.check(n.Records().Update(t.Context(), tester, func(tx model.RecordTx) error {
			tx.Put("own/"+strconv.Itoa(i), nil)
			tx.Put("clash", []byte{byte(i)})
			return nil
		}))
	}
	heal(a, b)
	for _, n := range []*node{a, b} {
		var got []string
		for record, err := range n.Records().Scan("") {
			n.check(err)
			got = append(got, record.Name+"="+string(record.Value))
		}
		if want := []string{"clash=\x00", "own/0=", "own/1="}; !slices.Equal(got, want) {
			t.Errorf("the records are %q, want %q", got, want)
		}
	}
}

// TestPowerLossAtEveryStepOfADivergence cuts the power at each of the disk
// operations with which a gateway sets its commits aside and replays them.
func TestPowerLossAtEveryStepOfADivergence(t *testing.T) {
	for _, bucket := range []string{"shared", "twice"} {
		for step, reached := int64(0), true; reached; step++ {
			reached = divergeAndCrash(t, bucket, step)
		}
	}
}

func divergeAndCrash(t *testing.T, bucket string, step int64) (reached bool) {
	shared, a, b := pair(t, model.Enabled)
	defer a.halt()
	defer b.halt()
	if bucket != "shared" {
		a.create(bucket, model.Enabled)
		b.create(bucket, model.Enabled)
	}
	a.put(bucket, "k", "published")
	a.sync()
	lost, kept := b.put(bucket, "k", "set aside"), b.put(bucket, "own", "replayed")

	if shared = b.syncAndLosePower(shared, step); shared == nil {
		return false
	}
	b.expectVersion(bucket, "own", kept.Version(), "replayed")
	b.sync()
	c := newNode(t, shared)
	defer c.halt()
	for _, n := range []*node{b, c} {
		n.expect(bucket, "k", "published")
		n.expectVersion(bucket, "k", lost.Version(), "set aside")
		n.expect(bucket, "own", "replayed")
		n.sync()
		if len(n.Status().Conflicts) == 0 {
			t.Fatalf("after a crash at step %d, no conflict is reported", step)
		}
	}
	expectSameVersions(t, b, c, bucket)
	return true
}

// syncAndLosePower starts the gateway again from the disk and the remote as they were at
// one fsync of a sync. It returns that remote, or nil if the sync has fewer steps.
func (n *node) syncAndLosePower(shared *memremote.Store, step int64) *memremote.Store {
	n.t.Helper()
	var left atomic.Pointer[crashdisk.Disk]
	var remoteLeft atomic.Pointer[memremote.Store]
	var syncs atomic.Int64
	n.halt()
	disk := n.disk
	n.startOn(func(op errorfs.Op) error {
		if (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData) && syncs.Add(1) == 0 {
			left.Store(disk.PowerCut(50, uint64(step)))
			remoteLeft.Store(shared.Clone())
		}
		return nil
	})
	syncs.Store(-step - 1)
	n.sync()
	if syncs.Swap(1) < 0 {
		return nil
	}
	n.halt()
	n.disk, n.options.Remote = left.Load(), remoteLeft.Load()
	n.start()
	return remoteLeft.Load()
}

func TestWritesAfterAJumpToAnImageThatWasCutOffAreReplayed(t *testing.T) {
	for step := int64(0); ; step += orFewer[int64](1, 5) {
		shared, a, b := pair(t, "")
		a.retain("shared", "none")
		a.put("shared", "base", "theirs")
		a.prune()
		if b.syncAndLosePower(shared, step) == nil {
			return
		}
		b.put("shared", "ours", "1")
		b.sync()
		b.expectBuckets("shared")
		b.expectAll("shared", "base=theirs", "ours=1")
	}
}

func TestAConflictBucketDoesNotCountWhatWasPurgedBeforeItWasMade(t *testing.T) {
	_, a, b := pair(t, "")
	b.put("shared", "k", "ours")
	a.put("shared", "k", "theirs")
	a.purge("shared", "base")
	heal(a, b)
	branch := onlyConflict(b).Branch
	b.expectAll(branch, "k=ours")
	for _, bucket := range b.Status().Buckets {
		if bucket.Name == branch && bucket.LogicalBytes != int64(len("ours")) {
			t.Errorf("it counts %d bytes", bucket.LogicalBytes)
		}
	}
}

func TestDeletedForksOfASetAsidePointStopNothing(t *testing.T) {
	_, forker, deleter := pair(t, "")
	deleter.remove("shared", "base")
	deleter.check(deleter.bucket("shared").Delete(t.Context(), tester))
	for range 5 {
		forker.put("shared", "base", "again")
	}
	forker.remove("shared", "base")
	forker.fork("shared", "fork")
	forker.fork("fork", "grandchild")
	for _, name := range []string{"fork", "grandchild"} {
		forker.check(forker.bucket(name).Delete(t.Context(), tester))
	}
	heal(deleter, forker)
	forker.prune()
}
