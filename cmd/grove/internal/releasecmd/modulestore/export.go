package modulestore

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/release"
)

// A Module is a release that was exported.
type Module struct {
	release.Import
	// Replaced is the hash that its name led to before, if that was another.
	Replaced release.Hash `json:"replaced,omitzero"`
	// HadProvenance says that it or an import is published or certified, for which a store has no place.
	HadProvenance bool `json:"-"`
}

// Export adds the bundle of one release. Its alias is written last. All else that is there already stays as it is, unless it is damaged.
func (s Store) Export(ctx context.Context, from *io.SectionReader, withNodes bool) (Module, error) {
	r, err := bundle.NewReader(from)
	if err != nil {
		return Module{}, err
	}
	module := Module{Import: r.Roots[0], HadProvenance: len(r.Provenance) > 0}
	alias, err := modulePath(module.Name)
	if err == nil {
		err = r.Verify(from)
	}
	if err == nil {
		err = s.root.MkdirAll("tmp", 0o777)
	}
	if err != nil {
		return module, err
	}
	e := export{Store: s, bundle: from, withNodes: withNodes, done: map[string]bool{}}
	for id, m := range r.Manifests {
		if err := e.release(ctx, id, m); err != nil {
			return module, err
		}
	}
	if _, former, err := s.anyAlias(alias); err == nil && former != module.ID {
		module.Replaced = former
	}
	return module, s.putAlias(alias, release.ManifestKind, module.ID)
}

// An export is a verified bundle on its way into a store.
type export struct {
	Store
	bundle    *io.SectionReader
	withNodes bool
	done      map[string]bool // by path
}

func (e export) release(ctx context.Context, id release.Hash, m *release.Manifest) error {
	for i := range m.Files {
		if err := e.file(ctx, &m.Files[i]); err != nil {
			return fmt.Errorf("the file %q: %w", m.Files[i].Name, err)
		}
	}
	encoded, err := m.Encode()
	if err != nil {
		return err
	}
	return e.put(manifestPath(id), id, encoded, true)
}

func (e export) file(ctx context.Context, f *release.File) error {
	name := filePath(f)
	if err := ctx.Err(); err != nil || e.done[name] {
		return err
	}
	if e.done[name] = true; e.check(f) != nil {
		err := e.write(name, f.Hash, func(file *os.File) error {
			if err := bundle.Extract(file, e.bundle, f); err != nil {
				return err
			}
			return file.Sync()
		})
		if err != nil {
			return err
		}
	}
	if e.withNodes && f.Typed.Kind == arboricx.Term {
		return e.split(ctx, f)
	}
	return nil
}

// split writes the nodes of a term that the store has. They follow from the term, so they are not synced one by one.
func (s Store) split(ctx context.Context, f *release.File) error {
	term, _, err := s.open(filePath(f))
	if err != nil {
		return err
	}
	defer term.Close()
	root, err := arboricx.Split(term, func(h arboricx.Hash, node []byte) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return s.put(objectPath(h), h, node, false)
	})
	if err != nil {
		return err
	}
	return s.putAlias(rootPath(f.Typed.Hash), arboricx.Node, root)
}
