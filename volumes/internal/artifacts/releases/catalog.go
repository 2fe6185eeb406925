// Package releases keeps a bucket's releases and aliases, and moves releases in
// and out of bundles. A release is a frozen set of files, a row that holds its
// manifest, and a name that leads to the set. Two names of one id share no rows,
// so neither shows the other's metadata.
package releases

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/objects/frozen"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Record is a release's row: the manifest's content.Ref, then the Release as JSON.
type Record struct {
	model.Release
	Set frozen.Set
	// AliasTrust has the keys that each of its aliases trusts.
	AliasTrust map[string][]release.Hash
	manifest   content.Ref
}

func setOf(name string, id release.Hash) frozen.Set { return frozen.Set(name + "@" + id.Hex()[:16]) }

// IsSetOf reports whether a set is that of a release with this id, under any name.
func IsSetOf(set string, id release.Hash) bool { return strings.HasSuffix(set, string(setOf("", id))) }

func row(set frozen.Set) commit.Key { return commit.Key{Table: commit.Releases, Name: string(set)} }

func decode(key commit.Key, value []byte) (*Record, error) {
	r := codec.NewReader(value)
	record := &Record{Set: frozen.Set(key.Name), manifest: content.ReadRef(&r)}
	if err := json.Unmarshal(r.Take(r.Len()), &record.Release); err != nil {
		return nil, fault.Corrupt.Errorf("the release %q is malformed: %w", key.Name, err)
	}
	record.Ref = model.Spell(record.Name)
	return record, nil
}

// Of returns the release that has this set. An alias can outlive its release when two gateways diverge.
func Of(tip *volume.View, set frozen.Set) (*Record, error) {
	value, err := tip.Get(row(set))
	if err != nil {
		return nil, err
	} else if value == nil {
		return nil, fault.NoPoint.Errorf("the release %s was removed", set)
	}
	return decode(row(set), value)
}

// Summary is Of for a caller that needs neither files nor manifest.
func Summary(view *volume.View, set frozen.Set) (*model.Release, error) {
	r, err := Of(view, set)
	if err != nil {
		return nil, err
	}
	return &r.Release, nil
}

// A Catalog is all releases of a bucket, by name.
type Catalog []*Record

// All returns the catalog. The view must be of the tip.
func All(tip *volume.View) (all Catalog, err error) {
	named, err := names.All(tip)
	if err != nil {
		return nil, err
	}
	bySet := map[string]*Record{}
	err = tip.Each(commit.Releases, "", func(key commit.Key, value []byte) error {
		record, err := decode(key, value)
		bySet[key.Name] = record
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, n := range named {
		if record := bySet[n.Set]; record != nil && n.Kind == names.Alias {
			if record.Aliases == nil {
				record.AliasTrust = map[string][]release.Hash{}
			}
			record.Aliases, record.AliasTrust[n.Name] = append(record.Aliases, n.Name), n.Trust
		}
	}
	for _, n := range named {
		if record := bySet[n.Set]; record != nil && n.Kind == names.Release {
			all = append(all, record)
			delete(bySet, n.Set)
		}
	}
	for _, set := range slices.Sorted(maps.Keys(bySet)) {
		bySet[set].Name, bySet[set].Ref = "", ""
		all = append(all, bySet[set])
	}
	return all, nil
}

// A Guard refuses a release that the caller may not know of.
type Guard func(*model.Release) error

func anyRelease(*model.Release) error { return nil }

// Find returns the release that a name, an alias or an id selects, if the guard allows it.
// Of several with the id, it returns the first that is allowed.
func (c Catalog) Find(selector string, guard Guard) (*Record, error) {
	id, notID := release.ParseHash(selector)
	var refusal error
	for _, r := range c {
		if r.isCalled(selector) || slices.Contains(r.Aliases, selector) || notID == nil && r.ID == id {
			if refusal = guard(&r.Release); refusal == nil {
				return r, nil
			}
		}
	}
	return nil, cmp.Or(refusal, fault.NoPoint.Errorf("the bucket has no release or alias %.200q; see grove release list", selector))
}

// isCalled reports whether a selector is the release's name, or the spelling of that.
func (r *Record) isCalled(selector string) bool {
	return selector != "" && (selector == r.Name || selector == r.Ref)
}

// Remove drops a release, unless it must be kept, or an alias or another release needs it.
func Remove(tx *volume.Tx, selector string) (*model.Release, error) {
	all, err := All(&tx.View)
	if err != nil {
		return nil, err
	}
	r, err := all.Find(selector, anyRelease)
	if err != nil {
		return nil, err
	}
	if err := r.CheckUnkept(tx); err != nil {
		return nil, err
	}
	if len(r.Aliases) > 0 {
		return nil, fault.Conflict.Errorf("the alias %s leads to the release %s; move or remove the alias first", r.Aliases[0], r.Name)
	}
	if !slices.ContainsFunc(all, func(other *Record) bool { return other != r && other.ID == r.ID }) {
		for _, other := range all {
			if slices.ContainsFunc(other.Imports, func(i release.Import) bool { return i.ID == r.ID }) {
				return nil, fault.Conflict.Errorf("the release %s imports %s; remove it first", cmp.Or(other.Name, other.ID.String()), selector)
			}
		}
	}
	return &r.Release, r.drop(tx)
}

func (r *Record) drop(tx *volume.Tx) error {
	if r.Name != "" {
		names.Delete(tx, r.Name)
	}
	tx.Delete(row(r.Set))
	return r.Set.Drop(tx)
}

// occupant returns the release that has this very name and id, nil if the name is free, and else fault.Conflict.
func occupant(tip *volume.View, name string, id release.Hash) (*Record, error) {
	n, err := names.Get(tip, name)
	if err = cmp.Or(err, model.CheckReleaseName(name)); n == nil || err != nil {
		return nil, err
	}
	if n.Kind == names.Release && n.Name == name {
		if r, err := Of(tip, frozen.Set(n.Set)); err != nil || r.ID == id {
			return r, err
		}
	}
	return nil, fault.Conflict.Errorf("the name %s is taken by a different %s; choose another name, since a release never changes", name, n.Kind)
}

// A draft is a release whose content is stored and held.
type draft struct {
	id         release.Hash
	manifest   *release.Manifest
	stored     content.Ref
	provenance release.Provenance // if it comes from a bundle
}

// put commits a draft under a free name. version returns the version of each of its files.
func (d draft) put(tx *volume.Tx, name, prefix string, version func(i int) model.Object) (*Record, error) {
	r := &Record{Set: setOf(name, d.id), manifest: d.stored, Release: model.Release{
		Name: name, Ref: model.Spell(name), ID: d.id, Prefix: prefix, Files: len(d.manifest.Files), Bytes: d.manifest.Bytes(), Imports: d.manifest.Imports,
		Created: tx.Commit.Time, Account: tx.Commit.By.Account, LSN: tx.Commit.LSN, Typed: d.manifest.TypedFiles(),
	}}
	if p := d.provenance; p.Domain > release.Internal {
		r.Domain, r.Receipts, r.Signatures = p.Domain, p.Receipts.ID(), p.Signatures
	}
	for i, f := range d.manifest.Files {
		o := version(i)
		o.Key, o.Grants, o.Retention, o.LegalHold = f.Name, nil, model.Retention{}, ""
		if f.Typed.Kind != "" {
			o.TypedHash = string(f.Typed.Hash[:])
		}
		r.Set.Put(tx, &o)
	}
	return r, r.write(tx)
}
