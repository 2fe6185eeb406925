//go:build outside

package console

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/grove/grove/integration/internal/harness"
)

func tagging(pairs ...string) []byte {
	body := "<Tagging><TagSet>"
	for i := 0; i < len(pairs); i += 2 {
		body += fmt.Sprintf("<Tag><Key>%s</Key><Value>%s</Value></Tag>", pairs[i], pairs[i+1])
	}
	return []byte(body + "</TagSet></Tagging>")
}

func (r consoleRig) hasTags(want string) {
	r.t.Helper()
	var got struct {
		Tags []struct{ Key, Value string } `xml:"TagSet>Tag"`
	}
	harness.Check(r.t, xml.Unmarshal(r.must("GET /box/k?tagging", "").Body, &got))
	if fmt.Sprint(got.Tags) != want {
		r.t.Errorf("the tags are %v, want %s", got.Tags, want)
	}
}

func TestEditingTagsKeepsThoseOfAnotherClient(t *testing.T) {
	r := withBox(t, "k")
	var overtaken atomic.Bool
	r.through(func(w http.ResponseWriter, request *http.Request, console http.Handler) {
		// The other client comes at the last moment, after the page has read the tags again.
		if request.Method == http.MethodPut && !overtaken.Swap(true) {
			if reply, err := r.client.Do(request.Context(), "PUT /box/k?tagging", tagging("theirs", "a b+ü")); err != nil || !reply.OK() {
				t.Error(reply, err)
			}
		}
		console.ServeHTTP(w, request)
	})
	r.visit("object", "bucket", "box", "key", "k")
	r.press("Edit tags")
	r.fill("tag", "us")
	r.fill("value", "1")
	r.press("Save")
	r.sees("a b+ü")
	r.hasTags("[{theirs a b+ü} {us 1}]")

	r.press("Edit tags")
	r.fill("value", "2")
	r.client.Must(t, "PUT /box/k?tagging", tagging("us", "3"))
	r.press("Save")
	r.sees("Another client has set us to “3”")
	r.hasTags("[{us 3}]")
	r.press("Save")
	r.until(`!document.querySelector('dialog[open]')`)
	r.hasTags("[{us 2}]")

	r.press("Edit tags")
	r.fill("value", "approved")
	r.must("PUT /box/k", "never seen")
	r.press("Save")
	r.sees("Another client has replaced this file")
	r.hasTags("[]")
}

func TestTextIsPreviewedInItsEncoding(t *testing.T) {
	r := withBox(t)
	for key, file := range map[string]struct{ content, contentType, shown string }{
		"windows":  {"caf\xe9 \x80\r\n", "text/csv", "café €"},
		"declared": {"\xe4\xe0", "text/plain; charset=windows-1251", "да"},
		"binary":   {"\xe9\x01\x02", "text/plain", "neither text nor an image"},
	} {
		r.must("PUT /box/"+key, file.content, "Content-Type: "+file.contentType)
		r.visit("object", "bucket", "box", "key", key)
		r.sees(file.shown)
	}
}

func TestShareLinksOpenAsUTF8BehindAProxy(t *testing.T) {
	public := httptest.NewUnstartedServer(nil)
	address := "http://" + public.Listener.Addr().String()
	g := harness.New(t, "--public-url", address, "--trusted-proxy", "127.0.0.1").Start()
	public.Config.Handler = proxyTo(t, g.Endpoint())
	public.Start()
	t.Cleanup(public.Close)
	r := newRig(t, g)
	r.through(func(w http.ResponseWriter, request *http.Request, console http.Handler) {
		console.ServeHTTP(w, request)
	})
	r.must("PUT /box", "")
	r.must("PUT /box/a%20b%2B%C3%BC.txt", "Grüße €", "Content-Type: text/plain")
	r.visit("object", "bucket", "box", "key", "a b+ü.txt")
	r.press("Share")
	r.press("Make the link")
	r.sees("Your link")
	link := evaluate[string](r.browser, "document.querySelector('dialog[open] input').value")
	if !strings.HasPrefix(link, address+"/") {
		t.Fatalf("the link is %s, and the proxy is at %s", link, address)
	}
	r.do("following the link", chromedp.Navigate(link))
	if text := r.text(); text != "Grüße €" {
		t.Errorf("the link shows %q", text)
	}
}
