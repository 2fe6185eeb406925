package releases

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/artifacts/filehash"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/objects/listing"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Creation is a release on its way: Gather, then Hash, then Commit.
type Creation struct {
	draft
	name, prefix string
	objects      []*model.Object // in the order of the manifest's files
}

// Gather reads the files under a prefix from one view, and refuses all that it can before any is hashed.
func Gather(view *volume.View, all Catalog, prefix string, spec model.ReleaseSpec, guard Guard, mayRead func(*model.Object, model.Aspects) error) (*Creation, error) {
	if err := model.CheckReleaseName(spec.Name); err != nil {
		return nil, err
	}
	m := &release.Manifest{Fields: slices.Clone(spec.Fields)}
	c := &Creation{draft: draft{manifest: m}, name: spec.Name, prefix: prefix}
	for _, selector := range spec.Imports[:min(len(spec.Imports), release.MaxImports+1)] {
		r, err := all.Find(selector, guard)
		if err != nil {
			return nil, err
		}
		m.Imports = append(m.Imports, release.Import{Name: r.Name, ID: r.ID})
	}
	versions := objects.Read(view)
	err := view.Each(commit.Objects, listing.Scannable(prefix), func(key commit.Key, value []byte) error {
		o, err := versions.Decode(key, value)
		if err != nil || o.Size() == 0 && strings.HasSuffix(o.Key, "/") && (o.Mode() == 0 || o.Key == prefix) {
			return err // Some clients mark folders, and others do not.
		}
		if err := mayRead(o, model.ItsContent); err != nil {
			return err
		}
		return c.add(o)
	})
	if err != nil {
		return nil, err
	}
	if len(m.Files)+len(m.Imports) == 0 {
		return nil, fault.Invalid.Errorf("no file lies under %q, and nothing is imported, so the release would be empty", prefix)
	}
	for _, name := range slices.Sorted(maps.Keys(spec.Attachments)) {
		f := m.File(name)
		if f == nil {
			return nil, release.NoFile(name)
		}
		f.Attachments = slices.Clone(spec.Attachments[name])
	}
	if err := assignKinds(m, spec.Kinds); err != nil {
		return nil, err
	}
	return c, m.Normalize()
}

func (c *Creation) add(o *model.Object) error {
	switch {
	case o.Key == c.prefix:
		return fault.Invalid.Errorf("the object %q would have no name in the release, as its key is the prefix itself; move it", o.Key)
	case o.Encryption.Mode == model.CustomerKey:
		return fault.Invalid.Errorf("the object %q is encrypted with a customer's key (SSE-C), so it cannot be hashed or released", o.Key)
	case len(c.objects) == release.MaxFiles:
		return fault.TooLarge.Errorf("a release may hold %d files; make several, and one that imports them", release.MaxFiles)
	}
	c.objects = append(c.objects, o)
	c.manifest.Files = append(c.manifest.Files, release.File{Name: o.Key[len(c.prefix):], Mode: o.Mode(), Size: o.Size()})
	return nil
}

// Hash holds the files, which may be replaced and pruned meanwhile, hashes them and stores the manifest.
func (c *Creation) Hash(ctx context.Context, hold *segments.Hold, source filehash.Source, meter *filehash.Meter) error {
	err := filehash.Each(ctx, len(c.objects), func(ctx context.Context, i int) error {
		o := c.objects[i]
		_, err := hold.Keep(ctx, o.Content)
		if err == nil && o.Receipt != nil {
			_, err = hold.Keep(ctx, o.Receipt.Content)
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := c.hashFiles(ctx, source, meter); err != nil {
		return err
	}
	if err := bundle.CheckKindCount(c.manifest); err != nil {
		return err
	}
	return c.store(ctx, hold)
}

func (d *draft) store(ctx context.Context, hold *segments.Hold) error {
	encoded, err := d.manifest.Encode()
	if err != nil {
		return err
	}
	d.id = release.ID(encoded)
	d.stored, err = hold.Write(ctx, bytes.NewReader(encoded), segments.WriteOptions{Size: int64(len(encoded))})
	return err
}

// Commit makes the release. If it is there already, it changes nothing.
func (c *Creation) Commit(tx *volume.Tx, guard Guard) (*model.Release, error) {
	r, err := occupant(&tx.View, c.name, c.id)
	if r == nil && err == nil {
		if err = c.checkImports(tx); err == nil {
			r, err = c.put(tx, c.name, c.prefix, func(i int) model.Object { return *c.objects[i] })
		}
	} else if err == nil {
		_, err = Catalog{r}.Find(c.name, guard)
	}
	if err != nil {
		return nil, err
	}
	return &r.Release, nil
}

func (c *Creation) checkImports(tx *volume.Tx) error {
	if len(c.manifest.Imports) == 0 {
		return nil
	}
	all, err := All(&tx.View)
	for _, imported := range c.manifest.Imports {
		if !slices.ContainsFunc(all, func(r *Record) bool { return r.ID == imported.ID }) {
			err = cmp.Or(err, fault.Conflict.Errorf("the import %s was removed while the files were being hashed", imported.Name))
		}
	}
	return err
}
