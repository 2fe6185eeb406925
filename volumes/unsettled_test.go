package volumes

import (
	"context"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/remote"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/stack"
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
	err := b.commit(t.Context(), ledger.Request{RemoteFirst: true, Run: func(tx *ledger.Tx) error {
		return stack.Write(tx).Put(&model.Object{Key: "k"}, nil)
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
		b.prune()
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
	n.flipBit("/data/logs/"+n.bucket("bucket").volume.ID.String(), "")
	n.restart()
	n.check(n.ledger.Rebuild(t.Context()))
	_, err := n.tryGet("fork", "19", model.Version{})
	expectKind(t, err, fault.Unavailable)
}
