package volumes

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/transcript"
	"github.com/grove/grove/remote"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A cutRemote takes a write, and then its link goes down before the reply.
type cutRemote struct {
	*memremote.Faulty
	armed atomic.Bool
}

func (r *cutRemote) Put(ctx context.Context, key string, body io.ReaderAt, size int64, cond remote.Condition) (remote.Version, error) {
	version, err := r.Faulty.Put(ctx, key, body, size, cond)
	if r.armed.Swap(false) {
		r.SetDown(true)
		return "", fault.Unavailable
	}
	return version, err
}

func TestWriteAfterAnUnknownOutcomeIsKept(t *testing.T) {
	_, a, _ := pair(t, model.Enabled)
	cutting := &cutRemote{Faulty: a.link}
	a.options.Remote = cutting
	a.restart()
	a.sync()
	cutting.armed.Store(true)
	b := a.bucket("shared")
	err := b.commit(t.Context(), volume.Request{By: tester, RemoteFirst: true, Run: func(tx *volume.Tx) error {
		return objects.Write(tx).Put(&model.Object{Key: "k"}, nil)
	}})
	expectKind(t, err, fault.Unavailable)
	acknowledged := a.put("shared", "k", "acknowledged")
	a.link.Set(memremote.Faults{})
	a.sync()
	if versions := a.versions("shared", 10); len(versions) != 3 {
		t.Errorf("the versions are %+v, want both of k", versions)
	}
	a.expectVersion("shared", "k", acknowledged.Version(), "acknowledged")
}

func TestBucketThatIsNamedLateKeepsItsContent(t *testing.T) {
	shared, a, b := pair(t, "")
	a.create("late", "")
	a.put("late", "k", noise(1, 100<<10))
	a.link.Set(memremote.Faults{Before: func(_ context.Context, _ memremote.Op, key string) error {
		if strings.HasPrefix(key, "volumes/") {
			return fault.Unavailable
		}
		return nil
	}})
	expectKind(t, a.Sync(t.Context()), fault.Unavailable)
	for range 2 {
		_, err := b.Space().Prune(t.Context(), tester, model.PruneOptions{}, nil)
		expectKind(t, err, fault.Corrupt)
		b.clock.advance(48 * time.Hour)
	}
	a.link.Set(memremote.Faults{})
	a.sync()
	newNode(t, shared).expect("late", "k", noise(1, 100<<10))
}

func TestForksGoOnWhileTheIndexIsRebuilt(t *testing.T) {
	n := filled(t, 3)
	var rebuilding sync.WaitGroup
	rebuilding.Go(func() {
		for range 10 {
			if err := n.ledger.Rebuild(t.Context()); err != nil {
				t.Error(err)
			}
		}
	})
	for i := range 20 {
		name := "fork-" + string(rune('a'+i))
		n.fork("bucket", name)
		n.expect(name, "2", "value 2")
	}
	rebuilding.Wait()
}

func TestForkOfADamagedBucketIsNotServedInPart(t *testing.T) {
	n := filled(t, 20)
	n.fork("bucket", "fork")
	n.restart() // The redo file would mend the latest commits.
	n.flipBit(n.logOf("bucket"), "")
	n.restart()
	n.check(n.ledger.Rebuild(t.Context()))
	_, err := n.tryGet("fork", "19", model.Version{})
	expectKind(t, err, fault.Unavailable)
	n.expectDamage(checkHere, "log")
}

func TestJoiningTwoBucketsResumesAfterAFailedManifest(t *testing.T) {
	_, a, b := pair(t, "")
	for _, n := range []*node{a, b} {
		n.create("twice", "")
	}
	a.put("twice", "both", "a's")
	b.put("twice", "both", "b's")
	b.put("twice", "b", "b's")
	a.sync()
	b.halt()
	var failed atomic.Bool
	b.startOn(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpCreate && strings.HasPrefix(op.Path, "/data/volumes/twice") && !failed.Swap(true) {
			return syscall.EIO
		}
		return nil
	})
	if err := b.Sync(t.Context()); !errors.Is(err, syscall.EIO) {
		t.Fatalf("the sync gives %v", err)
	}
	heal(b, a)
	for _, n := range []*node{a, b} {
		n.expect("twice", "both", "a's")
		n.expect(onlyConflict(n).Branch, "both", "b's")
		n.expect("twice", "b", "b's")
	}
}

