package simulation

import (
	"fmt"
	"maps"
	"slices"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

// makeScratch makes a gateway's own bucket, which keeps its history and so is kept once it is deleted.
func (w *world) makeScratch(m *machine) action {
	if !w.keepsHistory || len(w.keeping(m)) > 0 {
		return action{}
	}
	w.forks++
	b := &bucket{name: fmt.Sprint("scratch", w.forks), keys: map[string]data{}, deleted: map[string]data{}, owner: m}
	return single(14, true, m, &effect{what: "make " + b.name, bucket: b, creates: true}, func() error {
		_, err := m.CreateBucket(w.ctx, author, model.Settings{Name: b.name, Owner: author.Account})
		return err
	})
}

// keeping returns a gateway's buckets that keep their history.
func (w *world) keeping(m *machine) []*bucket {
	return slices.DeleteFunc(w.sortedBuckets(), func(b *bucket) bool { return b.owner != m || b.deleted == nil })
}

// scrap takes a step towards deleting such a bucket, once it has had something to lose.
func (w *world) scrap(m *machine) action {
	all := slices.DeleteFunc(w.keeping(m), func(b *bucket) bool { return len(b.keys)+len(b.deleted) == 0 })
	if len(all) == 0 {
		return action{}
	}
	return w.deleteOwn(m, pick(w, all...))
}

// undeleting returns the effect of bringing back all of a gateway's own keys.
func undeleting(m *machine, b *bucket, what string) (*effect, model.Undeletion) {
	e := &effect{what: what + b.name, bucket: b, writes: maps.Clone(b.deleted)}
	maps.DeleteFunc(e.writes, func(key string, _ data) bool { return b.keys[key] != data{} })
	return e, model.Undeletion{Since: "0", Selection: model.Selection{Prefix: m.name + "/"}}
}

// undeletion brings back all of a gateway's keys, or exactly one.
func (w *world) undeletion(m *machine) edit {
	all := w.keeping(m)
	if len(all) == 0 {
		return edit{}
	}
	e, u := undeleting(m, pick(w, all...), "undelete the keys of ")
	if w.chance(30) {
		// The folder itself is no key, so an exact selection of it must change nothing.
		u.Selection = model.Selection{Prefix: pick(w, folder(m, e.bucket), w.drawKeys(m, e.bucket, 1)[0]), Exact: true}
		e.what += " that are " + u.Prefix
		maps.DeleteFunc(e.writes, func(key string, _ data) bool { return key != u.Prefix })
	}
	return edit{e, func(b *volumes.Bucket, dryRun bool, ifFingerprint string) (model.Outcome, error) {
		u.DryRun, u.IfFingerprint = dryRun, ifFingerprint
		done, err := b.History().Undelete(w.ctx, author, u)
		return done.Outcome, err
	}}
}

func (w *world) undeleteBucket(m *machine) action {
	all := slices.DeleteFunc(slices.Clone(w.kept), func(b *bucket) bool { return b.owner != m })
	if len(all) == 0 {
		return action{}
	}
	e, u := undeleting(m, pick(w, all...), "undelete ")
	e.creates = true
	return single(30, true, m, e, func() error {
		_, err := m.Undelete(w.ctx, author, model.DeletedName{Name: e.bucket.name}, e.bucket.name, u)
		return err
	})
}
