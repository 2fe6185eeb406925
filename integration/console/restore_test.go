//go:build outside

package console

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

const onPast = " /_grove/v1/buckets/past"

// withPast starts with the bucket "past", and writes into it from LSN 2 on.
func withPast(t *testing.T, writes ...string) consoleRig {
	r := newRig(t, harness.New(t).Start())
	r.must("PUT /past", "")
	r.writes("past", writes...)
	return r
}

// writes puts each KEY=CONTENT, and deletes each bare KEY.
func (r consoleRig) writes(bucket string, writes ...string) {
	r.t.Helper()
	for _, write := range writes {
		if key, content, isPut := strings.Cut(write, "="); isPut {
			r.must("PUT /"+bucket+"/"+key, content)
		} else {
			r.must("DELETE /"+bucket+"/"+key, "")
		}
	}
}

func (r consoleRig) isAbsent(path string) {
	r.t.Helper()
	if reply := r.client.Try(r.t, "HEAD "+path, nil); reply.Status != http.StatusNotFound {
		r.t.Errorf("%s is %v", path, reply)
	}
}

func TestRollbackShowsDeletionsFirstAndOffersToUndelete(t *testing.T) {
	r := withPast(t)
	for _, format := range []string{"%03d=kept", "%03d"} {
		for i := range 300 {
			r.writes("past", fmt.Sprintf(format, i))
		}
	}
	r.writes("past", "new.txt=new")
	r.visit("files", "bucket", "past", "at", "301")
	r.press("Roll back")
	r.sees("new.txt")
	groups := evaluate[[]string](r.browser, `[...document.querySelectorAll('dialog h3')].map(e => e.textContent)`)
	if !slices.Equal(groups, []string{"1 key to delete", "300 keys to add"}) {
		t.Errorf("the preview has %q", groups)
	}
	r.press("List 300")
	r.sees("299")
	r.press("Undelete instead")
	r.sees("brings back 300 deleted keys")
	r.press("Undelete")
	r.sees("Undeleted")
	r.sees("300 deletions, 1 upload")
	r.sees("300 uploads")
	r.holds("/past/299", "kept")
	r.holds("/past/new.txt", "new")
}

func TestRollbackPreviewsAfreshAfterAnotherWrite(t *testing.T) {
	r := withPast(t, "a=first", "a=second")
	r.visit("history", "bucket", "past")
	r.press("Roll back commit 2")
	r.sees("changes 1 key")
	r.writes("past", "theirs=unseen")
	r.fill("message", "As it was")
	r.press("Roll back")
	r.until(`!document.querySelector('[aria-busy]')`)
	r.holds("/past/theirs", "unseen")
	r.holds("/past/a", "second")
	r.sees("This is a fresh preview")
	r.sees("1 key to delete")
	r.until(`document.activeElement.matches('dialog[open] .opening')`) // Where Enter confirms nothing.
	r.press("Roll back")
	r.sees("As it was")
	r.holds("/past/a", "first")
	r.isAbsent("/past/theirs")
}

func TestRestoringAVersionChangesOneKey(t *testing.T) {
	r := withPast(t, "logs=first", "logs=second", "logs/today.txt=today")
	r.visit("object", "bucket", "past", "key", "logs")
	r.press("Restore commit 2")
	r.sees("Roll back to commit 2?")
	r.writes("past", "busy=a write to another key is no obstacle")
	r.press("Roll back")
	r.sees("Rolled back to commit 2")
	r.holds("/past/logs", "first")
	r.holds("/past/logs/today.txt", "today")

	r.visit("object", "bucket", "past", "key", "logs", "at", "3")
	r.press("Roll back")
	r.sees("changes 1 key of past/logs")
}

func TestABurstIsOneEntryWithItsAuthorAndAnUndo(t *testing.T) {
	r := withPast(t, "a=mine", "b=mine")
	key, robot := r.delegate(fmt.Sprintf(`{"rights":["write","delete"],"note":%q}`, markup)), r
	robot.client.AccessKey, robot.client.SecretKey = key.AccessKey, key.SecretKey
	robot.writes("past", "a", "b=robot", "c=robot", "d=robot", "e=robot")
	r.writes("past", "e=mended", "later=mine")
	r.visit("history", "bucket", "past")
	r.sees("1 deletion, 4 uploads")
	r.seesMarkupAsText()
	r.press("Its 5 commits")
	r.press("Undo commit 6")
	r.sees("changes 1 key")
	r.press("Cancel")
	r.press("Undo commits 4 to 8")
	r.sees("1 key changed again since, and left alone")
	r.press("Undo")
	r.sees("Undid earlier changes")
	for key, want := range map[string]string{"a": "mine", "b": "mine", "e": "mended", "later": "mine"} {
		r.holds("/past/"+key, want)
	}
	r.isAbsent("/past/c")
}