func TestBranchWithOnlyAReleaseIsKept(t *testing.T) {
	_, a, b := pair(t, "")
	a.create("twice", "")
	_, err := b.CreateBucket(t.Context(), tester, model.Settings{Name: "twice", Owner: "other"})
	b.check(err)
	b.put("twice", "app/file", "the only copy")
	b.release("twice", "app/", "v1")
	b.remove("twice", "app/file")
	heal(a, b)
	a.expect(onlyConflict(a).Branch+"--at-v1", "file", "the only copy")
}

func TestUpkeepForgetsNothingWhileAForkCannotBeRead(t *testing.T) {
	n := filled(t, 1)
	n.fork("bucket", "fork")
	n.put("fork", "damaged", "own")
	n.put("bucket", "0", "replaced")
	n.check(n.bucket("bucket").commit(t.Context(), volume.Request{By: tester, Run: func(tx *volume.Tx) error {
		return tx.Forget(commit.Points{Horizon: tx.Commit.LSN})
	}}))
	log := n.logOf("fork")
	n.halt()
	undo := n.damageText(log, "damaged")
	n.loseIndex()
	var logged transcript.Text
	n.options.SyncInterval, n.options.Logger = time.Millisecond, slog.New(slog.NewTextHandler(&logged, nil))
	n.start()
	await.Until(t, "the upkeep has refused or swept", func() bool {
		return strings.Contains(logged.String(), "nothing is removed while bucket fork") || n.bucket("bucket").volume.Swept() > 0
	})
	n.halt()
	undo()
	n.start()
	n.expect("fork", "0", "value 0")
}

func TestDamagedForkKeepsItsPointThroughADivergence(t *testing.T) {
	_, b, a := pair(t, "") // A fork is acknowledged from b's disk alone, as that has all the content.
	a.put("shared", "k", "published")
	a.sync()
	b.put("shared", "k", "forked")
	b.fork("shared", "fork")
	b.put("fork", "damaged", "own")
	log := b.logOf("fork")
	b.halt()
	undo := b.damageText(log, "damaged")
	b.start()
	expectKind(t, b.Sync(t.Context()), fault.Corrupt)
	b.halt()
	undo()
	b.start()
	heal(b, a)
	a.expect("fork", "k", "forked")
}

func TestRequestThatWaitsForTheRemoteHoldsUpNoLocalWrite(t *testing.T) {
	_, a, _ := pair(t, "")
	asked, answer := make(chan struct{}), make(chan struct{})
	signal := sync.OnceFunc(func() { close(asked) })
	a.link.Set(memremote.Faults{Before: func(context.Context, memremote.Op, string) error {
		signal()
		<-answer
		return nil
	}})
	var requests sync.WaitGroup
	defer requests.Wait()
	defer close(answer)
	anchors := a.bucket("shared").Anchors()
	requests.Go(func() {
		if _, err := anchors.Add(t.Context(), tester, model.NewAnchor{Name: "point"}); err != nil {
			t.Error(err)
		}
	})
	<-asked
	var written atomic.Bool
	requests.Go(func() {
		if _, err := a.tryPut("shared", Put{Key: "k"}, "local"); err != nil {
			t.Error(err)
		}
		written.Store(true)
	})
	await.Until(t, "the write is acknowledged", written.Load)
}

func TestForkOfItselfIsRefused(t *testing.T) {
	_, a, b := pair(t, "")
	forged := a.bucket("shared")
	a.check(forged.commit(t.Context(), volume.Request{By: tester, Run: func(tx *volume.Tx) error {
		return tx.ChangeState(func(s *volume.State) { s.Parent, s.Depth = commit.Point{Log: forged.volume.ID, LSN: 1}, 1 })
	}}))
	a.check(a.ledger.Publisher.Publish(t.Context()))
	expectKind(t, b.Sync(t.Context()), fault.Corrupt)
	if forks := b.ledger.Volume(forged.volume.ID).Forks(); len(forks) > 0 {
		t.Errorf("it has %d forks", len(forks))
	}
}
