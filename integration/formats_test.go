package integration

import (
	"archive/zip"
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"encoding/xml"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/discovery"
)

var keepFormats = flag.String("keep-formats", "", "add testdata/formats/`NAME`-{plain,encrypted}.zip and NAME-mishaps/, written by this binary; never replace a released one")

// A keptStore says what a store that an earlier Grove wrote must answer.
type keptStore struct {
	Encrypted bool
	Key       [2]string // a delegated key that may read s3://builds
	Deleted   string    // a kept deleted bucket, whose key k was deleted before it
	Domains   bool      // whether it has what writeDomains leaves
	Questions []question
	// LocalQuestions are of what was never published.
	LocalQuestions []question
}

// A question is a GET or a command. Its answer is a list of facts, to which later versions may add.
type question struct {
	Target  string   `json:",omitempty"`
	Headers []string `json:",omitempty"`
	Command []string `json:",omitempty"`
	Answer  []string
}

func contentMD5(body string) string {
	sum := md5.Sum([]byte(body))
	return base64.StdEncoding.EncodeToString(sum[:])
}

func (q question) put(t *testing.T, g *harness.Gateway) (facts []string) {
	if q.Command != nil {
		for i, line := range slices.Collect(strings.Lines(g.Grove(append(q.Command, "--json")...))) {
			var fields map[string]json.RawMessage
			harness.Check(t, json.Unmarshal([]byte(line), &fields))
			for name, value := range fields {
				facts = append(facts, fmt.Sprintf("%d %s: %s", i, name, value))
			}
		}
		return slices.Sorted(slices.Values(facts))
	}
	reply := g.Client().Try(t, "GET "+q.Target, nil, q.Headers...)
	if facts = []string{fmt.Sprint("status ", reply.Status)}; !reply.OK() {
		return facts
	}
	for _, name := range []string{"Date", "Server", "X-Amz-Request-Id", "X-Amz-Id-2", "Content-Length"} {
		reply.Header.Del(name)
	}
	for name, values := range reply.Header {
		facts = append(facts, fmt.Sprint(name, values))
	}
	if slices.Sort(facts); !bytes.HasPrefix(reply.Body, []byte("<?xml")) {
		return append(facts, fmt.Sprintf("SHA-256 %x", sha256.Sum256(reply.Body)))
	}
	var element string
	for decoder := xml.NewDecoder(bytes.NewReader(reply.Body)); ; {
		switch token, _ := decoder.Token(); token := token.(type) {
		case xml.StartElement:
			element = token.Name.Local
		case xml.CharData:
			facts = append(facts, element+" "+string(token))
		case nil:
			return facts
		}
	}
}

// listedMilliseconds matches a time as listings gave it before they agreed with Last-Modified.
var listedMilliseconds = regexp.MustCompile(`^(LastModified .*)\.\d{3}Z$`)

// holdsInOrder returns the first wanted fact that is missing, or "".
func holdsInOrder(got, want []string) string {
	for _, fact := range want {
		at := slices.Index(got, listedMilliseconds.ReplaceAllString(fact, "$1.000Z"))
		if at < 0 {
			return fact
		}
		got = got[at+1:]
	}
	return ""
}

var keeping sync.Once

// keepIfAsked writes the archives that -keep-formats names.
func keepIfAsked(t *testing.T) {
	if *keepFormats != "" {
		keeping.Do(func() {
			keepStores(t, *keepFormats)
			keepMishaps(t, *keepFormats)
		})
	}
}

func keptStores(t *testing.T) []string {
	keepIfAsked(t)
	archives, err := filepath.Glob("testdata/formats/*.zip")
	if err != nil || len(archives) < 2 {
		t.Fatalf("the kept stores are %v, %v", archives, err)
	}
	return archives
}

func unzip(t *testing.T, archive string) string {
	dir := t.TempDir()
	files, err := zip.OpenReader(archive)
	harness.Check(t, err)
	defer files.Close()
	harness.Check(t, os.CopyFS(dir, files))
	return dir
}

