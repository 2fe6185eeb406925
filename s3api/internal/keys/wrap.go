package keys

import (
	"crypto/rand"
	"regexp"

	"golang.org/x/crypto/argon2"

	"github.com/grove/grove/internal/crypt"
)

// The cost of Argon2id is part of the record's format, so no record can ask for more.
const (
	argonPasses    = 3
	argonMemoryKiB = 16 << 10
	saltSize       = 16
)

var keyringID = regexp.MustCompile(`^[a-z2-7]{26,64}$`)

// A keyringRecord is a keyring's key, sealed under one derived from the root secret.
type keyringRecord struct {
	ID      string `json:"id"`
	Salt    []byte `json:"salt"`
	Wrapped []byte `json:"wrapped"`
	// Retired keyrings seal no new secrets: the log still holds their wrapping
	// under an earlier root secret.
	Retired bool `json:"retired,omitempty"`
}

func wrap(id string, key *crypt.Key, secret Secret) *keyringRecord {
	record := &keyringRecord{ID: id, Salt: make([]byte, saltSize)}
	rand.Read(record.Salt)
	record.Wrapped = record.wrappingKey(secret).Seal(nil, key[:], []byte(id))
	return record
}

// unwrap returns nil if the secret is not the one.
func (r *keyringRecord) unwrap(secret Secret) *crypt.Key {
	key, err := r.wrappingKey(secret).Open(nil, r.Wrapped, []byte(r.ID))
	if err != nil || len(key) != len(crypt.Key{}) {
		return nil
	}
	return (*crypt.Key)(key)
}

func (r *keyringRecord) wrappingKey(secret Secret) *crypt.Key {
	return (*crypt.Key)(argon2.IDKey([]byte(secret), r.Salt, argonPasses, argonMemoryKiB, 1, uint32(len(crypt.Key{}))))
}
