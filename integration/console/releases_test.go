//go:build outside

package console

import (
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

// release makes one of app/, in which it first writes the file bin.
func (r consoleRig) release(name string) {
	r.writes("past", "app/bin="+name+"\n")
	r.must("POST"+onPast+"/releases?prefix=app/", fmt.Sprintf(`{"name":%q,"fields":[{"name":"note","value":%q}]}`, name, markup))
}

func TestReleasesAreMadeComparedAndBrowsed(t *testing.T) {
	const candidate = "2.0.0-RC.1+5" // Its view spells it otherwise.
	r := withPast(t, "app/bin=one\n", "app/old=dropped later", "bin=not of the release")
	r.visit("releases", "bucket", "past")
	r.sees("No releases yet")
	r.writes("past", "app/old")
	r.press("New release")
	r.fill("name", "v1")
	r.fill("prefix", "app")
	r.fill("at", "4")
	r.press("Create")
	r.sees("past--at-v1")
	r.holds("/past--at-v1/old", "dropped later")
	r.release(candidate)
	r.visit("files", "bucket", "past--at-v1")
	r.sees("You are looking at the release v1")
	r.lacks("Upload")

	r.press("Releases")
	r.press("Compare " + candidate + " with v1")
	r.press("Lines of app/bin")
	r.showsLines("-one", "+"+candidate)
	r.press("app/old")
	r.sees("dropped later")
	r.visit("compare", "bucket", "past", "from", "v1", "to", candidate)
	r.press("app/bin")
	r.sees("You are looking at the release " + candidate)
	r.until(script(`document.querySelector('pre').textContent === %s`, candidate+"\n"))
	r.lacks("Roll back", "Anchor", "Fork\n", "Versions")
	r.press("About it")
	r.seesMarkupAsText()
	r.press("bin")
	r.press("Back to now")
	r.sees("Versions")
	r.until(`location.hash.includes('key=app%2Fbin')`)

	r.must("POST"+onPast+"/anchors", `{"name":"one-version","key":"bin"}`)
	r.visit("object", "bucket", "past", "key", "bin", "at", "one-version")
	r.sees("not of the release")
	r.lacks("Roll back", "Anchor")
}

func TestAnAliasMovesOnlyFromWhereItWasShown(t *testing.T) {
	r := withPast(t)
	for _, name := range []string{"v1", "v2", "v3"} {
		r.release(name)
	}
	r.visit("releases", "bucket", "past")
	r.press("New alias")
	r.fill("name", "stable")
	r.fill("release", "v1")
	r.press("Create")
	r.press("Move stable")
	r.fill("release", "v2")
	r.must("PUT"+onPast+"/alias?name=stable", `{"release":"v3"}`)
	r.press("Move")
	r.sees("Someone else has moved stable")
	r.holds("/past--at-stable/bin", "v3\n")

	reader := r.delegate(`{"rights":["list","read"]}`)
	r.must("PUT"+onPast+"/alias?name=other", `{"release":"v3"}`)
	r.becomes(r.delegate(`{"bucket":"past","prefix":"app/","aliases":["stable"],"note":"deployer","rights":["list","read","write","history"]}`))
	r.visit("releases", "bucket", "past")
	r.press("Move stable")
	r.fill("release", "v2")
	r.fill("message", "Back a step")
	r.press("Move")
	r.press("Trail of stable")
	r.sees("alias stable from v3 to v2\n\nBack a step\n\ndeployer")
	r.lacks("alias other", "New alias")
	r.until(`!document.querySelector('[aria-label="Move other"]')`)
	r.holds("/past--at-stable/bin", "v2\n")
	r.visit("object", "bucket", "past", "key", "bin", "at", "stable")
	r.press("Files")
	r.sees("bin")

	r.becomes(reader)
	r.visit("releases", "bucket", "past")
	r.sees("stable")
	r.lacks("New release", "New alias", "Move", "Trail")
	r.press("v1")
	r.sees("Signatures")
	r.lacks("Publish", "Certify\n", "Remove")
}

func TestAReleaseIsPublishedAndCertifiedByTheCommandShown(t *testing.T) {
	g := harness.New(t).Start()
	r := newRig(t, g)
	r.must("PUT /past", "")
	r.release("v1")
	r.must("POST"+onPast+"/releases?prefix=app/", `{"name":"importer","imports":["v1"]}`)
	r.visit("release", "bucket", "past", "name", "importer")
	r.sees("once its imports are: v1")
	r.lacks("Publish")
	r.press("v1")
	r.sees("past--at-v1")
	r.lacks("Remove")
	r.press("Publish")
	r.sees("cannot be undone")
	r.press("Publish")
	r.sees("v1 published")

	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	private, err := x509.MarshalPKCS8PrivateKey(key)
	harness.Check(t, err)
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	harness.Check(t, err)
	file := filepath.Join(t.TempDir(), "key.pem")
	harness.Check(t, os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600))
	r.press("Certify")
	r.sees("never sees your key")
	command := strings.Fields(evaluate[string](r.browser, "document.querySelector('dialog[open] input').value"))
	for i, word := range command {
		command[i] = strings.ReplaceAll(word, "release.pem", file)
	}
	g.Grove(command[1:]...)
	r.visit("release", "bucket", "past", "name", "v1")
	r.sees(fmt.Sprintf("%x", sha256.Sum256(public)))
	r.sees("Kept until")
	r.lacks("Remove")

	r.must("PUT"+onPast+"/alias?name=stable", fmt.Sprintf(`{"release":"v1","trust":["sha256:%x"]}`, sha256.Sum256(public)))
	r.press("Releases")
	r.sees("Trusts 1 key")
	r.lacks("Move") // No other release is signed.
}

func TestOnlyTheReleaseOrAliasThatWasShownIsRemovedOrPublished(t *testing.T) {
	r := withPast(t)
	r.release("v1")
	r.release("v2")
	r.must("PUT"+onPast+"/alias?name=stable", `{"release":"v1"}`)
	r.visit("release", "bucket", "past", "name", "v1")
	r.sees("stable")
	r.lacks("Remove")
	r.press("Releases")
	r.press("Remove stable")
	r.must("PUT"+onPast+"/alias?name=stable", `{"release":"v2"}`)
	r.press("Remove")
	r.sees("Someone else has moved stable")
	r.press("Remove stable")
	r.sees("It leads to v2")
	r.press("Remove")
	r.isTold("Removed the alias stable")
	r.holds("/_grove/v1/buckets/past/aliases", "")

	for _, deed := range []string{"Publish", "Remove"} {
		r.visit("release", "bucket", "past", "name", "v1")
		r.press(deed)
		r.must("DELETE"+onPast+"/release?name=v1", "")
		r.writes("past", "app/unseen="+deed)
		r.release("v1")
		r.press(deed)
		r.isTold("Someone else has replaced v1")
		r.settingHas("/_grove/v1/buckets/past/releases", `"v1"`, "!published")
	}
	r.press("Remove")
	r.press("Remove")
	r.isTold("Removed the release v1")
	r.settingHas("/_grove/v1/buckets/past/releases", `!"v1"`, `"v2"`)
}
