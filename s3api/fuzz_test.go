package s3api_test

import (
	"bufio"
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/s3test"
)

// FuzzRequest reaches the parsers of parameters, headers and bodies behind a valid
// signature, and holds that no request makes the gateway fail, or touches a bucket that it does not name.
func FuzzRequest(f *testing.F) {
	const native = " " + api.Prefix + "/buckets/bkt/"
	seeds := [][3]string{
		{"GET /bkt?list-type=2&prefix=a&delimiter=%2F&max-keys=1&continuation-token=YQ&encoding-type=url"},
		{"GET /bkt?versions&key-marker=k&version-id-marker=0000000000000003-0000000000"},
		{"GET /bkt?uploads&key-marker=k&upload-id-marker=u&max-uploads=2"},
		{"GET /bkt--at-3/k?partNumber=1&response-content-type=a%2Fb", "If-None-Match: *\nIf-Modified-Since: Fri, 02 Jan 2026 03:04:05 GMT"},
		{"GET /bkt/k", "Range: bytes=1-2\nx-amz-checksum-mode: ENABLED"},
		{"GET /bkt/k?attributes", "x-amz-object-attributes: ETag,ObjectParts\nx-amz-max-parts: 1"},
		{"PUT /bkt/n", "x-amz-tagging: a=1&b=%20\nx-amz-meta-a: =?UTF-8?Q?=C3=A9?=\nx-amz-checksum-crc32: NhCmhg==\nx-amz-storage-class: STANDARD_IA", "hello"},
		{"PUT /bkt/n", "x-amz-server-side-encryption: aws:kms\nx-amz-server-side-encryption-context: eyJhIjoiYiJ9\nIf-None-Match: *"},
		{"PUT /bkt/n", "x-amz-copy-source: /bkt--at-3/k\nx-amz-metadata-directive: REPLACE\nExpires: 0"},
		{"POST /bkt/n?uploads", "x-amz-checksum-algorithm: CRC32\nx-amz-checksum-type: FULL_OBJECT"},
		{"OPTIONS /bkt/k", "Origin: http://a.test\nAccess-Control-Request-Method: GET"},
		{"GET" + native + "log?prefix=k&after=1&before=9&limit=2&max_changes=1"},
		{"GET" + native + "diff?from=2&to=3"},
		{"GET" + native + "find?q=size%3A%3E1&sort=size&limit=1"},
		{"POST" + native + "rollback?key=k", "", `{"to":"2","dry_run":false}`},
		{"POST" + native + "rename?key=k", "", `{"to":"n","overwrite":true}`},
		{"POST" + native + "anchors", "", `{"name":"a","at":"3","key":"k","reason":"r"}`},
		{"POST" + native + "releases?prefix=", "", `{"name":"v1","fields":[{"name":"a","value":"b"}]}`},
		{"POST" + native + "compose", "", `{"bucket":"bkt","inputs":{"i":{"key":"k"}},"nodes":{"n":{"slice":{"of":"i","offset":1}}},"outputs":[{"key":"o","from":"n"}]}`},
		{"POST " + api.Prefix + "/keys", "", `{"rights":["read"],"bucket":"bkt","expires_in":60}`},
	}
	for _, seed := range seeds {
		f.Add(seed[0], seed[1], seed[2])
	}
	f.Fuzz(func(t *testing.T, line, headers, body string) {
		method, target, _ := strings.Cut(line, " ")
		if _, err := url.ParseRequestURI(target); err != nil || !strings.HasPrefix(target, "/") {
			return
		}
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second) // A watch waits for longer.
		defer cancel()
		r, err := http.NewRequestWithContext(ctx, method, "http://grove.test"+target, strings.NewReader(body))
		if err != nil {
			return
		}
		for header := range strings.SplitSeq(headers, "\n") {
			if name, value, found := strings.Cut(header, ": "); found {
				r.Header.Add(name, value)
			}
		}
		s := s3test.StartWithBucket(t, s3test.Config{Encrypted: true})
		s.Root.Do("PUT /bkt?versioning", "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>").OK()
		s.Root.Do("PUT /bkt/k", "hello").OK()
		s.Root.Do("PUT /bkt?cors", "<CORSConfiguration><CORSRule><AllowedOrigin>http://*.test</AllowedOrigin>"+
			"<AllowedMethod>GET</AllowedMethod></CORSRule></CORSConfiguration>").OK()
		s.Root.Do("PUT /other", "").OK()
		s.Root.Do("PUT /other/k", "hello").OK()
		r, err = received(s.Root.Sign(r, time.Now()))
		if err != nil {
			return
		}
		reply := httptest.NewRecorder()
		s.Handler.ServeHTTP(reply, r.WithContext(ctx))
		if reply.Code == http.StatusInternalServerError && ctx.Err() == nil {
			t.Errorf("the gateway failed: %s", reply.Body)
		}
		if reply.Code >= http.StatusBadRequest && ctx.Err() == nil && slices.Contains(seeds, [3]string{line, headers, body}) {
			t.Errorf("the seed is refused, so it leads nowhere: %s", reply.Body)
		}
		if !strings.Contains(r.URL.Path+body, "other") {
			s.Root.Do("GET /other/k", "").Holds("hello")
		}
	})
}

// received returns a request as a server reads it, unless HTTP cannot carry it.
func received(r *http.Request) (*http.Request, error) {
	var wire bytes.Buffer
	if err := r.Write(&wire); err != nil {
		return nil, err
	}
	return http.ReadRequest(bufio.NewReader(&wire))
}
