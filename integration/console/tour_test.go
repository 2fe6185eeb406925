//go:build outside

package console

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

// A consoleRig is a gateway, and a browser that is signed in to it with the root key.
type consoleRig struct {
	*browser
	client s3call.Client
}

// newRig signs in to a running gateway.
func newRig(t *testing.T, g *harness.Gateway) consoleRig {
	r := consoleRig{openBrowser(t, g.Console()), g.Client()}
	r.signIn(harness.AccessKey, harness.SecretKey)
	r.until(`document.querySelector('.frame')`)
	return r
}

// delegate makes a key as the JSON asks.
func (r consoleRig) delegate(asked string) (key api.Key) {
	r.t.Helper()
	harness.Check(r.t, json.Unmarshal(r.must("POST /_grove/v1/keys", asked).Body, &key))
	return key
}

// becomes signs in with another key.
func (r consoleRig) becomes(key api.Key) {
	r.t.Helper()
	r.press("Sign out")
	r.signIn(key.AccessKey, key.SecretKey)
	r.until(`document.querySelector('.frame')`)
}

// TestConsole runs its parts on one gateway.
func TestConsole(t *testing.T) {
	g := harness.New(t).Start()
	b := openBrowser(t, g.Console())
	b.signIn(harness.AccessKey, "not the secret")
	b.sees("do not match")
	for _, part := range []struct {
		name string
		run  func(consoleRig)
	}{
		{"uploads, searches, views the past and rolls back", consoleRig.daysWork},
		{"uploads in parts and downloads", consoleRig.largeFile},
		{"pages through odd keys", consoleRig.oddKeys},
		{"makes and revokes a read-only key, which is refused", consoleRig.readOnlyKey},
		{"shows users' text as text", consoleRig.hostileText},
		{"forks, anchors and prunes", consoleRig.housekeeping},
		{"shows promotions", consoleRig.promotions},
		{"fits a laptop and a phone", consoleRig.fits},
		{"is out of reach of the S3 port", consoleRig.otherPort},
	} {
		passed := t.Run(part.name, func(t *testing.T) { part.run(newRig(t, g)) })
		if !passed {
			return // Each further part could wait as long in vain.
		}
	}
}

func (r consoleRig) must(line, body string, headers ...string) s3call.Reply {
	r.t.Helper()
	return r.client.Must(r.t, line, []byte(body), headers...)
}

func (r consoleRig) holds(path, want string) {
	r.t.Helper()
	if reply := r.must("GET "+path, ""); string(reply.Body) != want {
		r.t.Errorf("%s is %v, want %q", path, reply, want)
	}
}

func (r consoleRig) daysWork() {
	r.press("Buckets")
	r.sees("No buckets yet")
	r.press("New bucket")
	r.fill("name", "notes")
	r.press("Create")
	r.sees("Nothing here yet")
	r.drop("plan.txt", "first draft")
	r.fill("message", "Früh")
	r.press("Upload 11 B")
	r.until(`document.querySelector('main td')`)
	r.holds("/notes/plan.txt", "first draft")
	r.must("PUT /notes/plan.txt", "second draft")
	r.must("PUT /notes/other.txt", "other")

	r.press("plan.txt")
	r.sees("second draft")
	r.press("Edit tags")
	r.fill("tag", "state")
	r.fill("value", "done")
	r.press("Save")
	r.sees("Saved the tags")
	r.press("Share")
	r.press("Make the link")
	r.sees("Your link")
	if reply := (s3call.Client{}).Must(r.t, "GET "+evaluate[string](r.browser, "document.querySelector('dialog[open] input').value"), nil); string(reply.Body) != "second draft" {
		r.t.Errorf("the link gives %v", reply)
	}
	r.press("Done")

	r.press("Search")
	r.fill("q", "tag:state=done")
	r.press("Search")
	r.sees("plan.txt")
	r.lacks("other.txt")
	r.fill("q", "sise:>1")
	r.press("Search")
	r.sees("did you mean size:")

	r.press("History")
	r.sees("Früh")
	r.press("Compare commit 2")
	r.sees("2 changes between commit 2 and now")
	r.press("History")
	r.press("Browse commit 2")
	r.sees("You are looking at the past")
	r.lacks("other.txt", "Drop files")
	r.press("Roll back")
	r.sees("changes 2 keys")
	r.press("Cancel")
	r.holds("/notes/plan.txt", "second draft")
	r.press("plan.txt")
	r.sees("first draft")
	r.press("History")
	r.press("Roll back commit 2")
	r.sees("changes 2 keys")
	r.press("Roll back")
	r.sees("Rolled back to commit 2")
	r.holds("/notes/plan.txt", "first draft")

	r.press("Files")
	r.press("plan.txt")
	r.press("Delete")
	r.sees("Delete this object?")
	r.press("Delete")
	r.sees("Nothing here yet")
}

