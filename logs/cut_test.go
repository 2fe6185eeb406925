package logs

import (
	"bytes"
	"testing"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/memremote"
)

// cut expects to be asked about these LSNs.
func (n *node) cut(covered, sound, reached uint64) {
	n.t.Helper()
	var asked [2]uint64
	check(n.t, n.store.Cut(n.t.Context(), testID, covered, "/kept", func(sound, reached uint64) error {
		asked = [2]uint64{sound, reached}
		return nil
	}))
	if asked != [2]uint64{sound, reached} {
		n.t.Fatalf("it would keep LSN %d of %d, want %d of %d", asked[0], asked[1], sound, reached)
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
		n.cut(0, perFile+5, 3*perFile+7)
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
	n.cut(5, perFile, perFile+1)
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
	wantErr(t, n.store.Cut(t.Context(), testID, 0, "/kept", func(_, _ uint64) error { return fault.Denied }), fault.Denied)
	link.SetDown(true)
	wantErr(t, n.store.Cut(t.Context(), testID, 0, "/kept", func(_, _ uint64) error { return nil }), fault.Unavailable)
	if !bytes.Equal(n.file(0), before) {
		t.Fatal("the file was changed")
	}
}
