package modulestore

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/release"
)

// A fixture is an empty store, and a bundle of one release that has a term.
type fixture struct {
	Store
	t               *testing.T
	bundle          []byte
	id              release.Hash
	term, lookalike release.File
	plain, opaque   release.File // have the term's bytes
}

func (f *fixture) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func newFixture(t *testing.T, name string, term []byte) *fixture {
	// The lookalike's plain hash is the term's typed hash.
	contents := map[string][]byte{"../term": term, "/lookalike": append([]byte(arboricx.Term+"\x00"), term...), "plain": term, "opaque": term}
	file := func(name string) release.File {
		return release.File{Name: name, Size: int64(len(contents[name])), Hash: sha256.Sum256(contents[name])}
	}
	f := &fixture{t: t, term: file("../term"), lookalike: file("/lookalike"), plain: file("plain"), opaque: file("opaque")}
	f.opaque.Typed = release.Typed{Typing: release.Typing{Kind: "opaque"}, Hash: arboricx.Kind("opaque").Sum(term)}
	f.term.Typed = release.Typed{Typing: release.Typing{Kind: arboricx.Term}, Hash: arboricx.Term.Sum(term)}
	m := &release.Manifest{Files: []release.File{f.term, f.lookalike, f.plain, f.opaque}}
	encoded, err := m.Encode()
	f.check(err)
	f.id = release.ID(encoded)
	var out bytes.Buffer
	head := &bundle.Head{Roots: []release.Import{{Name: name, ID: f.id}}, Manifests: map[release.Hash]*release.Manifest{f.id: m}}
	f.check(bundle.Write(&out, head, func(f *release.File) (io.ReadCloser, error) {
		return io.NopCloser(bytes.NewReader(contents[f.Name])), nil
	}))
	f.bundle = out.Bytes()
	f.Store, err = Open(t.TempDir())
	f.check(err)
	t.Cleanup(func() { f.check(f.Close()) })
	return f
}

func (f *fixture) export(withNodes bool) error {
	_, err := f.Export(f.t.Context(), io.NewSectionReader(bytes.NewReader(f.bundle), 0, int64(len(f.bundle))), withNodes)
	return err
}

// load imports the module m, which must give the bundle that was exported.
func (f *fixture) load() error {
	id, err := f.Find("m")
	if err != nil {
		return err
	}
	var out bytes.Buffer
	if err = f.Pack(f.t.Context(), &out, release.Import{Name: "m", ID: id}); err == nil && !bytes.Equal(out.Bytes(), f.bundle) {
		f.t.Fatal("another bundle came back")
	}
	return err
}

func (f *fixture) expectRefusal(want string) {
	f.t.Helper()
	if err := f.load(); err == nil || !strings.Contains(err.Error(), want) {
		f.t.Errorf("got %v, want %s", err, want)
	}
}

// throughNodes exports a term, and imports it from its nodes alone.
func throughNodes(t *testing.T, term []byte) {
	f := newFixture(t, "m", term)
	f.check(f.export(true))
	f.check(f.root.Remove(filePath(&f.term)))
	f.check(f.load())
}

func TestAMillionNodes(t *testing.T) {
	deep := newFixture(t, "m", append(bytes.Repeat([]byte{1}, 1_000_000), 0))
	deep.check(deep.export(false))
	deep.check(deep.load())

	older, tree := []byte{0}, []byte{1, 0}
	for len(tree) < 1_000_000 {
		older, tree = tree, append(append([]byte{2}, tree...), older...)
	}
	throughNodes(t, tree)
}

