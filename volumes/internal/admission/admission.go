// Package admission is the one check that every commit passes, whoever made it.
// It judges the rows that the commit would store, not the request behind them.
package admission

import (
	"cmp"
	"errors"
	"maps"
	"reflect"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/admission/budget"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/rows/record"
	"github.com/grove/grove/volumes/internal/volume"
)

// Check refuses a commit that does what its author may not, whose settings are not legal, that breaks a lock, a release or a budget, or whose content is not held.
func Check(tx *volume.Tx) error {
	if err := checkEffects(tx); err != nil {
		return err
	}
	if err := checkSettings(tx); err != nil {
		return err
	}
	if err := checkLocks(tx); err != nil {
		return err
	}
	if err := checkDomains(tx); err != nil {
		return err
	}
	if err := checkReleases(tx); err != nil {
		return err
	}
	if err := budget.Check(tx); err != nil {
		return err
	}
	return checkContent(tx)
}

func checkSettings(tx *volume.Tx) error {
	if !slices.ContainsFunc(tx.Commit.Changes, func(c commit.Change) bool { return c.Table == commit.Settings }) {
		return nil
	}
	switch next, err := tx.NewSettings(); {
	case err != nil:
		return err
	case tx.Head.Settings.Versioning != "" && next.Versioning == "":
		return fault.BucketState.Errorf("versioning can be suspended, but not turned off")
	case tx.Head.Settings.ObjectLock.Enabled && !next.ObjectLock.Enabled:
		return fault.BucketState.Errorf("Object Lock cannot be turned off")
	case lacksVersioning(next) && !lacksVersioning(tx.Head.Settings): // Format 1 could come to that.
		return fault.BucketState.Errorf("Object Lock needs versioning to be enabled")
	}
	return nil
}

func lacksVersioning(s *model.Settings) bool {
	return s.ObjectLock.Enabled && s.Versioning != model.Enabled
}

func checkLocks(tx *volume.Tx) error {
	if !tx.Head.Settings.ObjectLock.Enabled {
		if locks, err := writesLocks(tx); !locks {
			return err // The common case looks nothing up.
		}
	}
	return objects.Read(tx.Before()).EachEdit(tx.Commit.Changes, func(e objects.Edit) (err error) {
		for _, old := range e.Was {
			if e.Now.Find(old.ID) == nil {
				err = errors.Join(err, old.CheckRemoval(tx.Clock, tx.BypassesGovernance))
			}
		}
		for _, o := range e.Now {
			err = errors.Join(err, checkLock(tx, e.Was.Find(o.ID), o))
		}
		return err
	})
}

func writesLocks(tx *volume.Tx) (bool, error) {
	for _, change := range tx.Commit.Changes {
		if holdsObject(change) {
			if o, err := (record.Place{}).Decode(change.Name, change.Value); err != nil || o.Retention.Mode != "" || o.LegalHold != "" {
				return err == nil, err
			}
		}
	}
	return false, nil
}

func holdsObject(change commit.Change) bool {
	return (change.Table == commit.Objects || change.Table == commit.Noncurrent) && len(change.Value) > 0 && !change.Base
}

// checkLock judges the lock of a version that is written. old is nil if the version is new.
func checkLock(tx *volume.Tx, old, o *model.Object) error {
	switch {
	case old != nil && old.Retention == o.Retention && old.LegalHold == o.LegalHold:
		return nil
	case old != nil:
		if err := old.Retention.CheckChange(o.Retention, tx.Clock, tx.BypassesGovernance); err != nil {
			return err
		}
	case !o.DeleteMarker && o.Retention.Mode == "" && tx.Head.Settings.ObjectLock.Mode != "":
		return fault.BucketState.Errorf("a new version of %q must have the bucket's default retention", o.Key)
	}
	return objects.Write(tx).CheckLockable(o.Attributes)
}

// checkContent passes over a version that only moves within its stack, and over a
// fork's copy of what it inherits: neither promises anything new of the bytes.
func checkContent(tx *volume.Tx) error {
	for _, change := range tx.Commit.Changes {
		for ref := range change.Table.Contents(change.Value) {
			if change.Base || tx.Holds(ref) {
				continue
			}
			old, o, err := rewritten(tx, change)
			switch {
			case err != nil:
			case old == nil:
				err = tx.Keep(ref)
			case !tx.OnRemote() && !reflect.DeepEqual(old.Attributes, o.Attributes):
				// Another gateway may remove and collect the version before it hears of this.
				err = tx.Keep(ref)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// rewritten returns the version that a change writes, before and after, if it is not a new one.
func rewritten(tx *volume.Tx, change commit.Change) (old, o *model.Object, err error) {
	if !holdsObject(change) {
		return nil, nil, nil
	}
	before := objects.Read(tx.Before())
	if o, err = before.Decode(change.Key, change.Value); err != nil || o.ID == tx.VersionID() {
		return nil, nil, err
	}
	old, err = before.Exactly(o.Key, o.ID)
	return old, o, err
}

// checkReleases refuses to leave an alias without a release that it trusts, or a release without one that it imports, in its own domain or a later one.
func checkReleases(tx *volume.Tx) error {
	var changed map[string]bool
	for _, change := range tx.Commit.Changes {
		if change.Table == commit.Names || change.Table == commit.Releases {
			if changed == nil {
				changed = map[string]bool{}
			}
			changed[change.Name] = true
		}
	}
	if changed == nil {
		return nil
	}
	all, err := releases.All(&tx.View)
	if err != nil {
		return err
	}
	sets, domains := map[string]*releases.Record{}, map[release.Hash]release.Domain{}
	for _, r := range all {
		sets[string(r.Set)], domains[r.ID] = r, max(domains[r.ID], r.Domain)
	}
	wasChanged := func(id release.Hash) bool {
		return slices.ContainsFunc(slices.Collect(maps.Keys(changed)), func(set string) bool { return releases.IsSetOf(set, id) })
	}
	for _, r := range all {
		for _, wanted := range r.Imports {
			switch domain, present := domains[wanted.ID]; {
			case present && domain >= r.Domain, !changed[string(r.Set)] && !wasChanged(wanted.ID):
			case !present:
				return fault.BucketState.Errorf("the release %s imports one that the bucket does not have", cmp.Or(r.Name, r.ID.String()))
			default:
				return fault.BucketState.Errorf("the release %s is %s, so its import %s must be too", cmp.Or(r.Name, r.ID.String()), r.Domain, wanted.Name)
			}
		}
	}
	named, err := names.All(&tx.View)
	for _, n := range named {
		switch r := sets[n.Set]; {
		case err != nil, n.Kind != names.Alias, !changed[n.Name] && !changed[n.Set]:
		case r == nil:
			err = fault.BucketState.Errorf("the alias %s leads to the release %s, which the bucket does not have", n.Name, n.Target)
		case len(n.Trust) > 0 && !r.Signatures.ByAny(n.Trust...):
			err = fault.BucketState.Errorf("the alias %s accepts only releases that are certified by a key that it trusts, and %s is not", n.Name, n.Target)
		}
	}
	return err
}
