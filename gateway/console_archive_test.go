package gateway_test

import (
	"archive/zip"
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/testbed/s3call"
)

func (b *tab) archiveLink(selection string) string {
	b.t.Helper()
	return "GET /" + decoded[struct{ URL string }](b.t, b.expect(http.StatusOK, "POST /archive", selection)).URL
}

func unzip(t *testing.T, archive []byte) map[string]string {
	t.Helper()
	r, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	check(t, err)
	files := map[string]string{}
	for _, file := range r.File {
		content, err := file.Open()
		check(t, err)
		data, err := io.ReadAll(content)
		check(t, err)
		files[file.Name] = string(data)
	}
	return files
}

func TestAnArchiveHasWhatTheKeyMayRead(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{})
	for _, key := range []string{"d/a+b c", "d/sub/../../up", "d/sub/secret", "d/sub2/unchosen", "outside"} {
		root.expect(http.StatusOK, "PUT "+aimed("relay", "/box/"+key, ""), key)
	}
	medium := strings.Repeat(rand.Text(), 1000)
	client.Must(t, "PUT /box/d/sub/medium", []byte(medium))
	client.Must(t, "PUT /box/d/sub/empty/", nil)
	client.Must(t, "PUT /box?policy", []byte(`{"Version":"2012-10-17","Statement":[
		{"Effect":"Deny","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::box/d/sub/secret"}]}`))

	link := root.archiveLink(`{"bucket":"box","folder":"d/","files":["a+b c"],"folders":["sub/"]}`)
	reply := root.console.Must(t, link, nil)
	if got := reply.Header.Get("Content-Disposition"); got != "attachment; filename=d.zip" {
		t.Errorf("it is saved as %s", got)
	}
	files := unzip(t, reply.Body)
	const notes = "d/NOTES ON THIS DOWNLOAD.txt"
	if !strings.Contains(files[notes], `Left out "sub/secret": Access Denied`) {
		t.Errorf("the notes are %q", files[notes])
	}
	delete(files, notes)
	if want := map[string]string{"d/a+b c": "d/a+b c", "d/sub/.._/.._/up": "d/sub/../../up", "d/sub/medium": medium, "d/sub/empty/": ""}; !maps.Equal(files, want) {
		t.Errorf("the archive has %.40q", files)
	}
	root.expect(http.StatusGone, link, "")
	for selection, status := range map[string]int{
		`{"bucket":"box","folder":"none/","folders":[""]}`: http.StatusNotFound, `{"bucket":"nobox","folders":[""]}`: http.StatusNotFound,
		`{"bucket":"_grove","files":["v1/keys"]}`: http.StatusBadRequest, `{"files":["box/outside"]}`: http.StatusBadRequest,
	} {
		root.expect(status, "POST /archive", selection)
	}
}

// putLarge writes the keys a0 to a5, which together are more than the buffers of a connection hold.
func putLarge(t *testing.T, client s3call.Client) (content []byte) {
	t.Helper()
	content = make([]byte, 8<<20)
	_, _ = rand.Read(content)
	client.Must(t, "PUT /box/a0", content)
	for i := range 5 {
		client.Must(t, fmt.Sprintf("PUT /box/a%d", i+1), nil, "X-Amz-Copy-Source: /box/a0")
	}
	return content
}

func TestAnArchiveBreaksOffWhenItsKeyEnds(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{})
	putLarge(t, client)
	client.Must(t, "PUT /box/last", nil)
	key := decoded[api.Key](t, client.Must(t, "POST /_grove/v1/keys", []byte(`{"rights":["list","read"]}`)))
	root.token = decoded[struct{ Token string }](t, root.signIn(key.AccessKey, key.SecretKey)).Token
	reply, err := root.console.Open(t.Context(), root.archiveLink(`{"bucket":"box","folders":[""]}`), nil, 0)
	check(t, err)
	defer reply.Body.Close()
	client.Must(t, "DELETE /_grove/v1/keys?access_key="+key.AccessKey, nil)
	if n, err := io.Copy(io.Discard, reply.Body); err == nil {
		t.Errorf("the download ended as if it were whole, after %d bytes", n)
	}
}

func TestAnArchiveStreamsTheFilesAsTheyWereListed(t *testing.T) {
	t.Parallel()
	root, client := startConsole(t, gateway.Config{})
	large := putLarge(t, client)
	client.Must(t, "PUT /box/changed", []byte("before"))
	client.Must(t, "PUT /box/deleted", []byte("before"))
	reply, err := root.console.Open(t.Context(), root.archiveLink(`{"bucket":"box","folders":[""]}`), nil, 0)
	check(t, err)
	defer reply.Body.Close()

	client.Must(t, "PUT /box/changed", []byte("after"))
	client.Must(t, "DELETE /box/deleted", nil)
	client.Must(t, "PUT /box/new", nil)
	archive, err := io.ReadAll(reply.Body)
	check(t, err)
	if files := unzip(t, archive); len(files) != 8 || files["box/changed"] != "before" || files["box/deleted"] != "before" || files["box/a5"] != string(large) {
		t.Errorf("the archive has %.20q", files)
	}
}
