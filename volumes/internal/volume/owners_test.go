package volume_test

import (
	"errors"
	"testing"

	"github.com/grove/grove/volumes/internal/registry/foldertest"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

func TestAGroupLeavesOutTheRequestThatFails(t *testing.T) {
	v, refusal := foldertest.Begin(t, foldertest.Open(t, nil), "bkt", nil), errors.New("refused")
	failing := volume.Request{Run: func(tx *volume.Tx) error { return errors.Join(foldertest.Putting("b", "half").Run(tx), refusal) }}
	var group []*volume.Pending
	for _, r := range []volume.Request{foldertest.Putting("a", "1"), failing, foldertest.Putting("c", "3")} {
		group = append(group, &volume.Pending{Request: r, Context: t.Context()})
	}
	foldertest.Check(t, v.Writer.Append(group, nil))
	if group[0].LSN != 2 || !errors.Is(group[1].Err, refusal) || group[2].LSN != 3 {
		t.Errorf("the outcomes are LSN %d, %v and LSN %d", group[0].LSN, group[1].Err, group[2].LSN)
	}
	foldertest.Want(t, v, "a=1 c=3 ")
}

func TestARewindUndoesRowsAndRetiresTheirVersionIDs(t *testing.T) {
	v := foldertest.Begin(t, foldertest.Open(t, nil), "bkt", nil)
	for _, r := range []volume.Request{foldertest.Putting("a", "1"), foldertest.Putting("a", "2"), foldertest.Putting("b", "2")} {
		foldertest.Check(t, v.Writer.CommitHere(r))
	}
	tag, epoch := v.Writer.Tag(), v.Epoch()
	foldertest.Check(t, v.Loader.Rewind(t.Context(), 2))
	if foldertest.Want(t, v, "a=1 "); v.Log().Tip() != 2 || v.Writer.Tag() == tag || v.Epoch() == epoch {
		t.Errorf("the log ends at %d, and the tag or the epoch stayed", v.Log().Tip())
	}
}

func TestAnImageStandsInForTheCommitsThatItCovers(t *testing.T) {
	reg := foldertest.Open(t, nil)
	v, hold := foldertest.Begin(t, reg, "bkt", nil), reg.Segments.NewHold()
	defer hold.Release()
	foldertest.Check(t, v.Writer.CommitHere(foldertest.Putting("a", "imaged")))
	made, err := v.Images.Make(t.Context(), hold, 2)
	foldertest.Check(t, errors.Join(err, v.Images.Note(made), v.Log().DropThroughHash(2, made.Hash), v.Writer.CommitHere(foldertest.Putting("b", "logged"))))
	foldertest.Check(t, errors.Join(reg.Index.Clear(t.Context()), reg.Reload(t.Context(), v)))
	foldertest.Want(t, v, "a=imaged b=logged ")
}

func TestADeletedVolumeIsNeededWhileAForkReadsThroughIt(t *testing.T) {
	reg := foldertest.Open(t, nil)
	parent := foldertest.Begin(t, reg, "parent", nil)
	fork, deletion := foldertest.Begin(t, reg, "fork", parent), volume.Request{Op: commit.OpDestroy, Run: (*volume.Tx).Destroy}
	if foldertest.Check(t, parent.Writer.CommitHere(volume.Request{Op: commit.OpDestroy, Run: (*volume.Tx).Abandon})); !parent.Needed() {
		t.Error("the parent of a live fork is not needed")
	}
	if foldertest.Check(t, fork.Writer.CommitHere(deletion)); !parent.Needed() {
		t.Error("the parent of a kept fork is not needed")
	}
	if foldertest.Check(t, fork.Writer.CommitHere(volume.Request{Op: commit.OpDestroy, Run: (*volume.Tx).Abandon})); parent.Needed() {
		t.Error("the parent of a fork that is gone is needed")
	}
}
