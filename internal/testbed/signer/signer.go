// Package signer gives tests keys that certify releases.
package signer

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"

	"github.com/grove/grove/internal/attest"
	"github.com/grove/grove/internal/release"
)

// A Named is the Ed25519 key that follows from a name.
type Named string

// PEM returns the key's two files.
func (n Named) PEM() (private, public []byte) {
	seed := sha256.Sum256([]byte(n))
	key := ed25519.NewKeyFromSeed(seed[:])
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}),
		pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(key.Public()))})
}

func (n Named) key() *attest.PrivateKey {
	private, _ := n.PEM()
	return must(attest.ParsePrivateKey(private))
}

// ID returns the key's id.
func (n Named) ID() release.Hash { return n.key().ID() }

// Sign certifies a release with its receipts.
func (n Named) Sign(id release.Hash, receipts release.Receipts) release.Signatures {
	return release.Signatures{must(attest.Claim{Release: id, Receipts: receipts.ID()}.Sign(n.key()))}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
