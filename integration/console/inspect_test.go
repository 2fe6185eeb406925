//go:build outside

package console

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/grove/grove/integration/internal/harness"
)

var screenshots = flag.String("screenshots", "", "save a picture of each page and dialog in this `folder`, on a phone and on a laptop")

var phone, laptop = chromedp.EmulateViewport(375, 760), chromedp.EmulateViewport(1280, 800)

// flaws lists what keeps a page from working on this screen, or from the keyboard alone.
const flaws = `(() => {
	const scope = document.querySelector('dialog[open]') ?? document.body;
	const controls = 'a, button, input, select, textarea, summary';
	const shown = selector => [...scope.querySelectorAll(selector)].filter(e => e.checkVisibility());
	const say = (flaw, elements) => elements.map(e => flaw + ': ' + e.localName + ' ' + (e.ariaLabel || e.name || e.innerText).slice(0, 60));
	return [
		...say('scrolls sideways', [...document.querySelectorAll('html, dialog[open], .scroll:has(> table)')].filter(e => e.scrollWidth > e.clientWidth)),
		...say('Tab skips', shown(controls).filter(e => e.tabIndex < 0 || e.matches('a:not([href])'))),
		...say('only a pointer can use', shown('*').filter(e => !e.closest(controls + ', label, [tabindex="0"]') && getComputedStyle(e).cursor === 'pointer')),
	];
})()`

// inspect fails the test on a flaw of the page as it is now. The caption goes into the names of its screenshots.
func (b *browser) inspect(caption string) {
	b.t.Helper()
	if *screenshots != "" {
		b.photograph(caption)
	}
	if found := evaluate[[]string](b, flaws); len(found) > 0 {
		b.t.Errorf("at %q on %s:\n%s", caption, evaluate[string](b, "location.hash"), strings.Join(found, "\n"))
	}
}

// photographed holds the text of each page of which a test has screenshots.
var photographed = map[string][]string{}

func (b *browser) photograph(caption string) {
	test, text := b.t.Name(), b.text()
	if slices.Contains(photographed[test], text) {
		return
	}
	photographed[test] = append(photographed[test], text)
	name := regexp.MustCompile(`\W+`).ReplaceAllString(fmt.Sprintf("%s %02d %.30s", test, len(photographed[test]), caption), "-")
	picture := chromedp.FullScreenshot(100)
	if evaluate[bool](b, "document.querySelector('dialog[open]') !== null") {
		picture = chromedp.CaptureScreenshot()
	}
	harness.Check(b.t, os.MkdirAll(*screenshots, 0o750))
	save := func(screen string, resize chromedp.Action[chromedp.Void]) {
		b.do("resizing", resize)
		png, err := chromedp.Run(b.ctx, picture)
		harness.Check(b.t, err)
		harness.Check(b.t, os.WriteFile(filepath.Join(*screenshots, name+"."+screen+".png"), png, 0o600))
	}
	save("laptop", laptop)
	save("phone", phone)
}

func TestInspectionFindsFlaws(t *testing.T) {
	b := openBrowser(t, `data:text/html,<p style="width:400px">wide<p><button tabindex=-1>skipped</button><p style="cursor:pointer">clicked`)
	found := strings.Join(evaluate[[]string](b, flaws), "\n")
	for _, want := range []string{"scrolls sideways: html", "Tab skips: button skipped", "only a pointer can use: p clicked"} {
		if !strings.Contains(found, want) {
			t.Errorf("%q is not among the flaws:\n%s", want, found)
		}
	}
}