func TestKeptStoresOpenWhole(t *testing.T) {
	t.Parallel()
	for _, archive := range keptStores(t) {
		for name, remove := range map[string]string{"as it was": "", "without its indexes": "data/index", "from its remote alone": "data"} {
			t.Run(filepath.Base(archive)+" "+name, func(t *testing.T) {
				dir := unzip(t, archive)
				if remove != "" {
					harness.Check(t, os.RemoveAll(filepath.Join(dir, remove)))
				}
				checkKeptStore(t, dir, remove == "data")
			})
		}
	}
}

func checkKeptStore(t *testing.T, dir string, withRemote bool) {
	expected, err := os.ReadFile(filepath.Join(dir, "expected.json"))
	harness.Check(t, err)
	var kept keptStore
	harness.Check(t, json.Unmarshal(expected, &kept))
	g := harness.New(t)
	if g.Data = filepath.Join(dir, "data"); kept.Encrypted {
		g.With(keptEncryptionKey)
	}
	if withRemote {
		g.Flags = []string{"--remote", "file://" + filepath.Join(dir, "remote")}
	} else {
		kept.Questions = append(kept.Questions, kept.LocalQuestions...)
		if key, err := discovery.ReadKey(g.Data); err != nil || key.SecretKey == "" {
			t.Errorf("the root key is %+v, %v", key, err)
		}
	}
	g.Flags = append(g.Flags, "--no-upkeep", "verify,repack,free") // They are long overdue.
	g.Start()
	for _, q := range kept.Questions {
		got := q.put(t, g)
		if missing := holdsInOrder(got, q.Answer); missing != "" {
			t.Errorf("%s%v lacks %q in\n%q", q.Target, q.Command, missing, got)
		}
	}
	if !withRemote {
		restored := harness.New(t).With(g.Env...)
		g.Grove("checkpoint", "restore", "latest", restored.Data, "--data", g.Data)
		if got := restored.Start().Client().Must(t, "GET /early/k", nil).Body; string(got) != "in a checkpoint" {
			t.Errorf("the checkpoint holds %q", got)
		}
	}
	if withRemote && kept.Deleted != "" {
		g.Grove("undelete", "s3://"+kept.Deleted, "--since", "2000-01-01T00:00:00Z")
		g.Client().Must(t, "GET /"+kept.Deleted+"/k", nil)
	}
	delegate := g.Client()
	delegate.AccessKey, delegate.SecretKey = kept.Key[0], kept.Key[1]
	delegate.Must(t, "GET /builds/app/a", nil)
	g.Grove("verify", fmt.Sprint("--remote=", withRemote))
	g.Client().Must(t, "PUT /builds/later", []byte("it still takes writes"))
	g.Grove("bundle", "unpack", filepath.Join(dir, keptBundle), "s3://early")
	if got := g.Client().Must(t, "GET /early--at-v2/b", nil).Body; string(got) != "second" {
		t.Errorf("a file of the bundle holds %q", got)
	}
	if kept.Domains {
		checkDomains(t, g, dir)
	}
}

func keepStores(t *testing.T, name string) {
	for kind, encrypted := range map[string]bool{"plain": false, "encrypted": true} {
		t.Run("writing "+kind, func(t *testing.T) {
			dir := t.TempDir()
			writeKeptStore(t, dir, encrypted)
			keepFolder(t, dir, "testdata/formats/"+name+"-"+kind+".zip")
		})
	}
}

// keepFolder archives a store, less what is bound to its machine.
func keepFolder(t *testing.T, dir, path string) {
	for _, machineBound := range []string{"reserve", "lock"} {
		harness.Check(t, os.RemoveAll(filepath.Join(dir, "data", machineBound)))
	}
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	harness.Check(t, w.AddFS(os.DirFS(dir)))
	harness.Check(t, w.Close())
	harness.Check(t, os.MkdirAll(filepath.Dir(path), 0o777))
	harness.Check(t, os.WriteFile(path, archive.Bytes(), 0o666))
}
