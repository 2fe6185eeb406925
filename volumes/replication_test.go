package volumes

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/memremote"
)

func expectSameVersions(t tb, a, b *node, bucket string) {
	t.Helper()
	if ours, theirs := a.versions(bucket, 1000), b.versions(bucket, 1000); !reflect.DeepEqual(ours, theirs) {
		t.Fatalf("the gateways differ on %s:\n%+v\n%+v", bucket, ours, theirs)
	}
}

func TestNewGatewayServesEveryVersion(t *testing.T) {
	shared := memremote.New()
	a := newNode(t, shared)
	a.create("builds", model.Enabled)
	first := a.put("builds", "app", noise(1, 700<<10))
	a.put("builds", "app", "second")
	a.remove("builds", "app")
	a.create("gone", "")
	a.check(a.bucket("gone").Delete(t.Context(), tester))
	if status := a.Status(); status.UnpublishedCommits != 6 || status.LagSeconds <= 0 {
		t.Fatalf("before a sync the status is %+v", status)
	}
	a.sync()
	if status := a.Status(); status.UnpublishedCommits != 0 || status.UnpublishedBytes != 0 || status.LagSeconds != 0 {
		t.Fatalf("after a sync the status is %+v", status)
	}

	b := newNode(t, shared)
	expectSameVersions(t, a, b, "builds")
	b.expectVersion("builds", "app", first.Version(), noise(1, 700<<10))
	b.expect("builds--at-3", "app", "second")
	buckets, err := b.Buckets(t.Context())
	if err != nil || len(buckets) != 1 {
		t.Fatalf("the buckets are %v, %v", buckets, err)
	}
}

func TestNewGatewayStartsFromAnImage(t *testing.T) {
	shared := memremote.New()
	a := newNode(t, shared)
	a.create("many", "")
	for i := range 2100 {
		a.put("many", strconv.Itoa(i%1500), strconv.Itoa(i))
		if i%100 == 0 {
			a.check(a.ledger.Publisher.Publish(t.Context()))
		}
	}
	a.sync()
	a.put("many", "late", "after the image")
	a.sync()

	shared.ResetCounts()
	b := newNode(t, shared)
	b.expect("many", "late", "after the image")
	if runs := shared.Count(memremote.Get, "logs/"+b.bucket("many").volume.ID.String()+"/0"); runs > 4 {
		t.Errorf("the new gateway asked for %d runs", runs)
	}
	for range 2 {
		b.expect("many", "7", "1507")
		b.expect("many--at-9", "7", "7")
		expectSameVersions(t, a, b, "many")
		b.halt()
		b.loseIndex()
		b.start()
	}
}

func TestRemoteCanBeAddedLater(t *testing.T) {
	a := newNode(t, nil)
	a.create("early", "")
	a.put("early", "k", "written without a remote")
	shared := memremote.New()
	a.options.Remote = shared
	a.restart()
	a.sync()
	newNode(t, shared).expect("early", "k", "written without a remote")
}

func TestWrongRemoteIsRefused(t *testing.T) {
	foreign := memremote.New()
	newNode(t, foreign)
	a := newNode(t, memremote.New())
	a.create("ours", "")
	a.halt()
	for _, other := range []*memremote.Store{foreign, memremote.New()} {
		before := other.Objects("")
		a.options.Remote = other
		expectKind(t, a.open(), fault.Conflict)
		if !reflect.DeepEqual(other.Objects(""), before) {
			t.Error("the refused remote was changed")
		}
	}
}

func TestOutageStopsNothingThatIsHeld(t *testing.T) {
	shared := memremote.New()
	a := newNode(t, shared)
	a.create("builds", "")
	a.put("builds", "old", "1")
	a.sync()
	a.link.SetDown(true)
	a.crash(1)
	a.expect("builds", "old", "1")
	a.put("builds", "new", "2")
	a.create("offline", "")
	expectKind(t, a.Sync(t.Context()), fault.Unavailable)
	if a.Status().RemoteError == "" {
		t.Error("the status does not say why publishing waits")
	}
	a.link.SetDown(false)
	a.sync()
	b := newNode(t, shared)
	b.expect("builds", "new", "2")
	b.bucket("offline")
}

