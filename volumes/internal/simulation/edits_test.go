package simulation

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

// An edit is a merge, rollback, undeletion or renaming, with the effect that the model foresees.
type edit struct {
	*effect
	run func(b *volumes.Bucket, dryRun bool, ifFingerprint string) (model.Outcome, error)
}

// A rehearsal is an edit that has had its dry run. However much later it is carried out, and after whatever
// crashes and replays, it must have that very effect or none.
type rehearsal struct {
	edit
	fingerprint string
	found       map[string]data // in the keys that it writes
}

func (w *world) applying(m *machine, e edit, dryRun bool, ifFingerprint string) (model.Outcome, error) {
	b, err := m.Bucket(w.ctx, e.bucket.name)
	if err != nil {
		return model.Outcome{}, err
	}
	return e.run(b, dryRun, ifFingerprint)
}

// plainly turns the drawing of an edit into that of an action without a condition.
func (w *world) plainly(draw func(*machine) edit) func(*machine) action {
	return func(m *machine) action {
		e := draw(m)
		if e.run == nil {
			return action{}
		}
		return single(4, true, m, e.effect, func() error {
			_, err := w.applying(m, e, false, "")
			return err
		})
	}
}

// rehearse makes a dry run, and carries it out at once or leaves that for later.
func (w *world) rehearse(m *machine) action {
	if m.rehearsed != nil {
		return action{}
	}
	m.setLink(m.soundLink())
	e := pick(w, w.renaming, w.rollback, w.rollback, w.undeletion, w.merging)(m)
	if e.run == nil || len(e.writes) == 0 && w.chance(75) {
		return action{}
	}
	shown, err := w.applying(m, e, true, "")
	if err != nil && w.mayFail(m, err) || e.mayConflict && shown.ConflictCount > 0 {
		return action{}
	}
	w.must(err, "the dry run of "+e.what)
	w.note("%s: dry run of %s: %v", m.name, e.what, shown.Changes)
	var keys []string
	for _, change := range shown.Changes {
		keys = append(keys, change.Key)
	}
	if slices.Sort(keys); !slices.Equal(keys, slices.Sorted(maps.Keys(e.writes))) {
		w.fail("the dry run of %s changes %q, want %v", e.what, keys, e.writes)
	}
	r := &rehearsal{edit: e, fingerprint: shown.Fingerprint, found: map[string]data{}}
	for key := range e.writes {
		r.found[key] = e.bucket.keys[key]
	}
	if w.chance(50) {
		m.rehearsed = r
		return action{}
	}
	// Another gateway's commit may have this one's replayed under other LSNs, which the fingerprint covers.
	return w.confirm(m, r, len(w.machines) > 1)
}

func (w *world) confirmEarlier(m *machine) action {
	r := m.rehearsed
	if m.rehearsed = nil; r == nil || w.buckets[r.bucket.name] != r.bucket {
		return action{}
	}
	return w.confirm(m, r, true)
}

// confirm carries out a rehearsal under its fingerprint. It must be refused if one of its keys has changed.
func (w *world) confirm(m *machine, r *rehearsal, mayBeRefused bool) action {
	e, outdated := new(*r.effect), false
	for key, d := range r.found {
		outdated = outdated || r.bucket.keys[key] != d
	}
	if e.what += " as rehearsed"; outdated {
		e.what, e.writes, e.renamed = e.what+", which is outdated", nil, ""
	}
	return single(4, true, m, e, func() error {
		_, err := w.applying(m, r.edit, false, r.fingerprint)
		// An edit may find that its keys, its points or its source are gone before it has a fingerprint to compare.
		refusals := []fault.Kind{fault.Precondition, fault.Conflict, fault.NoKey, fault.NoPoint, fault.NoBucket}
		switch {
		case err == nil && outdated:
			return errors.New("it was not refused")
		case mayBeRefused && slices.Contains(refusals, fault.KindOf(err)):
			return fmt.Errorf("%w: %w", errRefused, err)
		}
		return err
	})
}

// renaming moves one key over another.
func (w *world) renaming(m *machine) edit {
	b := w.drawBucket(m)
	keys := w.drawKeys(m, b, 2)
	d, exists := b.keys[keys[0]]
	if len(keys) < 2 || !exists {
		return edit{}
	}
	e := &effect{what: fmt.Sprintf("rename %s/%s to %s", b.name, keys[0], keys[1]), bucket: b, writes: map[string]data{keys[0]: {}, keys[1]: d}, renamed: keys[0]}
	return edit{e, func(b *volumes.Bucket, dryRun bool, ifFingerprint string) (model.Outcome, error) {
		from := model.Selection{Prefix: keys[0], Exact: true}
		return b.Rename(w.ctx, author, model.Renaming{From: from, To: keys[1], Overwrite: true, DryRun: dryRun, IfFingerprint: ifFingerprint})
	}}
}

// rollback undoes some commits in a bucket that keeps its history. The model goes by the views of their first and last points.
func (w *world) rollback(m *machine) edit {
	all := w.keeping(m)
	if len(all) == 0 {
		return edit{}
	}
	b := pick(w, all...)
	live, err := m.Bucket(w.ctx, b.name)
	w.must(err, "opening "+b.name)
	to, until := 1+w.rng.Uint64N(live.LSN()), live.LSN()
	r := model.Rollback{Selection: model.Selection{Prefix: folder(m, b)}, To: fmt.Sprint(to)}
	if w.chance(50) {
		until = to + w.rng.Uint64N(until-to+1)
		r.Until = fmt.Sprint(until)
	}
	if w.chance(30) {
		// The folder itself is no key, so an exact selection of it must change nothing.
		r.Selection = model.Selection{Prefix: pick(w, folder(m, b), w.drawKeys(m, b, 1)[0]), Exact: true}
	}
	e := &effect{what: fmt.Sprintf("roll back %s with %+v", b.name, r), bucket: b, writes: map[string]data{}}
	first, last := model.View(b.name, r.To), model.View(b.name, fmt.Sprint(until))
	for _, key := range slices.Concat(w.list(m.Store, first), w.list(m.Store, last)) {
		isSelected := key == r.Prefix || !r.Exact && strings.HasPrefix(key, r.Prefix)
		if left := w.appearance(m, last, key); !isSelected || left == w.appearance(m, first, key) || left != w.appearance(m, b.name, key) {
			continue
		}
		d, readable := w.read(m.Store, first, key, model.Version{}, m.soundLink().Down)
		if e.writes[key] = d; !readable {
			return edit{}
		}
	}
	return edit{e, func(b *volumes.Bucket, dryRun bool, ifFingerprint string) (model.Outcome, error) {
		r.DryRun, r.IfFingerprint = dryRun, ifFingerprint
		return b.History().Rollback(w.ctx, author, r)
	}}
}

// appearance spells all that a rollback compares of a key. It is empty if the key has no content.
func (w *world) appearance(m *machine, name, key string) string {
	b, err := m.Bucket(w.ctx, name)
	w.must(err, "opening "+name)
	o, err := b.Object(key, model.Version{})
	if errors.Is(err, fault.NoKey) || err == nil && o.DeleteMarker {
		return ""
	}
	w.must(err, "finding "+name+"/"+key)
	return fmt.Sprint(o.Content, o.ETag, o.Metadata)
}
