//go:build outside

package console

import (
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/grove/grove/integration/internal/harness"
)

// tabTo presses Tab until the control with this label has the focus, and fails unless that is then in sight.
func (b *browser) tabTo(label string) {
	b.t.Helper()
	b.until(`!document.querySelector('[aria-busy]')`)
	for range 60 {
		if !evaluate[bool](b, script(`(e => (e.ariaLabel ?? e.textContent) === %s)(document.activeElement)`, label)) {
			b.do("hitting Tab", chromedp.KeyEvent(kb.Tab))
			continue
		}
		b.until(`(e => (box => e.contains(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2)))(e.getBoundingClientRect()))(document.activeElement)`)
		return
	}
	b.t.Fatalf("Tab does not reach %q; the page says:\n%s", label, b.text())
}

// The other tests put the focus on each control by script.
func TestAFileIsDeletedAndBroughtBackWithKeysAlone(t *testing.T) {
	g := harness.New(t).Start()
	r := consoleRig{openBrowser(t, g.Console()+"/#/files?bucket=box"), g.Client()}
	r.must("PUT /box", "")
	r.put("a", "b")
	enter := func(label string) {
		t.Helper()
		r.tabTo(label)
		r.hit(kb.Enter)
	}
	r.sees("Sign in")
	r.hit(harness.AccessKey + kb.Tab + harness.SecretKey + kb.Enter)
	r.sees("Download all")
	r.tabTo("Select a")
	r.hit(" ")
	enter("Delete the selection")
	r.sees("Delete 1 file?")
	r.hit("oops" + kb.Enter)
	r.showsRows("b")

	enter("History")
	r.sees("oops")
	enter("Undo commit 4")
	r.sees("Undo commit 4?")
	enter("Undo")
	r.sees("Undid earlier changes")
	r.boxHas("a", "b")
}

func TestAHeldKeyOrADoubleClickConfirmsNothing(t *testing.T) {
	r := withBox(t, "a")
	r.visit("object", "bucket", "box", "key", "a")
	r.press("Delete")
	r.sees("Delete this object?")
	staysOpen := func(after string) {
		t.Helper()
		if !evaluate[bool](r.browser, `document.querySelector('dialog[open]:not([aria-busy])') !== null`) {
			t.Fatalf("%s confirmed the dialog", after)
		}
	}
	_, err := chromedp.Call(r.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "Enter", Text: "\r", WindowsVirtualKeyCode: 13, AutoRepeat: new(true)})
	harness.Check(t, err)
	staysOpen("Enter, still held down,")

	at := evaluate[[]float64](r.browser, `(box => [box.x + 9, box.y + 9])(document.querySelector('dialog .danger').getBoundingClientRect())`)
	r.do("clicking again", chromedp.MouseClickXY(at[0], at[1], chromedp.ClickCount(2)))
	staysOpen("the second half of a double click")
	r.boxHas("a")
	r.do("clicking", chromedp.MouseClickXY(at[0], at[1]))
	r.isTold("Deleted a.")
}
