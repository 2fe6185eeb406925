//go:build outside

package console

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/grove/grove/integration/internal/harness"
)

const mib = 1 << 20

func TestMain(m *testing.M) {
	harness.Main(m)
	stopChromium()
}

var stopChromium = func() {}

// chromium starts the one process that all tests share.
var chromium = sync.OnceValues(func() (context.Context, error) {
	path, err := exec.LookPath("chromium")
	if err != nil {
		return nil, err
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(2*time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	stopChromium = stop
	ctx, _ = chromedp.NewContext(ctx)
	return ctx, chromedp.Do(ctx)
})

// A browser is a tab of headless Chromium, of the size of a phone, on one gateway's console.
type browser struct {
	t       *testing.T
	ctx     context.Context
	console string
}

// openBrowser opens a tab that shares nothing with any other.
func openBrowser(t *testing.T, console string) *browser {
	shared, err := chromium()
	harness.Check(t, err)
	return openTab(shared, t, console, console, chromedp.WithNewBrowserContext())
}

// newTab opens an address in another tab of the same browser.
func (b *browser) newTab(address string) *browser { return openTab(b.ctx, b.t, b.console, address) }

// openTab fails the test on an uncaught exception in a page, as when Trusted Types refuse markup.
func openTab(parent context.Context, t *testing.T, console, address string, options ...chromedp.ContextOption) *browser {
	ctx, closeTab := chromedp.NewContext(parent, options...)
	messages, heard := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(heard)
		for message, err := range messages {
			if err != nil {
				return
			} else if message.IsException() {
				t.Errorf("the page threw %s", message)
			}
		}
	}()
	t.Cleanup(func() { closeTab(); <-heard })
	_, err := chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	harness.Check(t, err)
	b := &browser{t: t, ctx: ctx, console: console}
	b.do("opening "+address, phone, chromedp.Navigate(address))
	return b
}

func (b *browser) do(what string, steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, time.Minute)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		b.t.Fatalf("%s: %v; the page says:\n%s", what, err, b.text())
	}
}

// script puts values, as JSON, in the places of its %s.
func script(format string, values ...any) string {
	for i, value := range values {
		values[i], _ = json.Marshal(value)
	}
	return fmt.Sprintf(format, values...)
}

func evaluate[T any](b *browser, code string) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, time.Minute)
	defer cancel()
	result, err := chromedp.Run(ctx, chromedp.Evaluate[T](code, chromedp.EvalAwaitPromise))
	harness.Check(b.t, err)
	return result
}

func (b *browser) text() string { return evaluate[string](b, "document.body.innerText") }

func (b *browser) until(condition string) {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); !evaluate[bool](b, "Boolean("+condition+")"); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("waited in vain for %s; the page says:\n%s", condition, b.text())
		}
	}
}

// sees waits until nothing loads, and the page shows a text. Then it inspects the page.
func (b *browser) sees(text string) {
	b.t.Helper()
	b.until(script(`!document.querySelector('[aria-busy]') && document.body.innerText.includes(%s)`, text))
	b.inspect(text)
}

func (b *browser) lacks(texts ...string) {
	b.t.Helper()
	shown := b.text()
	for _, text := range texts {
		if strings.Contains(shown, text) {
			b.t.Errorf("the page shows %q:\n%s", text, shown)
		}
	}
}

// visit goes to a page, whose parameters are pairs of a name and a value.
func (b *browser) visit(page string, pairs ...string) {
	b.t.Helper()
	query := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		query.Set(pairs[i], pairs[i+1])
	}
	evaluate[bool](b, script(`history.pushState(null, '', %s); dispatchEvent(new Event('hashchange'))`, "#/"+page+"?"+query.Encode()))
}

// focus waits until nothing loads, and focuses the last of the controls that pass a test, in the dialog if one is open.
// Whether Tab would get there is for inspect to say.
func (b *browser) focus(controls, test string) {
	b.t.Helper()
	b.until(script(`!document.querySelector('[aria-busy]') &&
		[...(document.querySelector('dialog[open]') ?? document.body).querySelectorAll(%s)]`, controls) +
		`.findLast(e => (` + test + `) && (e.focus(), document.activeElement === e))`)
}

// hit presses keys, such as kb.Escape, wherever the focus is.
func (b *browser) hit(keys string) {
	b.t.Helper()
	b.do(fmt.Sprintf("hitting %q", keys), chromedp.KeyEvent(keys))
	evaluate[bool](b, "new Promise(done => setTimeout(done, 0, true))") // A link's hashchange is queued before this.
}

// press presses Enter on the link, button or summary with this label.
func (b *browser) press(label string) {
	b.t.Helper()
	b.focus("a, button, summary", script(`(e.ariaLabel ?? e.textContent) === %s`, label))
	b.inspect(label)
	b.hit(kb.Enter)
}

// tick presses Space on the checkbox or radio button with this name or label.
func (b *browser) tick(label string) {
	b.t.Helper()
	b.focus("[type=checkbox], [type=radio]", script(`[e.name, e.ariaLabel, e.labels[0]?.textContent].includes(%s)`, label))
	b.hit(" ")
}

// fill pastes a text over what the field with this name holds. In a list or a field for a date, it picks that value.
func (b *browser) fill(field, text string) {
	b.t.Helper()
	b.focus("input, textarea, select", script(`e.name === %s`, field))
	picked := evaluate[bool](b, script(`(e => {
		if (!e.matches('select, [type^=date], [type=time]')) return e.select(), false;
		e.value = %s;
		for (const type of ['input', 'change']) e.dispatchEvent(new Event(type, { bubbles: true }));
		return true;
	})(document.activeElement)`, text))
	if !picked {
		_, err := chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text})
		harness.Check(b.t, err)
	}
}

// downloads returns the folder in which the browser saves files from now on.
func (b *browser) downloads() string {
	dir := b.t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, cdpbrowser.SetDownloadBehavior,
		cdpbrowser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir, BrowserContextID: chromedp.FromContext(b.ctx).BrowserContextID})
	harness.Check(b.t, err)
	return dir
}

func (b *browser) signIn(accessKey, secretKey string) {
	b.t.Helper()
	b.fill("access_key", accessKey)
	b.fill("secret_key", secretKey)
	b.press("Sign in")
}

// drop lets a text file fall on the folder that is shown.
func (b *browser) drop(name, content string) {
	b.t.Helper()
	evaluate[bool](b, script(`{
		const dataTransfer = new DataTransfer();
		dataTransfer.items.add(new File([%s], %s, { type: 'text/plain' }));
		document.querySelector('main .card').dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }));
	}`, content, name))
}
