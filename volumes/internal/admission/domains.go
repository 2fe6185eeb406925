package admission

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/objects/frozen"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// checkDomains lets a release move only forward, and refuses to take its row, its name, a file or an import from one that must be kept.
func checkDomains(tx *volume.Tx) (err error) {
	if tx.Commit.Op == commit.OpSetAside && tx.Head.State.Aside != nil {
		return nil // A branch ends only once its bucket has all that it had.
	}
	var lastSet string
	for _, change := range tx.Commit.Changes {
		switch change.Table {
		case commit.Releases:
			err = checkAdvance(tx, frozen.Set(change.Name))
		case commit.Names:
			err = checkNameStays(tx, change.Name)
		case commit.Frozen:
			if set, _, _ := strings.Cut(change.Name, "/"); set != lastSet {
				lastSet, err = set, checkUnkept(tx, frozen.Set(set))
			}
		default:
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// releaseOf returns nil for a set that is no release's.
func releaseOf(view *volume.View, set frozen.Set) (*releases.Record, error) {
	r, err := releases.Of(view, set)
	if errors.Is(err, fault.NoPoint) {
		return nil, nil
	}
	return r, err
}

func beforeAndAfter(tx *volume.Tx, set frozen.Set) (old, r *releases.Record, err error) {
	if old, err = releaseOf(tx.Before(), set); err == nil {
		r, err = releaseOf(&tx.View, set)
	}
	return old, r, err
}

func checkUnkept(tx *volume.Tx, set frozen.Set) error {
	old, err := releaseOf(tx.Before(), set)
	if old == nil {
		return err
	}
	return old.CheckUnkept(tx)
}

func checkAdvance(tx *volume.Tx, set frozen.Set) error {
	old, r, err := beforeAndAfter(tx, set)
	switch {
	case old == nil || err != nil:
		return err
	case r == nil:
		return checkRemoval(tx, old)
	case r.KeptUntil(tx.Head).Before(old.KeptUntil(tx.Head)):
		err = old.CheckUnkept(tx)
	}
	if r.Domain < old.Domain || old.Domain > release.Internal && r.Receipts != old.Receipts || !r.Signatures.Cover(old.Signatures) {
		return fault.BucketState.Errorf("the release %s is %s, and keeps its domain, its receipts and its signatures", old.Name, old.Domain)
	}
	return err
}

func checkRemoval(tx *volume.Tx, old *releases.Record) error {
	if err := old.CheckUnkept(tx); err != nil || old.Domain != release.Certified {
		return err
	}
	all, err := releases.All(&tx.View)
	return cmp.Or(err, append(all, old).CheckImportersUnkept(tx, old))
}

func checkNameStays(tx *volume.Tx, name string) error {
	old, err := names.Get(tx.Before(), name)
	if old == nil || old.Kind != names.Release || err != nil {
		return err
	}
	if n, err := names.Get(&tx.View, name); err != nil || n != nil && n.Kind == old.Kind && n.Set == old.Set {
		return err
	}
	return checkUnkept(tx, frozen.Set(old.Set))
}

// ofRelease judges a promotion. A new release shows through its name, and binds the store to nothing whatever its domain.
func (e effects) ofRelease(set frozen.Set) error {
	old, r, err := beforeAndAfter(e.tx, set)
	if r == nil || err != nil || old == nil && r.KeepUntil.IsZero() {
		return err
	}
	return e.allow(model.PromotesRelease{Prefix: r.Prefix, To: r.Domain})
}

// ofTrust judges a change of the keys that an alias trusts. Either name may be nil.
func (e effects) ofTrust(old, n *names.Name) error {
	if none := new(names.Name); slices.Equal(cmp.Or(old, none).Trust, cmp.Or(n, none).Trust) {
		return nil
	}
	return e.allow(model.GuardsAlias{})
}
