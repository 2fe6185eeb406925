package volumes

import (
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
)

// verify returns the kinds of damage that were found, each with its key and with + if it was repaired.
func (n *node) verify(options model.VerifyOptions) (found []string) {
	n.t.Helper()
	sum, err := n.Verify(n.t.Context(), options, func(e model.VerifyEvent) {
		if d := e.Damage; d != nil {
			found = append(found, string(d.Kind)+strings.TrimSuffix(":"+d.Key, ":")+map[bool]string{true: "+"}[d.Repaired])
		}
	})
	n.check(err)
	if sum.Damaged+sum.Repaired != len(found) {
		n.t.Fatalf("the sum %+v does not count %q", sum, found)
	}
	return found
}

func (n *node) expectDamage(options model.VerifyOptions, want ...string) {
	n.t.Helper()
	if got := n.verify(options); !slices.Equal(got, want) {
		n.t.Fatalf("verifying with %+v finds %q, want %q", options, got, want)
	}
}

var (
	checkHere, repairHere     = model.VerifyOptions{}, model.VerifyOptions{Repair: true}
	checkRemote, repairRemote = model.VerifyOptions{Remote: true}, model.VerifyOptions{Remote: true, Repair: true}
)

// published returns a gateway with one large object and some commits, all on the remote if it has one.
func published(t *testing.T, shared *memremote.Store) *node {
	n := prepareNode(t, nil)
	if shared != nil {
		n.options.Remote = shared
	}
	n.start()
	n.create("bucket", "")
	n.put("bucket", "big", noise(1, 200<<10))
	for range 20 {
		n.put("bucket", "empty", "")
	}
	n.sync()
	n.expectDamage(checkHere)
	return n
}

func (n *node) damageLargestSegment() {
	n.t.Helper()
	var largest string
	var size int64
	folders, err := n.disk.List("/data/segments")
	n.check(err)
	for _, folder := range folders {
		files, _ := n.disk.List(path.Join("/data/segments", folder))
		for _, file := range files {
			file = path.Join("/data/segments", folder, file)
			if info, err := n.disk.Stat(file); err == nil && info.Size() > size {
				largest, size = file, info.Size()
			}
		}
	}
	n.flipBit(path.Split(largest))
}

func TestVerifyNamesTheObjectsThatDamageTouches(t *testing.T) {
	n := published(t, nil)
	n.halt()
	n.damageLargestSegment()
	n.start()
	n.expectDamage(repairHere, "segment", "content:big")
	_, err := n.tryGet("bucket", "big", model.Version{})
	expectKind(t, err, fault.Corrupt)
}

func TestVerifyRepairsThisDiskFromTheRemote(t *testing.T) {
	n := published(t, memremote.New())
	log := n.logOf("bucket")
	n.halt()
	n.flipBit(log, "")
	n.damageLargestSegment()
	n.start()
	n.expectDamage(checkHere, "log", "segment")
	if found := n.verify(repairHere); !slices.Contains(found, "log+") || slices.ContainsFunc(found, func(s string) bool { return !strings.HasSuffix(s, "+") }) {
		t.Fatalf("the repair reports %q", found)
	}
	n.expectDamage(checkHere)
	n.put("bucket", "after", "served again")

	n.halt()
	n.flipBit("/data/index/volumes", ".sst")
	n.options.Remote = nil
	n.start()
	n.verify(checkHere)
	n.expectDamage(checkHere)
	n.expect("bucket", "big", noise(1, 200<<10))
}

func TestVerifyRegainsALostLog(t *testing.T) {
	n := published(t, memremote.New())
	log := n.logOf("bucket")
	n.halt()
	n.check(n.disk.RemoveAll(log))
	n.start()
	n.expectDamage(repairHere, "log+")
	n.expect("bucket", "big", noise(1, 200<<10))
}

func TestVerifyRepairsTheRemoteFromThisDisk(t *testing.T) {
	shared := memremote.New()
	n := published(t, shared)
	n.expectDamage(checkRemote)
	for _, prefix := range []string{"segments/", "volumes/", "logs/" + n.bucket("bucket").volume.ID.String()} {
		for key, data := range shared.Objects(prefix) {
			data[len(data)/2] ^= 1
			shared.Set(key, data)
		}
	}
	found := n.verify(checkRemote)
	for _, want := range []string{"log+", "manifest+", "segment"} {
		if !slices.Contains(found, want) {
			t.Errorf("%q lacks %q", found, want)
		}
	}
	n.verify(repairRemote)
	n.expectDamage(checkRemote)
	newNode(t, shared).expect("bucket", "big", noise(1, 200<<10))
}

func TestVerifyRegainsALostLogThatWasPruned(t *testing.T) {
	shared := memremote.New()
	n := published(t, shared)
	n.retain("bucket", "none")
	n.prune()
	n.put("bucket", "unpublished", "regained")
	log := n.logOf("bucket")
	n.halt()
	n.check(n.disk.RemoveAll(log))
	n.start()
	n.expectDamage(repairHere, "log+")
	n.sync()
	n.halt()
	n.loseIndex()
	n.start()
	for _, reader := range []*node{n, newNode(t, shared)} {
		reader.expect("bucket", "big", noise(1, 200<<10))
		reader.expect("bucket", "unpublished", "regained")
	}
}

func TestALostTailIsNotFilledWithAnotherGatewaysCommits(t *testing.T) {
	_, a, b := pair(t, "")
	a.put("shared", "a", "a's")
	a.sync()
	b.put("shared", "b", "b's")
	log := b.logOf("shared")
	b.halt()
	b.check(b.disk.RemoveAll(log))
	b.start()
	b.expectDamage(repairHere, "log+")
	heal(b, a)
	for _, n := range []*node{a, b} {
		n.expect("shared", "a", "a's")
		n.expect("shared", "b", "b's")
	}
}

func TestVerifyMendsAHeaderWithoutARemote(t *testing.T) {
	n := published(t, nil)
	log := n.logOf("bucket")
	n.halt()
	n.damageText(log, "GRVL")
	n.start()
	n.expectDamage(repairHere, "log+")
	n.expect("bucket", "big", noise(1, 200<<10))
}

func TestVerifyReplacesALostImage(t *testing.T) {
	n := published(t, nil)
	n.retain("bucket", "none")
	n.prune()
	images := n.imageLogOf("bucket")
	n.halt()
	n.check(n.disk.RemoveAll(images))
	n.start()
	n.expectDamage(checkHere, "log")
	n.expectDamage(repairHere, "log+")
	n.halt()
	n.loseIndex()
	n.start()
	n.expect("bucket", "big", noise(1, 200<<10))
}

func TestAMissingLogIsNotForgottenInARebuild(t *testing.T) {
	n := filled(t, 3)
	log := n.logOf("bucket")
	n.halt()
	n.check(n.disk.RemoveAll(log))
	n.loseIndex()
	n.start()
	n.check(n.ledger.Rebuild(t.Context()))
	n.expectDamage(repairHere, "log")
	_, err := n.Space().Prune(t.Context(), tester, model.PruneOptions{}, nil)
	expectKind(t, err, fault.Corrupt)
}
