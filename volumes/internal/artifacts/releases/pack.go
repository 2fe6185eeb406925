package releases

import (
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/segments"
)

// Manifest reads the release's manifest, and checks it against the id.
func (r *Record) Manifest(ctx context.Context, store *segments.Store) (*release.Manifest, error) {
	reader, err := store.Open(ctx, r.manifest, 0, min(r.manifest.Size, release.MaxSize))
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	encoded, err := io.ReadAll(reader)
	if err != nil {
		return nil, err
	}
	if release.ID(encoded) != r.ID {
		return nil, fault.Corrupt.Errorf("the manifest of the release %s does not have its id", r.Set)
	}
	return release.Decode(encoded)
}

// A Packing is the releases of one bundle.
type Packing struct {
	head    bundle.Head
	Records []*Record
	places  map[release.Hash]int // in Records, by id
	files   int
}

// Select finds the releases and all that they import. An alias stands for its release's name.
func (c Catalog) Select(selectors []string, guard Guard) (*Packing, error) {
	if len(selectors) == 0 || len(selectors) > bundle.MaxReleases {
		return nil, fault.Invalid.Errorf("a bundle needs 1 to %d releases", bundle.MaxReleases)
	}
	c = slices.SortedStableFunc(slices.Values(c), func(a, b *Record) int { return cmp.Compare(b.Domain, a.Domain) }) // An id selects the furthest promoted.
	p := &Packing{places: map[release.Hash]int{}}
	for _, selector := range selectors {
		r, err := c.Find(selector, guard)
		if err != nil {
			return nil, err
		}
		if root := (release.Import{Name: r.Name, ID: r.ID}); r.Name == "" {
			return nil, fault.Conflict.Errorf("the release %s lost its name to another gateway's; create it again under a new name", r.ID)
		} else if !slices.Contains(p.head.Roots, root) {
			p.head.Roots = append(p.head.Roots, root)
		}
		p.add(r)
	}
	for unfollowed := slices.Clone(p.Records); len(unfollowed) > 0; unfollowed = unfollowed[1:] {
		if p.files > bundle.MaxFiles || len(p.Records) > bundle.MaxReleases {
			return nil, fault.TooLarge.Errorf("a bundle may hold %d releases and %d files", bundle.MaxReleases, bundle.MaxFiles)
		}
		importer := unfollowed[0]
		for _, wanted := range importer.Imports {
			if p.has(wanted.ID, importer.Domain) {
				continue
			}
			r, err := c.imported(importer, wanted, guard)
			if err != nil {
				return nil, err
			}
			p.add(r)
			unfollowed = append(unfollowed, r)
		}
	}
	return p, nil
}

// has reports whether the bundle has a release with this id, in this domain or a later one.
func (p *Packing) has(id release.Hash, domain release.Domain) bool {
	at, seen := p.places[id]
	return seen && p.Records[at].Domain >= domain
}

// add takes a release in. A bundle has one provenance for an id, so it replaces one with its id that is in an earlier domain.
func (p *Packing) add(r *Record) {
	if at, seen := p.places[r.ID]; !seen {
		p.Records, p.places[r.ID], p.files = append(p.Records, r), len(p.Records), p.files+r.Files
	} else if p.Records[at].Domain < r.Domain {
		p.Records[at] = r
	}
}

// Attach gives a published or certified release of the bundle its curated receipts.
func (p *Packing) Attach(r *Record, receipts release.Receipts) {
	if p.head.Provenance == nil {
		p.head.Provenance = map[release.Hash]release.Provenance{}
	}
	p.head.Provenance[r.ID] = release.Provenance{Domain: r.Domain, Receipts: receipts, Signatures: r.Signatures}
}

// Write writes the bundle. open reads a file of a release.
func (p *Packing) Write(ctx context.Context, to io.Writer, store *segments.Store, open func(r *Record, name string) (io.ReadCloser, error)) error {
	p.head.Manifests = map[release.Hash]*release.Manifest{}
	owners := map[*release.File]*Record{}
	for _, r := range p.Records {
		m, err := r.Manifest(ctx, store)
		if err != nil {
			return err
		}
		p.head.Manifests[r.ID] = m
		for i := range m.Files {
			owners[&m.Files[i]] = r
		}
	}
	return bundle.Write(to, &p.head, func(f *release.File) (io.ReadCloser, error) { return open(owners[f], f.Name) })
}
