package volumes

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/volumes/internal/volume"
)

// tooLargeToRide is the size of an object that takes segments of its own under remote durability.
const tooLargeToRide = 130 << 10

func fullSegments(o *Options) { o.SegmentSize = 0 }

func (n *node) putSingly(bucket string, first, count int) {
	n.t.Helper()
	for i := first; i < first+count; i++ {
		n.put(bucket, fmt.Sprint(i), noise(uint64(i), tooLargeToRide))
	}
}

func (n *node) join() {
	n.t.Helper()
	n.check(n.Upkeep().JoinSegments(n.t.Context()))
}

func TestSegmentsLevelOffWithoutAPrune(t *testing.T) {
	t.Parallel()
	shared := memremote.New()
	a := newNode(t, shared, durableRemotely, fullSegments)
	a.create("bucket", "")
	b := newNode(t, shared, fullSegments)
	const day = 70
	allDays := orFewer(3, 1)
	for days := range allDays {
		a.putSingly("bucket", days*day, day)
		before := shared.Objects("segments/")
		a.join()
		b.sync()
		a.clock.advance(23 * time.Hour)
		if a.join(); len(shared.Objects("segments/")) <= len(before) {
			t.Fatal("nothing was joined, or segments left within the grace period")
		}
		a.clock.advance(4 * time.Hour)
		shared.ResetCounts()
		a.join()
		a.put("bucket", "next", noise(0, tooLargeToRide))
		if listings := shared.Count(memremote.List, "segments/"); listings > 0 {
			t.Errorf("deleting joined segments took %d listings", listings)
		}
		if left := len(shared.Objects("segments/")); left > 2*(days+1) {
			t.Fatalf("%d segments are left after %d writes", left, (days+1)*day)
		}
		b.sync()
	}
	for _, n := range []*node{a, b, newNode(t, shared)} {
		for i := 0; i < allDays*day; i += 7 {
			n.expect("bucket", fmt.Sprint(i), noise(uint64(i), tooLargeToRide))
		}
		if status := n.Status(); len(status.Mended) > 0 || status.StoredBytes > int64(allDays)*day*tooLargeToRide*21/20 {
			t.Errorf("the status is %+v", status)
		}
	}
}

func TestOfflineWriteAgainstAJoinedSegmentIsPublishedWhole(t *testing.T) {
	t.Parallel()
	shared := memremote.New()
	a := newNode(t, shared, durableRemotely, fullSegments)
	a.forgetful("bucket", "")
	a.putSingly("bucket", 0, 64)
	b := newNode(t, shared, fullSegments)
	b.sync()
	b.link.SetDown(true)
	b.put("bucket", "again", noise(0, tooLargeToRide))

	a.join()
	a.clock.advance(27 * time.Hour)
	a.join()
	a.remove("bucket", "0")
	a.pruneRemote(b)

	b.link.SetDown(false)
	b.check(b.ledger.Publisher.Publish(t.Context()))
	newNode(t, shared).expect("bucket", "again", noise(0, tooLargeToRide))
}

func TestPurgeReachesJoinedSegmentsAndTheIndex(t *testing.T) {
	t.Parallel()
	shared := memremote.New()
	a := newNode(t, shared, durableRemotely, fullSegments)
	a.create("bucket", "")
	a.putSingly("bucket", 0, 64)
	root := a.put("bucket", "secret", noise(99, tooLargeToRide)).Content.Root
	a.putSingly("bucket", 100, 8)
	a.join()
	_, err := a.Space().Purge(t.Context(), tester, "bucket", "secret", nil)
	a.check(err)
	a.clock.advance(27 * time.Hour)
	a.join()
	a.prune()
	for _, prefix := range []string{"segments/", "index/"} {
		for key, stored := range shared.Objects(prefix) {
			if strings.Contains(string(stored), noise(99, 64)) || strings.Contains(string(stored), string(root[:])) {
				t.Errorf("%s has the purged content or its hash", key)
			}
		}
	}
	newNode(t, shared).expect("bucket", "63", noise(63, tooLargeToRide))
}

func TestNewGatewayAsksLittleAboutSegments(t *testing.T) {
	t.Parallel()
	shared := memremote.New()
	a := newNode(t, shared, durableRemotely, fullSegments)
	a.create("bucket", "")
	for _, count := range orFewer([]int{100, 203}, []int{100}) {
		a.putSingly("bucket", count-100, 100)
		a.join()
		a.clock.advance(27 * time.Hour)
		a.join()
		a.putSingly("bucket", count, 3)
		await.Until(t, "the chunk index is extended", func() bool { return len(a.ledger.Segments.IndexTail()) < 12 })
		shared.ResetCounts()
		fresh := newNode(t, shared)
		for _, i := range []int{count + 2, 0} {
			fresh.expect("bucket", fmt.Sprint(i), noise(uint64(i), tooLargeToRide))
		}
		if requests := shared.Count(memremote.Any, "segments/") + shared.Count(memremote.Any, "index/"); requests > 50 || shared.Count(memremote.List, "segments/") > 0 {
			t.Errorf("after %d writes: %d requests, with %d listings", count, requests, shared.Count(memremote.List, "segments/"))
		}
		fresh.halt()
	}
}

func TestWriteAfterARestartWaitsForNoListing(t *testing.T) {
	t.Parallel()
	n := newNode(t, memremote.New(), durableRemotely)
	n.create("bucket", "")
	n.putSingly("bucket", 0, 1)
	n.halt()
	n.link.Set(memremote.Faults{Before: func(ctx context.Context, op memremote.Op, key string) error {
		if op == memremote.List && key == "segments/" {
			<-ctx.Done()
		}
		return nil
	}})
	n.start()
	n.putSingly("bucket", 0, 2)
}

func TestArchivedSegmentsStopNoGateway(t *testing.T) {
	t.Parallel()
	shared := memremote.New()
	a := newNode(t, shared)
	a.create("old", "")
	a.putSingly("old", 0, 1)
	a.sync()
	_, err := a.ledger.Replicas.Of(a.bucket("old").volume).Imager.Write(t.Context(), newestImage(a, "old"))
	a.check(err)
	archived := shared.Objects("segments/")
	a.create("bucket", "")
	a.putSingly("bucket", 1, 1)
	a.sync()

	b := prepareNode(t, shared)
	b.link.Set(memremote.Faults{Before: func(_ context.Context, op memremote.Op, key string) error {
		if archived[key] != nil {
			return fault.Archived.Errorf("%s is archived", key)
		}
		return nil
	}})
	b.start()
	b.expect("bucket", "1", noise(1, tooLargeToRide))
	_, err = b.tryGet("old", "0", model.Version{})
	expectKind(t, err, fault.Archived)
	b.put("old", "new", "new")
	b.sync()
	if status := b.Status(); status.Unreadable == nil || status.Unreadable.Segments != len(archived) || !strings.Contains(status.Unreadable.Error, "is archived") {
		t.Errorf("the status is %+v", status)
	}
	_, err = b.Space().Prune(t.Context(), tester, model.PruneOptions{SkipLost: true}, nil)
	expectKind(t, err, fault.Archived)
	c := newNode(t, shared)
	c.expect("old", "new", "new")
	c.expect("old", "0", noise(0, tooLargeToRide))
}

func newestImage(n *node, bucket string) volume.Image {
	known, err := n.bucket(bucket).volume.Images.Newest(n.t.Context())
	n.check(err)
	return known
}
