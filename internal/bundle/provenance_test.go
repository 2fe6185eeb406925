package bundle

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/internal/testbed/signer"
)

// certifiedHead has the release app, whose one file is derived, and its import.
func certifiedHead(t *testing.T) (h *Head, app, lib release.Hash) {
	h = &Head{Manifests: map[release.Hash]*release.Manifest{}, Provenance: map[release.Hash]release.Provenance{}}
	add := func(m *release.Manifest, receipts release.Receipts) release.Hash {
		encoded, err := m.Encode()
		if err != nil {
			t.Fatal(err)
		}
		id := release.ID(encoded)
		h.Manifests[id] = m
		h.Provenance[id] = release.Provenance{Domain: release.Certified, Receipts: receipts, Signatures: signer.Named("ours").Sign(id, receipts)}
		return id
	}
	item := release.Item{Size: 5, Hash: sha256.Sum256([]byte("hello"))}
	lib = add(&release.Manifest{Files: []release.File{{Name: "in", Size: item.Size, Hash: item.Hash}}}, nil)
	app = add(&release.Manifest{Imports: []release.Import{{Name: "lib", ID: lib}}, Files: []release.File{{Name: "out", Size: item.Size, Hash: item.Hash}}}, release.Receipts{{
		Files:   []release.DerivedFile{{Name: "out"}},
		Runs:    []release.Run{{Inputs: []release.Item{item}, Outputs: []release.Item{item}}},
		Layouts: map[int][]release.Span{0: {{Input: 1, Length: 5}}},
	}})
	h.Roots = []release.Import{{Name: "app", ID: app}}
	return h, app, lib
}

func TestAForgedProvenanceIsRefused(t *testing.T) {
	for says, forge := range map[string]func(app, lib *release.Provenance){
		"<nil>":                 func(_, _ *release.Provenance) {},
		"is of another release": func(app, lib *release.Provenance) { app.Signatures = lib.Signatures },
		"is of other receipts":  func(app, _ *release.Provenance) { app.Receipts[0].Runs[0].ProgramHash[0]++ },
		"has 0 signatures":      func(app, _ *release.Provenance) { app.Signatures = nil },
		"but its import":        func(_, lib *release.Provenance) { *lib = release.Provenance{Domain: release.Published} },
		"does not match the":    func(app, _ *release.Provenance) { app.Receipts[0].Files[0].Output = 1 },
		"contradicts itself":    func(app, _ *release.Provenance) { app.Receipts[0].Layouts[0][0].Offset = 1 },
		"repeated or out of":    func(app, _ *release.Provenance) { app.Receipts = slices.Repeat(app.Receipts, 2) },
		"more inputs or outputs": func(app, _ *release.Provenance) {
			app.Receipts[0].Runs[0].Inputs = slices.Repeat(app.Receipts[0].Runs[0].Inputs, 1001)
		},
	} {
		h, app, lib := certifiedHead(t)
		ofApp, ofLib := h.Provenance[app], h.Provenance[lib]
		forge(&ofApp, &ofLib)
		h.Provenance[app], h.Provenance[lib] = ofApp, ofLib
		encoded, err := h.encode()
		if err == nil {
			_, err = NewReader(bytes.NewReader(encoded))
		}
		if !strings.Contains(fmt.Sprint(err), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func TestEveryByteOfACertifiedBundleCounts(t *testing.T) {
	h, _, _ := certifiedHead(t)
	var out bytes.Buffer
	if err := Write(&out, h, func(*release.File) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader("hello")), nil }); err != nil {
		t.Fatal(err)
	}
	for at := -1; at < out.Len(); at++ {
		altered := bytes.Clone(out.Bytes())
		if at >= 0 {
			altered[at] ^= 1
		}
		r, err := NewReader(bytes.NewReader(altered))
		if err == nil {
			err = r.Verify(bytes.NewReader(altered))
		}
		if (err == nil) != (at < 0) {
			t.Fatalf("with byte %d altered: %v", at, err)
		}
	}
}
