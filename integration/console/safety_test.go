//go:build outside

package console

import (
	"encoding/json"
	"fmt"
	"net/url"

	"github.com/chromedp/chromedp"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/api"
)

func (r consoleRig) readOnlyKey() {
	r.must("PUT /guarded", "")
	r.must("PUT /guarded/a", "as it was")
	r.press("Keys")
	r.press("New key")
	r.fill("bucket", "guarded")
	r.press("Create")
	r.sees("Your new key")
	key := evaluate[[]string](r.browser, "[...document.querySelectorAll('dialog[open] input')].map(e => e.value)")
	r.press("Done")
	r.press("Revoke " + key[0])
	r.press("Cancel")
	r.press("Sign out")
	r.signIn(key[0], key[1])
	r.sees("This key cannot manage keys")
	r.visit("overview")
	r.sees("for an operator’s key")
	r.visit("object", "bucket", "guarded", "key", "a")
	r.sees("as it was")
	r.lacks("Delete", "Edit", "History")
	r.visit("files", "bucket", "guarded", "at", "2")
	r.sees("needs rights that this key lacks: history")

	// With the controls shown in spite of its rights, it is the gateway that refuses.
	evaluate[bool](r.browser, `import('./lib/client.js').then(({ session }) => session.key.rights.push('write', 'delete') > 0)`)
	r.visit("files", "bucket", "guarded")
	r.drop("a", "changed")
	r.press("Upload 7 B")
	r.sees("needs rights that this key lacks: write")
	r.press("a")
	r.press("Delete")
	r.sees("Delete this object?")
	r.press("Delete")
	r.sees("needs rights that this key lacks: delete")
	r.holds("/guarded/a", "as it was")

	var doomed api.Key
	harness.Check(r.t, json.Unmarshal(r.must("POST /_grove/v1/keys", `{"rights":["share"]}`).Body, &doomed))
	r.press("Cancel")
	r.press("Sign out")
	r.signIn(doomed.AccessKey, doomed.SecretKey)
	r.press("Keys")
	r.press("Revoke " + doomed.AccessKey)
	r.press("Revoke")
	r.sees("Your key has been revoked")
}

const markup = "<img src=x onerror=alert(1)>"

func (r consoleRig) seesMarkupAsText() {
	r.t.Helper()
	r.sees(markup)
	if evaluate[bool](r.browser, `document.querySelector('[onerror], [onload], img[src=x], iframe, object, embed') !== null`) {
		r.t.Errorf("text became markup at %s", evaluate[string](r.browser, "location.hash"))
	}
}

func (r consoleRig) hostileText() {
	const text = markup
	path := "/hostile/" + url.PathEscape(text)
	r.must("PUT /hostile", "")
	r.must("PUT "+path, text, "Content-Type: text/html", "X-Amz-Meta-Note: "+text, "X-Grove-Message: "+text)
	r.must("PUT "+path+"/inside.svg", `<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9" onload="top.document.title='ran'"/>`, "Content-Type: image/svg+xml")
	r.must("POST /_grove/v1/keys", fmt.Sprintf(`{"bucket":"hostile","prefix":%q,"note":%q,"rights":["read"]}`, text, text))
	r.must("POST /_grove/v1/buckets/hostile/anchors", fmt.Sprintf(`{"name":"pin","key":%q,"reason":%q}`, text, text))
	r.must("PUT "+path+"2", "")
	r.must("POST /_grove/v1/buckets/hostile/purge?key="+url.QueryEscape(text+"2"), "")

	for _, page := range [][]string{
		{"files"}, {"files", "prefix", text + "/"}, {"files", "at", "2"}, {"files", "at", text}, {"search", "q", "name:onerror"},
		{"history"}, {"compare", "from", "1"}, {"object", "key", text}, {"object", "key", text + "/inside.svg"},
	} {
		r.visit(page[0], append(page[1:], "bucket", "hostile")...)
		r.seesMarkupAsText()
	}
	r.until(`document.querySelector('.picture img[src^="data:"]')?.naturalWidth === 9 && document.title !== 'ran'`)
	for _, page := range [][]string{{"keys"}, {"space"}, {"search", "q", "name:onerror"}, {"forks", "bucket", text}} {
		r.visit(page[0], page[1:]...)
		r.seesMarkupAsText()
	}
	r.visit("history", "bucket", "hostile")
	r.press("Roll back commit 1")
	r.sees("Roll back to commit 1?")
	r.seesMarkupAsText()
	if !evaluate[bool](r.browser, `(() => { try { document.body.innerHTML = 'x'; return false } catch { return true } })()`) {
		r.t.Error("Trusted Types are not enforced")
	}
}

// otherPort has a stored page, in the tab that is signed in, try to make a bucket through the console.
func (r consoleRig) otherPort() {
	r.must("PUT /site", "")
	r.must("PUT /site?policy", `{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::site/*"}]}`)
	// The page is even given the token, which it has no way to learn.
	token := evaluate[string](r.browser, "JSON.parse(sessionStorage.session).token")
	r.must("PUT /site/page", script(`<body><script>
		const call = %s, headers = { 'X-Console-Session': %s };
		Promise.allSettled([fetch(call, { method: 'PUT', headers }), fetch(call, { method: 'POST', headers, mode: 'no-cors', credentials: 'include' })])
			.then(([first]) => document.body.append(first.status, ' with cookies [', document.cookie, '] and session ', String(sessionStorage.getItem('session'))));
	</script>`, r.console+"/relay?path=/stolen", token), "Content-Type: text/html")
	r.do("opening a stored page", chromedp.Navigate(r.client.Endpoint+"/site/page"))
	r.sees("rejected with cookies [] and session null")
	if r.client.Try(r.t, "HEAD /stolen", nil).OK() {
		r.t.Error("a page from the S3 port made a bucket")
	}
}
