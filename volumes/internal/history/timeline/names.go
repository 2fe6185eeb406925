package timeline

import (
	"cmp"
	"errors"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/objects/frozen"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/rows/commit"
)

// readName adds what a commit did to a name, if that led or leads into the selection. It adds nothing of a name whose rows were pruned.
func (t Timeline) readName(e *entry, row commit.Change, selection model.Selection, judge model.Judge) error {
	before, err := t.nameAt(e.LSN-1, row.Name)
	if err != nil {
		return err
	}
	after, err := t.nameAt(e.LSN, row.Name)
	either := cmp.Or(after, before)
	if either == nil || err != nil {
		return err
	}
	selected := false
	target := func(n *names.Name) *model.NameTarget {
		if n == nil {
			return nil
		}
		if judge != nil && judge.Allow(t.View.Head.Settings, reading(n)) != nil {
			e.withheld = true
			return nil
		}
		selected = selected || selection.Has(n.Prefix)
		if n.Kind == names.Release {
			n.Target = n.Name
		}
		return &model.NameTarget{Release: n.Target, ID: n.ID, Prefix: n.Prefix, LSN: n.LSN, Domain: n.Domain}
	}
	change := model.NameChange{Kind: either.Kind, Name: either.Name, Action: model.NameMoved, From: target(before), To: target(after)}
	switch {
	case before == nil:
		change.Action = model.NameBound
	case after == nil:
		change.Action = model.NameRemoved
	case after.Kind == names.Release:
		change.Action = model.NamePromoted
	}
	if selected {
		e.names = append(e.names, change)
	}
	return nil
}

func reading(n *names.Name) model.Effect {
	if n.Kind == names.Anchor {
		return model.ReadsAnchor{Key: n.Key}
	}
	return model.ReadsRelease{Release: &model.Release{Name: n.Target, ID: n.ID, Prefix: n.Prefix}}
}

// nameAt returns a name as an LSN left it, or nil. What a row of format 1 lacks comes from the release's own, while that is there.
func (t Timeline) nameAt(lsn uint64, name string) (*names.Name, error) {
	view := t.View.AtUnchecked(lsn)
	n, err := names.Get(view, name)
	if n == nil || n.Kind == names.Anchor || n.ID != (release.Hash{}) {
		return n, err
	}
	r, err := t.Release(view, frozen.Set(n.Set))
	if err == nil {
		n.ID, n.Prefix = r.ID, r.Prefix
	} else if !errors.Is(err, fault.NoPoint) {
		return nil, err
	}
	return n, nil
}

// keepAliases drops all names but the aliases, or but one of them, and reports whether any is left.
func (e *entry) keepAliases(only string) bool {
	e.names = slices.DeleteFunc(e.names, func(c model.NameChange) bool { return c.Kind != model.AliasName || only != "" && c.Name != only })
	return len(e.names) > 0
}
