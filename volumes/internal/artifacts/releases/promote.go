package releases

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/volume"
)

// KeptUntil returns when the release may be removed. That is later than it says if a clock that was behind may have dated its keeping.
func (r *Record) KeptUntil(head *volume.Head) time.Time {
	if r.KeepUntil.IsZero() {
		return time.Time{}
	}
	return head.AgeFrom(r.KeptSince).Add(r.KeepUntil.Sub(r.KeptSince))
}

// CheckUnkept refuses while the release must be kept.
func (r *Record) CheckUnkept(tx *volume.Tx) error {
	if until := r.KeptUntil(tx.Head); until.After(tx.Clock) {
		return fault.Locked.Errorf("the release %s is certified, and kept until %s; that can only be lengthened", r.title(), until.UTC().Format(time.RFC3339))
	}
	return nil
}

// DerivedFiles returns the release's files that have receipts, by name. The view must be of the tip.
func (r *Record) DerivedFiles(tip *volume.View) (files []*model.Object, _ error) {
	for file, err := range r.Set.Readings(tip, model.Through{Release: true, Origin: r.Prefix}, model.ItsMetadata) {
		if err != nil {
			return nil, err
		} else if file.Receipt != nil {
			files = append(files, file.Object)
		}
	}
	return files, nil
}

// CheckPromotion refuses what the commit would, before any program is run again.
func (c Catalog) CheckPromotion(r *Record, p model.Promotion) error {
	switch certifies := p.To == release.Certified; {
	case r.Name == "":
		return fault.Conflict.Errorf("the release %s lost its name to another gateway's; create it again under a new name", r.ID)
	case p.To < r.Domain:
		return fault.Conflict.Errorf("the release %s is %s, and never moves back to %s", r.Name, r.Domain, p.To)
	case !certifies && (p.Keep != 0 || len(p.Signatures) > 0 || p.Checkpoint != ""):
		return fault.Invalid.Errorf("only a certified release has signatures, a time to be kept, or a checkpoint")
	case certifies && r.Domain != release.Certified && (p.Keep <= 0 || len(p.Signatures) == 0):
		return fault.Invalid.Errorf("certifying needs a signature and a time to keep the release")
	}
	for _, imported := range r.Imports {
		if !slices.ContainsFunc(c, func(other *Record) bool { return other.ID == imported.ID && other.Domain >= p.To }) {
			return fault.Conflict.Errorf("the release %s imports %s, which is not %s; promote that first", r.Name, imported.Name, p.To)
		}
	}
	return nil
}

// Promote moves the release forward. The caller has curated its receipts, and checked the signatures against them.
func (r *Record) Promote(tx *volume.Tx, receipts release.Hash, p model.Promotion) (*model.Release, error) {
	all, err := All(&tx.View)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(all, func(now *Record) bool { return now.Set == r.Set && now.LSN == r.LSN && now.Created.Equal(r.Created) })
	if i < 0 {
		return nil, fault.Conflict.Errorf("the release %s was removed while it was being checked", r.Name)
	}
	r = all[i]
	if err := all.CheckPromotion(r, p); err != nil {
		return nil, err
	}
	if p.Checkpoint != "" && r.Checkpoint != "" && p.Checkpoint != r.Checkpoint {
		return nil, fault.Conflict.Errorf("the release %s holds the checkpoint %s already", r.Name, r.Checkpoint)
	}
	if p.Keep == 0 && (p.Checkpoint == "" || r.Checkpoint != "") && r.has(p.To, p.Signatures) {
		return &r.Release, nil
	}
	if r.Receipts, r.Checkpoint = receipts, cmp.Or(r.Checkpoint, p.Checkpoint); p.Keep > 0 {
		r.KeptSince, r.KeepUntil = tx.Commit.Time, tx.Commit.Time.Add(p.Keep)
	}
	return &r.Release, r.advance(tx, p.To, p.Signatures)
}

// has reports whether the release is in this domain or a later one, and signed by all of these keys.
func (r *Record) has(domain release.Domain, signatures release.Signatures) bool {
	return r.Domain >= domain && r.Signatures.Cover(signatures)
}

func (r *Record) advance(tx *volume.Tx, to release.Domain, signatures release.Signatures) error {
	if r.Domain, r.Signatures = max(r.Domain, to), r.Signatures.With(signatures); len(r.Signatures) > release.MaxSignatures {
		return fault.TooLarge.Errorf("a release may have %d signatures", release.MaxSignatures)
	}
	return r.write(tx)
}

// write stores the release's row and its name, which tells the log of it.
func (r *Record) write(tx *volume.Tx) error {
	stored := r.Release
	stored.Aliases, stored.Ref = nil, "" // They follow from the names.
	summary, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	tx.Put(row(r.Set), append(r.manifest.Append(nil), summary...))
	return names.Put(tx, &names.Name{Name: r.Name, Kind: names.Release, Set: string(r.Set), ID: r.ID, Prefix: r.Prefix, Domain: r.Domain})
}
