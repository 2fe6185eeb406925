package logs

import (
	"crypto/rand"
	"encoding/hex"

	"github.com/grove/grove/internal/fault"
)

// An ID names a log.
type ID [16]byte

// NewID draws a random ID.
func NewID() (id ID) {
	rand.Read(id[:])
	return id
}

// ParseID reads what String returns.
func ParseID(text string) (ID, error) {
	b, err := hex.DecodeString(text)
	if err != nil || len(b) != len(ID{}) || ID(b).String() != text {
		return ID{}, fault.Invalid.Errorf("%.40q is not a log id of 32 lower-case hex digits", text)
	}
	return ID(b), nil
}

// String returns 32 hex digits.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText returns what String does.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads what String returns.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}
