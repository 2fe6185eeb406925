package release

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"reflect"
	"testing"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/filemode"
	"github.com/grove/grove/internal/testbed/docpage"
)

func TestTheDocumentedTypedManifest(t *testing.T) {
	_, documented := docpage.Read(t, "../../docs/internals/format/modules.md", "manifest")
	const kind arboricx.Kind = "text/plain"
	m := &Manifest{Files: []File{{Name: "a", Size: 1, Hash: sha256.Sum256([]byte{0xff}), Typed: Typed{Typing{kind, "v1"}, kind.Sum([]byte{0xff})}}}}
	if encoded := encode(t, m); !bytes.Equal(encoded, documented[0]) {
		t.Errorf("the manifest is\n%x\nbut the page has\n%x", encoded, documented[0])
	}
	if decoded, err := Decode(documented[0]); err != nil || !reflect.DeepEqual(decoded, m) {
		t.Errorf("it comes back as %+v, %v", decoded, err)
	}
}

func TestTypingsThatNoManifestMayHave(t *testing.T) {
	term, view := Typed{Typing: Typing{Kind: arboricx.Term}}, []Attachment{{ViewRole, "v"}}
	for i, files := range [][]File{
		{{Name: "a", Typed: term, Attachments: view}, {Name: "v"}},
		{{Name: "a", Typed: term, Attachments: view}, {Name: "v", Typed: term}},
		{{Name: "a" + filemode.LinkSuffix, Mode: filemode.Link, Size: 1, Typed: term}},
		{{Name: "a", Typed: Typed{Typing: Typing{ABI: "x"}}}},
		{{Name: "a", Typed: Typed{Typing: Typing{Kind: ManifestKind}}}},
		{{Name: "a", Typed: Typed{Typing: Typing{"x", "a\nb"}}}},
	} {
		if _, err := (&Manifest{Files: files}).Encode(); !errors.Is(err, fault.Invalid) {
			t.Errorf("case %d gives %v", i, err)
		}
	}
	encode(t, &Manifest{Files: []File{{Name: "a", Attachments: view}, {Name: "v"}}})
}