func TestFollowerHearsOfChangesThroughOneFeed(t *testing.T) {
	shared := memremote.New()
	lively := func(o *Options) { o.SyncInterval, o.Now = 5*time.Millisecond, time.Now }
	a, b := newNode(t, shared, lively), newNode(t, shared, lively)
	b.sync()
	a.create("news", "")
	for _, text := range []string{"first", "second"} {
		a.put("news", "k", text)
		await.Until(t, "the follower shows "+text, func() bool {
			got, _ := b.tryGet("news", "k", model.Version{})
			return got == text
		})
	}
}

func TestCompareAndSwapIsExactOnAFaultyRemote(t *testing.T) {
	const gateways = 3
	increments := orFewer(15, 5)
	shared := memremote.New()
	var nodes []*node
	for range gateways {
		nodes = append(nodes, newNode(t, shared, durableRemotely))
	}
	nodes[0].create("counter", model.Enabled)
	nodes[0].put("counter", "n", "0")
	var writers sync.WaitGroup
	for i, n := range nodes {
		n.link.Set(memremote.Faults{DropRequest: 0.02, DropReply: 0.05, LandLate: 0.02, Repeat: 0.05, Jitter: 200 * time.Microsecond})
		for worker := range 2 {
			writers.Go(func() {
				for done, attempts := 0, 0; done < increments && attempts < 100_000; attempts++ {
					if increment(n, fmt.Sprint(i, worker, attempts)) == nil {
						done++
					}
				}
			})
		}
	}
	writers.Wait()
	for _, n := range nodes {
		n.link.Settle()
		n.link.Set(memremote.Faults{})
	}
	// An attempt that failed may have landed, but every version counts one more than the last.
	versions := nodes[1].versions("counter", 1000)
	if len(versions) <= 2*gateways*increments {
		t.Fatalf("%d versions are left of %d acknowledged increments", len(versions)-1, 2*gateways*increments)
	}
	for i, entry := range versions {
		nodes[2].expectVersion("counter", "n", entry.Version, strconv.Itoa(len(versions)-1-i))
	}
}

func increment(n *node, attempt string) error {
	b, err := n.Bucket(n.t.Context(), "counter")
	if err != nil {
		return err
	}
	seen, err := b.Object("n", model.Version{})
	if err != nil {
		return err
	}
	text, err := n.content(seen)
	count, _ := strconv.Atoi(text)
	if err != nil {
		return err
	}
	_, err = n.tryPut("counter", Put{Key: "n", Attributes: model.Attributes{ContentType: attempt}, If: func(current *model.Object) error {
		if current.ID != seen.ID {
			return errors.New("lost")
		}
		return nil
	}}, strconv.Itoa(count+1))
	return err
}

func TestBucketNamesAreLinearizableUnderRemoteDurability(t *testing.T) {
	shared := memremote.New()
	a, b := newNode(t, shared, durableRemotely), newNode(t, shared, durableRemotely)
	a.create("name", "")
	_, err := b.CreateBucket(t.Context(), tester, model.Settings{Name: "name"})
	expectKind(t, err, fault.BucketExists)
	b.put("name", "k", "old")
	a.remove("name", "k")
	a.check(a.bucket("name").Delete(t.Context(), tester))
	_, err = b.Bucket(t.Context(), "name")
	expectKind(t, err, fault.NoBucket)
	b.create("name", model.Enabled)
	a.put("name", "k", "new")
	b.expect("name", "k", "new")

	a.link.SetDown(true)
	_, err = a.tryGet("name", "k", model.Version{})
	expectKind(t, err, fault.Unavailable)
}
