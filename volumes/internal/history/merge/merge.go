// Package merge brings one bucket's changes into another: three-way by key, from
// the latest point that both have taken in, in one commit that moves no content.
package merge

import (
	"errors"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/history/changes"
	"github.com/grove/grove/volumes/internal/history/rewrite"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/volume"
)

// ErrStale says that the target has changed in a way that needs a new Merge.
var ErrStale = errors.New("the target changed during the merge")

// A Merge is one source, with its bases, on its way into one target. It must be closed.
type Merge struct {
	ledger       *ledger.Ledger
	source       *volume.View
	prefer       model.Preference
	bytes        *Comparer
	mayRead      MayRead
	theirs, ours ancestry
	opened       []*volume.View

	bases []changes.Tree
	// doubtful says that a later common point than the bases is lost. A key then
	// counts as unchanged only if it has the very version that the bases have.
	doubtful bool
	// baseless says that the sides once had a point in common, and that none can be
	// read. The target may then have deleted any key that it lacks.
	baseless bool
	suspects []string // the keys that the source may have changed
	touched  []string // those that the target may have, if doubtful
}

// MayRead refuses aspects of one of the source's versions that the merge's author may not read.
type MayRead func(*model.Object, model.Aspects) error

// Prepare finds the bases, and what the source has written since. Both views must stay open.
func Prepare(l *ledger.Ledger, source, target *volume.View, prefer model.Preference, bytes *Comparer, mayRead MayRead) (_ *Merge, err error) {
	m := &Merge{ledger: l, source: source, prefer: prefer, bytes: bytes, mayRead: mayRead}
	defer func() {
		if err != nil {
			m.Close()
		}
	}()
	if m.theirs, err = readAncestry(source); err != nil {
		return nil, err
	}
	if m.ours, err = readAncestry(target); err != nil {
		return nil, err
	}
	if err := m.findBases(target); err != nil {
		return nil, err
	}
	if m.suspects, err = m.since(source); err == nil && m.doubtful {
		m.touched, err = m.since(target)
	}
	return m, err
}

// since returns the keys that a side may have changed since any of the bases.
func (m *Merge) since(side *volume.View) (all []string, err error) {
	for _, base := range m.bases {
		keys, err := changes.Suspects(base, changes.Tree{View: side}, model.Selection{})
		if err != nil {
			return nil, err
		}
		all = changes.Union(all, keys)
	}
	return all, nil
}

// Close releases the bases.
func (m *Merge) Close() {
	for _, view := range m.opened {
		view.Close()
	}
}

// Run merges every key, and lists the conflicts in the editor's Outcome. Within a
// commit it reads no content, so a rehearsal must come first.
func (m *Merge) Run(e *rewrite.Editor) error {
	if m.bytes.frozen = e.Tx != nil; e.Tx != nil {
		if err := m.checkFresh(e.Tip.View); err != nil {
			return err
		}
	}
	news := m.doubtful
	for _, key := range m.suspects {
		changed, err := m.mergeKey(e, key)
		if err != nil {
			return err
		}
		news = news || changed
	}
	switch {
	case e.Tx == nil || !news:
		return nil
	case e.Outcome.ConflictCount > 0 && m.prefer == "":
		return ErrStale
	}
	return m.record(e.Tx)
}

// checkFresh makes sure that the target has neither merged anything nor lost commits since Prepare.
func (m *Merge) checkFresh(tip *volume.View) error {
	own := tip.Point().Log
	now, err := readAncestry(tip)
	if err != nil {
		return err
	}
	ok, err := stands(tip.Rows, own, m.ours[own])
	if err == nil && (!ok || !m.ours.sameOthers(now, own)) {
		err = ErrStale
	}
	return err
}

// mergeKey reports whether the source has changed the key.
func (m *Merge) mergeKey(e *rewrite.Editor, key string) (changed bool, err error) {
	k := sides{key: key}
	if k.theirs, k.ours, err = changes.Both(changes.Tree{View: m.source}, e.Tip, key); err != nil {
		return false, err
	}
	for _, tree := range m.bases {
		base, err := tree.Live(key)
		if err != nil {
			return false, err
		}
		k.bases = append(k.bases, base)
	}
	if same, err := m.unchanged(k.theirs, k, m.suspects); err != nil || same {
		return false, err
	}
	if k.theirs != nil && e.Tx == nil { // The commit takes the same versions as its rehearsal.
		if err := m.mayRead(k.theirs, k.theirs.Carried()); err != nil {
			return true, err
		}
	}
	want, conflict, err := m.resolve(k)
	if err != nil {
		return true, err
	}
	if conflict {
		e.Outcome.NoteConflict(k.conflict())
	}
	if changes.Kind(k.ours, want) == "" {
		return true, nil
	}
	if want, err = imported(want, k.ours, e.Tip.View.Head.Settings); err != nil {
		return true, err
	}
	return true, e.Restore(want, k.ours, false)
}

// imported returns a version as the target takes it.
func imported(o, current *model.Object, target *model.Settings) (*model.Object, error) {
	if o == nil {
		return nil, nil
	}
	taken := *o
	taken.Owner = target.Owner
	switch {
	case current != nil && current.Content == o.Content: // It has taken that content before.
	case o.Encryption.Mode == model.CustomerKey && target.BlockCustomerKey:
		return nil, fault.BucketState.Errorf("the key %q is encrypted with a customer's key, which bucket %s blocks", o.Key, target.Name)
	case o.Encryption.Mode == "" && target.Encryption.Mode != "":
		taken.Encryption.Mode = model.StoreKey // All content of such a store is under that key.
	}
	return &taken, nil
}
