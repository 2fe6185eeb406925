//go:build outside

package console

import (
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
)

func (b *browser) hasFocusOn(label string) {
	b.t.Helper()
	b.until(script(`!document.querySelector('dialog, [aria-busy]') && (document.activeElement.ariaLabel ?? document.activeElement.textContent) === %s`, label))
}

func TestTabsShareASessionAndItsEnd(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	r.must("PUT /notes", "")
	r.must("PUT /notes/plan.txt", "first draft")
	link := r.console + "/#/object?bucket=notes&key=plan.txt"
	second := r.newTab(link)
	second.sees("first draft")
	if kept := evaluate[string](second, "document.cookie + Object.keys(localStorage)"); kept != "" {
		t.Errorf("the browser keeps %q beyond its tabs", kept)
	}
	openBrowser(t, link).sees("Sign in")

	token := evaluate[string](second, "JSON.parse(sessionStorage.session).token")
	second.press("Sign out")
	r.sees("Sign in")
	r.until(script(`!sessionStorage.session.includes(%s)`, token))
	r.until(script(`(fetch('trend', { headers: { 'X-Console-Session': %s } }).then(reply => window.answered = reply.status), window.answered === 401)`, token))
	r.signIn(harness.AccessKey, harness.SecretKey)
	second.sees("first draft")
}

func TestMessagesEndWithTheSession(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	const toast = `import('./parts/dialog.js').then(({ toast }) => (toast('Deleted payroll.csv.'), document.body.innerText.includes('payroll')))`
	if !evaluate[bool](r.browser, toast) {
		t.Fatal("the message was not shown")
	}
	r.press("Sign out")
	r.sees("Sign in")
	r.lacks("payroll")
	if evaluate[bool](r.browser, toast) {
		t.Error("a message that came late was shown")
	}
}

func TestPastedValuesLoseStraySpacesAndSlashes(t *testing.T) {
	b := openBrowser(t, harness.New(t).Start().Console())
	b.signIn(" "+harness.AccessKey+"\t", "\u00a0"+harness.SecretKey+" ")
	b.sees("Sign out")
	for _, c := range []struct{ name, given, pasted, want string }{
		{"prefix", "", " /my photos/ ", "my photos/"},
		{"bucket", "", "s3://photos/", "photos"},
		{"message", "", " /why ", "/why"},
		{"folder", "/odd/", "/odd/more/", "/odd/more/"},
		{"key", " odd ", " odder ", " odder "},
	} {
		evaluate[bool](b, script(`Promise.all([import('./parts/dialog.js'), import('./parts/widgets.js')]).then(([{ ask }, { field }]) => {
			ask({ title: 'Paste', confirm: 'Save', body: field('Value', { name: %s, value: %s }), run: values => { window.got = Object.values(values)[0] } });
			return true;
		})`, c.name, c.given))
		b.fill(c.name, c.pasted)
		b.hit(kb.Enter)
		b.until(`!document.querySelector('dialog')`)
		if got := evaluate[string](b, "window.got"); got != c.want {
			t.Errorf("%q, pasted over the %s %q, is taken as %q, want %q", c.pasted, c.name, c.given, got, c.want)
		}
	}
}

func TestANameCannotBeReadBackwardsOrChangeItsCase(t *testing.T) {
	b := openBrowser(t, harness.New(t).Start().Console())
	b.signIn(harness.AccessKey, harness.SecretKey)
	b.sees("Sign out")
	const shown = `import('./parts/widgets.js').then(({ name }) => name(%s).textContent)`
	const told = `import('./lib/client.js').then(({ Refusal }) => new Refusal({ message: %s }).message)`
	for _, c := range []struct{ how, text, want string }{
		{shown, "photo\u202egpj.exe", `photo\u202egpj.exe`},
		{shown, "שלום.txt", "שלום.txt"},
		{told, "v1 names a release", "v1 names a release"},
		{told, "the bucket is gone", "The bucket is gone"},
	} {
		if got := evaluate[string](b, script(c.how, c.text)); got != c.want {
			t.Errorf("%+q appears as %+q", c.text, got)
		}
	}
}

func TestFocusReturnsWhenADialogCloses(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	r.must("PUT /first", "")
	r.must("PUT /second", "")
	r.visit("space")
	r.press("Change second")
	r.hit(kb.Escape)
	r.hasFocusOn("Change second")
	r.press("Change second")
	r.press("Save") // The page is drawn anew.
	r.hasFocusOn("Change second")

	r.press("Make a plan")
	r.press("Confirm this plan")
	r.press("Prune")
	r.press("Done") // A second dialog, and the control that led to the first is gone.
	r.hasFocusOn("Space")
}

func TestTargetsSuitAFinger(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	r.must("PUT /notes", "")
	r.must("PUT /notes/a", "first")
	r.must("PUT /notes/a", "second")
	r.visit("object", "bucket", "notes", "key", "a")
	r.onEveryPage(func(address string) {
		small := evaluate[[]string](r.browser, `[...document.querySelectorAll('a:not(p a, small a), button, input, select, summary')]
			.map(e => e.closest('label') ?? e).filter(e => e.checkVisibility() && e.offsetHeight < 40).map(e => e.outerHTML.slice(0, 100))`)
		if len(small) > 0 {
			t.Errorf("too small on %s:\n%s", address, strings.Join(small, "\n"))
		}
	})
}

func TestAReadOnlyGatewayOffersNoChange(t *testing.T) {
	remote := testbed.StartServer(t).Endpoint
	writer := harness.New(t).On(remote, "store").Start()
	writer.Client().Must(t, "PUT /notes", nil)
	for _, draft := range []string{"first draft", "second draft"} {
		writer.Client().Must(t, "PUT /notes/a", []byte(draft))
	}
	writer.NewKey("read")
	writer.Grove("sync")
	g := harness.New(t, "--read-only").On(remote, "store").Start()
	g.Grove("sync")
	r := newRig(t, g)
	r.sees("It is read-only")
	r.visit("object", "bucket", "notes", "key", "a")
	r.sees("second draft")
	change := regexp.MustCompile(`^(New|Add|Upload|Delete|Empty|Edit|Rename|Restore|Roll back|Undo|Undelete|Fork|Anchor|Revoke|Remove|Change|Make a plan)\b`)
	r.onEveryPage(func(address string) {
		for _, label := range evaluate[[]string](r.browser, `[...document.querySelectorAll('main button')].map(e => e.textContent)`) {
			if change.MatchString(label) {
				t.Errorf("%s offers %q", address, label)
			}
		}
	})
}

// onEveryPage looks at the page that is shown, and at each that its tabs and the sidebar lead to.
func (b *browser) onEveryPage(look func(address string)) {
	for _, address := range evaluate[[]string](b, `[location, ...document.querySelectorAll('.tabs a, .sidebar a')].map(a => a.hash)`) {
		evaluate[bool](b, script(`history.pushState(null, '', %s); dispatchEvent(new Event('hashchange'))`, address))
		b.sees("Grove")
		look(address)
	}
}
