package release

import (
	"cmp"
	"strings"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/fault"
)

// ViewRole is the role in which a typed file's attachment is its view contract.
const ViewRole = "view"

// A Typing says how a file's bytes are read, and optionally how they are used.
type Typing struct {
	// Kind may be any other too, whose bytes are then not checked.
	Kind arboricx.Kind `json:"kind"`
	ABI  string        `json:"abi,omitempty"`
}

// Typed is what a manifest says of a file that is a typed object. It is zero for other files.
type Typed struct {
	Typing
	Hash Hash `json:"hash"`
}

// TypedFiles returns how many files are typed objects.
func (m *Manifest) TypedFiles() (n int) {
	for i := range m.Files {
		if m.Files[i].Typed.Kind != "" {
			n++
		}
	}
	return n
}

// checkTyped needs the file's attachments to exist, and to be sorted.
func (m *Manifest) checkTyped(f *File) error {
	if f.Typed == (Typed{}) {
		return nil
	}
	if kind := kindOf(f.Mode); kind != Plain {
		return fault.Invalid.Errorf("%q is a %s, and only a file can have a kind", f.Name, kind)
	}
	for i, a := range f.Attachments {
		if a.Role == ViewRole && i > 0 && f.Attachments[i-1].Role == ViewRole {
			return fault.Invalid.Errorf("the typed file %q has two attachments in the role %s, and may have one", f.Name, ViewRole)
		}
		if a.Role == ViewRole && m.File(a.Name).Typed.Kind != arboricx.Contract {
			return fault.Invalid.Errorf("%q is the view of the typed file %q, so its kind must be %s", a.Name, f.Name, arboricx.Contract)
		}
	}
	return cmp.Or(checkWord("a kind", string(f.Typed.Kind), 1), checkWord("an ABI", f.Typed.ABI, 0))
}

func checkWord(what, text string, least int) error {
	isRefused := func(r rune) bool { return r <= ' ' || r > '~' || r == ',' || r == '=' }
	if len(text) < least || len(text) > maxLabel || strings.ContainsFunc(text, isRefused) {
		return fault.Invalid.Errorf("%s must be 1 to %d visible ASCII characters other than a comma or =, unlike %.200q", what, maxLabel, text)
	}
	return nil
}
