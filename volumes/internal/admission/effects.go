package admission

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/objects/frozen"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/objects/uploads"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// checkEffects asks the author's judge about all that the commit's rows amount to. The first refusal ends it.
func checkEffects(tx *volume.Tx) error {
	judge, bucket := tx.Judge(), tx.Head.Settings
	if judge == nil {
		return errors.New("bug: the author of the commit has no judge")
	}
	if judge.Trusts(bucket) {
		return nil
	}
	e := effects{tx: tx, before: tx.Before(), allow: func(effect model.Effect) error { return judge.Allow(bucket, effect) }}
	switch op := tx.Commit.Op; {
	case op == commit.OpDestroy:
		return e.allow(model.DeletesBucket{}) // It is empty.
	case op == commit.OpRevive:
		return e.ofRevival()
	case tx.Head.State.Deleted && op != commit.OpPurge:
		return e.allow(model.ForgetsBucket{})
	}
	if err := objects.Read(e.before).EachEdit(tx.Commit.Changes, e.ofKey); err != nil {
		return err
	}
	for _, change := range tx.Commit.Changes {
		if err := e.ofRow(change); err != nil {
			return err
		}
	}
	return nil
}

type effects struct {
	tx     *volume.Tx
	before *volume.View
	allow  func(model.Effect) error
}

// ofRevival does not look at the keys: nobody could lift a Deny of them while the bucket is deleted.
func (e effects) ofRevival() error {
	state, err := e.tx.State()
	if err != nil {
		return err
	}
	return e.allow(model.UndeletesBucket{As: state.Name})
}

