//go:build outside

package console

import (
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
)

func TestTimesAreTheReadersAndMustExist(t *testing.T) {
	r := withPast(t, "early.txt=")
	_, err := chromedp.Call(r.ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "Asia/Kathmandu"})
	harness.Check(t, err)
	var early model.Commit
	harness.Check(t, json.Unmarshal(r.must("GET"+onPast+"/log?limit=1", "").Body, &early))
	between := early.Time.Truncate(time.Second).Add(time.Second)
	await.Until(t, "that second has begun", func() bool { return time.Since(between) > 2*time.Millisecond })
	r.writes("past", "late.txt=")

	r.visit("history", "bucket", "past")
	r.sees("late.txt")
	r.fill("at", "2026-02-31 10:00")
	r.press("Show")
	r.until(`document.activeElement.validationMessage?.includes('no such time') && !location.hash.includes('at=')`)
	typed := between.In(time.FixedZone("", (5*60+45)*60)).Format(time.DateTime)
	r.fill("at", typed)
	r.press("Show")
	r.sees("Back to now")
	r.sees("early.txt")
	r.lacks("late.txt")
	r.until(script(`document.querySelector('[name=at]').value.startsWith(%s)`, typed[:16]))
}

func (r consoleRig) showsLines(want ...string) {
	r.t.Helper()
	r.until(`document.querySelector('.lines')`)
	r.inspect("lines")
	got := evaluate[[]string](r.browser, `[...document.querySelectorAll('.lines :is(del, ins)')].map(e => e.children[1].textContent + e.children[2].textContent)`)
	if !slices.Equal(got, want) {
		r.t.Errorf("the lines that differ are %q, want %q", got, want)
	}
}

func TestCompareShowsTheLinesThatDiffer(t *testing.T) {
	const same = "1\n2\n3\n4\nfar from any change\n5\n6\n7\n8\n"
	r := withPast(t, "a.txt=old\n"+same+"gone\nlast\n", "a.txt="+markup+"\n"+same+"last\n", "blob=\x00\x01", "blob=\x00\x02")
	r.visit("object", "bucket", "past", "key", "a.txt")
	r.press("Changes of commit 3")
	r.press("Lines of a.txt")
	r.showsLines("-old", "+"+markup, "-gone")
	r.seesMarkupAsText()
	r.lacks("far from any change")
	r.press("History")
	r.press("Lines of blob")
	r.sees("Only texts")
}

// Every pair of short texts over two lines is tried. The fewest edits are those of the longest common subsequence.
func TestLineDiffIsRightAndShortest(t *testing.T) {
	b := openBrowser(t, harness.New(t).Start().Console())
	wrong := evaluate[[]string](b, `import('./lib/linediff.js').then(({ hunks }) => {
		const texts = Array.from({ length: 63 }, (_, n) => [...(n + 1).toString(2).slice(1)]);
		const common = (a, b) => !a.length || !b.length ? 0 : a[0] === b[0] ? 1 + common(a.slice(1), b.slice(1)) : Math.max(common(a.slice(1), b), common(a, b.slice(1)));
		return texts.flatMap(a => texts.filter(b => {
			const lines = hunks(...[a, b].map(text => text.map(line => line + '\n').join(''))).flat();
			const rest = (text, mark) => text.filter((_, i) => !lines.some(line => line.mark === mark && line.number === i + 1));
			return rest(a, '-').join() !== rest(b, '+').join() || rest(a, '-').length !== common(a, b);
		}).map(b => a + ' to ' + b));
	})`)
	if len(wrong) > 0 {
		t.Errorf("%d diffs are wrong, first that of %s", len(wrong), wrong[0])
	}
}

func TestAForkIsComparedAndMergedWithItsConflictsShown(t *testing.T) {
	r := withPast(t, "both=base\n", "dropped=base")
	r.must("PUT /draft", "", "X-Grove-Fork: past")
	r.writes("draft", "both=draft\n", "dropped", "new=draft")
	r.writes("past", "own=parent")
	r.visit("forks", "bucket", "draft")
	r.press("Compare draft with its parent")
	r.sees("4 changes between past and draft")
	r.press("Merge draft into past")
	r.sees("1 key to delete")

	r.writes("past", "both=parent\n")
	r.writes("draft", "unseen=draft")
	r.press("Merge")
	r.sees("1 conflict")
	r.holds("/past/dropped", "base")
	r.press("Lines of both")
	r.showsLines("-parent", "+draft")
	r.fill("prefer", "target")
	r.press("Preview")
	r.sees("1 conflict settled for past")
	r.press("Merge")
	r.sees("Merged from draft")
	for key, want := range map[string]string{"both": "parent\n", "new": "draft", "own": "parent"} {
		r.holds("/past/"+key, want)
	}
	r.isAbsent("/past/dropped")
	r.isAbsent("/past/unseen")

	r.becomes(r.delegate(`{"rights":["list","read","history"]}`))
	r.visit("compare", "bucket", "draft", "base", "past")
	r.sees("unseen")
	r.lacks("Merge draft")
}

func TestAConflictBetweenTwoGatewaysIsSettled(t *testing.T) {
	server := testbed.StartServer(t)
	proxy := server.StartProxy(t, 1)
	winner, loser := harness.New(t).On(server.Endpoint, "store").Start(), harness.New(t).On(proxy.Endpoint, "store").Start()
	path := "/contested/" + url.PathEscape(markup)
	winner.Client().Must(t, "PUT /contested", nil)
	winner.Grove("sync")
	loser.Grove("sync")
	proxy.Set(testbed.Faults{Down: true})
	loser.Client().Must(t, "PUT "+path, []byte("loser\n"))
	winner.Client().Must(t, "PUT "+path, []byte("winner\n"))
	winner.Grove("sync")
	proxy.Set(testbed.Faults{})
	loser.Grove("sync")

	r := newRig(t, loser)
	r.sees("Conflict in contested")
	r.seesMarkupAsText()
	r.press("Compare and merge")
	r.press("Lines of " + markup)
	r.showsLines("-winner", "+loser")
	r.press(fmt.Sprintf("Merge %s into contested", evaluate[string](r.browser, `document.querySelector('h1').textContent`)))
	r.sees("1 conflict")
	r.fill("prefer", "source")
	r.press("Preview")
	r.sees("1 key to replace")
	r.press("Merge")
	r.sees("Merged from")
	loser.Grove("sync")
	winner.Grove("sync")
	r.client = winner.Client()
	r.holds(path, "loser\n")
}
