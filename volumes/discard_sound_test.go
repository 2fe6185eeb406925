package volumes

import (
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/memremote"
)

// pruned returns a gateway whose bucket has three keys, all in an image.
func pruned(t *testing.T) *node {
	n := filled(t, 3)
	n.retain("bucket", "none")
	n.prune()
	return n
}

func TestDiscardingKeepsABucketOfWhichOnlyAnImageIsLeft(t *testing.T) {
	for _, indexed := range []bool{false, true} {
		for _, gone := range []string{"", "/0000000000000000"} {
			n := pruned(t)
			n.put("bucket", "after", "after")
			log, after := n.logOf("bucket"), "after"
			n.halt()
			if n.check(n.disk.RemoveAll(log + gone)); !indexed {
				n.loseIndex()
				after = absent
			}
			n.start()
			n.discard(false, "the last that left a trace")
			n.prune()
			for _, reader := range n.readers() {
				reader.expect("bucket", "2", "value 2")
				reader.expect("bucket", "after", after)
			}
		}
	}
}

func TestDiscardingRefusesToGiveUpAnImageThatAwaitsARemote(t *testing.T) {
	n := pruned(t)
	log, images := n.logOf("bucket"), n.imageLogOf("bucket")
	n.halt()
	n.check(n.disk.RemoveAll(log))
	n.loseIndex()
	n.options.Remote = memremote.New()
	n.start()
	n.expectDamage(discardHere, "log")
	if len(folder(t, n.disk, images)) == 0 {
		t.Error("the image log is gone")
	}
}

func TestEmptyCommitsKeepTheTotalsOfAnImage(t *testing.T) {
	n := pruned(t)
	before := n.bucket("bucket").volume.Head().Totals
	n.put("bucket", "damaged", "damaged")
	log := n.logOf("bucket")
	n.halt()
	n.damageText(log, "damaged")
	n.loseIndex()
	n.start()
	n.discard(true, "was given up")
	if totals := n.bucket("bucket").volume.Head().Totals; totals != before {
		t.Errorf("the bucket counts %+v, want %+v", totals, before)
	}
}

func TestDiscardingKeepsTheSoundCommitsAfterThoseOfTheIndex(t *testing.T) {
	withAndWithoutARemote(t, func(t *testing.T, n *node, log string) {
		n.halt()
		older := folder(t, n.disk, "/data/index")
		n.start()
		n.put("bucket", "unindexed", "unindexed")
		n.halt()
		n.loseIndex()
		for name, data := range older {
			n.check(disk.MakeDir(n.disk, n.disk.PathDir(name)))
			n.check(disk.WriteFile(n.disk, name, data))
		}
		n.damageText(log, "damaged")
		for _, c := range cutsOf(n, nil, func() { n.discard(false, "whole again up to LSN 5") }) {
			n.resume(c)
			n.verify(discardHere)
			n.expectDamage(checkHere)
			n.expect("bucket", "damaged", "damaged")
			n.expect("bucket", "unindexed", "unindexed")
		}
	})
}

func TestDiscardingAnOutdatedImageKeepsTheNewest(t *testing.T) {
	n := pruned(t)
	n.put("bucket", "2", "newer")
	n.prune()
	images := n.imageLogOf("bucket")
	n.halt()
	n.damageText(images, "GRVD")
	n.loseIndex()
	n.start()
	n.discard(false, "kept in")
	n.expect("bucket", "2", "newer")

	shared := memremote.New()
	n.options.Remote = shared
	n.restart()
	n.sync()
	newNode(t, shared).expect("bucket", "2", "newer")
}

func TestDiscardingTakesFromTheRemoteWhatOnlyTheIndexKnowsToBePublished(t *testing.T) {
	shared := memremote.New()
	n := published(t, shared)
	n.retain("bucket", "none")
	n.prune()
	n.put("bucket", "published", "published")
	n.sync()
	n.put("bucket", "unpublished", "unpublished")
	log, images := n.logOf("bucket"), n.imageLogOf("bucket")
	n.halt()
	n.damageText(images, "GRVD")
	n.check(disk.WriteFile(n.disk, log+"/0000000000000000", make([]byte, 512)))
	n.start()
	n.discard(false, "whole again")
	n.sync()
	n.halt()
	n.loseIndex()
	n.start()
	for _, reader := range []*node{n, newNode(t, shared)} {
		reader.expect("bucket", "big", noise(1, 200<<10))
		reader.expect("bucket", "published", "published")
		reader.expect("bucket", "unpublished", "unpublished")
	}
}

func TestAFailedDiscardLeavesAShortParentDown(t *testing.T) {
	n := shortParent(t)
	var full atomic.Bool
	n.startOn(func(op errorfs.Op) error {
		if full.Load() && op.Kind.ReadOrWrite() == errorfs.OpIsWrite && strings.HasPrefix(op.Path, "/data/damaged") {
			return syscall.ENOSPC
		}
		return nil
	})
	full.Store(true)
	n.expectDamage(discardHere, "log")
	full.Store(false)
	_, err := n.tryPut("bucket", Put{Key: "new"}, "the parent's")
	expectKind(t, err, fault.Corrupt)
}

func TestPowerLossAtEveryStepOfADiscardThatLosesCommits(t *testing.T) {
	n := filled(t, 1)
	n.put("bucket", "damaged", "damaged")
	last := n.put("bucket", "later", "later").ID.LSN()
	log := n.logOf("bucket")
	n.halt()
	n.damageText(log, "damaged")
	n.loseIndex()
	var again, done int
	cuts := cutsOf(n, nil, func() { n.discard(true) })
	for _, c := range append(cuts, cut{disk: n.disk.PowerCut(0, 0)}) {
		if n.resume(c); len(n.verify(checkHere)) > 0 {
			n.discard(true, "from LSN 3 to 4 were given up")
			again++
		} else {
			done++
		}
		n.expect("bucket", "0", "value 0")
		n.expect("bucket", "later", absent)
		if lsn := n.put("bucket", "new", "new").ID.LSN(); lsn != last+1 {
			t.Fatalf("the next write has LSN %d", lsn)
		}
	}
	if again == 0 || done == 0 {
		t.Errorf("%d cuts came before the change, and %d after", again, done)
	}
}
