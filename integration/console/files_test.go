//go:build outside

package console

import (
	"archive/zip"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/testbed/await"
)

// withBox returns a rig whose bucket box has these keys, each holding its own name.
func withBox(t *testing.T, keys ...string) consoleRig {
	r := newRig(t, harness.New(t).Start())
	r.must("PUT /box", "")
	r.put(keys...)
	return r
}

func (r consoleRig) put(keys ...string) {
	r.t.Helper()
	for _, key := range keys {
		r.must("PUT /box/"+url.PathEscape(key), key)
	}
}

// putMany writes so many keys, whose names have a number, in one commit.
func (r consoleRig) putMany(format string, count int) {
	r.t.Helper()
	var begun api.Transaction
	harness.Check(r.t, json.Unmarshal(r.must("POST /_grove/v1/buckets/box/transactions", "").Body, &begun))
	transaction := " /_grove/v1/buckets/box/transactions/" + begun.ID
	for i := range count {
		r.must("PUT"+transaction+"/object?key="+url.QueryEscape(fmt.Sprintf(format, i)), "")
	}
	r.must("POST"+transaction+"/commit", "{}")
}

// boxHas checks the key of each version in the bucket box, and then of each delete marker.
func (r consoleRig) boxHas(want ...string) {
	r.t.Helper()
	var listing struct {
		Versions []string `xml:"Version>Key"`
		Markers  []string `xml:"DeleteMarker>Key"`
	}
	harness.Check(r.t, xml.Unmarshal(r.must("GET /box?versions&encoding-type=url", "").Body, &listing))
	got := slices.Concat(listing.Versions, listing.Markers)
	for i := range got {
		got[i], _ = url.QueryUnescape(got[i])
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("the bucket has %q, want %q", got, want)
	}
}

// isTold waits for a message, which may be gone by the time that the page has loaded.
func (r consoleRig) isTold(message string) {
	r.t.Helper()
	r.until(script(`document.getElementById('tray').innerText.includes(%s)`, message))
	r.sees("")
}

// showsRows waits until the table has just these rows, by the text of their entries.
func (r consoleRig) showsRows(rows ...string) {
	r.t.Helper()
	r.until(script(`[...document.querySelectorAll('td.wide')].map(e => e.innerText.trim().replace(/\s+/g, ' ')).join('|') === %s`, strings.Join(rows, "|")))
}

func TestFoldersAreMarkedAsPublicOrExpiring(t *testing.T) {
	r := withBox(t, "plain/a", "site/a", "site/drafts/a", "tmp/a")
	r.must("PUT /box?policy", `{"Version":"2012-10-17","Statement":[
		{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":["arn:aws:s3:::box/site/*","arn:aws:s3:::box/tmp/*"]},
		{"Effect":"Deny","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::box/site/drafts/*"}]}`)
	r.must("PUT /box?lifecycle", `<LifecycleConfiguration><Rule><Status>Enabled</Status><Filter><Prefix>tmp/</Prefix></Filter>
		<Expiration><Date>2100-06-15T00:00:00Z</Date></Expiration></Rule></LifecycleConfiguration>`)
	r.visit("files", "bucket", "box")
	r.sees("some files expire")
	r.showsRows("plain/", "site/ partly public", "tmp/ public files expire")
	r.press("site/")
	r.showsRows("drafts/", "a public")

	r.becomes(r.delegate(`{"bucket":"box","prefix":"tmp/","rights":["list","read"]}`))
	r.visit("files", "bucket", "box")
	r.sees("files expire")
	r.lacks("New folder", "Upload")
	r.tick("Select a")
	r.sees("1 selected")
	r.lacks("Rename", "Delete")
	r.press("a")
	r.sees("Details")
	r.sees("2100")
}

func TestALargeFolderHasAFilterAJumpAndAWayBack(t *testing.T) {
	r := withBox(t, "big/Photo[1].JPG", "big/sub/photo[1].jpg", "big/photo1.jpg")
	r.putMany("big/f%03d", 230)
	r.visit("files", "bucket", "box", "prefix", "big/")
	r.press("Show more")
	r.press("f150")
	r.sees("Details")
	evaluate[bool](r.browser, "history.back(), true")
	r.until(`document.activeElement.textContent === 'f150' && (box => box.top > 0 && box.bottom < innerHeight)(document.activeElement.getBoundingClientRect())`)

	r.fill("from", "f228")
	r.press("Show")
	r.showsRows("sub/", "f228", "f229", "photo1.jpg")
	r.press("Clear")
	r.fill("filter", "photo[1]")
	r.press("Show")
	r.showsRows("sub/", "Photo[1].JPG")
	r.fill("filter", "big")
	r.press("Show")
	r.sees("No such names here")
}

