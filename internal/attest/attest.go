// Package attest signs that a release is certified, and checks such signatures.
// Each is an in-toto statement in a DSSE envelope, so other tools can check it too.
package attest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"

	intoto "github.com/in-toto/attestation/go/v1"
	"github.com/secure-systems-lab/go-securesystemslib/dsse"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/release"
)

const (
	payloadType   = "application/vnd.in-toto+json"
	predicateType = "https://github.com/grove/grove/certification/v1"
	maxEnvelope   = 4 << 10
)

// A Claim is what a signature covers: that the release with this id, and with these curated receipts, is certified.
type Claim struct{ Release, Receipts release.Hash }

func (c Claim) statement() *intoto.Statement {
	return &intoto.Statement{
		Type:          intoto.StatementTypeUri,
		Subject:       []*intoto.ResourceDescriptor{{Name: "release", Digest: map[string]string{"sha256": c.Release.Hex()}}},
		PredicateType: predicateType,
		Predicate: &structpb.Struct{Fields: map[string]*structpb.Value{
			"domain":   structpb.NewStringValue(release.Certified.String()),
			"receipts": structpb.NewStringValue(c.Receipts.String()),
		}},
	}
}

// Sign returns a key's signature of the claim.
func (c Claim) Sign(key *PrivateKey) (s release.Signature, _ error) {
	spaced, err := protojson.Marshal(c.statement())
	if err != nil {
		return s, err
	}
	var payload bytes.Buffer
	if err := json.Compact(&payload, spaced); err != nil { // protojson varies its spaces from build to build.
		return s, err
	}
	signer, err := dsse.NewEnvelopeSigner(key)
	if err != nil {
		return s, err
	}
	envelope, err := signer.SignPayload(context.Background(), payloadType, payload.Bytes())
	if err == nil {
		s.PublicKey = key.der
		s.Envelope, err = json.Marshal(envelope)
	}
	return s, err
}

// Check refuses signatures unless each is a valid one of this claim, by a key of its own. It does not ask whose the keys are.
func (c Claim) Check(signatures release.Signatures) error {
	if len(signatures) > release.MaxSignatures {
		return fault.TooLarge.Errorf("a release may have %d signatures", release.MaxSignatures)
	}
	for i, s := range signatures {
		if signatures[:i].ByAny(s.KeyID()) {
			return fault.Invalid.Errorf("the key %s signs twice", s.KeyID())
		}
		if err := c.check(s); err != nil {
			return fault.Invalid.Errorf("the signature by the key %s %s", s.KeyID(), err.Error())
		}
	}
	return nil
}

func (c Claim) check(s release.Signature) error {
	var envelope dsse.Envelope
	key, err := parseDER(s.PublicKey)
	if err != nil || key.ID() != s.KeyID() || len(s.Envelope) > maxEnvelope || json.Unmarshal(s.Envelope, &envelope) != nil || len(envelope.Signatures) != 1 {
		return errors.New("is malformed")
	}
	verifier, err := dsse.NewEnvelopeVerifier(key)
	if err != nil {
		return err
	}
	_, payload, err := verifier.VerifyAndDecode(context.Background(), &envelope)
	if err != nil {
		return errors.New("was altered, or is another key's")
	}
	signed, want := new(intoto.Statement), c.statement()
	switch {
	case envelope.PayloadType != payloadType || protojson.Unmarshal(payload, signed) != nil || signed.Validate() != nil || signed.GetPredicateType() != predicateType:
		return errors.New("is not of a certification")
	case !proto.Equal(signed.GetSubject()[0], want.GetSubject()[0]):
		return errors.New("is of another release")
	case !proto.Equal(signed, want):
		return errors.New("is of other receipts, or of another domain")
	}
	return nil
}
