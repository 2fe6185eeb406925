package modulestore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/release"
)

// Find returns the id of the module with a name.
func (s Store) Find(name string) (release.Hash, error) {
	alias, err := modulePath(name)
	if err != nil {
		return release.Hash{}, err
	}
	return s.alias(alias, release.ManifestKind)
}

// head reads and checks the manifests of a module and of all that it imports.
func (s Store) head(module release.Import) (*bundle.Head, error) {
	head := &bundle.Head{Roots: []release.Import{module}, Manifests: map[release.Hash]*release.Manifest{}}
	for wanted, size := []release.Hash{module.ID}, 0; len(wanted) > 0; wanted = wanted[1:] {
		id := wanted[0]
		if head.Manifests[id] != nil {
			continue
		}
		encoded, err := s.read(manifestPath(id), release.MaxSize)
		switch size += len(encoded); {
		case err != nil:
			return nil, err
		case release.ID(encoded) != id:
			return nil, fmt.Errorf("%s does not have that hash", manifestPath(id))
		case size > bundle.MaxManifestBytes || len(head.Manifests) == bundle.MaxReleases:
			return nil, fmt.Errorf("a module and its imports may have %d manifests, of %d MiB in all", bundle.MaxReleases, bundle.MaxManifestBytes>>20)
		}
		if head.Manifests[id], err = release.Decode(encoded); err != nil {
			return nil, fmt.Errorf("%s: %s", manifestPath(id), err.Error())
		}
		for _, imported := range head.Manifests[id].Imports {
			wanted = append(wanted, imported.ID)
		}
	}
	return head, nil
}

// Pack writes a module and its imports as a bundle. It checks the SHA-256 of every form
// in which the store has one of their files; the bundle's reader checks kinds and typed hashes.
func (s Store) Pack(ctx context.Context, to io.Writer, module release.Import) error {
	head, err := s.head(module)
	if err != nil {
		return err
	}
	// A bundle has a content once, and a store has it once for each of its kinds.
	copies := map[release.Hash]map[string]*release.File{}
	for _, m := range head.Manifests {
		for i := range m.Files {
			f := &m.Files[i]
			if copies[f.Hash] == nil {
				copies[f.Hash] = map[string]*release.File{}
			}
			copies[f.Hash][filePath(f)] = f
		}
	}
	return bundle.Write(to, head, func(packed *release.File) (io.ReadCloser, error) {
		var joined []byte
		all := copies[packed.Hash]
		for _, name := range slices.Sorted(maps.Keys(all)) {
			term, err := s.checkCopy(ctx, all[name])
			if err != nil {
				return nil, fmt.Errorf("the file %q: %w", all[name].Name, err)
			} else if term != nil {
				joined = term
			}
		}
		if joined != nil {
			return io.NopCloser(bytes.NewReader(joined)), nil
		}
		return s.content(packed)
	})
}

// checkCopy checks a file, and its nodes if it is a term that was split. It then returns what they give, and the file may be missing.
func (s Store) checkCopy(ctx context.Context, f *release.File) (term []byte, err error) {
	if err = ctx.Err(); err == nil {
		err = s.check(f)
	}
	if f.Typed.Kind != arboricx.Term || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	root, unjoined := s.alias(rootPath(f.Typed.Hash), arboricx.Node)
	if errors.Is(unjoined, fs.ErrNotExist) {
		return nil, err
	} else if unjoined == nil {
		term, unjoined = s.join(ctx, root, f)
	}
	switch {
	case unjoined == nil || ctx.Err() != nil:
		return term, unjoined
	case err != nil:
		return nil, fmt.Errorf("%w, and its nodes do not give it: %w", err, unjoined)
	}
	return nil, fmt.Errorf("%w; the term itself is sound, so export it again with --nodes, or remove %s", unjoined, rootPath(f.Typed.Hash))
}

func (s Store) join(ctx context.Context, root release.Hash, want *release.File) ([]byte, error) {
	term, err := arboricx.Join(root, func(h arboricx.Hash) ([]byte, error) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return s.read(objectPath(h), 1+2*int64(len(h)))
	})
	if err == nil && (int64(len(term)) != want.Size || arboricx.Term.Sum(term) != want.Typed.Hash) {
		return nil, fmt.Errorf("%s leads to the nodes of another tree", rootPath(want.Typed.Hash))
	}
	return term, err
}
