//go:build outside

package integration

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/model"
)

func TestOpenSSLAloneChecksAnEnvelope(t *testing.T) {
	t.Parallel()
	g := harness.New(t).Start()
	shell := g.Shell()
	g.MakeVersioned("builds")
	g.Grove("publish", filepath.Dir(shell.Write("tree/app", []byte("binary"))), "s3://builds")
	for name, c := range map[string]struct{ generate, digest []string }{
		"ed25519": {[]string{"genpkey", "-algorithm", "ed25519"}, nil},
		"p256":    {[]string{"ecparam", "-name", "prime256v1", "-genkey"}, []string{"-digest", "sha256"}},
		"p384":    {[]string{"genpkey", "-algorithm", "ec", "-pkeyopt", "ec_paramgen_curve:P-384"}, []string{"-digest", "sha384"}},
	} {
		private, public := filepath.Join(shell.Home, name+".pem"), filepath.Join(shell.Home, name+".pub")
		shell.Run("openssl", append(c.generate, "-out", private)...)
		shell.Run("openssl", "pkey", "-in", private, "-pubout", "-out", public)
		g.Grove("release", "create", "s3://builds", name)
		var r model.Release
		harness.Check(t, json.Unmarshal([]byte(g.Grove("release", "promote", "s3://builds", name, "--to", "certified", "--sign-key", private, "--keep", "1y", "--json")), &r))
		g.Grove("release", "verify", "s3://builds", name, "--trust", public)

		var envelope struct {
			PayloadType string
			Payload     []byte
			Signatures  []struct{ Sig []byte }
		}
		harness.Check(t, json.Unmarshal(r.Signatures[0].Envelope, &envelope))
		message := fmt.Sprintf("DSSEv1 %d %s %d %s", len(envelope.PayloadType), envelope.PayloadType, len(envelope.Payload), envelope.Payload)
		if !strings.Contains(message, r.ID.Hex()) {
			t.Errorf("the statement does not name the release: %s", message)
		}
		verify := func(message string) []string {
			return append([]string{"pkeyutl", "-verify", "-pubin", "-inkey", public, "-rawin",
				"-in", shell.Write("message", []byte(message)), "-sigfile", shell.Write("signature", envelope.Signatures[0].Sig)}, c.digest...)
		}
		shell.Run("openssl", verify(message)...)
		shell.Refused("openssl", verify(strings.Replace(message, "certified", "published", 1))...)
	}
}
