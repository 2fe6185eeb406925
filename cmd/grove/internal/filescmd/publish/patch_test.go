package publish

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/gateway"
	"github.com/grove/grove/internal/testbed/s3call"
	grove "github.com/grove/grove/s3api/client"
)

// A scene is a gateway whose key builds/app/a is like the file dir/a, and a client whose patches pass through a hook.
type scene struct {
	*testing.T
	root            s3call.Client
	client          *grove.Client
	dir             string
	former, content []byte
	hook            func(*http.Request) (*http.Response, error)
}

func newScene(t *testing.T) *scene {
	t.Parallel()
	g, err := gateway.Start(t.Context(), gateway.Config{Data: t.TempDir()})
	s := &scene{T: t, dir: t.TempDir(), former: make([]byte, 1<<20)}
	s.check(err)
	t.Cleanup(func() { s.check(g.Stop()) })
	accessKey, secretKey := g.RootKey()
	s.root = s3call.Client{Endpoint: g.Endpoint(), AccessKey: accessKey, SecretKey: secretKey}
	s.client, err = grove.New(grove.Config{Endpoint: g.Endpoint(), Credentials: credentials.NewStaticCredentialsProvider(accessKey, secretKey, ""), Transport: s})
	s.check(err)
	_, _ = rand.NewChaCha8([32]byte{}).Read(s.former)
	s.content = slices.Concat(s.former[:5000], []byte("an insertion"), s.former[5000:])
	s.root.Must(t, "PUT /builds", nil)
	s.root.Must(t, "PUT /builds/app/a", s.former)
	s.check(os.WriteFile(filepath.Join(s.dir, "a"), s.content, 0o600))
	return s
}

func (s *scene) check(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *scene) RoundTrip(r *http.Request) (*http.Response, error) {
	if path.Base(r.URL.Path) == "patch" {
		return s.hook(r)
	}
	return http.DefaultTransport.RoundTrip(r)
}

func (s *scene) publish() (Result, error) {
	source, err := Read(s.dir, "app", Choices{})
	s.check(err)
	return Job{Source: source, Bucket: "builds", Parallel: 1}.Run(s.Context(), s.client, new(cli.Progress))
}

func (s *scene) wantStored(content []byte) {
	s.Helper()
	if !bytes.Equal(s.root.Must(s.T, "GET /builds/app/a", nil).Body, content) {
		s.Fatal("the key has other bytes")
	}
}

func TestAPatchThatFailsIsFollowedByTheWholeFile(t *testing.T) {
	send := http.DefaultTransport.RoundTrip
	type fault func(*scene, *http.Request) (*http.Response, error)
	after := func(line string) fault {
		return func(s *scene, r *http.Request) (*http.Response, error) {
			s.root.Must(s.T, line, nil)
			return send(r)
		}
	}
	for name, hook := range map[string]fault{
		"overwritten": after("PUT /builds/app/a"),
		"deleted":     after("DELETE /builds/app/a"),
		"purged":      after("POST /_grove/v1/buckets/builds/purge?key=app/a"),
		"damaged": func(s *scene, r *http.Request) (*http.Response, error) {
			patch, _ := io.ReadAll(r.Body)
			r.Body = io.NopCloser(bytes.NewReader(bytes.Replace(patch, []byte("insertion"), []byte("inversion"), 1)))
			return send(r)
		},
		"reply lost": func(_ *scene, r *http.Request) (*http.Response, error) {
			reply, err := send(r)
			if err == nil {
				err = errors.Join(io.ErrUnexpectedEOF, reply.Body.Close())
			}
			return nil, err
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, patches := newScene(t), 0
			s.hook = func(r *http.Request) (*http.Response, error) { patches++; return hook(s, r) }
			result, err := s.publish()
			if s.check(err); patches != 1 || result.ReusedBytes != 0 || result.SentBytes < int64(len(s.content)) {
				t.Errorf("%d patches, and %+v", patches, result)
			}
			s.wantStored(s.content)
		})
	}
}

func TestAFileThatChangesUnderItsPatchIsNotPublished(t *testing.T) {
	s := newScene(t)
	s.hook = func(r *http.Request) (*http.Response, error) {
		s.check(os.WriteFile(filepath.Join(s.dir, "a"), append(s.content, "more"...), 0o600))
		return http.DefaultTransport.RoundTrip(r)
	}
	if _, err := s.publish(); err == nil || !strings.Contains(err.Error(), "changed while it was being read") {
		t.Fatal(err)
	}
	s.wantStored(s.former)
}
