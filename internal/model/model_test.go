package model

import (
	"errors"
	"strings"
	"testing"

	"github.com/grove/grove/internal/fault"
)

func TestBucketNames(t *testing.T) {
	for _, name := range []string{"abc", "a.b-c", "1.2.3", "a--b", strings.Repeat("a", 63)} {
		if err := CheckBucketName(name); err != nil {
			t.Errorf("%q: %v", name, err)
		}
	}
	for _, name := range []string{"ab", "Abc", "a_b", "a/b", "../x", "a..b", "a-.b", "-ab", "ab.", "10.0.0.1", "a--at-1", "a--at", strings.Repeat("a", 64)} {
		if err := CheckBucketName(name); !errors.Is(err, fault.BadBucketName) {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func TestVersionIDSpelling(t *testing.T) {
	if got, want := NewVersionID(1, 42, 0xabcd).String(), "000000000000002a-010000abcd"; got != want {
		t.Fatalf("got %s, want %s", got, want)
	}
}

func FuzzParseVersion(f *testing.F) {
	for _, seed := range []string{"", "null", "000000000000002a-010000abcd", "0000000000000000-0000000000", "../../x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if v, err := ParseVersion(text); err == nil && v.String() != strings.ToLower(text) {
			t.Fatalf("%q is read as %q", text, v)
		}
	})
}
