package crypt

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/grove/grove/internal/fault"
)

func TestOnlyTheSameKeyContextAndBytesOpen(t *testing.T) {
	key, plain := NewKey(), []byte("plain text")
	sealed := key.Seal(nil, plain, []byte("here"))
	if got, err := key.Open(nil, sealed, []byte("here")); err != nil || !bytes.Equal(got, plain) || len(sealed) != len(plain)+Overhead {
		t.Fatalf("%d sealed bytes open as %q, %v", len(sealed), got, err)
	}
	if bytes.Equal(sealed, key.Seal(nil, plain, []byte("here"))) {
		t.Error("sealing twice gives the same bytes")
	}
	refuse := func(what string, key *Key, sealed []byte, context string) {
		if _, err := key.Open(nil, sealed, []byte(context)); !errors.Is(err, fault.Corrupt) {
			t.Errorf("%s gives %v", what, err)
		}
	}
	refuse("a derived key", key.Derive("other"), sealed, "here")
	refuse("another context", key, sealed, "there")
	for i := range sealed {
		refuse("a cut", key, sealed[:i], "here")
		flipped := bytes.Clone(sealed)
		flipped[i] ^= 1
		refuse("a flipped bit", key, flipped, "here")
	}
}

func TestBadKeyIsNotRepeated(t *testing.T) {
	if _, err := ParseKey("0123secret"); !errors.Is(err, fault.Invalid) || strings.Contains(err.Error(), "secret") {
		t.Fatalf("got %v", err)
	}
}
