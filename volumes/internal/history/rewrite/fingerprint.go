package rewrite

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/rows/commit"
)

// Fingerprinted returns an edit whose dry run gives a fingerprint of the keys that it restores or moves,
// and which fails unless that is the wanted one. An empty one is no condition.
func Fingerprinted(dryRun bool, want string, edit func(*Editor) error) func(*Editor) error {
	if !dryRun && want == "" {
		return edit
	}
	return func(e *Editor) error {
		const length = 16
		state := e.Tip.View.Head.State
		e.fingerprint = sha256.New()
		fmt.Fprintln(e.fingerprint, e.Tip.View.Point().Log, state.Deleted)
		if err := edit(e); err != nil {
			return err
		}
		got := hex.EncodeToString(e.fingerprint.Sum(nil)[:length])
		if want != "" && got != want {
			return fault.Precondition.Errorf("this would no longer do to bucket %s what its dry run showed; nothing was changed", state.Name)
		}
		if dryRun {
			e.Outcome.Fingerprint = got
		}
		return nil
	}
}

// addToFingerprint covers which version takes the place of which, and when the key was last written, since
// tags change in place. It leaves out content and tags, as a hash would confirm a guess at them.
func (e *Editor) addToFingerprint(want, current *model.Object) error {
	if e.fingerprint == nil {
		return nil
	}
	var key string
	var ids [2]model.VersionID
	for i, o := range []*model.Object{want, current} {
		if o != nil {
			key, ids[i] = o.Key, o.ID
		}
	}
	written, err := e.lastWritten(key)
	fmt.Fprintf(e.fingerprint, "%q %v %d\n", key, ids, written)
	return err
}

// lastWritten returns the LSN of the last commit that changed a key's current version, or 0 if none of this bucket did.
func (e *Editor) lastWritten(key string) (uint64, error) {
	tip := e.Tip.View
	for revision, err := range tip.Rows.Revisions(tip.Point().Log, commit.Objects, key+"\x00") {
		if err != nil || revision.LSN <= tip.Point().LSN {
			return revision.LSN, err
		}
	}
	return 0, nil
}
