package reread

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/crypto/argon2"
	"lukechampine.com/blake3"
)

// A key is nil in a plain store.
type key []byte

func (k key) derive(purposes ...string) key {
	for _, purpose := range purposes {
		if k != nil {
			derived := make(key, 32)
			blake3.DeriveKey(derived, "grove v1 "+purpose, k)
			k = derived
		}
	}
	return k
}

func (k key) fingerprint() []byte { return append(slices.Clone(k), make([]byte, 8)...)[:8] }

// A keyScan opens what is sealed, and reads the records that lead to keys.
type keyScan struct {
	*scan
	secrets Secrets
	dataKey key
	rings   map[string]key
	later   []func() // what needs every keyring
}

func (s *keyScan) marker(b []byte) {
	var m struct {
		StoreID    string `json:"store_id"`
		WrappedKey []byte `json:"wrapped_key"`
	}
	if s.noteJSON("GRVM", s.unwrap("GRVM", b), &m); m.WrappedKey != nil {
		dataKey := s.open(key(s.secrets.EncryptionKey).derive("key wrapping"), m.WrappedKey, s.unhex(m.StoreID))
		s.want(s.dataKey == nil || bytes.Equal(s.dataKey, dataKey), "the markers have different keys")
		s.dataKey = dataKey
	}
}

func (s *keyScan) block(k key) cipher.Block {
	block, err := aes.NewCipher(k)
	s.check(err)
	return block
}

func (s *keyScan) tryOpen(k key, sealed, associated []byte) ([]byte, error) {
	if k == nil {
		return sealed, nil
	}
	f := s.fields(sealed)
	aesKey := blake3.Sum256(slices.Concat(k, f.take(24)))
	gcm, err := cipher.NewGCM(s.block(aesKey[:]))
	s.check(err)
	return gcm.Open(nil, make([]byte, 12), f.all(), associated)
}

func (s *keyScan) open(k key, sealed, associated []byte) []byte {
	plain, err := s.tryOpen(k, sealed, associated)
	s.check(err)
	return plain
}

// objectKey returns nil unless the object has a key of its own.
func (s *keyScan) objectKey(mode, keyID string, check []byte) key {
	switch mode {
	case "aws:kms":
		return s.dataKey.derive("named key " + keyID)
	case "SSE-C":
		k, f := key(s.secrets.CustomerKey), s.fields(check)
		f.expect(k.derive("key check " + string(f.take(16)))[:16])
		return k
	}
	return nil
}

func (s *keyScan) decrypt(k key, salt, sealed []byte) []byte {
	plain := make([]byte, len(sealed))
	cipher.NewCTR(s.block(k.derive("object "+string(salt))), make([]byte, aes.BlockSize)).XORKeyStream(plain, sealed)
	return plain
}

func (s *keyScan) record(name string, f *fields) {
	switch kind, _, _ := strings.Cut(name, "/"); kind {
	case "chore":
		s.note("chore %s", path.Base(name))
		s.noteJSON(kind, f.header("GRVT").all())
	case "budget":
		s.noteJSON(kind, s.unwrap("GRVQ", f.all()))
	case "repacking":
		s.noteJSON(kind, s.unwrap("GRRP", f.all()))
	case "webhook":
		s.noteJSON(kind, s.unwrap("GRWH", f.all()))
	case "delivery":
		s.noteJSON(kind, s.unwrap("GRWD", f.all()))
	case "upkeep":
		s.noteJSON(kind, f.header("GRVW").all())
	case "keyring":
		s.keyring(f.header("GRAC").all())
	case "key", "role":
		s.accessKey(f.header("GRAC").all())
	default:
		s.noteJSON(kind, f.header("GRAC").all())
	}
}

func (s *keyScan) keyring(document []byte) {
	var r struct {
		ID            string
		Salt, Wrapped []byte
	}
	if s.noteJSON("keyring", document, &r); s.rings[r.ID] == nil {
		// It fails for a wrapping under an earlier root secret.
		s.rings[r.ID], _ = s.tryOpen(argon2.IDKey([]byte(s.secrets.RootSecret), r.Salt, 3, 16<<10, 1, 32), r.Wrapped, []byte(r.ID))
	}
}

func (s *keyScan) accessKey(document []byte) {
	var k struct {
		AccessKey                        string `json:"access_key"`
		Account, Bucket, Prefix, Keyring string
		Aliases                          string
		Ancestors                        []string
		Late                             bool
		Rights                           byte
		Expires                          time.Time
		Secret                           []byte
		Role                             json.RawMessage
	}
	s.noteJSON("key", document, &k)
	terms := binary.AppendVarint([]byte{k.Rights}, k.Expires.UnixMilli())
	for _, text := range append([]string{k.AccessKey, k.Account, k.Bucket, k.Prefix}, k.Ancestors...) {
		terms = append(binary.AppendUvarint(terms, uint64(len(text))), text...)
	}
	if k.Late {
		terms = append(terms, 0)
	}
	if k.Role != nil {
		terms = append(binary.AppendUvarint(terms, uint64(len(k.Role))), k.Role...)
	}
	if k.Aliases != "" {
		terms = append(binary.AppendUvarint(terms, uint64(1+len(k.Aliases))), "\x00"+k.Aliases...)
	}
	s.later = append(s.later, func() {
		s.want(s.rings[k.Keyring] != nil, "the keyring of %s does not open", k.AccessKey)
		s.open(s.rings[k.Keyring], k.Secret, terms)
	})
}

func (s *keyScan) keyringCopy(b []byte) {
	name := path.Base(s.path)
	f := s.fields(s.unwrap("GRKR", s.open(s.dataKey.derive("local secrets"), s.unwrap("GRVK", b), []byte(name))))
	ring := key(f.take(32))
	s.want(bytes.Equal(ring, s.rings[strings.TrimPrefix(name, "keyring-")]), "the copy is not the published keyring")
	mark := hmac.New(sha256.New, ring.derive("root secret mark"))
	mark.Write([]byte(s.secrets.RootSecret))
	f.expect(mark.Sum(nil))
	f.end()
	s.note("GRVK")
}
