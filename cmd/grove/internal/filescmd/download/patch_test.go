package download

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAPatchIsOnlyAHeadStart(t *testing.T) {
	s := newScene(t)
	former := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(former)
	content := string(former[:5000]) + "an insertion" + string(former[5000:])
	s.do("PUT /builds/app/a", content)
	for name, c := range map[string]struct {
		meanwhile func(base string, patch []byte) []byte // once the base's chunks are listed
		reuses    bool
	}{
		"all is well": {func(_ string, patch []byte) []byte { return patch }, true},
		"the base is replaced": {func(base string, patch []byte) []byte {
			s.check(os.Remove(base))
			s.check(os.WriteFile(base, []byte("other"), 0o600))
			return patch
		}, true},
		"the base is written to": {func(base string, patch []byte) []byte {
			s.check(os.WriteFile(base, make([]byte, len(former)), 0o600))
			return patch
		}, false},
		"the base is cut short": {func(base string, patch []byte) []byte {
			s.check(os.Truncate(base, 600<<10))
			return patch
		}, false},
		"the patch is cut short": {func(_ string, patch []byte) []byte { return patch[:len(patch)/2] }, false},
		"the patch is no patch":  {func(string, []byte) []byte { return []byte("<html>a proxy's page</html>") }, false},
	} {
		dir, patches := t.TempDir(), 0
		s.check(os.WriteFile(filepath.Join(dir, "a"), former, 0o600))
		s.alter = func(r *http.Request, body []byte) io.Reader {
			if strings.HasSuffix(r.URL.Path, "/patch") {
				patches++
				body = c.meanwhile(filepath.Join(dir, "a"), body)
			}
			return bytes.NewReader(body)
		}
		if result := s.wantFile(s.open("builds", "app"), dir, content); patches != 1 || result.ReusedBytes > 0 != c.reuses {
			t.Errorf("%s: %d patches, and %+v", name, patches, result)
		}
	}
}

func TestALinkIsNoBase(t *testing.T) {
	s, dir := newScene(t), t.TempDir()
	content := strings.Repeat("content ", 1<<14)
	s.do("PUT /builds/app/a", content)
	s.check(os.Mkdir(filepath.Join(dir, "private"), 0o700))
	s.check(os.WriteFile(filepath.Join(dir, "private/a"), []byte(content), 0o600))
	s.check(os.Symlink("private/a", filepath.Join(dir, "a")))
	if result := s.wantFile(s.open("builds", "app"), dir, content); result.FetchedBytes != int64(len(content)) {
		t.Errorf("a file that is none of the source's was read: %+v", result)
	}
}
