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
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/grove/grove/integration/internal/harness"
)

const mib = 1 << 20

func TestMain(m *testing.M) { harness.Main(m) }

// A browser is headless Chromium on one gateway's console.
type browser struct {
	t       *testing.T
	ctx     context.Context
	console string
}

// openBrowser fails the test on an uncaught exception in a page, as when Trusted Types refuse markup.
func openBrowser(t *testing.T, console string) *browser {
	path, err := exec.LookPath("chromium")
	harness.Check(t, err)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WindowSize(1280, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(2*time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, _ = chromedp.NewContext(ctx)
	b := &browser{t: t, ctx: ctx, console: console}
	t.Cleanup(stop)
	harness.Check(t, chromedp.Do(ctx, chromedp.Navigate(console)))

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
	t.Cleanup(func() { stop(); <-heard })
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

// sees waits until nothing loads, and the page shows a text.
func (b *browser) sees(text string) {
	b.t.Helper()
	b.until(script(`!document.querySelector('[aria-busy]') && document.body.innerText.includes(%s)`, text))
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

// press focuses the link or button with this label, in the dialog if one is open, and presses Enter.
func (b *browser) press(label string) {
	b.t.Helper()
	b.until(script(`!document.querySelector('[aria-busy]') &&
		[...(document.querySelector('dialog[open]') ?? document.querySelector('#app')).querySelectorAll('a, button')]
		.findLast(e => (e.ariaLabel ?? e.textContent) === %s && (e.focus(), document.activeElement === e))`, label))
	b.do("pressing "+label, chromedp.KeyEvent("\r"))
	evaluate[bool](b, "new Promise(done => setTimeout(done, 0, true))") // A link's hashchange is queued before this.
}

func (b *browser) fill(field, text string) {
	b.t.Helper()
	b.until(script(`[...document.getElementsByName(%s)].slice(-1).some(e => (e.value = %s, true))`, field, text))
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

func TestConsoleListsProblemsWithTheirRemedies(t *testing.T) {
	g := harness.New(t).Start()
	g.Client().Must(t, "PUT /full", nil)
	g.Client().Must(t, "PUT /full/k", make([]byte, 100))
	g.Grove("budget", "set", "s3://full", "100")
	b := newRig(t, g)
	b.sees("s3://full retains 100 B, and its budget is 100 B.")
	b.sees("Raise it with grove budget set")
	g.Grove("budget", "remove", "s3://full")
	b.until(`!document.querySelector('.notice.bad')`)
}
