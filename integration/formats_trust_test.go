package integration

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/signer"
)

const keptSigner signer.Named = "kept"

const certifiedBundle = "certified.bundle"

func (w *storeWriter) certify(bucket, name string, flags ...string) {
	private, _ := keptSigner.PEM()
	w.g.Grove(append([]string{"release", "promote", bucket, name, "--to", "certified", "--keep", "100y", "--sign-key", w.g.Shell().Write("kept.pem", private)}, flags...)...)
}

// writeDomains leaves a published and a certified release, an alias that trusts a key, and curated receipts with and without their inputs.
func (w *storeWriter) writeDomains(bundle string) {
	w.do("PUT /signed", "")
	w.do("PUT /signed/lib/in", "came along")
	w.do("PUT /signed/source", "stayed behind")
	w.compose(`{"bucket":"signed","inputs":{"s":{"key":"source"}},"nodes":{"cut":{"slice":{"of":"s","offset":7}}},"outputs":[{"key":"app/cut","from":"cut"}]}`)
	w.compose(`{"bucket":"signed","inputs":{"c":{"key":"app/cut"},"l":{"key":"lib/in"}},` +
		`"nodes":{"t":{"const":{"text":", "}},"all":{"concat":["c","t","l"]}},"outputs":[{"key":"app/<é>","from":"all"}]}`)
	w.g.Grove("release", "create", "s3://signed/lib/", "lib")
	w.g.Grove("release", "create", "s3://signed/app/", "published")
	w.g.Grove("release", "create", "s3://signed/app/", "certified", "--import", "lib")
	w.g.Grove("release", "promote", "s3://signed", "published", "--to", "published")
	w.certify("s3://signed", "lib")
	w.certify("s3://signed", "certified")
	w.g.Grove("alias", "set", "s3://signed", "guarded", "certified", "--trust", trustedKey(w.g))
	w.g.Grove("bundle", "pack", "s3://signed", "certified", "--output", bundle)
	w.do("PUT /received", "")
	w.g.Grove("bundle", "unpack", bundle, "s3://received")
	for _, bucket := range []string{"s3://signed", "s3://received"} {
		w.askGrove("release", "list", bucket)
		w.askGrove("release", "verify", bucket, "certified")
		w.askGrove("receipt", "trace", bucket+"--at-certified/<é>")
		w.askGrove("receipt", "verify", bucket+"--at-certified/<é>")
		w.askGrove("log", bucket)
	}
	w.askGrove("release", "verify", "s3://signed", "published")
	w.askGrove("alias", "list", "s3://signed")
}

func trustedKey(g *harness.Gateway) (path string) {
	_, public := keptSigner.PEM()
	return g.Shell().Write("kept.pub", public)
}

// checkDomains requires that a kept store's signatures still check, and that its certifications and its alias still bind.
func checkDomains(t *testing.T, g *harness.Gateway, dir string) {
	g.Grove("release", "verify", "s3://signed", "guarded", "--trust", trustedKey(g))
	g.Grove("bundle", "unpack", filepath.Join(dir, certifiedBundle), "s3://builds", "--trust", trustedKey(g))
	for says, args := range map[string][]string{
		"kept until":            {"release", "remove", "s3://early", "sealed"},
		"accepts only releases": {"alias", "set", "s3://signed", "guarded", "published"},
	} {
		if got := g.Shell().Refused("grove", args...); !strings.Contains(got, says) {
			t.Errorf("%q gave %q", args, got)
		}
	}
}