func TestDamageIsRefusedAndMendedByTheNextExport(t *testing.T) {
	f := newFixture(t, "m", []byte{2, 1, 0, 0})
	f.check(f.export(true))
	untouched, err := f.root.Stat(filePath(&f.term))
	f.check(errors.Join(err, f.export(true)))
	if now, err := f.root.Stat(filePath(&f.term)); err != nil || !os.SameFile(now, untouched) {
		t.Errorf("a second export replaced an object: %v", err)
	}
	leaf := arboricx.Node.Sum([]byte{0})
	for _, c := range []struct {
		name, data, want string
		withoutTerm      bool
	}{
		{filePath(&f.term), "\x02\x00\x01\x00", "does not have the hash", false},
		{filePath(&f.term), "\x02\x01\x00\x00\x00", "has 5 bytes", false},
		{filePath(&f.plain), "\x02\x00\x01\x00", filePath(&f.plain) + " does not have the hash", false},
		{filePath(&f.opaque), "\x02\x00\x01\x00", filePath(&f.opaque) + " does not have the hash", false},
		{objectPath(leaf), "\x01", "does not have that hash", false},
		{rootPath(f.term.Typed.Hash), "", "is not the two lines", false},
		{filePath(&f.lookalike), "", "has 0 bytes", false},
		{manifestPath(f.id), "GRRL\x01\x00\x00\x00", "does not have that hash", false},
		{"aliases/modules/m", "kind: grove release v1\nhash: ../../x\n", "64 hex digits", false},
		{"aliases/modules/m", "kind: other\nhash: " + f.id.Hex(), `leads to a "other"`, false},
		{objectPath(leaf), "\x01", "does not have that hash", true},
		{rootPath(f.term.Typed.Hash), "kind: arboricx.merkle.node.v1\nhash: " + release.Hash(leaf).Hex(), "another tree", true},
	} {
		f.check(f.root.WriteFile(c.name, []byte(c.data), 0o666))
		if c.withoutTerm {
			f.check(f.root.Remove(filePath(&f.term)))
		}
		f.expectRefusal(c.want)
		f.check(errors.Join(f.export(true), f.load()))
	}
	if left, err := os.ReadDir(filepath.Join(f.root.Name(), "tmp")); err != nil || len(left) > 0 {
		t.Errorf("tmp has %v, %v", left, err)
	}
}

func TestAFewNodesThatStandForAnEnormousTreeAreRefused(t *testing.T) {
	f := newFixture(t, "m", []byte{0})
	f.check(errors.Join(f.export(true), f.root.Remove(filePath(&f.term))))
	h := arboricx.Node.Sum([]byte{0})
	for range 100 {
		node := append(append([]byte{2}, h[:]...), h[:]...)
		h = arboricx.Node.Sum(node)
		f.check(f.put(objectPath(h), h, node, false))
	}
	f.check(f.putAlias(rootPath(f.term.Typed.Hash), arboricx.Node, h))
	f.expectRefusal("over the limit of 16777216 nodes")
}

func TestNothingOutsideTheFolderIsTouched(t *testing.T) {
	for _, name := range []string{"..", ".", "../../../x", "/x", `a\b`} {
		f := newFixture(t, name, []byte{0})
		_, err := f.Find(name)
		for _, err := range []error{err, f.export(false)} {
			if err == nil || !strings.Contains(err.Error(), "cannot name a module") {
				t.Errorf("%q gives %v", name, err)
			}
		}
	}
	for _, folder := range []string{"objects", "files", "manifests", "aliases", "tmp"} {
		f, outside := newFixture(t, "m", []byte{0}), t.TempDir()
		f.check(f.root.Symlink(outside, folder))
		err := f.export(true)
		if written, _ := os.ReadDir(outside); err == nil || len(written) > 0 {
			t.Errorf("with %s as a link, an export wrote %v: %v", folder, written, err)
		}
		f.check(errors.Join(f.root.Remove(folder), f.export(true)))
		if moved := filepath.Join(outside, folder); folder != "tmp" {
			f.check(errors.Join(os.Rename(filepath.Join(f.root.Name(), folder), moved), f.root.Symlink(moved, folder)))
			f.expectRefusal("escapes")
		}
	}
}

func TestAnAliasIsReadAsEditorsSaveIt(t *testing.T) {
	f := newFixture(t, "m", []byte{0})
	f.check(f.export(false))
	kind, hash := "kind: "+release.ManifestKind, "hash: "+f.id.Hex()
	for _, text := range []string{
		"\uFEFF" + kind + "\r\n" + hash, kind + "\r" + hash + "\r", "\n" + kind + " \n\n " + hash + "\n\n",
		"\xff\xfe" + strings.Join(strings.Split(kind+"\r\n"+hash, ""), "\x00") + "\x00",
	} {
		f.check(f.root.WriteFile("aliases/modules/m", []byte(text), 0o666))
		if err := f.load(); err != nil {
			t.Errorf("%q gives %v", text, err)
		}
	}
}
