package logs

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/memremote"
)

// cut expects to be asked about these LSNs.
func (n *node) cut(terms CutTerms, filler []byte, tip, reached uint64) {
	n.t.Helper()
	var asked [2]uint64
	terms.Keep, terms.Approve = "/kept", func(tip Commit, reached uint64) ([]byte, error) {
		asked = [2]uint64{tip.LSN, reached}
		return filler, nil
	}
	check(n.t, n.store.Cut(n.t.Context(), testID, terms))
	if asked != [2]uint64{tip, reached} {
		n.t.Fatalf("it would keep LSN %d of %d, want %d of %d", asked[0], asked[1], tip, reached)
	}
	n.repair(0)
}

func (n *node) damage(index int, text string) {
	n.t.Helper()
	n.setFile(index, flipped(n.file(index), bytes.Index(n.file(index), []byte(text))))
}

func TestCutKeepsAllBeforeTheFirstUnpublishedDamage(t *testing.T) {
	for _, restart := range []bool{false, true} {
		n := newNode(t, memremote.New(), nil)
		published, sound := commits("published", perFile+2), commits("sound", 3)
		n.add(published)
		n.publish()
		n.add(sound)
		n.add(commits("damaged", 2))
		n.add(commits("later", 2*perFile))
		n.damage(0, "published")
		n.damage(1, "published")
		n.damage(1, "damaged")
		damaged := n.file(1)
		if restart {
			n.restart()
		}
		n.cut(CutTerms{}, nil, perFile+5, 3*perFile+7)
		n.add(commits("new", 1))
		n.losePower()
		n.wantLSNs(1, perFile+2, perFile+6)
		n.wantHeld(published, sound, commits("new", 1))
		if kept, err := disk.ReadFile(n.opts.FS, "/kept/0000000000000001"); err != nil || !bytes.Equal(kept, damaged) {
			t.Fatalf("the damaged file was not kept: %v", err)
		}
	}
}

func TestCutPassesOverWhatAnImageCovers(t *testing.T) {
	n := newNode(t, nil, nil)
	n.add(commits("covered", 5))
	n.add(commits("sound", perFile-5))
	n.add(commits("damaged", 1))
	n.damage(0, "covered")
	n.damage(1, "damaged")
	wantErr(t, n.reopen(), fault.Corrupt)
	n.cut(CutTerms{Covered: 5}, nil, perFile, perFile+1)
	n.losePower()
	n.wantLSNs(6, 0, perFile)
	n.wantHeld(commits("sound", perFile-5))
}

func TestCutWithoutApprovalOrRemoteChangesNothing(t *testing.T) {
	link := memremote.NewFaulty(memremote.New(), 1)
	n := newNode(t, link, nil)
	n.add(commits("published", 1))
	n.publish()
	n.add(commits("damaged", 1))
	n.damage(0, "published")
	n.damage(0, "damaged")
	before := n.file(0)
	cut := func(answer error) error {
		return n.store.Cut(t.Context(), testID, CutTerms{Keep: "/kept", Approve: func(Commit, uint64) ([]byte, error) { return nil, answer }})
	}
	link.SetDown(true)
	wantErr(t, cut(nil), fault.Unavailable)
	link.SetDown(false)
	wantErr(t, cut(fault.Denied), fault.Denied)
	if !bytes.Equal(n.file(0), before) {
		t.Fatal("the file was changed")
	}
}

func TestPowerLossAtEveryStepOfACutOfSeveralFiles(t *testing.T) {
	n := newNode(t, nil, nil)
	kept := [][][]byte{commits("copied", 2), commits("sound", perFile)}
	for _, group := range append(kept, commits("damaged", 1), commits("later", perFile)) {
		n.add(group)
	}
	n.damage(0, "copied")
	n.damage(1, "damaged")
	const tip, reached = perFile + 2, 3*perFile + 5
	filler := []byte("filler")
	terms := CutTerms{Copied: 2, Copy: func(lsn uint64) ([]byte, error) { return fmt.Appendf(nil, "copied-%d", lsn-1), nil }, Reached: reached}

	var left []*crashdisk.Disk
	mem := n.opts.FS.(*crashdisk.Disk)
	n.opts.FS = errorfs.Wrap(mem, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileSync {
			left = append(left, mem.PowerCut(0, 0), mem.PowerCut(50, uint64(len(left))))
		}
		return nil
	}))
	n.restart()
	n.cut(terms, filler, tip, reached)
	for _, n.opts.FS = range append(left, mem.PowerCut(0, 0)) {
		err := n.reopen()
		if err == nil {
			_, err = n.held()
		}
		if errors.Is(err, fault.Corrupt) {
			check(t, n.opts.FS.RemoveAll("/kept"))
			n.cut(terms, filler, tip, reached)
			n.restart()
		}
		n.wantHeld(slices.Concat(kept...), slices.Repeat([][]byte{filler}, reached-tip))
	}
}

func TestCutDoesNotTakeOnTrustThatCommitsWerePublished(t *testing.T) {
	n := newNode(t, memremote.New(), nil)
	n.add(commits("damaged", 1))
	n.add(commits("sound", 1))
	n.damage(0, "damaged")
	wantErr(t, n.store.Cut(t.Context(), testID, CutTerms{Published: 2}), fault.Corrupt)
	n.wantLSNs(1, 0, 2)
}
