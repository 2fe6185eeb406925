package release

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/docpage"
)

func example() *Manifest {
	return &Manifest{
		Fields:  []Field{{"os", "linux"}},
		Imports: []Import{{"libs", Hash(bytes.Repeat([]byte{0x11}, 32))}},
		Files: []File{
			{Name: "app.sig", Size: 3, Hash: sha256.Sum256([]byte("sig"))},
			{Name: "app", Size: 5, Hash: sha256.Sum256([]byte("hello")), Attachments: []Attachment{{"signature", "app.sig"}}},
		},
	}
}

func encode(t testing.TB, m *Manifest) []byte {
	t.Helper()
	encoded, err := m.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestTheDocumentedManifest(t *testing.T) {
	page, documented := docpage.Read(t, "../../docs/internals/format/releases.md", "manifest")
	encoded := encode(t, example())
	if !bytes.Equal(encoded, documented[0]) {
		t.Errorf("the manifest is\n%x\nbut the page has\n%x", encoded, documented[0])
	}
	id := Hash(sha256.Sum256(append([]byte("grove release v1\x00"), encoded...)))
	if ID(encoded) != id || !strings.Contains(page, id.String()) {
		t.Errorf("the id is %s; it must be %s, and on the page", ID(encoded), id)
	}
}

func TestEveryPartOfAManifestChangesItsID(t *testing.T) {
	seen := map[Hash]bool{ID(encode(t, example())): true}
	for i, change := range []func(*Manifest){
		func(m *Manifest) { m.Fields[0] = Field{"osl", "inux"} },
		func(m *Manifest) { m.Fields = nil },
		func(m *Manifest) { m.Imports[0].Name = "lib" },
		func(m *Manifest) { m.Imports[0].ID[0]++ },
		func(m *Manifest) { m.Files[1].Name = "ap" },
		func(m *Manifest) { m.Files[1].Size++ },
		func(m *Manifest) { m.Files[1].Hash[31]++ },
		func(m *Manifest) { m.Files[1].Attachments[0].Role = "sbom" },
		func(m *Manifest) { m.Files[1].Attachments = nil },
	} {
		m := example()
		change(m)
		id := ID(encode(t, m))
		if seen[id] {
			t.Errorf("change %d gives an id that another manifest has", i)
		}
		seen[id] = true
	}
	reordered := example()
	slices.Reverse(reordered.Files)
	if !bytes.Equal(encode(t, reordered), encode(t, example())) {
		t.Error("the order in which files are given changes the manifest")
	}
}

func TestRefusedManifests(t *testing.T) {
	for says, change := range map[string]func(*Manifest){
		`field "os" is given twice`:  func(m *Manifest) { m.Fields = append(m.Fields, Field{"os", "mac"}) },
		`no file "app.spdx"`:         func(m *Manifest) { m.Files[1].Attachments[0].Name = "app.spdx" },
		"its own attachment":         func(m *Manifest) { m.Files[1].Attachments[0].Name = "app" },
		`role "SBOM"`:                func(m *Manifest) { m.Files[1].Attachments[0].Role = "SBOM" },
		"name of a file must be":     func(m *Manifest) { m.Files[1].Name = "a\x00b" },
		"value of a field must be":   func(m *Manifest) { m.Fields[0].Value = "\xff" },
		"do not fit":                 func(m *Manifest) { m.Files[0].Size, m.Files[1].Size = 1<<62, 1<<62 },
		"257 imports are over a rel": func(m *Manifest) { m.Imports = make([]Import, MaxImports+1) },
	} {
		m := example()
		change(m)
		if _, err := m.Encode(); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want an error that says %q", err, says)
		}
	}
}

func TestOnlyCanonicalBytesDecode(t *testing.T) {
	m := example()
	encoded := encode(t, m)
	if got, err := Decode(encoded); err != nil || !reflect.DeepEqual(got, m) {
		t.Fatalf("got %+v, %v; want %+v", got, err, m)
	}
	for name, altered := range map[string][]byte{
		"a long varint": slices.Concat(encoded[:5], []byte{0x81, 0}, encoded[6:]),
		"a wrong kind":  bytes.Replace(encoded, []byte("\x0aattachment"), []byte("\x04file"), 1),
		"disorder":      bytes.Replace(encoded, []byte("\x03app"), []byte("\x03zpp"), 1),
		"a byte more":   append(slices.Clone(encoded), 0),
	} {
		if _, err := Decode(altered); !errors.Is(err, fault.Corrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	encoded[4] = format.Version + 1
	if _, err := Decode(encoded); !errors.Is(err, fault.NewerFormat) {
		t.Errorf("a newer version: got %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(encode(f, example()))
	f.Add(encode(f, new(Manifest)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := Decode(data); err == nil && !bytes.Equal(encode(t, m), data) {
			t.Fatal("two spellings give one manifest")
		} else if kind := fault.KindOf(err); err != nil && kind != fault.Corrupt && kind != fault.NewerFormat {
			t.Fatalf("an error of the kind %q: %v", kind, err)
		}
	})
}

func TestTheDocumentedManifestWithModes(t *testing.T) {
	_, documented := docpage.Read(t, "../../docs/internals/format/releases.md", "manifest")
	m := &Manifest{Files: []File{
		{Name: "run", Mode: 0o100755, Size: 5, Hash: sha256.Sum256([]byte("hello"))},
		{Name: "l.rclonelink", Mode: 0o120777, Size: 3, Hash: sha256.Sum256([]byte("run"))},
		{Name: "d/", Mode: 0o40755, Hash: sha256.Sum256(nil)},
	}}
	encoded := encode(t, m)
	if !bytes.Equal(encoded, documented[1]) {
		t.Errorf("the manifest is\n%x\nbut the page has\n%x", encoded, documented[1])
	}
	if got, err := Decode(encoded); err != nil || !reflect.DeepEqual(got, m) {
		t.Errorf("got %+v, %v; want %+v", got, err, m)
	}
	for name, altered := range map[string][]byte{
		"a setuid bit":            bytes.Replace(encoded, []byte("\xed\x83\x02"), []byte("\xed\x93\x02"), 1),
		"a link without a suffix": bytes.Replace(encoded, []byte("link\x04"), []byte("lynx\x04"), 1),
		"version 2 without modes": []byte("GRRL\x02\x00\x00\x00"),
	} {
		if _, err := Decode(altered); !errors.Is(err, fault.Corrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
