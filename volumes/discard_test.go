package volumes

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/remote"
)

var discardHere = model.VerifyOptions{Repair: true, DiscardDamaged: true}

// discard expects one log to be mended, and the report to say each of the things.
func (n *node) discard(lossy bool, says ...string) {
	n.t.Helper()
	var found []model.Damage
	_, err := n.Verify(n.t.Context(), discardHere, func(e model.VerifyEvent) {
		if e.Damage != nil {
			found = append(found, *e.Damage)
		}
	})
	n.check(err)
	if len(found) != 1 || !found[0].Repaired || found[0].Discarded != lossy ||
		slices.ContainsFunc(says, func(text string) bool { return !strings.Contains(found[0].Problem, text) }) {
		n.t.Fatalf("the report is %+v; want it to say %q", found, says)
	}
	n.expectDamage(checkHere)
}

// withAndWithoutARemote gives a gateway whose bucket has "sound" at LSN 2, which is
// published if it can be, then "damaged" and "later", which are not.
func withAndWithoutARemote(t *testing.T, test func(t *testing.T, n *node, log string)) {
	for name, shared := range map[string]remote.Store{"alone": nil, "with a remote": memremote.New()} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, shared)
			n.create("bucket", model.Enabled)
			n.put("bucket", "sound", "sound")
			n.sync()
			n.put("bucket", "damaged", "damaged")
			n.put("bucket", "later", "later")
			test(t, n, n.logOf("bucket"))
		})
	}
}

// readers returns the gateway, started again without its index, and a new one if there is a remote.
func (n *node) readers() []*node {
	n.t.Helper()
	n.sync()
	n.halt()
	n.loseIndex()
	n.start()
	if n.link == nil {
		return []*node{n}
	}
	return []*node{n, newNode(n.t, n.link)}
}

func TestDiscardingLosesOnlyTheDamagedCommitsAndTheLaterOnes(t *testing.T) {
	withAndWithoutARemote(t, func(t *testing.T, n *node, log string) {
		n.halt()
		n.damageText(log, "damaged")
		n.loseIndex()
		damaged := folder(t, n.disk, log)[log+"/0000000000000000"]
		n.start()
		n.expectDamage(repairHere, "log")
		n.discard(true, "from LSN 3 to 4 were given up", "kept in /data/damaged/")
		if lsn := n.put("bucket", "new", "new").ID.LSN(); lsn != 5 {
			t.Errorf("the next write has LSN %d", lsn)
		}
		n.crash(0)
		n.prune()
		for _, reader := range n.readers() {
			for key, want := range map[string]string{"sound": "sound", "damaged": absent, "later": absent, "new": "new"} {
				reader.expect("bucket", key, want)
			}
		}
		if kept := slices.Collect(maps.Values(folder(t, n.disk, "/data/damaged"))); len(kept) != 1 || !bytes.Equal(kept[0], damaged) {
			t.Errorf("%d files are kept, and not just the damaged one", len(kept))
		}
	})
}

func TestDiscardingRegainsWhatTheIndexHolds(t *testing.T) {
	for _, running := range []bool{false, true} {
		withAndWithoutARemote(t, func(t *testing.T, n *node, log string) {
			n.remove("bucket", "later")
			n.configure("bucket", func(s *model.Settings) { s.Versioning = model.Suspended })
			commits := func() (all [][]byte) {
				l, err := n.ledger.Logs.Log(n.bucket("bucket").volume.ID)
				n.check(err)
				for c, err := range l.Read(1) {
					n.check(err)
					all = append(all, c.Data)
				}
				return all
			}
			before := commits()
			n.restart() // The redo file would mend the latest commits.
			if n.damageText(log, "damaged"); !running {
				n.restart()
			}
			n.discard(false, "whole again up to LSN 6")
			if !slices.EqualFunc(commits(), before, bytes.Equal) {
				t.Fatal("the commits are not what they were")
			}
			for _, reader := range n.readers() {
				reader.expect("bucket", "damaged", "damaged")
				reader.expect("bucket--at-4", "later", "later")
			}
		})
	}
}

func TestForksOfDiscardedCommitsKeepTheirOwnWrites(t *testing.T) {
	withAndWithoutARemote(t, func(t *testing.T, n *node, log string) {
		n.fork("bucket", "fork")
		n.put("fork", "own", "own")
		n.fork("fork", "grandchild")
		n.halt()
		n.damageText(log, "damaged")
		n.loseIndex()
		n.start()
		n.discard(true, "inherited from them: fork, grandchild")
		n.put("bucket", "new", "the parent's")
		for _, reader := range n.readers() {
			for _, fork := range []string{"fork", "grandchild"} {
				for key, want := range map[string]string{"sound": "sound", "damaged": absent, "own": "own", "new": absent} {
					reader.expect(fork, key, want)
				}
				if totals := reader.bucket(fork).volume.Head().Totals; totals.Objects != 2 || totals.Bytes != 8 {
					t.Errorf("%s counts %+v", fork, totals)
				}
			}
		}
	})
}

