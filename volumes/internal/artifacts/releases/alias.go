package releases

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/objects/frozen"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Mover refuses either end of a move. The commit is judged anyway; asking first keeps a reply from telling what the author may not know.
type Mover func(model.MovesAlias) error

// AskToLeave asks whether an alias may be taken from its release.
func AskToLeave(view *volume.View, alias *names.Name, may Mover) error {
	move := model.MovesAlias{Name: alias.Name, Prefix: alias.Prefix}
	if r, err := Of(view, frozen.Set(alias.Set)); err == nil {
		move.Prefix = r.Prefix // An alias of format 1 does not say it.
	} else if !errors.Is(err, fault.NoPoint) {
		return err
	}
	return may(move)
}

// SetAlias points an alias at a release. expect, unless nil, is the name or id of
// the release that it must lead to now, or "" if it must not exist. An id is a hash of
// content, so one that the guard refuses is neither shown nor confirmed.
// trust, unless empty, replaces the keys that the alias trusts.
func SetAlias(tx *volume.Tx, name, selector string, expect *string, trust []release.Hash, guard Guard, may Mover) (*model.Alias, error) {
	old, err := alias(tx, name, expect, guard, may)
	if err != nil {
		return nil, err
	}
	all, err := All(&tx.View)
	if err != nil {
		return nil, err
	}
	r, err := all.Find(selector, func(r *model.Release) error {
		if err := may(model.MovesAlias{Name: name, Prefix: r.Prefix}); err != nil || selector == r.Name || selector == r.Ref || slices.Contains(r.Aliases, selector) {
			return err
		}
		return guard(r)
	})
	if err != nil {
		return nil, err
	}
	trust = slices.Compact(slices.SortedFunc(slices.Values(trust), func(a, b release.Hash) int { return bytes.Compare(a[:], b[:]) }))
	if len(trust) > release.MaxSignatures {
		return nil, fault.TooLarge.Errorf("an alias may trust %d keys", release.MaxSignatures)
	} else if len(trust) == 0 && old != nil {
		trust = old.Trust
	}
	made := &model.Alias{Name: name, Release: r.Name, Trust: trust}
	if guard(&r.Release) == nil {
		made.ID = r.ID
	}
	if old == nil || old.Set != string(r.Set) || !slices.Equal(old.Trust, trust) {
		err = names.Put(tx, &names.Name{Name: name, Kind: names.Alias, Set: string(r.Set), Target: r.Name, ID: r.ID, Prefix: r.Prefix, Trust: trust})
	}
	return made, err
}

// RemoveAlias removes an alias; expect is as for SetAlias.
func RemoveAlias(tx *volume.Tx, name string, expect *string, guard Guard, may Mover) (*model.Alias, error) {
	old, err := alias(tx, name, expect, guard, may)
	if old == nil {
		return nil, cmp.Or(err, fault.NoPoint.Errorf("the bucket has no alias %q; see grove alias list", name))
	}
	names.Delete(tx, name)
	return &model.Alias{Name: name, Release: old.Target}, nil
}

// alias returns the alias of this name, or nil, if it is as expected.
func alias(tx *volume.Tx, name string, expect *string, guard Guard, may Mover) (*names.Name, error) {
	old, err := names.Get(&tx.View, name)
	if old != nil && old.Kind == names.Alias {
		err = AskToLeave(&tx.View, old, may)
	}
	switch err = cmp.Or(err, model.CheckName(name)); {
	case err != nil:
		return nil, err
	case old != nil && old.Kind != names.Alias:
		return nil, fault.Conflict.Errorf("the name %s is not an alias: the %s of that name has it", name, old.Kind)
	case expect == nil, old == nil && *expect == "":
		return old, nil
	case old == nil:
		return nil, fault.Precondition.Errorf("the alias %s does not exist, but was expected to lead to %.200q", name, *expect)
	case *expect == "":
		return nil, fault.Precondition.Errorf("the alias %s was expected not to exist, but leads to %s", name, old.Target)
	case model.Spell(*expect) == model.Spell(old.Target):
		return old, nil
	}
	if id, notID := release.ParseHash(*expect); notID == nil {
		if r, err := Of(&tx.View, frozen.Set(old.Set)); err != nil {
			return nil, err
		} else if err := guard(&r.Release); err != nil {
			return nil, err
		} else if r.ID == id {
			return old, nil
		}
	}
	return nil, fault.Precondition.Errorf("the alias %s leads to %s, not to %.200q as expected", name, old.Target, *expect)
}
