package release

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/grove/grove/internal/fault"
)

// A Hash is a SHA-256: of a file's plain bytes, or the id of a manifest, program or receipt.
type Hash [sha256.Size]byte

const hashTag = "sha256:"

// Identify returns the SHA-256 of a domain, a zero byte and the data.
func Identify(domain string, data []byte) Hash {
	digest := sha256.New()
	digest.Write(append([]byte(domain), 0))
	digest.Write(data)
	return Hash(digest.Sum(nil))
}

// ParseHash reads 64 hex digits, with or without the tag that String puts before them.
func ParseHash(text string) (h Hash, err error) {
	b, err := hex.DecodeString(strings.TrimPrefix(text, hashTag))
	if err != nil || len(b) != len(h) {
		return h, fault.Invalid.Errorf("%.100q is not a SHA-256 of 64 hex digits", text)
	}
	return Hash(b), nil
}

// Hex spells the hash as sha256sum does.
func (h Hash) Hex() string { return hex.EncodeToString(h[:]) }

// String tags the hash with its algorithm.
func (h Hash) String() string { return hashTag + h.Hex() }

// MarshalText implements encoding.TextMarshaler.
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hash) UnmarshalText(text []byte) (err error) {
	*h, err = ParseHash(string(text))
	return err
}
