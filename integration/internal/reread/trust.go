package reread

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"fmt"
)

// A standing is what promotions add to a release's row.
type standing struct {
	Domain     string
	Receipts   string
	Signatures []struct {
		PublicKey []byte `json:"public_key"`
		Envelope  struct {
			PayloadType string
			Payload     []byte
			Signatures  []struct {
				KeyID string
				Sig   []byte
			}
		}
	}
}

const statement = `{"_type":"https://in-toto.io/Statement/v1","subject":[{"name":"release","digest":{"sha256":%q}}],` +
	`"predicateType":"https://github.com/grove/grove/certification/v1","predicate":{"domain":"certified","receipts":%q}}`

// standing checks the signatures of the release with this id. It knows only Ed25519 keys.
func (s *rowScan) standing(r standing, id string) {
	s.noteIf(r.Domain != "", "domain "+r.Domain)
	s.want((r.Domain == "certified") == (len(r.Signatures) > 0), "a release that is %q has %d signatures", r.Domain, len(r.Signatures))
	for _, signature := range r.Signatures {
		e := signature.Envelope
		parsed, err := x509.ParsePKIXPublicKey(signature.PublicKey)
		s.check(err)
		key, isEd25519 := parsed.(ed25519.PublicKey)
		s.want(string(e.Payload) == fmt.Sprintf(statement, id, r.Receipts), "the statement is %s", e.Payload)
		message := fmt.Appendf(nil, "DSSEv1 %d %s %d %s", len(e.PayloadType), e.PayloadType, len(e.Payload), e.Payload)
		s.want(isEd25519 && len(e.Signatures) == 1 && ed25519.Verify(key, message, e.Signatures[0].Sig) &&
			e.Signatures[0].KeyID == fmt.Sprintf("sha256:%x", sha256.Sum256(signature.PublicKey)), "the signature of %s is wrong", id)
		s.note("signature by Ed25519")
	}
}

// layouts reads what a curated receipt has in place of a program.
func (s *rowScan) layouts(document []byte) {
	var byOutput map[int]any
	s.check(json.Unmarshal(document, &byOutput))
	for _, stretches := range byOutput {
		s.noteValue("stretch", stretches)
	}
}
