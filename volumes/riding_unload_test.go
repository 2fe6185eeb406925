package volumes

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/grove/grove/internal/testbed/memremote"
)

func TestUnloadingCostsOnePutAndNoDuplicates(t *testing.T) {
	underBothDurabilities(t, func(t *testing.T, durability func(*Options)) {
		shared, writer, follower := ridingPair(t, durability)
		for i := range uint64(8) {
			writer.put("bkt", fmt.Sprint(i), noise(i, 1000))
			writer.ride()
			follower.follow()
		}
		follower.put("bkt", "large", noise(100, 200<<10))
		follower.ride()
		expectOnlyRidden(t, shared, noise(0, 1000))
		writer.follow()

		shared.ResetCounts()
		writer.unload("bkt")
		writer.unload("bkt")
		if puts, lists := shared.Count(memremote.Put, ""), shared.Count(memremote.List, ""); puts != 1 || lists != 0 {
			t.Errorf("unloading took %d PUTs and %d listings", puts, lists)
		}
		writer.ride()
		follower.sync()
		for i := range uint64(8) {
			expectInOneSegment(t, shared, noise(i, 1000))
			follower.expect("bkt", fmt.Sprint(i), noise(i, 1000))
		}
		if follower.ledger.Segments.Parcels().AnyHere() {
			t.Error("the follower keeps parcels that the remote has in a segment")
		}
	})
}

func TestAnyGatewayUnloadsWhatADeadOneLetRide(t *testing.T) {
	data := noise(1, 50<<10)
	for name, mishap := range map[string]func(*node){
		"as it runs":                    func(*node) {},
		"after a crash":                 func(n *node) { n.crash(0) },
		"with no index":                 func(n *node) { n.halt(); n.loseIndex(); n.start() },
		"after it has shed what it can": func(n *node) { n.check(n.ledger.Replicas.Shed(t.Context())) },
		"from the runs, if its own copy is damaged": func(n *node) {
			n.halt()
			n.damageText("/data/segments", data[100:140])
			n.start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			shared, writer, follower := ridingPair(t)
			writer.put("bkt", "k", data)
			writer.ride()
			writer.die()
			follower.follow()
			mishap(follower)
			expectOnlyRidden(t, shared, data)
			follower.unload("bkt")
			expectInOneSegment(t, shared, data)
		})
	}
}

func TestAWriterUnloadsAfterACrash(t *testing.T) {
	underBothDurabilities(t, func(t *testing.T, durability func(*Options)) {
		shared, writer, _ := ridingPair(t, durability)
		data := noise(1, 1000)
		writer.put("bkt", "k", data)
		writer.ride()
		writer.link.SetDown(true)
		writer.crash(0)
		expectOnlyRidden(t, shared, data)
		writer.link.SetDown(false) // Under remote durability, the background may now upload the recovered segment too.
		writer.expect("bkt", "k", data)
		writer.follow()
		writer.unload("bkt")
		expectInOneSegment(t, shared, data)
	})
}

func TestUnloadingDoesNotTrustARottenCopy(t *testing.T) {
	shared, writer, _ := ridingPair(t)
	data := noise(1, 1000)
	writer.put("bkt", "k", data)
	writer.ride()
	writer.rot(data[100:140])
	writer.unload("bkt")
	expectInOneSegment(t, shared, data)
}

// rot flips a bit of a text in the segments of a running store.
func (n *node) rot(text string) {
	n.t.Helper()
	files := folder(n.t, n.disk, "/data/segments")
	for _, name := range containing(files, text) {
		f, err := n.disk.OpenReadWrite(name, "")
		n.check(err)
		_, err = f.WriteAt([]byte{text[0] ^ 1}, int64(strings.Index(string(files[name]), text)))
		n.check(errors.Join(err, f.Close()))
	}
}

func TestSyncAndAStopLeaveAllInSegments(t *testing.T) {
	shared, writer, follower := ridingPair(t)
	for i, end := range []func(){writer.sync, follower.sync, func() { writer.check(writer.Close(t.Context())); writer.Store = nil }} {
		data := noise(uint64(i), 1000)
		writer.put("bkt", fmt.Sprint(i), data)
		writer.ride()
		if end(); copiesIn(shared, "segments/", data) == 0 {
			t.Errorf("content %d is in no segment", i)
		}
	}
}

func TestAnImageFollowsWhatRodeBeforeIt(t *testing.T) {
	shared, writer, follower := ridingPair(t)
	before, after := noise(1, 1000), noise(2, 1000)
	writer.put("bkt", "before", before)
	writer.ride()
	follower.follow()
	v := follower.bucket("bkt").volume
	newest, err := v.Images.Newest(t.Context())
	follower.check(err)
	_, err = follower.ledger.Replicas.Of(v).Imager.Write(t.Context(), newest)
	follower.check(err)
	writer.put("bkt", "after", after)
	writer.ride()
	writer.die()

	fresh := newNode(t, shared)
	if fresh.expect("bkt", "before", before); fresh.bucket("bkt").volume.Log().First() == 1 {
		t.Fatal("the new gateway did not start from the image")
	}
	fresh.expect("bkt", "after", after)
}

func TestAFoldFollowsWhatRodeInItsRuns(t *testing.T) {
	const writes = 40
	for _, folder := range []string{"the writer", "a follower"} {
		t.Run(folder, func(t *testing.T) {
			shared, n, follower := ridingPair(t)
			within := newNode(t, shared)
			for i := range uint64(writes) {
				n.put("bkt", fmt.Sprint(i), noise(i, 1000))
				if n.ride(); i == writes/4 {
					within.follow()
				}
			}
			if folder == "a follower" {
				n.die()
				n = follower
				n.follow()
			}
			n.check(n.ledger.Replicas.Of(n.bucket("bkt").volume).Fold(t.Context()))
			if n.die(); copiesIn(shared, "logs/", noise(writes/2, 1000)) > 0 {
				t.Fatal("the runs were not folded")
			}
			within.follow()
			for _, reader := range []*node{within, newNode(t, shared)} {
				for i := range uint64(writes) {
					reader.expect("bkt", fmt.Sprint(i), noise(i, 1000))
				}
			}
		})
	}
}
