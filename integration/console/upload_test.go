//go:build outside

package console

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/grove/grove/integration/internal/harness"
)

// proxyTo returns a reverse proxy that passes on Host.
func proxyTo(t *testing.T, address string) *httputil.ReverseProxy {
	target, err := url.Parse(address)
	harness.Check(t, err)
	return httputil.NewSingleHostReverseProxy(target)
}

// through signs in anew by way of a proxy, which has serve handle each request.
func (r consoleRig) through(serve func(w http.ResponseWriter, request *http.Request, console http.Handler)) {
	console := proxyTo(r.t, r.console)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { serve(w, request, console) }))
	r.t.Cleanup(proxy.Close)
	r.do("opening the proxy", chromedp.Navigate(proxy.URL))
	r.signIn(harness.AccessKey, harness.SecretKey)
	r.until(`document.querySelector('.frame')`)
}

// pick chooses files, each holding "new", in the picker for files or for a folder.
func (r consoleRig) pick(folder string, names ...string) {
	r.t.Helper()
	dir := filepath.Join(r.t.TempDir(), folder)
	picker, paths := "input[multiple]", []string(nil)
	for _, name := range names {
		paths = append(paths, filepath.Join(dir, name))
		harness.Check(r.t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o750))
		harness.Check(r.t, os.WriteFile(filepath.Join(dir, name), []byte("new"), 0o600))
	}
	if folder != "" {
		picker, paths = "input[webkitdirectory]", []string{dir}
	}
	r.do("choosing files", chromedp.SetUploadFiles(chromedp.CSS(picker), paths))
}

func TestAnUploadReplacesOnlyWhatItSaidItWould(t *testing.T) {
	r := withBox(t, "a", "b", "site/sub/old")
	r.visit("files", "bucket", "box")
	r.pick("", "a", "b", "c", "d")
	r.sees("This replaces 2 files")
	r.must("PUT /box/b", "theirs")
	r.must("PUT /box/c", "theirs")
	r.press("Upload 12 B")
	r.sees("Uploaded 2 of 4 files")
	for key, content := range map[string]string{"a": "new", "b": "theirs", "c": "theirs", "d": "new"} {
		r.holds("/box/"+key, content)
	}
	r.press("Try these again")
	r.sees("This replaces 2 files")
	r.press("Upload 6 B")
	r.isTold("Uploaded 2 files.")
	r.holds("/box/c", "new")

	r.pick("site", "sub/old", "sub/fresh")
	r.sees("This replaces 1 file")
	r.tick("skip")
	r.press("Upload 6 B")
	r.isTold("Uploaded 1 file.")
	r.holds("/box/site/sub/old", "site/sub/old")
	r.holds("/box/site/sub/fresh", "new")

	r.pick("", "old")
	r.sees("Upload 1 file?")
	r.fill("folder", "/site/sub")
	r.press("Upload 3 B")
	r.sees("This replaces 1 file")
}

func TestAKeyThatCannotListIsToldBeforeItReplaces(t *testing.T) {
	r := withBox(t, "in/a")
	r.becomes(r.delegate(`{"bucket":"box","prefix":"in/","rights":["write"]}`))
	r.visit("files", "bucket", "box")
	r.pick("", "a")
	r.press("Upload 3 B")
	r.sees("A file of this name exists")
	r.holds("/box/in/a", "in/a")
	r.press("Try these again")
	r.sees("This replaces 1 file")
	r.press("Upload 3 B")
	r.isTold("Uploaded 1 file.")
	r.holds("/box/in/a", "new")
}

func TestAnUploadOutlivesDroppedRequests(t *testing.T) {
	r := withBox(t)
	var seen sync.Map
	r.through(func(w http.ResponseWriter, request *http.Request, console http.Handler) {
		call := request.Method + " " + request.URL.Query().Get("path")
		_, isAgain := seen.LoadOrStore(call, true)
		w.Header().Set("Connection", "close") // Chromium itself repeats a request that fails on a used connection.
		switch {
		case call == "PUT /box/05" && !isAgain:
			panic(http.ErrAbortHandler)
		case call == "PUT /box/10" && !isAgain:
			console.ServeHTTP(httptest.NewRecorder(), request) // Only its reply is lost.
			panic(http.ErrAbortHandler)
		case call == "PUT /box/15":
			http.Error(w, "", http.StatusRequestEntityTooLarge)
		default:
			console.ServeHTTP(w, request)
		}
	})
	var names []string
	for i := range 30 {
		names = append(names, fmt.Sprintf("%02d", i))
	}
	r.visit("files", "bucket", "box")
	r.pick("", names...)
	r.press("Upload 90 B")
	r.sees("Uploaded 29 of 30 files")
	r.sees("The gateway answered 413")
	r.boxHas(append(names[:15], names[16:]...)...)
	if log := r.must("GET /_grove/v1/buckets/box/log?key=10", ""); strings.Count(string(log.Body), `"op":"put"`) != 1 {
		t.Errorf("the file whose reply was lost has the commits %v", log)
	}
}

func TestAnUploadInPartsIsConditionalAndOutlivesALostReply(t *testing.T) {
	r := withBox(t, "large")
	var completions atomic.Int32
	r.through(func(w http.ResponseWriter, request *http.Request, console http.Handler) {
		w.Header().Set("Connection", "close")
		if request.Method == http.MethodPost && strings.Contains(request.URL.RawQuery, "uploadId") && completions.Add(1) == 2 {
			console.ServeHTTP(httptest.NewRecorder(), request)
			panic(http.ErrAbortHandler)
		}
		console.ServeHTTP(w, request)
	})
	content, source := make([]byte, 17*mib), filepath.Join(t.TempDir(), "large")
	harness.Check(t, os.WriteFile(source, content, 0o600))
	r.visit("files", "bucket", "box")
	r.do("choosing a file", chromedp.SetUploadFiles(chromedp.CSS("input[multiple]"), []string{source}))
	r.sees("This replaces 1 file")
	r.must("PUT /box/large", "theirs")
	r.press("Upload 17 MiB")
	r.sees("It has changed meanwhile")
	r.holds("/box/large", "theirs")
	r.press("Try these again")
	r.press("Upload 17 MiB")
	r.isTold("Uploaded 1 file.")
	if got := r.must("GET /box/large", "").Body; !bytes.Equal(got, content) || completions.Load() != 3 {
		t.Errorf("after %d completions it has %d bytes", completions.Load(), len(got))
	}
}