func TestHistoryKeepsToTheKeysRightsAndPrefix(t *testing.T) {
	r := withPast(t, "in/a=first", "out=first", "in/a", "out")
	reader := r.delegate(`{"rights":["list","read","history"]}`)
	r.becomes(r.delegate(`{"bucket":"past","prefix":"in/","rights":["list","read","write","history"]}`))
	r.visit("history", "bucket", "past")
	r.sees("in/a")
	r.lacks("Roll back", "Undo", "Fork")
	r.press("Undelete")
	r.press("Preview")
	r.sees("brings back 1 deleted key of past/in/")
	r.press("Undelete")
	r.sees("Undeleted")
	r.holds("/past/in/a", "first")
	r.isAbsent("/past/out")

	r.becomes(reader)
	r.visit("history", "bucket", "past")
	r.sees("Undeleted")
	r.lacks("Roll back", "Undo", "Undelete\n")
}

func TestHistoryOffersNothingThatAPruneHasTaken(t *testing.T) {
	r := withPast(t, "gone=first", "a=first", "gone")
	r.must("POST"+onPast+"/anchors", `{"name":"kept"}`)
	r.writes("past", "a=second", "a=third")
	r.must("PUT"+onPast+"/retention", `{"policy":"none"}`)
	r.must("POST"+onPast+"/prune/confirm", "{}")
	r.writes("past", "a=fourth")
	r.visit("history", "bucket", "past")
	r.sees("kept")
	offered := evaluate[[]string](r.browser, `[...document.querySelectorAll('.commit button')].map(e => e.ariaLabel).filter(label => /^(Undo|Roll back) /.test(label))`)
	if !slices.Contains(offered, "Roll back commit 4") || slices.Contains(offered, "Undo commit 4") {
		t.Errorf("the history offers %q", offered)
	}
	for _, label := range offered {
		r.press(label)
		r.sees("One new commit")
		r.press("Cancel")
	}
}

func TestTheLongestNamesFitHistoryAndReleases(t *testing.T) {
	key, fork, name := strings.Repeat("k", 200), strings.Repeat("f", 63), strings.Repeat("n", 100)
	r := withPast(t, key+"/"+key+"="+key, key+"/"+key+"=base")
	r.must("POST"+onPast+"/anchors", `{"name":"anchor-`+name+`"}`)
	r.must("POST"+onPast+"/releases?prefix="+key, `{"name":"`+name+`"}`)
	r.must("PUT"+onPast+"/alias?name=alias-"+name, `{"release":"`+name+`"}`, "X-Grove-Message: "+key)
	r.must("PUT /"+fork, "", "X-Grove-Fork: past")
	r.writes(fork, key+"/"+key+"="+key)
	r.writes("past", key+"/"+key+"=ours")
	for _, page := range [][]string{{"releases"}, {"release", "name", name}, {"compare", "from", name}, {"history"}} {
		r.visit(page[0], append(page[1:], "bucket", "past")...)
		r.sees(name)
	}
	r.visit("compare", "bucket", fork, "base", "past")
	r.press("Merge " + fork + " into past")
	r.sees("1 conflict")
	r.press("Lines of " + key + "/" + key)
	r.showsLines("-ours", "+"+key)
}

func TestAReadOnlyGatewayOffersNoChangeOfHistoryOrReleases(t *testing.T) {
	remote := "file://" + t.TempDir()
	writer := harness.New(t, "--remote", remote).Start()
	r := consoleRig{&browser{t: t}, writer.Client()}
	r.must("PUT /past", "")
	r.release("v1")
	r.release("v2")
	writer.Grove("sync")
	r = newRig(t, harness.New(t, "--remote", remote, "--read-only").Start())
	for _, page := range [][]string{{"history"}, {"releases"}, {"release", "name", "v1"}, {"object", "key", "app/bin", "at", "2"}} {
		r.visit(page[0], append(page[1:], "bucket", "past")...)
		r.sees("v1")
		for _, label := range evaluate[[]string](r.browser, `[...document.querySelectorAll('main button')].map(e => e.textContent)`) {
			if !slices.Contains([]string{"Show", "Lines", "Compare", "Download", "Share"}, label) {
				t.Errorf("the page %s offers %q", page[0], label)
			}
		}
	}
}

func TestUndeletingKeysBringsNoBucketBack(t *testing.T) {
	r := withPast(t, "a=first", "a")
	r.visit("history", "bucket", "past")
	r.press("Undelete")
	r.press("Preview")
	r.sees("changes nothing else")
	r.must("DELETE /past", "")
	r.press("Undelete")
	r.sees("past has been deleted")
	r.isAbsent("/past")
	r.press("See the deleted buckets")
	r.sees("kept until")
}