func (e effects) ofKey(edit objects.Edit) (err error) {
	now, replacesNull := e.tx.Clock, false
	for _, o := range edit.Now {
		old := edit.Was.Find(o.ID)
		if old == nil && !o.Arrived.IsZero() || old != nil && !old.Modified.Equal(o.Modified) {
			if err := e.allow(model.DatesVersion{Key: o.Key}); err != nil {
				return err
			}
		}
		switch {
		case old == nil && o.DeleteMarker:
			replacesNull, err = o.Null, e.allow(model.DeletesKey{Key: o.Key})
		case old == nil:
			replacesNull, err = o.Null, e.ofPut(o)
		case !reflect.DeepEqual(old.Attributes, o.Attributes):
			err = e.allow(model.UpdatesVersion{Old: old, New: o, Overrides: old.Retention.CheckChange(o.Retention, now, false) != nil})
		}
		if err != nil {
			return err
		}
	}
	for _, old := range edit.Was {
		switch {
		case edit.Now.Find(old.ID) != nil, old.Null && replacesNull:
		case e.tx.Head.Settings.Versioning == "":
			err = e.allow(model.DeletesKey{Key: old.Key})
		default:
			err = e.allow(model.RemovesVersion{Object: old, Overrides: old.CheckRemoval(now, false) != nil})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e effects) ofPut(o *model.Object) error {
	if byDefault := e.tx.Head.Settings.ObjectLock.Default(e.tx.Now); o.Retention.Mode == byDefault.Mode && o.Retention.Until.Equal(byDefault.Until) {
		o.Retention = model.Retention{}
	}
	return e.allow(model.PutsVersion{Object: o, Completes: len(o.Parts) > 0 && e.completes(o.Key)})
}

// completes reports whether the commit is the completion of an upload to the key.
func (e effects) completes(key string) bool {
	changes := e.tx.Commit.Changes
	return e.tx.Commit.Op == commit.OpPut &&
		slices.ContainsFunc(changes, func(c commit.Change) bool { return c.Table == commit.Uploads && c.Name == key && len(c.Value) == 0 })
}

// ofRow lists every table, so that a new one cannot pass unjudged.
func (e effects) ofRow(change commit.Change) error {
	switch change.Table {
	case commit.Objects, commit.Markers, commit.Noncurrent, commit.Nulls: // See ofKey.
	case commit.Parts, commit.Frozen: // They show only through an upload or a name.
	case commit.Releases:
		return e.ofRelease(frozen.Set(change.Name))
	case commit.Merges, commit.Records, commit.Condemned: // No request shows them as part of a bucket.
	case commit.Settings:
		return e.ofSetting(change.Name)
	case commit.Purges:
		return e.allow(model.PurgesKey{Key: change.Name})
	case commit.State:
		if e.tx.Commit.Op != commit.OpPurge {
			return e.allow(model.ForgetsPoints{})
		}
	case commit.Uploads:
		return e.ofUpload(change)
	case commit.Names:
		return e.ofName(change.Name)
	default:
		return fmt.Errorf("bug: the effects of table %d are unknown", change.Table)
	}
	return nil
}

func (e effects) ofSetting(name string) error {
	switch err := e.allow(model.ChangesSetting{Name: name}); {
	case err != nil:
		return err
	case name == "budget":
		return e.ofBudget()
	case name == volume.NotificationsRow:
		return e.ofNotifications()
	}
	return nil
}

// ofNotifications takes each new rule for a reading of all that it can tell.
func (e effects) ofNotifications() error {
	next, err := e.tx.NewSettings()
	for i := 0; err == nil && i < len(next.Notifications); i++ {
		rule := next.Notifications[i]
		if !slices.ContainsFunc(e.tx.Head.Settings.Notifications, func(old model.Notification) bool { return reflect.DeepEqual(old, rule) }) {
			err = e.allow(model.ReadsEvents{Prefix: rule.Prefix(), Names: slices.ContainsFunc(rule.Events, model.EventName.IsGroves)})
		}
	}
	return err
}

// ofBudget takes one that evicts for all that it amounts to: a retention of none, prunes, and a rule that expires objects.
func (e effects) ofBudget() error {
	next, err := e.tx.NewSettings()
	if err != nil || !next.Budget.Evict {
		return err
	}
	return cmp.Or(e.allow(model.ChangesSetting{Name: "history"}), e.allow(model.ForgetsPoints{}), e.allow(model.ChangesSetting{Name: "lifecycle"}))
}

func (e effects) ofUpload(change commit.Change) error {
	if len(change.Value) > 0 {
		u, err := uploads.Find(&e.tx.View, change.Name, change.Sub)
		if err != nil {
			return err
		}
		return e.allow(model.BeginsUpload{Upload: u})
	}
	u, err := uploads.Find(e.before, change.Name, change.Sub)
	if err != nil || e.completes(change.Name) {
		return err
	}
	return e.allow(model.AbortsUpload{Upload: u})
}

func (e effects) ofName(name string) error {
	old, err := names.Get(e.before, name)
	if old != nil && old.Kind == names.Alias {
		err = releases.AskToLeave(e.before, old, func(move model.MovesAlias) error { return e.allow(move) })
	}
	if err != nil {
		return err
	}
	n, err := names.Get(&e.tx.View, name)
	if err == nil {
		err = e.ofTrust(old, n)
	}
	if n == nil && err == nil && old != nil {
		return e.allow(model.UnbindsName{Name: name, Kind: old.Kind})
	}
	if n == nil || err != nil {
		return err
	}
	if old != nil && old.Kind == names.Release && n.Kind == old.Kind && n.Set == old.Set {
		return nil // See ofRelease.
	}
	bind := model.BindsName{Name: name, Kind: n.Kind}
	if n.Kind == names.Anchor {
		return e.allow(bind)
	}
	r, err := releases.Of(&e.tx.View, frozen.Set(n.Set))
	if err != nil {
		return err
	}
	bind.Prefix, bind.Files = r.Prefix, r.Set.Readings(&e.tx.View, model.Through{Ref: name, Release: true, Origin: r.Prefix}, model.ItsContent)
	if err := e.allow(bind); err != nil || e.tx.Commit.Op != commit.OpUnpack {
		return err
	}
	for file, err := range bind.Files {
		if err == nil {
			file.Key = r.Prefix + file.Key
			err = e.allow(model.PutsVersion{Object: file.Object})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
