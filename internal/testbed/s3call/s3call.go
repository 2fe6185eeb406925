// Package s3call sends S3 requests exactly as a test spells them: signed, once,
// and at little cost, where an SDK would retry and hide the status.
package s3call

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

// A Client calls one server with one key.
type Client struct {
	Endpoint             string
	AccessKey, SecretKey string            // "" is anonymous
	Transport            http.RoundTripper // nil is http.DefaultTransport
}

// A Reply is a whole answer.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// OK reports whether the status is one of success.
func (r Reply) OK() bool { return r.Status/100 == 2 }

func (r Reply) String() string { return fmt.Sprintf("%d %.300q", r.Status, r.Body) }

// Open streams a request and its reply. The line is a method and an escaped
// target, as in "PUT /bucket/a%20b?tagging"; each header is "Name: value".
func (c Client) Open(ctx context.Context, line string, body io.Reader, size int64, headers ...string) (*http.Response, error) {
	method, target, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(ctx, method, c.Endpoint+target, body)
	if err != nil {
		return nil, err
	}
	request.ContentLength = size
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ":"); name == "Host" {
			request.Host = strings.TrimSpace(value)
		} else {
			request.Header.Add(name, strings.TrimSpace(value))
		}
	}
	if c.AccessKey != "" {
		const unsigned = "UNSIGNED-PAYLOAD"
		request.Header.Set("X-Amz-Content-Sha256", unsigned)
		key := aws.Credentials{AccessKeyID: c.AccessKey, SecretAccessKey: c.SecretKey}
		// A shared signer would go on using the first secret that it saw for an access key.
		signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
		if err := signer.SignHTTP(ctx, key, request, unsigned, "s3", "us-east-1", time.Now()); err != nil {
			return nil, err
		}
	}
	return cmp.Or(c.Transport, http.DefaultTransport).RoundTrip(request)
}

// Do is Open for bodies that fit in memory. An error means that no whole reply came.
func (c Client) Do(ctx context.Context, line string, body []byte, headers ...string) (Reply, error) {
	reply, err := c.Open(ctx, line, bytes.NewReader(body), int64(len(body)), headers...)
	if err != nil {
		return Reply{}, err
	}
	defer reply.Body.Close()
	content, err := io.ReadAll(reply.Body)
	return Reply{Status: reply.StatusCode, Header: reply.Header, Body: content}, err
}

// Try is Do for the test's own goroutine: no reply fails the test.
func (c Client) Try(t testing.TB, line string, body []byte, headers ...string) Reply {
	t.Helper()
	reply, err := c.Do(t.Context(), line, body, headers...)
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return reply
}

// Must is Try, and a refusal fails the test too.
func (c Client) Must(t testing.TB, line string, body []byte, headers ...string) Reply {
	t.Helper()
	reply := c.Try(t, line, body, headers...)
	if !reply.OK() {
		t.Fatalf("%s: %v", line, reply)
	}
	return reply
}
