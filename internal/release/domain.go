package release

import (
	"crypto/sha256"
	"encoding/json"
	"slices"

	"github.com/grove/grove/internal/fault"
)

// A Domain says what leaves the store with a release, and how long the release is kept. It is no part of the id.
type Domain uint8

// The domains, in the order in which a release moves through them.
const (
	Internal Domain = iota
	Published
	Certified
)

var domainNames = []string{"internal", "published", "certified"}

func (d Domain) String() string { return domainNames[d] }

// MarshalText implements encoding.TextMarshaler.
func (d Domain) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Domain) UnmarshalText(text []byte) error {
	i := slices.Index(domainNames, string(text))
	if i < 0 {
		return fault.Invalid.Errorf("%.100q is not a domain; they are internal, published and certified", text)
	}
	*d = Domain(i)
	return nil
}

// MaxSignatures is how many keys may sign one release.
const MaxSignatures = 16

// A Signature is one key's word that a release is certified. Package attest makes and checks it.
type Signature struct {
	PublicKey []byte          `json:"public_key"` // as a SubjectPublicKeyInfo in DER
	Envelope  json.RawMessage `json:"envelope"`   // of DSSE
}

// KeyID is the SHA-256 of the public key.
func (s Signature) KeyID() Hash { return sha256.Sum256(s.PublicKey) }

// Signatures are those of one release, one for each key.
type Signatures []Signature

// ByAny reports whether one of these keys has signed.
func (all Signatures) ByAny(keys ...Hash) bool {
	return slices.ContainsFunc(all, func(s Signature) bool { return slices.Contains(keys, s.KeyID()) })
}

// Cover reports whether the keys of all those others have signed.
func (all Signatures) Cover(others Signatures) bool { return len(all.With(others)) == len(all) }

// With returns a list that also has those others whose keys have not signed yet.
func (all Signatures) With(others Signatures) Signatures {
	all = slices.Clone(all)
	for _, s := range others {
		if !all.ByAny(s.KeyID()) {
			all = append(all, s)
		}
	}
	return all
}

// A Provenance is what a bundle carries of a release beside its manifest. That of an internal release is zero.
type Provenance struct {
	Domain     Domain     `json:"domain"`
	Receipts   Receipts   `json:"receipts,omitempty"`
	Signatures Signatures `json:"signatures,omitempty"`
}
