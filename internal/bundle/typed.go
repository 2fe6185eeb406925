package bundle

import (
	"io"
	"slices"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/release"
)

// maxKinds bounds how often one content is hashed.
const maxKinds = 16

// typedFiles returns, by content, one file for each distinct thing that the manifests say of its kind and typed hash.
func (h *Head) typedFiles() (map[release.Hash][]*release.File, error) {
	byContent := map[release.Hash][]*release.File{}
	for _, id := range h.ids() {
		for i := range h.Manifests[id].Files {
			f := &h.Manifests[id].Files[i]
			agrees := func(other *release.File) bool {
				return other.Typed.Kind == f.Typed.Kind && other.Typed.Hash == f.Typed.Hash
			}
			if f.Typed.Kind == "" || slices.ContainsFunc(byContent[f.Hash], agrees) {
				continue
			}
			if byContent[f.Hash] = append(byContent[f.Hash], f); len(byContent[f.Hash]) > maxKinds {
				return nil, fault.TooLarge.Errorf("a bundle may give one content %d kinds, and that of %q has more", maxKinds, f.Name)
			}
		}
	}
	return byContent, nil
}

// CheckKindCount refuses a manifest that gives one content more kinds than a bundle may.
func CheckKindCount(m *release.Manifest) error {
	_, err := (&Head{Manifests: map[release.Hash]*release.Manifest{{}: m}}).typedFiles()
	return err
}

// checkKinds returns a writer for the content that the files share, and a function that then judges them.
func checkKinds(files []*release.File) (io.Writer, func() error) {
	checkers, writers := make([]*arboricx.Checker, len(files)), make([]io.Writer, len(files))
	for i, f := range files {
		checkers[i] = arboricx.NewChecker(f.Typed.Kind)
		writers[i] = checkers[i]
	}
	return io.MultiWriter(writers...), func() error {
		for i, f := range files {
			if hash, err := checkers[i].Sum(); err != nil {
				return fault.Invalid.Errorf("the file %q: %w", f.Name, err)
			} else if hash != f.Typed.Hash {
				return fault.Invalid.Errorf("the file %q does not have the typed hash that its manifest gives", f.Name)
			}
		}
		return nil
	}
}
