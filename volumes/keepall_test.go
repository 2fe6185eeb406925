package volumes

import (
	"context"
	"maps"
	"slices"
	"testing"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/replica"
	"github.com/grove/grove/volumes/internal/volume"
)

func keepAll(o *Options) { o.KeepAll = true }

// expectWholeCopy checks that the store needs neither its remote nor its indexes.
func (n *node) expectWholeCopy(want []string) {
	n.t.Helper()
	if c := n.Status().Copy; !c.Whole || c.MissingBytes != 0 {
		n.t.Fatalf("the copy is %+v", c)
	}
	n.link.SetDown(true)
	defer n.link.SetDown(false)
	n.expectEverything(want)
	n.halt()
	n.loseIndex()
	n.start()
	n.expectEverything(want)
}

func TestKeepAllNeedsNoRemote(t *testing.T) {
	shared := memremote.New()
	writer := newNode(t, shared)
	writer.furnish()
	n := newNode(t, shared, keepAll)
	if s := n.Status(); s.Copy.Whole || len(s.Buckets) != 4 || slices.ContainsFunc(s.Buckets, func(b model.BucketStatus) bool { return !b.Loading }) {
		t.Fatalf("before anything is loaded, the copy is %+v and the buckets are %+v", s.Copy, s.Buckets)
	}
	n.sync()
	if slices.ContainsFunc(n.Status().Buckets, func(b model.BucketStatus) bool { return b.Loading }) {
		t.Fatalf("after a sync, the buckets are %+v", n.Status().Buckets)
	}
	if held := containing(folder(t, n.disk, "/data/segments"), purgedSecret); len(held) > 0 {
		t.Errorf("the purged content is in %s", held)
	}
	n.expectWholeCopy(writer.everything())

	writer.put("cache", "k", noise(7, 600<<10))
	writer.put("cache", "k", noise(7, 300<<10))
	writer.sync()
	n.sync()
	n.expectWholeCopy(writer.everything())
	for _, pruner := range []*node{writer, n} {
		pruner.pruneRemote()
		heal(n, writer)
		n.expectWholeCopy(writer.everything())
	}
}

func TestKeepAllGivesUpNoCopyBeforeItHasTheNext(t *testing.T) {
	shared := memremote.New()
	writer := newNode(t, shared)
	writer.forgetful("cache", "")
	writer.put("cache", "stays", noise(1, 20<<10))
	writer.put("cache", "goes", noise(2, 20<<10))
	writer.sync()
	n := newNode(t, shared, keepAll)
	n.sync()
	writer.remove("cache", "goes")
	writer.pruneRemote(n)
	n.check(n.ledger.Sync(t.Context()))
	n.check(n.followUp.rescuer.Rescue(t.Context()))
	n.link.SetDown(true)
	n.expect("cache", "stays", noise(1, 20<<10))
}

func TestKeepAllFetchesWhatLiesOnlyInCondemnedSegments(t *testing.T) {
	shared, a, _ := pair(t, "")
	a.put("shared", "k", noise(1, 100<<10))
	a.check(a.ledger.Segments.Seal(t.Context()))
	batch, err := a.ledger.Segments.UploadAll(t.Context())
	a.check(err)
	a.sync()
	condemn := func(names []segments.Name) func(*volume.Tx) error {
		return func(tx *volume.Tx) error { return replica.Condemn(tx, names) }
	}
	_, err = a.ledger.Commit(t.Context(), a.ledger.System, volume.Request{By: tester, Op: "condemn", RemoteFirst: true, Run: condemn(batch.Names)})
	a.check(err)
	n := newNode(t, shared, keepAll)
	n.sync()
	n.expectWholeCopy(a.everything())
}

func TestKeepAllGoesOnPastASegmentThatItCannotGet(t *testing.T) {
	shared := memremote.New()
	writer := newNode(t, shared)
	writer.create("shared", "")
	writer.put("shared", "k", noise(1, 2<<20))
	writer.sync()
	n := newNode(t, shared, keepAll)
	stored := shared.Objects("segments/")
	stuck := slices.Sorted(maps.Keys(stored))[0]
	n.check(n.ledger.Sync(t.Context()))
	n.link.Set(memremote.Faults{Before: func(_ context.Context, op memremote.Op, key string) error {
		if op == memremote.Get && key == stuck {
			return fault.Unavailable.Errorf("it is out of reach")
		}
		return nil
	}})
	for range 2 {
		expectSaying(t, n.Sync(t.Context()), "out of reach")
	}
	if c := n.Status().Copy; c.Whole || c.MissingBytes != int64(len(stored[stuck])) || c.Error == "" {
		t.Fatalf("the copy is %+v, and the segment has %d bytes", c, len(stored[stuck]))
	}
	n.link.Set(memremote.Faults{})
	stored[stuck][len(stored[stuck])/2] ^= 1
	shared.Set(stuck, stored[stuck])
	expectSaying(t, n.Sync(t.Context()), "damaged")
	if n.Status().Copy.Whole {
		t.Fatal("a copy that lacks a damaged segment is called whole")
	}
}

func TestACopyThatLacksWhatTheRemoteLostIsNotWhole(t *testing.T) {
	shared, writer, _ := pair(t, "")
	before := shared.Objects("segments/")
	writer.put("shared", "k", noise(1, 200<<10))
	writer.sync()
	for key := range shared.Objects("segments/") {
		if before[key] == nil {
			writer.check(shared.Delete(t.Context(), key))
		}
	}
	n := newReplica(t, shared, keepAll)
	for range 2 {
		expectSaying(t, n.Sync(t.Context()), "neither here nor on the remote", "grove verify")
		if c := n.Status().Copy; c.Whole || c.Error == "" {
			t.Fatalf("the copy is %+v", c)
		}
		shared.ResetCounts()
		if _ = n.followUp.keeper.Fill(t.Context()); shared.Count(memremote.List, "segments/") > 0 || n.Status().Copy.Whole {
			t.Fatal("the background looks for what is lost in each round, or forgets it")
		}
	}
	writer.sync() // It mends the remote.
	n.sync()
	n.expectWholeCopy(writer.everything())
}
