//go:build outside

package console

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/issuer"
)

func TestAnOperatorManagesAccountsRolesAndWebhooks(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	r.press("Admin")
	r.press("Add an account")
	r.fill("name", "lab")
	r.press("Create")
	r.sees("The first key of lab")
	r.press("Done")
	r.press("Budget of lab")
	r.fill("size", "2")
	r.confirmSetting("Save")
	r.sees("0 B of 2 GiB")

	r.press("Add a webhook")
	r.fill("name", "deploy")
	r.fill("url", "http://127.0.0.1:1/hidden")
	r.press("Create")
	r.sees("The secret of deploy")
	r.press("Done")
	r.press("Edit webhook deploy")
	r.fill("url", "http://127.0.0.1:2/hidden")
	r.confirmSetting("Save")
	r.sees("http://127.0.0.1:2")

	r.press("Add a role")
	r.fill("name", "ci")
	r.fill("issuer", "http://127.0.0.1:1")
	r.fill("audience", "grove")
	r.fill("subjects", "repo:acme/*\n"+markup)
	r.fill("claims", "ref = main\nref=next")
	r.fill("note", "the pipeline")
	r.fill("account", "lab")
	r.fill("prefix", "app/")
	r.tick("write")
	r.fill("aliases", "stable, nightly")
	r.fill("expires", "86400")
	r.consent("gets the rights list, read, write of the account lab without a key. Scope: app/ in every bucket", "Create")
	r.seesMarkupAsText()
	r.settingHas("/_grove/v1/roles", `"claims":{"ref":["main","next"]}`, `"rights":["list","read","write"]`,
		`"account":"lab"`, `"stable"`, `"nightly"`, `"note":"the pipeline"`, `"expires"`)
	r.sees("account lab · ")

	for _, c := range [][2]string{{"role ci", "sessions end at once"}, {"webhook deploy", "dropped for good"}, {"account lab", "never be used again"}} {
		r.press("Remove " + c[0])
		r.consent(c[1], "Remove")
	}
	r.holds("/_grove/v1/roles", "")
	r.holds("/_grove/v1/webhooks", "")
	r.settingHas("/_grove/v1/accounts", "!lab")
}

func TestAKeyForAMistypedBucketGetsAWarningAndPhonesShowItsScope(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	r.must("PUT /builds", "")
	r.press("Keys")
	r.press("New key")
	r.fill("bucket", "builds,bilds,team-*")
	r.fill("prefix", "app/")
	r.tick("write")
	r.fill("aliases", "stable")
	r.press("Create")
	r.sees("There is no bucket named bilds.")
	r.tabTo("Create") // The warning has not pushed it out of sight.
	r.holds("/_grove/v1/keys", "")
	r.press("Create")
	r.press("Done")
	r.sees("team-*")
	r.sees("aliases stable")

	r.becomes(r.delegate(`{"rights":["share","admin"]}`))
	r.press("New key")
	r.sees("It is delegated")
	r.until(`!document.querySelector('[name=account]')`) // That is for the root key.
}

func TestAnExpiredKeyIsSignedOut(t *testing.T) {
	r := newRig(t, harness.New(t).Start())
	for seconds := 2; !r.signInForSeconds(seconds); { // A loaded machine may need a longer one.
		seconds *= 2
	}
	await.Until(t, "the key to expire", func() bool {
		return evaluate[bool](r.browser, `import('./lib/grove.js').then(grove => grove.status()).then(() => false, error => error.status === 401)`)
	})
	r.sees("Your key or session has expired")
}

// signInForSeconds reports whether a key that lasts so long was in time to sign in.
func (r consoleRig) signInForSeconds(seconds int) bool {
	key := r.must("POST /_grove/v1/keys", fmt.Sprintf(`{"rights":["list"],"expires_in":%d}`, seconds)).Body
	return evaluate[bool](r.browser, fmt.Sprintf(`import('./lib/client.js').then(client => client.signIn(%s)).then(() => true, () => false)`, key))
}

func TestSignInThroughAnIssuer(t *testing.T) {
	people := issuer.Start(t)
	g := harness.New(t, "--console-role", "staff").With("GROVE_CONSOLE_CLIENT_SECRET=" + issuer.ClientSecret).Start()
	r := consoleRig{openBrowser(t, g.Console()), g.Client()}
	r.must("POST /_grove/v1/roles", fmt.Sprintf(`{"name":"staff","issuer":%q,"audience":"grove","subjects":["corp|*"],"rights":["list","share","admin"]}`, people.URL))
	signOn := func(subject string) {
		people.Expect(subject, "someone@example.com")
		r.focus("button", `e.textContent === 'Use single sign-on'`)
		r.inspect("sign-on")
		r.navigating(chromedp.KeyEvent("\r"))
	}
	r.do("following a link of somebody else's sign-in", chromedp.Navigate(g.Console()+"/?code=theirs&state=theirs"))
	r.sees("did not begin in this tab")
	signOn("stranger")
	r.sees("does not trust the token's subject")

	r.visit("keys")
	signOn("corp|7")
	r.sees("staff/someone@example.com, for corp|7")
	r.lacks("New key")
	r.until(`location.search === '' && document.cookie === ''`)
	r.press("Admin")
	r.sees("role/staff")
	r.until(`!document.querySelector('[aria-label="Add an account"], [aria-label="Add a role"]')`)
	r.must("DELETE /_grove/v1/roles?name=staff", "")
	r.visit("buckets")
	r.sees("Your role has ended")
}

// navigating takes a step, and waits until the tab has loaded another document.
func (b *browser) navigating(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	evaluate[bool](b, "window.isFormer = true")
	b.do("leaving the page", step)
	await.Until(b.t, "another document", func() bool {
		isNew, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("!window.isFormer && document.querySelector('main') !== null"))
		return err == nil && isNew // It fails while there is none.
	})
}
