package volumes

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/internal/testbed/memremote"
)

func TestTypedHashesOutliveACrashAndReachOtherGateways(t *testing.T) {
	shared := memremote.New()
	n := newNode(t, shared, encryptedAtRest)
	n.create("bkt", "")
	n.putEncrypted("bkt", "tree", "\x01\x00", model.NamedKey, nil)
	_, err := n.tryRelease("bkt", "", model.ReleaseSpec{Name: "v1", Kinds: map[string]release.Typing{"tree": {Kind: arboricx.Term}}})
	n.check(err)
	n.crash(0)
	n.sync()
	for _, gateway := range []*node{n, newNode(t, shared, encryptedAtRest)} {
		if found := gateway.findAll(fmt.Sprintf("hash:%x", arboricx.Term.Sum([]byte{1, 0})), model.Search{Limit: 10}, "", "bkt--at-v1"); len(found) != 1 {
			t.Errorf("found %+v", found)
		}
	}
}

func TestABundleThatIsWrongAboutAKindIsRefused(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	payload := []byte{2, 0}
	file := func(name string, kind, hashedAs arboricx.Kind) release.File {
		return release.File{Name: name, Size: 2, Hash: sha256.Sum256(payload), Typed: release.Typed{Typing: release.Typing{Kind: kind}, Hash: hashedAs.Sum(payload)}}
	}
	write := func(files ...release.File) ([]byte, error) {
		m := &release.Manifest{Files: files}
		encoded, err := m.Encode()
		n.check(err)
		var out bytes.Buffer
		head := &bundle.Head{Roots: []release.Import{{Name: "v1", ID: release.ID(encoded)}}, Manifests: map[release.Hash]*release.Manifest{release.ID(encoded): m}}
		err = bundle.Write(&out, head, func(*release.File) (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(payload)), nil })
		return out.Bytes(), err
	}
	// The file at fault comes after another with its content, which the bundle holds once.
	for want, wrong := range map[string]release.File{
		`"b": malformed arboricx.tree-term.v1 at offset 2`: file("b", arboricx.Term, arboricx.Term),
		`"b" does not have the typed hash`:                 file("b", "x", "y"),
	} {
		data, err := write(file("a", "x", "x"), wrong)
		n.check(err)
		r, err := bundle.NewReader(bytes.NewReader(data))
		n.check(err)
		_, unpacked := n.unpack("bkt", data, "")
		for _, err := range []error{unpacked, r.Verify(bytes.NewReader(data))} {
			if !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		}
	}
	n.expectReleases("bkt")

	var many []release.File
	for i := range 17 {
		kind := arboricx.Kind(fmt.Sprint("k", i))
		many = append(many, file(string(kind), kind, kind))
	}
	data, err := write(many[:16]...)
	n.check(err)
	_, err = n.unpack("bkt", data, "")
	n.check(err)
	if _, err := write(many...); !errors.Is(err, fault.TooLarge) {
		t.Errorf("17 kinds give %v", err)
	}
}

func TestNoReleaseIsMadeThatNoBundleCouldHold(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	kinds := map[string]release.Typing{}
	for i := range 17 {
		name := fmt.Sprint("k", i)
		n.put("bkt", name, "")
		kinds[name] = release.Typing{Kind: arboricx.Kind(name)}
	}
	if _, err := n.tryRelease("bkt", "", model.ReleaseSpec{Name: "v1", Kinds: kinds}); !errors.Is(err, fault.TooLarge) {
		t.Errorf("17 kinds of one content give %v", err)
	}
}
