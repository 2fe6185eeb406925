package attest

import (
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/secure-systems-lab/go-securesystemslib/dsse"

	"github.com/grove/grove/internal/release"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func inPEM(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func pkcs8(key any) []byte { return inPEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))) }

var (
	edwards = pkcs8(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	claim   = Claim{Release: release.Hash{1}, Receipts: release.Hash{2}}
)

func expectError(t *testing.T, err error, says string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), says) {
		t.Errorf("got %v, want %q", err, says)
	}
}

func TestASignatureHoldsForOneClaimAndOneKey(t *testing.T) {
	other := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	for _, text := range [][]byte{
		edwards,
		pkcs8(must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))),
		append(inPEM("EC PARAMETERS", []byte("curve")), inPEM("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)))))...),
	} {
		key := must(ParsePrivateKey(text))
		s := must(claim.Sign(key))
		if err := claim.Check(release.Signatures{s}); err != nil || s.KeyID() != must(ParsePublicKey(inPEM("PUBLIC KEY", key.der))).ID() {
			t.Fatalf("%s fails: %v", s.Envelope, err)
		}
		expectError(t, Claim{release.Hash{3}, claim.Receipts}.Check(release.Signatures{s}), "is of another release")
		expectError(t, Claim{claim.Release, release.Hash{3}}.Check(release.Signatures{s}), "is of other receipts")
		expectError(t, claim.Check(release.Signatures{s, s}), "signs twice")
		expectError(t, claim.Check(release.Signatures{{PublicKey: must(x509.MarshalPKIXPublicKey(other.Public())), Envelope: s.Envelope}}), "another key's")
		expectError(t, claim.Check(release.Signatures{{Envelope: s.Envelope}}), "is malformed")
	}
}

func TestOnlyThisStatementCertifies(t *testing.T) {
	key := must(ParsePrivateKey(edwards))
	var envelope dsse.Envelope
	if err := json.Unmarshal(must(claim.Sign(key)).Envelope, &envelope); err != nil {
		t.Fatal(err)
	}
	statement := string(must(envelope.DecodeB64Payload()))
	if !strings.Contains(string(must(os.ReadFile("../../docs/internals/format/releases.md"))), statement) {
		t.Errorf("the docs lack the statement %s", statement)
	}
	for _, c := range []struct{ kind, payload, says string }{
		{"text/plain", statement, "not of a certification"},
		{payloadType, "{}", "not of a certification"},
		{payloadType, strings.Replace(statement, "certification/v1", "review/v1", 1), "not of a certification"},
		{payloadType, strings.Replace(statement, "certified", "published", 1), "another domain"},
	} {
		signed := must(must(dsse.NewEnvelopeSigner(key)).SignPayload(t.Context(), c.kind, []byte(c.payload)))
		expectError(t, claim.Check(release.Signatures{{PublicKey: key.der, Envelope: must(json.Marshal(signed))}}), c.says)
	}
}

func TestWrongKeysAreExplained(t *testing.T) {
	large := must(rsa.GenerateKey(rand.Reader, 1024))
	public := inPEM("PUBLIC KEY", must(ParsePrivateKey(edwards)).der)
	for says, texts := range map[string][][]byte{
		"an RSA key": {pkcs8(large), inPEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(large))},
		"is encrypted": {
			inPEM("ENCRYPTED PRIVATE KEY", nil),
			pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Headers: map[string]string{"Proc-Type": "4,ENCRYPTED"}}),
		},
		"neither an Ed25519": {pkcs8(must(ecdh.X25519().GenerateKey(rand.Reader)))},
		"is a public key":    {public},
		"more than one key":  {slices.Concat(edwards, edwards)},
		"not a readable":     {inPEM("PRIVATE KEY", []byte("cut"))},
		"no key in PEM":      {nil, []byte("text")},
		"OPENSSH":            {inPEM("OPENSSH PRIVATE KEY", nil)},
	} {
		for _, text := range texts {
			_, err := ParsePrivateKey(text)
			expectError(t, err, says)
		}
	}
	for says, text := range map[string][]byte{
		"is a private key": edwards,
		"an RSA key":       inPEM("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(large.Public()))),
		"CERTIFICATE":      inPEM("CERTIFICATE", nil),
	} {
		_, err := ParsePublicKey(text)
		expectError(t, err, says)
	}
}
