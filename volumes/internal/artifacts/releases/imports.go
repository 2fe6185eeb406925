package releases

import (
	"cmp"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/volume"
)

// imported returns the release that stands for an import, as several with its id may differ in receipts and signatures.
// Of those in the importer's domain or a later one, it prefers one that shares a signer with it, then the one that it names, and then the oldest.
func (c Catalog) imported(importer *Record, wanted release.Import, guard Guard) (*Record, error) {
	rank := func(r *Record) (worse int) {
		if !slices.ContainsFunc(importer.Signatures, func(s release.Signature) bool { return r.Signatures.ByAny(s.KeyID()) }) {
			worse += 2
		}
		if r.Name != wanted.Name {
			worse++
		}
		return worse
	}
	var fitting Catalog
	for _, r := range c {
		if r.ID == wanted.ID && r.Domain >= importer.Domain {
			fitting = append(fitting, r)
		}
	}
	slices.SortStableFunc(fitting, func(a, b *Record) int { return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.LSN, b.LSN)) })
	return fitting.Find(wanted.ID.String(), guard)
}

// CheckImportersUnkept refuses while a release must be kept for which this one stands as an import.
func (c Catalog) CheckImportersUnkept(tx *volume.Tx, r *Record) error {
	for _, importer := range c {
		for _, wanted := range importer.Imports {
			if wanted.ID != r.ID {
				continue
			}
			if stands, err := c.imported(importer, wanted, anyRelease); err == nil && stands.Set == r.Set && importer.CheckUnkept(tx) != nil {
				return fault.Locked.Errorf("the release %s imports %s, and is certified and still kept", importer.title(), r.title())
			}
		}
	}
	return nil
}