// shortParent returns a halted gateway whose bucket has lost, without a trace, the commit that a fork was made of.
func shortParent(t *testing.T) *node {
	n := filled(t, 1)
	file := n.logOf("bucket") + "/0000000000000000"
	shorter, err := disk.ReadFile(n.disk, file)
	n.check(err)
	n.put("bucket", "lost", "lost")
	n.fork("bucket", "fork")
	n.halt()
	n.check(disk.WriteFile(n.disk, file, shorter))
	n.loseIndex()
	return n
}

func TestALogThatEndsBeforeAForksPointTakesNoCommit(t *testing.T) {
	n := shortParent(t)
	n.start()
	_, err := n.tryPut("bucket", Put{Key: "new"}, "the parent's")
	expectKind(t, err, fault.Corrupt)
	n.discard(true, "at LSN 3 was given up", "inherited from them: fork")
	n.put("bucket", "new", "the parent's")
	n.expect("fork", "new", absent)
	n.expect("fork", "0", "value 0")
}

func TestDiscardingGivesUpABucketOfWhichNothingIsLeft(t *testing.T) {
	withAndWithoutARemote(t, func(t *testing.T, n *node, _ string) {
		n.create("lost", "")
		n.put("lost", "k", "v")
		log := n.logOf("lost")
		n.halt()
		n.damageText(log, "create")
		n.loseIndex()
		n.start()
		n.discard(true, "the bucket was given up")
		n.create("lost", "")
		n.prune()
	})
}

func TestDiscardingGoesOnFromAnImage(t *testing.T) {
	for _, text := range []string{"GRVL", "GRVD"} {
		n := filled(t, 3)
		n.retain("bucket", "none")
		n.prune()
		n.put("bucket", "after", "after")
		log, images := n.logOf("bucket"), n.imageLogOf("bucket")
		n.halt()
		if text == "GRVD" {
			n.damageText(images, text)
		} else {
			n.check(disk.WriteFile(n.disk, log+"/0000000000000000", make([]byte, 512)))
		}
		n.start()
		n.discard(false, "kept in")
		for _, reader := range n.readers() {
			reader.expect("bucket", "2", "value 2")
			reader.expect("bucket", "after", "after")
		}
	}
}

func TestDiscardingRecordsWarnsOfRevokedKeys(t *testing.T) {
	n := filled(t, 1)
	for _, name := range []string{"sound", "damaged"} {
		n.check(n.Records().Update(t.Context(), tester, func(tx model.RecordTx) error { tx.Put(name, []byte("v")); return nil }))
	}
	log := "/data/logs/" + n.ledger.System.ID.String()
	n.halt()
	n.damageText(log, "damaged")
	n.loseIndex()
	n.start()
	n.discard(true, "revoked")
	if value, err := n.Records().Get("sound"); err != nil || string(value) != "v" {
		t.Errorf("the sound record is %q, %v", value, err)
	}
	n.prune()
}

func TestPowerLossAtEveryStepOfADiscard(t *testing.T) {
	n := filled(t, 1)
	n.put("bucket", "damaged", "damaged")
	log := n.logOf("bucket")
	n.halt()
	n.damageText(log, "damaged")
	cuts := cutsOf(n, nil, func() { n.discard(false) })
	for _, c := range cuts {
		n.resume(c)
		n.verify(discardHere)
		n.expectDamage(checkHere)
		n.expect("bucket", "damaged", "damaged")
	}
	if len(cuts) < 5 {
		t.Errorf("there were only %d cuts", len(cuts))
	}
}

func TestRefusedDiscardsChangeNothing(t *testing.T) {
	n := filled(t, 1)
	for _, options := range []model.VerifyOptions{{DiscardDamaged: true}, {DiscardDamaged: true, Repair: true, Remote: true}} {
		_, err := n.Verify(t.Context(), options, nil)
		expectKind(t, err, fault.Invalid)
	}
	n.fork("bucket", "fork")
	log := n.logOf("bucket")
	n.halt()
	undo := n.damageText(log, "create")
	n.loseIndex()
	n.start()
	before := folder(t, n.disk, log)
	n.expectDamage(discardHere, "log")
	if !maps.EqualFunc(before, folder(t, n.disk, log), bytes.Equal) {
		t.Error("the log was changed")
	}
	n.halt()
	undo()
	n.start()
	n.expect("fork", "0", "value 0")
}
