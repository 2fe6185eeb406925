package attest

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"github.com/grove/grove/internal/release"
)

// A PublicKey is an Ed25519 or ECDSA key. It is a dsse.Verifier.
type PublicKey struct {
	key crypto.PublicKey
	der []byte
}

// A PrivateKey is a dsse.Signer.
type PrivateKey struct {
	PublicKey
	signer crypto.Signer
}

var errRSA = errors.New("it is an RSA key, and only Ed25519 and ECDSA keys are taken; make one with: openssl genpkey -algorithm ed25519")

// ParsePrivateKey reads a key in PEM, as PKCS #8 or SEC 1.
func ParsePrivateKey(text []byte) (*PrivateKey, error) {
	block, err := onlyKey(text)
	var key any
	switch {
	case err != nil:
		return nil, err
	case block.Type == "ENCRYPTED PRIVATE KEY" || strings.Contains(block.Headers["Proc-Type"], "ENCRYPTED"):
		return nil, errors.New("it is encrypted; pass it decrypted, as in --sign-key <(openssl pkey -in FILE)")
	case block.Type == "PUBLIC KEY":
		return nil, errors.New("it is a public key, and signing needs the private one")
	case block.Type == "EC PRIVATE KEY":
		key, err = x509.ParseECPrivateKey(block.Bytes)
	case block.Type == "PRIVATE KEY":
		key, err = x509.ParsePKCS8PrivateKey(block.Bytes)
	default:
		return nil, fmt.Errorf("it holds a %.40q, and not a private key as openssl genpkey writes it", block.Type)
	}
	if err != nil {
		return nil, fmt.Errorf("it is not a readable Ed25519 or ECDSA key: %w", err)
	}
	signer, signs := key.(crypto.Signer)
	if !signs {
		return nil, errKind
	}
	public, err := newPublicKey(signer.Public())
	return &PrivateKey{public, signer}, err
}

// ParsePublicKey reads a key in PEM, as a SubjectPublicKeyInfo.
func ParsePublicKey(text []byte) (PublicKey, error) {
	switch block, err := onlyKey(text); {
	case err != nil:
		return PublicKey{}, err
	case strings.HasSuffix(block.Type, "PRIVATE KEY"):
		return PublicKey{}, errors.New("it is a private key, which only the signer should have; get the public one with: openssl pkey -in FILE -pubout")
	case block.Type != "PUBLIC KEY":
		return PublicKey{}, fmt.Errorf("it holds a %.40q, and not a public key as openssl pkey -pubout writes it", block.Type)
	default:
		return parseDER(block.Bytes)
	}
}

// onlyKey passes over the curve's name, which openssl ecparam writes before the key.
func onlyKey(text []byte) (key *pem.Block, _ error) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		switch {
		case block.Type == "EC PARAMETERS":
		case strings.HasPrefix(block.Type, "RSA "):
			return nil, errRSA
		case key != nil:
			return nil, errors.New("it holds more than one key; give each in a file of its own")
		default:
			key = block
		}
	}
	if key == nil {
		return nil, errors.New("it holds no key in PEM")
	}
	return key, nil
}

func parseDER(der []byte) (PublicKey, error) {
	key, err := x509.ParsePKIXPublicKey(der)
	if err != nil {
		return PublicKey{}, fmt.Errorf("it is not a readable Ed25519 or ECDSA key: %w", err)
	}
	return newPublicKey(key)
}

var errKind = errors.New("it is neither an Ed25519 nor an ECDSA key")

func newPublicKey(key crypto.PublicKey) (PublicKey, error) {
	switch key.(type) {
	case ed25519.PublicKey, *ecdsa.PublicKey:
		der, err := x509.MarshalPKIXPublicKey(key)
		return PublicKey{key, der}, err
	case *rsa.PublicKey:
		return PublicKey{}, errRSA
	}
	return PublicKey{}, errKind
}

// ID is the SHA-256 of the key in DER.
func (k PublicKey) ID() release.Hash { return sha256.Sum256(k.der) }

// KeyID spells the ID for an envelope.
func (k PublicKey) KeyID() (string, error) { return k.ID().String(), nil }

// Public implements dsse.Verifier.
func (k PublicKey) Public() crypto.PublicKey { return k.key }

// hash returns the hash that goes with an ECDSA key's curve. Ed25519 takes the message itself.
func (k PublicKey) hash() crypto.Hash {
	switch key, isECDSA := k.key.(*ecdsa.PublicKey); {
	case !isECDSA:
		return 0
	case key.Params().BitSize <= 256:
		return crypto.SHA256
	case key.Params().BitSize <= 384:
		return crypto.SHA384
	}
	return crypto.SHA512
}

// Verify implements dsse.Verifier.
func (k PublicKey) Verify(_ context.Context, message, signature []byte) error {
	var valid bool
	switch key := k.key.(type) {
	case ed25519.PublicKey:
		valid = ed25519.Verify(key, message, signature)
	case *ecdsa.PublicKey:
		digest := k.hash().New()
		digest.Write(message)
		valid = ecdsa.VerifyASN1(key, digest.Sum(nil), signature)
	}
	if !valid {
		return errors.New("the signature is wrong")
	}
	return nil
}

// Sign implements dsse.Signer.
func (k *PrivateKey) Sign(_ context.Context, message []byte) ([]byte, error) {
	return crypto.SignMessage(k.signer, rand.Reader, message, k.hash())
}
