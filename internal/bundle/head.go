package bundle

import (
	"bytes"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/release"
)

// A Head says what a bundle holds.
type Head struct {
	// Roots are the releases that were asked for.
	Roots []release.Import
	// Manifests are those of the roots and of all that they import, by id.
	Manifests map[release.Hash]*release.Manifest
	// Provenance has that of the published and certified releases. A reader has checked each signature, but not whose it is.
	Provenance map[release.Hash]release.Provenance
}

// Releases returns the roots, and then each release that is only imported, under the first name that it is known by.
func (h *Head) Releases() ([]release.Import, error) {
	all, seen := slices.Clone(h.Roots), map[release.Hash]bool{}
	for _, root := range all {
		seen[root.ID] = true
	}
	for i := 0; i < len(all); i++ {
		m := h.Manifests[all[i].ID]
		if m == nil {
			return nil, damaged("it lacks the manifest of %q, %s", all[i].Name, all[i].ID)
		}
		for _, imported := range m.Imports {
			if !seen[imported.ID] {
				all, seen[imported.ID] = append(all, imported), true
			}
		}
	}
	if len(seen) != len(h.Manifests) {
		return nil, damaged("it holds a manifest that nothing names")
	}
	return all, nil
}

func (h *Head) ids() []release.Hash {
	return slices.SortedFunc(maps.Keys(h.Manifests), func(a, b release.Hash) int { return bytes.Compare(a[:], b[:]) })
}

// contents checks the head, and returns one file for each distinct content, in the bundle's order.
func (h *Head) contents() ([]*release.File, error) {
	all, err := h.Releases()
	if err != nil {
		return nil, err
	}
	files := 0
	for _, r := range all {
		files += len(h.Manifests[r.ID].Files)
	}
	if len(all) > MaxReleases || files > MaxFiles {
		return nil, fault.TooLarge.Errorf("a bundle may hold %d releases and %d files, not %d and %d", MaxReleases, MaxFiles, len(all), files)
	}
	var contents []*release.File
	sizes := map[release.Hash]int64{}
	for _, id := range h.ids() {
		if err := h.checkProvenance(id); err != nil {
			return nil, damaged("of the release %s: %s", id, err.Error())
		}
		for i := range h.Manifests[id].Files {
			f := &h.Manifests[id].Files[i]
			if size, seen := sizes[f.Hash]; !seen {
				contents, sizes[f.Hash] = append(contents, f), f.Size
			} else if size != f.Size {
				return nil, damaged("it gives the content %s two sizes", f.Hash)
			}
		}
	}
	return contents, nil
}

func (h *Head) encode() ([]byte, error) {
	roots := slices.SortedFunc(slices.Values(h.Roots), func(a, b release.Import) int { return strings.Compare(a.Name, b.Name) })
	header := format
	if len(h.promoted()) == 0 {
		header = allInternal
	}
	b := order.AppendUint32(header.Append(nil), uint32(len(roots)))
	for _, root := range roots {
		b = append(append(order.AppendUint32(b, uint32(len(root.Name))), root.Name...), root.ID[:]...)
	}
	b = order.AppendUint32(b, uint32(len(h.Manifests)))
	for _, id := range h.ids() {
		encoded, err := h.Manifests[id].Encode()
		if err != nil {
			return nil, err
		}
		if b = append(order.AppendUint32(b, uint32(len(encoded))), encoded...); len(b) > MaxManifestBytes {
			return nil, errManifests
		}
	}
	if header == allInternal {
		return b, nil
	}
	return h.appendProvenance(b)
}

var errManifests = fault.TooLarge.Errorf("a bundle's manifests and receipts may take %d MiB in all", MaxManifestBytes>>20)

func (r *Reader) readHead() error {
	header := r.in.take(codec.HeaderSize)
	if _, err := format.Check(header); fault.KindOf(err) == fault.NewerFormat {
		return fault.Invalid.Errorf("%s", err.Error())
	} else if err != nil && r.in.err == nil {
		return fault.Invalid.Errorf("this is not a Grove bundle: it does not start with %q and a version", format.Magic)
	}
	for n := r.in.count("releases", MaxReleases); n > 0; n-- {
		root := release.Import{Name: string(r.in.take(r.in.count("bytes in a name", maxName)))}
		copy(root.ID[:], r.in.take(len(root.ID)))
		if r.in.err == nil && len(r.Roots) > 0 && root.Name <= r.Roots[len(r.Roots)-1].Name {
			return damaged("its names are out of order")
		}
		r.Roots = append(r.Roots, root)
	}
	r.Manifests = map[release.Hash]*release.Manifest{}
	var last release.Hash
	for n := r.in.count("releases", MaxReleases); n > 0; n-- {
		size := r.in.count("bytes in a manifest", release.MaxSize)
		if r.in.offset+int64(size) > MaxManifestBytes {
			return errManifests
		}
		encoded := r.in.take(size)
		if r.in.err != nil {
			break
		}
		m, err := release.Decode(encoded)
		id := release.ID(encoded)
		switch {
		case err != nil:
			return damaged("%s", err.Error())
		case bytes.Compare(id[:], last[:]) <= 0:
			return damaged("its manifests are out of order")
		}
		r.Manifests[id], last = m, id
	}
	if r.in.err == nil && len(r.Roots) == 0 {
		return damaged("it names no release")
	}
	if r.in.err == nil && header[codec.HeaderSize-1] > allInternal.Version {
		return r.readProvenance()
	}
	return r.in.err
}
