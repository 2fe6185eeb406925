// Package rewrite changes many keys in one commit by referring to content that
// is already stored: rollbacks, undeletions, renamings and transactions. Every key goes the
// way of a plain write, so versioning and Object Lock apply as they do to those.
package rewrite

import (
	"hash"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/history/changes"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/volume"
)

// An Editor changes keys and keeps count. Without a Tx it only counts, for a dry run.
type Editor struct {
	// Tip shows the bucket as it was before any of the Editor's changes.
	Tip     changes.Tree
	Tx      *volume.Tx
	Outcome model.Outcome

	judge       model.Judge
	fingerprint hash.Hash // nil unless one is asked for
}

// Rehearse returns an Editor that changes nothing.
func Rehearse(tip *volume.View, judge model.Judge) *Editor {
	return &Editor{Tip: changes.Tree{View: tip}, judge: judge}
}

// Edit returns an Editor of a commit. List keys before changing any.
func Edit(tx *volume.Tx) (*Editor, error) {
	tip, err := tx.At(tx.Head.LSN)
	return &Editor{Tip: changes.Tree{View: tip}, Tx: tx, judge: tx.Judge()}, err
}

// checkLSN refuses a bucket that is not at the LSN.
func (e *Editor) checkLSN(want uint64) error {
	if head := e.Tip.View.Head; head.LSN != want {
		return fault.Precondition.Errorf("bucket %s is at LSN %d, not %d; nothing was changed", head.State.Name, head.LSN, want)
	}
	return nil
}

// countAnew is for an edit that brings content back, which is then history no longer.
func (e *Editor) countAnew() {
	if e.Tx != nil {
		e.Tx.CountsAnew = true
	}
}

// takesGrants reports whether old ACLs may come back to the bucket.
func (e *Editor) takesGrants() bool {
	block := e.Tip.View.Head.Settings.PublicAccessBlock
	return block == nil || !block.BlockPublicACLs
}

// read asks whether the author may read what the edit is about to reuse of a version of this bucket.
func (e *Editor) read(o *model.Object, through model.Through, aspects model.Aspects) error {
	reading, err := objects.Read(e.Tip.View).Reading(o, through, aspects)
	if err != nil {
		return err
	}
	return e.judge.Allow(e.Tip.View.Head.Settings, reading)
}

// Put writes o as a new version over current, which is nil if the key has no content.
func (e *Editor) Put(o, current *model.Object) error {
	kind := changes.Kind(current, o)
	if kind == "" {
		kind = model.KeyUpdated
	}
	err := model.CheckKey(o.Key)
	if err == nil && e.Tx != nil {
		err = objects.Write(e.Tx).Put(o, nil)
	}
	e.note(kind, current, o)
	return err
}

// Delete deletes the key of a current version.
func (e *Editor) Delete(current *model.Object) error {
	e.note(model.KeyDeleted, current, nil)
	if e.Tx == nil {
		return nil
	}
	deleted, err := objects.Write(e.Tx).Delete(model.Deletion{Key: current.Key})
	if err != nil {
		return err
	}
	return deleted.Err
}

func (e *Editor) note(kind model.ChangeKind, before, after *model.Object) {
	change := changes.Describe(kind, before, after)
	if e.Tx == nil && after != nil {
		change.VersionID = "" // It has none yet.
	}
	e.Outcome.Note(change)
}

// Restore gives a key what it has in another view, or no content if want is nil.
// Tags and grants alone change in place, as they do through S3. Grants to
// outsiders are carried over only if so asked, and the lock never: a new version gets the bucket's default.
func (e *Editor) Restore(want, current *model.Object, grants bool) error {
	if err := e.addToFingerprint(want, current); err != nil {
		return err
	}
	if want == nil {
		return e.Delete(current)
	}
	if changesInPlace(want, current) {
		e.note(model.KeyUpdated, current, current)
		if e.Tx == nil {
			return nil
		}
		attributes := current.Attributes
		if attributes.Tags = want.Tags; grants {
			attributes.Grants = want.Grants
		}
		return objects.Write(e.Tx).Update(current, attributes, false)
	}
	if want = unlocked(want); !grants {
		want.Grants = privateGrants(want, e.Tip.View.Head.Settings.Owner)
	}
	return e.Put(want, current)
}

// privateGrants returns those by which another account has let the bucket's owner at its object.
func privateGrants(o *model.Object, bucketOwner string) (kept []model.Grant) {
	for _, g := range o.Grants {
		if g.Account == bucketOwner && o.Owner != bucketOwner {
			kept = append(kept, g)
		}
	}
	return kept
}

func changesInPlace(want, current *model.Object) bool {
	return current != nil && changes.Kind(current, want) != model.KeyModified && changes.SameMetadata(current, want)
}

func unlocked(o *model.Object) *model.Object {
	copied := *o
	copied.Retention, copied.LegalHold = model.Retention{}, ""
	return &copied
}
