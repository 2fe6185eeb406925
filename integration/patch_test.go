package integration

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
)

// A wire is a shell whose grove reaches a gateway, with the bucket builds, over a link.
type wire struct {
	testing.TB
	shell *harness.Shell
	link  *harness.Link
}

func newWire(t testing.TB, g *harness.Gateway, bitsPerSecond float64) *wire {
	g.Client().Must(t, "PUT /builds", nil)
	w := &wire{t, harness.NewShell(t), g.Link(bitsPerSecond)}
	w.shell.Env = slices.Concat(g.Shell().Env, []string{"GROVE_ENDPOINT=" + w.link.Endpoint})
	return w
}

// traffic is what a command says of its bytes, and what crossed the link both ways.
type traffic struct {
	Sent    int64 `json:"sent_bytes"`
	Fetched int64 `json:"fetched_bytes"`
	Reused  int64 `json:"reused_bytes"`
	crossed int64
}

func (w *wire) grove(args ...string) (t traffic) {
	w.Helper()
	w.link.Take()
	harness.Check(w, json.Unmarshal([]byte(w.shell.Run("grove", append(args, "--json")...)), &t))
	up, down := w.link.Take()
	if t.crossed = up + down; t.Sent+t.Fetched > t.crossed || t.Sent+t.Fetched == 0 {
		w.Errorf("grove %s says %+v", args, t)
	}
	return t
}

// spares runs a command about content of this size, of which less than so many percent may cross the link.
func (w *wire) spares(size, percent int, args ...string) {
	w.Helper()
	limit := int64(size * percent / 100)
	if t := w.grove(args...); t.crossed >= limit || t.Reused < int64(size)-limit || t.Reused > int64(size) {
		w.Errorf("grove %s: %+v, of %d bytes", args, t, size)
	}
}

func (w *wire) sparesNothing(size int, args ...string) {
	w.Helper()
	if t := w.grove(args...); t.Reused != 0 || t.Sent+t.Fetched < int64(size) {
		w.Errorf("grove %s: %+v, of %d bytes", args, t, size)
	}
}

func (w *wire) wantSame(a, b string) {
	w.Helper()
	if !maps.Equal(digestTree(w, filepath.Join(w.shell.Home, a)), digestTree(w, filepath.Join(w.shell.Home, b))) {
		w.Fatalf("%s and %s differ", a, b)
	}
}

func withInsertions(content []byte, count int) []byte {
	content = slices.Clone(content)
	for i := range count {
		content = slices.Insert(content, len(content)/(count+1)*(i+1), fmt.Appendf(nil, "insertion %d into %d bytes", i, len(content))...)
	}
	return content
}

func TestOnlyChangedBytesCrossTheWire(t *testing.T) {
	t.Parallel()
	w, content := newWire(t, harness.New(t).Start(), 0), harness.Noise("image", 64<<20)
	w.shell.Write("out/image", content)
	w.shell.Write("got/image", content)
	w.sparesNothing(len(content), "publish", "out", "s3://builds/app")
	content = withInsertions(content, 5)
	w.shell.Write("out/image", content)
	w.spares(len(content), 3, "publish", "out", "s3://builds/app")
	w.spares(len(content), 3, "get", "s3://builds/app", "got")
	w.wantSame("out", "got")
}

func TestRenamedAndMovedFilesFindTheirBases(t *testing.T) {
	t.Parallel()
	const large, small, smallFiles = 1 << 20, 20 << 10, 8
	g := harness.New(t).Start()
	w, size := newWire(t, g, 0), 0
	for i, names := range [][2]string{
		{"app-1.9.tar", "app-1.10.tar"}, {"lib/v1/core.so", "lib/v2/core.so"}, {"assets/index-BxYq.js", "assets/index-Cd9_.js"}, {"old/tool", "new/bin/tool"},
	} {
		content := harness.Noise(names, large+i)
		w.shell.Write("1/"+names[0], content)
		content = withInsertions(content, 2)
		w.shell.Write("2/"+names[1], content)
		size += len(content)
	}
	w.shell.Write("1/before.bin", harness.Noise("renamed", large/2))
	w.shell.Write("2/after.dat", harness.Noise("renamed", large/2))
	size += large / 2
	for i := range smallFiles {
		w.shell.Write(fmt.Sprint("1/small/", i), harness.Noise(i, small))
		w.shell.Write(fmt.Sprint("2/small/", i), harness.Noise(i, small))
	}
	if _, warning, err := w.shell.Try("grove", "publish", "1", "s3://builds/1", "--like", "s3://builds/0"); err != nil || !strings.Contains(warning, "nothing at s3://builds/0") {
		t.Fatalf("the first build has nothing to be like: %v, %s", err, warning)
	}
	g.Client().Must(t, "POST /_grove/v1/buckets/builds/releases?prefix=1/", []byte(`{"name":"v1"}`))
	for i, like := range []string{"s3://builds/1", "s3://builds--at-v1"} {
		w.spares(size+smallFiles*small, 4, "publish", "2", fmt.Sprint("s3://builds/2", i), "--like", like)
	}
	w.spares(large+100, 4, "publish", "2/app-1.10.tar", "s3://builds/alone", "--like", "s3://builds/1/app-1.9.tar")
	w.sparesNothing(size, "publish", "2", "s3://builds/whole", "--like", "s3://builds/1", "--whole")

	g.Client().Must(t, "POST /_grove/v1/buckets/builds/releases?prefix=21/", []byte(`{"name":"v2"}`))
	for dir, args := range map[string][]string{"in-place": {"s3://builds/20", "--delete"}, "switched": {"s3://builds--at-v2", "--delete", "--atomic"}} {
		w.grove("get", "s3://builds/1", dir)
		w.spares(size, 4, slices.Concat([]string{"get"}, args, []string{dir})...)
		w.wantSame("2", dir)
	}
	// What is not to be removed is a base only if it lies in one of the source's folders.
	w.grove("get", "s3://builds/1", "kept")
	if got := w.grove("get", "s3://builds/20", "kept"); got.Reused < 2*large || got.Reused > 2*large+large/2+100 {
		t.Errorf("without --delete: %+v", got)
	}
	w.grove("get", "s3://builds/1", "whole")
	w.sparesNothing(size, "get", "s3://builds/20", "whole", "--delete", "--whole")
}