func (r consoleRig) largeFile() {
	r.must("PUT /large", "")
	content, source, saved := harness.Noise("large", 17*mib), filepath.Join(r.t.TempDir(), "large.bin"), r.downloads()
	harness.Check(r.t, os.WriteFile(source, content, 0o600))
	r.visit("files", "bucket", "large")
	r.do("choosing a file", chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{source}))
	r.press("Upload 17 MiB")
	r.until(`document.querySelector('main td')`)
	if etag := r.must("HEAD /large/large.bin", "").Header.Get("ETag"); !strings.HasSuffix(etag, `-3"`) {
		r.t.Errorf("the ETag %s is not that of three parts", etag)
	}
	r.press("large.bin")
	r.press("Download")
	await.Until(r.t, "the same bytes are saved", func() bool {
		got, _ := os.ReadFile(filepath.Join(saved, "large.bin"))
		return bytes.Equal(got, content)
	})
}

func (r consoleRig) oddKeys() {
	r.must("PUT /odd", "")
	for i := range 100 {
		r.must(fmt.Sprintf("PUT /odd/%03d", i), "")
	}
	for _, path := range []string{"a/../b", "a//b", ".", "100%25", "x%2By%20z"} {
		r.must("PUT /odd/"+path, "content of "+path)
	}
	r.visit("files", "bucket", "odd")
	r.press("Show more")
	r.until(`document.activeElement.textContent === 'a/'`) // The first of the second page.
	for path, steps := range map[string][]string{
		"a/../b": {"Show more", "a/", "../", "b"}, "a//b": {"Show more", "a/", "/", "b"},
		".": {"."}, "100%25": {"Show more", "100%"}, "x%2By%20z": {"Show more", "x+y z"},
	} {
		r.visit("files", "bucket", "odd")
		for _, step := range steps {
			r.press(step)
		}
		r.sees("content of " + path)
	}
}

func (r consoleRig) promotions() {
	const base = " /_grove/v1/buckets/promoted"
	r.must("PUT /promoted", "")
	for _, name := range []string{"v1", "v2"} {
		r.must("PUT /promoted/app/bin", name)
		r.must("POST"+base+"/releases?prefix=app/", `{"name":"`+name+`"}`)
		r.must("PUT"+base+"/alias?name=stable", `{"release":"`+name+`"}`)
	}
	r.visit("history", "bucket", "promoted")
	r.sees("alias stable from v1 to v2")
	r.sees("release v2 of app/")
}

func (r consoleRig) housekeeping() {
	r.must("PUT /tidy", "")
	for _, content := range []string{"forked", "anchored", "forgotten", "current"} {
		r.must("PUT /tidy/a", content)
	}
	r.must("PUT /tidy/b", "pinned")
	r.must("POST /_grove/v1/buckets/tidy/anchors", `{"name":"one-version","key":"b"}`)
	r.must("PUT /tidy/b", "replaced")
	r.visit("history", "bucket", "tidy")
	r.press("one-version")
	r.sees("pinned")

	r.visit("history", "bucket", "tidy")
	r.press("Its 5 commits")
	r.press("Anchor commit 3")
	r.fill("name", "kept")
	r.press("Anchor")
	r.sees("Set an anchor")
	r.press("Its 5 commits")
	r.press("Fork commit 2")
	r.press("Fork")
	r.sees("Forked tidy as tidy-fork")
	r.holds("/tidy-fork/a", "forked")
	r.visit("forks", "bucket", "tidy")
	r.until(`document.querySelector('.family')?.textContent.includes('from tidy at commit 2')`)

	r.press("Space")
	r.press("Change tidy")
	r.fill("policy", "none")
	r.consent("forgets for good", "Save")
	r.sees("none")
	r.fill("bucket", "tidy")
	r.press("Make a plan")
	r.press("Confirm this plan")
	r.holds("/tidy--at-4/a", "forgotten")
	r.press("Prune")
	r.sees("Points forgotten")
	r.holds("/tidy--at-kept/a", "anchored")
	if reply := r.client.Try(r.t, "GET /tidy--at-4/a", nil); !bytes.Contains(reply.Body, []byte("PointPruned")) {
		r.t.Errorf("a pruned point gives %v", reply)
	}
}

// fits gives every page the longest names that have nowhere to break.
func (r consoleRig) fits() {
	bucket, key := strings.Repeat("b", 63), strings.Repeat("k", 200)
	r.must("PUT /"+bucket, "")
	r.must("PUT /"+bucket+"/"+key, "text", "X-Grove-Message: "+key)
	r.must("POST /_grove/v1/keys", fmt.Sprintf(`{"prefix":%q,"rights":["read"]}`, key))
	for _, screen := range []chromedp.Action[chromedp.Void]{phone, laptop} {
		r.do("resizing", screen)
		for _, page := range [][]string{
			{"overview"}, {"buckets"}, {"search", "q", "kkk"}, {"space"}, {"files", "bucket", bucket}, {"history", "bucket", bucket},
			{"object", "bucket", bucket, "key", key}, {"compare", "bucket", bucket, "from", "1"}, {"keys"},
		} {
			r.visit(page[0], page[1:]...)
			r.sees("Grove")
		}
	}
	r.sees(key + " in every bucket")
}
