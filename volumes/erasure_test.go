package volumes

import (
	"context"
	"fmt"
	"path"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
)

// destroy deletes a bucket so that it is not kept.
func (n *node) destroy(bucket string, keys ...string) {
	n.t.Helper()
	n.retain(bucket, "none")
	for _, key := range keys {
		n.remove(bucket, key)
	}
	n.check(n.bucket(bucket).Delete(n.t.Context(), tester))
}

func expectNotInLogs(t *testing.T, shared *memremote.Store, text string) {
	t.Helper()
	if held := containing(shared.Objects("logs/"), text); len(held) > 0 {
		t.Fatalf("what was removed is in %s", held)
	}
}

// withSecret has a bucket in whose runs the secret has ridden.
func withSecret(t *testing.T) (*memremote.Store, *node) {
	shared := memremote.New()
	n := newNode(t, shared, durableRemotely)
	n.create("bkt", "")
	n.put("bkt", "secret", purgedSecret)
	if len(containing(shared.Objects("logs/"), purgedSecret)) == 0 {
		t.Fatal("the content did not ride")
	}
	return shared, n
}

// pruneUntil loses the remote at one of a prune's writes to a log, and reports whether the prune came that far.
func (n *node) pruneUntil(step int64, log string) (cut bool) {
	var steps atomic.Int64
	n.link.Set(memremote.Faults{Before: func(_ context.Context, op memremote.Op, key string) error {
		if (op == memremote.Put || op == memremote.Delete) && strings.Contains(key, log) {
			steps.Add(1)
		}
		if steps.Load() >= step {
			return fault.Unavailable.Errorf("the power has failed")
		}
		return nil
	}})
	defer n.link.Set(memremote.Faults{})
	_, err := n.Space().Prune(n.t.Context(), tester, model.PruneOptions{}, nil)
	if steps.Load() < step {
		n.check(err)
	}
	return steps.Load() >= step
}

func TestAPruneOfADeletedBucketThatWasCutShortIsFinished(t *testing.T) {
	for _, byAnother := range []bool{false, true} {
		for step, cut := int64(1), true; cut; step += orFewer[int64](1, 4) {
			shared, n := withSecret(t)
			log := path.Base(n.logOf("bkt"))
			n.destroy("bkt", "secret")
			cut = n.pruneUntil(step, log)
			if n.restart(); byAnother {
				n = newNode(t, shared)
			}
			n.prune()
			expectNotInLogs(t, shared, purgedSecret)
			if left := shared.Objects("logs/" + log); len(left) != 3 {
				t.Fatalf("after a cut at step %d the log has %d objects", step, len(left))
			}
			n.expectDamage(checkRemote)
		}
	}
}

func TestAnyGatewayPrunesABucketThatWasDeletedBeforeItsTime(t *testing.T) {
	cost := func(buckets int) int {
		shared, maker := withSecret(t)
		for i := range buckets {
			maker.fork("bkt", fmt.Sprint("fork-", i))
			maker.destroy(fmt.Sprint("fork-", i), "secret")
		}
		maker.destroy("bkt", "secret")
		maker.sync()
		maker.halt()
		newNode(t, shared).prune()
		expectNotInLogs(t, shared, purgedSecret)
		return requestsOf(shared, func() { newNode(t, shared).prune() })
	}
	if few, many := cost(2), cost(12); many > few+2 {
		t.Errorf("a new gateway's start and prune take %d requests after 2 buckets were deleted, and %d after 12", few, many)
	}
}

func TestADeletedBucketWhoseImageIsGoneHoldsUpNoPrune(t *testing.T) {
	shared, maker := usedBuckets(t, 2)
	maker.fork("bucket-0", "fork")
	maker.destroy("fork", "k")
	maker.destroy("bucket-0", "k")
	maker.sync()
	maker.halt()
	n := newNode(t, shared)
	for range 2 { // They collect all that this gateway does not know of.
		n.pruneWith(model.PruneOptions{Bucket: "bucket-1"})
		n.clock.advance(pastGrace)
	}
	n.prune()
	n.sync()
	n.expect("bucket-1", "k", "bucket-1")
	n.expectDamage(checkRemote)
}

func TestAPruneErasesRunsThatCameBackWithTheRemote(t *testing.T) {
	for name, remove := range map[string]func(*node){
		"purged":  func(n *node) { n.purge("bkt", "secret") },
		"deleted": func(n *node) { n.destroy("bkt", "secret") },
	} {
		t.Run(name, func(t *testing.T) {
			shared, n := withSecret(t)
			n.sync()
			backup := shared.Clone()
			remove(n)
			n.prune()
			expectNotInLogs(t, shared, purgedSecret)
			shared.Rewind(backup)
			n.sync()
			n.prune()
			expectNotInLogs(t, shared, purgedSecret)
			newNode(t, shared).expectDamage(checkRemote)
		})
	}
}

func TestAWriterThatStallsPastTheEndOfItsBucketBringsNothingBack(t *testing.T) {
	for _, durability := range []model.Durability{model.DurableLocally, model.DurableRemotely} {
		for _, runs := range []int{0, 3} { // The first run stays, so it cannot warn the writer.
			shared := memremote.New()
			n, stalled := newNode(t, shared, durableRemotely), newNode(t, shared, func(o *Options) { o.Durability = durability })
			n.create("bkt", "")
			for range runs {
				n.put("bkt", "k", "early")
			}
			heal(n, stalled)
			log := path.Base(n.logOf("bkt"))
			stalled.link.Set(memremote.Faults{Before: func(_ context.Context, op memremote.Op, key string) error {
				if op == memremote.Put && strings.Contains(key, log) {
					stalled.link.Set(memremote.Faults{})
					n.destroy("bkt", "k")
					n.prune()
				}
				return nil
			}})
			_, err := stalled.tryPut("bkt", Put{Key: "late"}, purgedSecret)
			heal(stalled, n)
			fresh := newNode(t, shared)
			if fresh.pruneRemote(n, stalled); durability == model.DurableRemotely {
				expectKind(t, err, fault.NoBucket)
			} else {
				stalled.check(err)
				fresh.expect(onlyConflict(fresh).Branch, "late", purgedSecret)
			}
			for _, each := range []*node{n, stalled, fresh} {
				_, err := each.Bucket(t.Context(), "bkt")
				expectKind(t, err, fault.NoBucket)
			}
			if left := shared.Objects("logs/" + log); len(left) != 3 {
				t.Errorf("the log has %d objects, so the late run stays", len(left))
			}
			fresh.expectDamage(checkRemote)
		}
	}
}
