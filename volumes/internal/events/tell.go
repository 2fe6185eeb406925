package events

import (
	"bytes"
	"slices"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/history/timeline"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/rows/commit"
)

// A subject is a key or a name that a commit changed.
type subject struct {
	name   string
	isName bool
	rows   []commit.Change // of a key's versions
}

// subjectsOf returns the keys in the order of their first changes, and then the names.
func subjectsOf(c *commit.Commit) []subject {
	var keys, names []subject
	places := map[string]int{}
	for _, change := range c.Changes {
		switch {
		case change.Base || change.Table == commit.Nulls:
		case change.Table == commit.Names:
			names = append(names, subject{name: change.Name, isName: true})
		case change.Table.HoldsVersions():
			at, seen := places[change.Name]
			if !seen {
				at, places[change.Name], keys = len(keys), len(keys), append(keys, subject{name: change.Name})
			}
			keys[at].rows = append(keys[at].rows, change)
		}
	}
	return append(keys, names...)
}

// A telling works out the events of one commit.
type telling struct {
	Source
	commit *commit.Commit
	// These are nil until they are needed.
	settings *model.Settings
	names    map[string]model.NameChange
}

func (t *telling) of(s subject) ([]model.Event, error) {
	if s.isName {
		return t.ofName(s.name)
	}
	// A purged key's rows show until they are swept.
	if below, err := t.Tip.PurgedBelow(s.name); err != nil || t.commit.LSN <= below || t.commit.Op == commit.OpPurge {
		return nil, err
	}
	var events []model.Event
	rows, now := slices.Clone(s.rows), t.Tip.AtUnchecked(t.commit.LSN)
	if t.settings == nil {
		var err error
		if t.settings, err = now.Settings(); err != nil {
			return nil, err
		}
	}
	for i := range rows { // An outline has only their first bytes.
		value, err := now.Get(rows[i].Key)
		if err != nil {
			return nil, err
		}
		rows[i].Value = bytes.Clone(value)
	}
	err := objects.Read(t.Tip.AtUnchecked(t.commit.LSN-1)).EachEdit(rows, func(e objects.Edit) error {
		events = t.ofEdit(e)
		return nil
	})
	return events, err
}

func (t *telling) ofEdit(edit objects.Edit) (events []model.Event) {
	add := func(name model.EventName, o *model.Object) {
		e := model.Event{Name: name, Key: edit.Key}
		if !o.Null || t.settings.Versioning != "" {
			e.Version = o.Version()
		}
		if !o.DeleteMarker && edit.Now.Find(o.ID) != nil {
			e.Size, e.ETag = o.Size(), o.ETag.String()
		}
		events = append(events, e)
	}
	deleted, marked := model.ObjectDeleted, model.MarkerCreated
	if t.commit.Op.Expires() {
		deleted, marked = model.ObjectExpired, model.MarkerByExpiry
	}
	if len(edit.Was)+len(edit.Now) == 0 { // A deleted fork no longer shows what it had inherited.
		return []model.Event{{Name: deleted, Key: edit.Key}}
	}
	replacesNull := slices.ContainsFunc(edit.Now, func(o *model.Object) bool { return o.Null })
	for _, old := range edit.Was {
		if edit.Now.Find(old.ID) == nil && (!old.Null || !replacesNull) {
			add(deleted, old)
		}
	}
	for _, o := range edit.Now {
		switch old := edit.Was.Find(o.ID); {
		case old != nil:
			for _, name := range updates(old, o) {
				add(name, o)
			}
		case t.commit.Conflicted && !o.Latest: // It lost a clash, and must not pass for the key's newest.
		case o.DeleteMarker:
			add(marked, o)
		default:
			add(t.creation(o), o)
		}
	}
	return events
}

func (t *telling) creation(o *model.Object) model.EventName {
	switch op := t.commit.Op; {
	case op == commit.OpPutByForm:
		return model.ObjectPosted
	case slices.Contains([]commit.Op{commit.OpPutByCopy, commit.OpMerge, commit.OpRollback, commit.OpUndelete, commit.OpRevive, commit.OpRename}, op):
		return model.ObjectCopied
	case op == commit.OpPut && o.ETag.Parts > 0:
		return model.UploadCompleted
	}
	return model.ObjectPut
}

func updates(old, o *model.Object) (names []model.EventName) {
	if changed := !slices.Equal(old.Tags, o.Tags); changed && len(o.Tags) == 0 {
		names = append(names, model.TagsDeleted)
	} else if changed {
		names = append(names, model.TagsPut)
	}
	if !slices.Equal(old.Grants, o.Grants) {
		names = append(names, model.ACLPut)
	}
	if old.Retention != o.Retention {
		names = append(names, model.RetentionPut)
	}
	return names
}

func (t *telling) ofName(name string) ([]model.Event, error) {
	if t.names == nil {
		t.names = map[string]model.NameChange{}
		line := timeline.Timeline{Ledger: t.Ledger, View: t.Tip, Release: releases.Summary}
		for c, err := range line.Log(model.LogQuery{After: t.commit.LSN - 1, Before: t.commit.LSN + 1}) {
			if err != nil {
				return nil, err
			}
			for _, change := range c.Names {
				t.names[change.Name] = change
			}
		}
	}
	change := t.names[name]
	bound, removed := model.ReleaseCreated, model.ReleaseRemoved
	if change.Kind == model.AliasName {
		bound, removed = model.AliasSet, model.AliasRemoved
	} else if change.Kind != model.ReleaseName {
		return nil, nil
	}
	event := model.Event{Name: bound, Change: &change}
	switch change.Action {
	case model.NameRemoved:
		event.Name = removed
	case model.NamePromoted:
		event.Name = model.ReleasePromoted
	default:
	}
	return []model.Event{event}, nil
}