func TestAFolderIsMadeOnce(t *testing.T) {
	r := withBox(t, "old/a")
	r.visit("files", "bucket", "box")
	r.press("New folder")
	r.fill("name", "old")
	r.press("Create")
	r.sees("The folder old/ exists already")
	r.fill("name", " /new ")
	r.press("Create")
	r.sees("Nothing here yet")
	r.boxHas("new/", "old/a")
}

func TestRenamingMovesOnlyWhatWasShown(t *testing.T) {
	r := withBox(t, "logs", "logs/a", "logs/"+markup, "logs2", "taken")
	r.visit("files", "bucket", "box")
	r.tick("Select logs")
	r.press("Rename the selection")
	r.fill("to", "taken")
	r.press("Rename")
	r.sees(`"taken" exists`)
	r.fill("to", "one")
	r.press("Rename")
	r.isTold("Renamed it to one")

	r.tick("Select logs/")
	r.press("Rename the selection")
	r.fill("to", "/old")
	r.press("Next")
	r.sees("Rename 2 files?")
	r.seesMarkupAsText()
	r.put("logs/late")
	r.press("Rename")
	r.sees("The folder has changed meanwhile")
	r.sees("old/late")
	r.holds("/box/logs/a", "logs/a")
	r.put("elsewhere")
	r.press("Rename")
	r.isTold("Renamed 3 files")
	r.boxHas("elsewhere", "logs2", "old/"+markup, "old/a", "old/late", "one", "taken")
	if last := r.must("GET /_grove/v1/buckets/box/log?limit=1", ""); !strings.Contains(string(last.Body), `"op":"rename"`) {
		t.Errorf("the last commit is %v", last)
	}
}

func TestFoldersAndSelectionsAreDownloadedAsZips(t *testing.T) {
	r := withBox(t, "d/a", "d/b", "d/sub/../c", "outside")
	r.must("DELETE /box/d/b", "")
	saved := r.downloads()
	saves := func(name string, want ...string) {
		t.Helper()
		var archive *zip.ReadCloser
		await.Until(t, name+" is saved", func() bool {
			archive, _ = zip.OpenReader(filepath.Join(saved, name))
			return archive != nil
		})
		defer archive.Close()
		var got []string
		for _, file := range archive.File {
			got = append(got, file.Name)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s has %q, want %q", name, got, want)
		}
	}
	r.visit("files", "bucket", "box", "prefix", "d/", "at", "4")
	r.tick("Select a")
	r.tick("Select b")
	r.sees("2 selected")
	r.lacks("Delete", "Rename", "New folder")
	r.press("Download the selection")
	saves("d.zip", "d/a", "d/b")
	r.visit("files", "bucket", "box")
	r.press("Download all")
	saves("box.zip", "box/d/a", "box/d/sub/.._/c", "box/outside", "box/NOTES ON THIS DOWNLOAD.txt")
}

func TestSearchFindsPlainNamesAndStillTakesQueries(t *testing.T) {
	r := withBox(t, "photo[1].jpg", "photo1.jpg", "Do not delete.txt", "Dog.txt", "backup 12:30.sql", "IMG_0001.png", `say "a\b" (1)*`, "Cafe\u0301", "size:big")
	r.visit("search", "bucket", "box")
	for _, search := range [][]string{
		{"backup 12:30.sql", "backup 12:30.sql"}, {"img_0001", "IMG_0001.png"}, {"Do not delete.txt", "Do not delete.txt"},
		{`"a\b" (1)*`, `say "a\b" (1)*`}, {"CAFÉ", "Cafe\u0301"}, {"size:big", "size:big"},
		{"*.txt", "Do not delete.txt", "Dog.txt"}, {"name:photo[1].jpg", "photo1.jpg"}, {"photo[1].jpg", "photo[1].jpg"},
	} {
		r.fill("q", search[0])
		r.press("Search")
		r.showsRows(search[1:]...)
	}
	r.press("Read it as a query")
	r.showsRows("photo1.jpg")
	r.fill("q", "nothing like it")
	r.press("Search")
	r.sees("No matches")
}

func TestCreatingABucketThatExistsSaysSo(t *testing.T) {
	r := withBox(t)
	r.visit("buckets")
	r.press("New bucket")
	r.fill("name", "box")
	r.press("Create")
	r.sees("You have a bucket named box already")
}

func TestAPathKeepsTheOddStartThatItCameWith(t *testing.T) {
	r := withBox(t, "/in/a")
	r.visit("object", "bucket", "box", "key", "/in/a")
	r.press("Rename")
	r.fill("to", "/in/b")
	r.press("Rename")
	r.isTold("Renamed it")
	r.pick("", "c")
	r.fill("folder", "/in/sub")
	r.press("Upload 3 B")
	r.isTold("Uploaded 1 file.")
	r.lacks("Renamed it") // Messages would else pile up over a phone's page.
	r.boxHas("/in/b", "/in/sub/c")
}
