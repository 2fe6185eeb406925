package volumes

import (
	"fmt"
	"testing"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
)

// lapsedLeases is how many more requests a slow machine may make, as what was read lately is read again.
const lapsedLeases = 3

// requestsOf counts what some work asks of the remote about logs and names.
func requestsOf(shared *memremote.Store, work func()) int {
	shared.ResetCounts()
	work()
	return shared.Count(memremote.Any, "logs/") + shared.Count(memremote.Any, "volumes/")
}

func (n *node) maintain() {
	n.t.Helper()
	n.check(n.ledger.Publisher.Publish(n.t.Context()))
	n.check(n.followUp.sweeper.Maintain(n.t.Context(), false))
}

func TestLogObjectsAndANewGatewaysRequestsLevelOff(t *testing.T) {
	shared := memremote.New()
	a := newNode(t, shared, durableRemotely)
	a.create("bkt", "")
	for i := range orFewer(900, 600) {
		a.put("bkt", fmt.Sprint("k", i), fmt.Sprint(i))
		if a.maintain(); i%300 != 299 {
			continue
		}
		if objects := len(shared.Objects("logs/")); objects > 320 {
			t.Errorf("after %d writes the logs have %d objects", i+1, objects)
		}
		requests := requestsOf(shared, func() {
			b := newNode(t, shared, func(o *Options) { o.SyncInterval = time.Hour })
			b.expect("bkt", "k7", "7")
			b.halt()
		})
		if requests > 100 {
			t.Errorf("after %d writes a new gateway made %d requests", i+1, requests)
		}
	}
}

// usedBuckets returns a gateway whose buckets have each been written and pruned.
func usedBuckets(t *testing.T, count int) (*memremote.Store, *node) {
	shared := memremote.New()
	a := newNode(t, shared, durableRemotely)
	for i := range count {
		name := fmt.Sprint("bucket-", i)
		a.forgetful(name, "")
		a.put(name, "k", "first")
		a.put(name, "k", name)
	}
	a.prune()
	return shared, a
}

func TestBucketsThatAreNotTouchedCostNoRequests(t *testing.T) {
	costs := func(buckets int) map[string]int {
		shared, a := usedBuckets(t, buckets)
		b := newNode(t, shared, durableRemotely)
		b.sync()
		change := func() {
			for i := range 3 {
				b.put(fmt.Sprint("bucket-", i), "k", "changed")
			}
		}
		costs := map[string]int{}
		change()
		costs["sync"] = requestsOf(shared, a.sync)
		change()
		costs["prune"] = requestsOf(shared, func() { a.prune() })
		change()
		costs["listing"] = requestsOf(shared, func() {
			_, err := a.Buckets(t.Context())
			a.check(err)
		})
		costs["start"] = requestsOf(shared, func() {
			a.restart()
			a.check(a.ledger.Follower.Survey(t.Context()))
		})
		a.expect("bucket-2", "k", "changed")
		return costs
	}
	// Images that are written side by side share their looks at the system log by chance. One request for each bucket would be 40.
	chance := map[string]int{"prune": 21}
	few, many := costs(10), costs(50)
	for work := range few {
		if many[work] > few[work]+lapsedLeases+chance[work] {
			t.Errorf("a %s takes %d requests with 10 buckets, and %d with 50", work, few[work], many[work])
		}
	}
}

func TestDeletedBucketsCostNothingOnceTheyAreGone(t *testing.T) {
	costs := func(buckets int) map[string]int {
		shared, a := usedBuckets(t, buckets)
		for i := range buckets {
			name := fmt.Sprint("bucket-", i)
			a.remove(name, "k")
			a.check(a.bucket(name).Delete(t.Context(), tester))
		}
		a.create("stays", "")
		a.options.Durability = model.DurableLocally
		a.restart()
		a.sync()
		if requests := requestsOf(shared, func() { a.prune() }); requests > 30*buckets+50 {
			t.Errorf("pruning %d deleted buckets takes %d requests", buckets, requests)
		}
		var b *node
		costs := map[string]int{"start": requestsOf(shared, func() { b = newNode(t, shared, durableRemotely) })}
		costs["sync"] = requestsOf(shared, b.sync)
		costs["prune"] = requestsOf(shared, func() { b.prune() })
		costs["listing"] = requestsOf(shared, func() {
			if all, err := b.Buckets(t.Context()); err != nil || len(all) != 1 {
				t.Fatal(all, err)
			}
		})
		return costs
	}
	few, many := costs(5), costs(25)
	for work := range few {
		if many[work] > few[work]+lapsedLeases {
			t.Errorf("a new gateway's %s takes %d requests after 5 buckets were deleted, and %d after 25", work, few[work], many[work])
		}
	}
}

func TestUpkeepLooksForForksOnceHoweverManyBucketsForget(t *testing.T) {
	shared, a := usedBuckets(t, 1)
	b := newNode(t, shared)
	for i := range 10 {
		name := fmt.Sprint("more-", i)
		a.forgetful(name, model.Enabled)
		a.put(name, "k", "first")
	}
	b.sync()
	a.prune()
	b.check(b.ledger.Follower.Survey(t.Context()))
	shared.ResetCounts()
	if b.maintain(); shared.Count(memremote.List, "volumes/") > 1 {
		t.Errorf("upkeep listed the names %d times", shared.Count(memremote.List, "volumes/"))
	}
}