func putInTwoParts(t *testing.T, g *harness.Gateway, path string, content []byte) {
	var upload struct {
		ID string `xml:"UploadId"`
	}
	harness.Check(t, xml.Unmarshal(g.Client().Must(t, "POST "+path+"?uploads", nil).Body, &upload))
	path, parts := path+"?uploadId="+upload.ID, ""
	for i, part := range [][]byte{content[:5<<20], content[5<<20:]} {
		etag := g.Client().Must(t, fmt.Sprint("PUT ", path, "&partNumber=", i+1), part).Header.Get("ETag")
		parts += fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", i+1, etag)
	}
	g.Client().Must(t, "POST "+path, []byte("<CompleteMultipartUpload>"+parts+"</CompleteMultipartUpload>"))
}

func TestABaseMayBeInPartsRepackedOrOnlyOnTheRemote(t *testing.T) {
	t.Parallel()
	remote := testbed.StartServer(t)
	first := harness.New(t).On(remote.Endpoint, "store").Start()
	content := harness.Noise("parts", 6<<20)
	first.Client().Must(t, "PUT /former", nil)
	putInTwoParts(t, first, "/former/1/image", content)
	first.Client().Must(t, "PUT /former/2/image", withInsertions(content, 40))
	first.Grove("repack", "--older-than", "0s")
	first.Grove("sync")
	first.Stop()

	w := newWire(t, harness.New(t).On(remote.Endpoint, "store").Start(), 0)
	edited := withInsertions(content, 3)
	w.shell.Write("out/image", edited)
	w.spares(len(edited), 3, "publish", "out", "s3://builds/edited", "--like", "s3://former/1")
	w.grove("get", "s3://builds/edited", "got")
	w.wantSame("out", "got")
	w.spares(len(content), 3, "get", "s3://former/1", "got")
	if got, err := os.ReadFile(filepath.Join(w.shell.Home, "got/image")); err != nil || !bytes.Equal(got, content) {
		t.Fatalf("the version in parts came back otherwise: %v", err)
	}
	if same := w.grove("publish", "got", "s3://builds/same", "--like", "s3://former/1"); same.crossed > 16<<10 {
		t.Errorf("a file that equals its base needs no list of chunks: %+v", same)
	}
}

// sendsEverything publishes and gets a file and then a near copy, which must both travel whole.
func (w *wire) sendsEverything(to string, reader *wire, flags ...string) {
	w.Helper()
	content := harness.Noise(to, 1<<20)
	for range 2 {
		content = withInsertions(content, 1)
		w.shell.Write("out/image", content)
		w.sparesNothing(len(content), append([]string{"publish", "out", to}, flags...)...)
		reader.grove("get", to, filepath.Join(w.shell.Home, "got"))
		w.wantSame("out", "got")
	}
}

func TestWithoutAReadableBaseEverythingIsSent(t *testing.T) {
	t.Parallel()
	g := harness.New(t).With("GROVE_ENCRYPTION_KEY=" + strings.Repeat("0123456789abcdef", 4)).Start()
	root := newWire(t, g, 0)
	for _, rights := range []string{"write", "write,list"} {
		key, w := g.NewKey(rights)(g), &wire{t, harness.NewShell(t), root.link}
		w.shell.Env = append(slices.Clone(root.shell.Env), "GROVE_ACCESS_KEY="+key.AccessKey, "GROVE_SECRET_KEY="+key.SecretKey)
		w.sendsEverything("s3://builds/"+rights, root)
		w.sendsEverything("s3://builds/"+rights, root, "--like", "s3://builds/"+rights)
	}
	g.Client().Must(t, "PUT /secret", nil)
	g.Client().Must(t, "PUT /secret?encryption", []byte(`<ServerSideEncryptionConfiguration><Rule><ApplyServerSideEncryptionByDefault>
		<SSEAlgorithm>aws:kms</SSEAlgorithm></ApplyServerSideEncryptionByDefault></Rule></ServerSideEncryptionConfiguration>`))
	root.sendsEverything("s3://secret/app", root)
	root.sparesNothing(1<<20, "publish", "out", "s3://builds/plain", "--like", "s3://secret/app")
	root.sparesNothing(1<<20, "publish", "out", "s3://secret/other", "--like", "s3://builds/plain")
}
