package console

import (
	"cmp"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"

	"github.com/grove/grove/internal/api"
)

const unsignedPayload = "UNSIGNED-PAYLOAD"

// newSigner is called for each signature. A signer remembers its derived key by the
// access key alone, so a shared one would sign for a wrong secret with the right one.
func newSigner() *v4.Signer {
	return v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
}

// A target is a path and a query of the S3 port. Both travel in the query of the
// browser's request, since a browser would clean a path such as /bucket/a/../b.
type target struct {
	Path  string // not escaped
	Query url.Values
}

func targetOf(r *http.Request) (target, *api.Error) {
	given := r.URL.Query()
	query, err := url.ParseQuery(given.Get("query"))
	if err != nil || !strings.HasPrefix(given.Get("path"), "/") {
		return target{}, invalid("path must start with a slash, and query must be URL-encoded")
	}
	return target{Path: given.Get("path"), Query: query}, nil
}

// at returns the target's URL, escaped as a signature has it.
func (t target) at(endpoint url.URL) *url.URL {
	return &url.URL{
		Scheme: endpoint.Scheme, Host: endpoint.Host, Path: t.Path, RawQuery: t.Query.Encode(),
		RawPath: strings.NewReplacer("%2F", "/", "+", "%20").Replace(url.QueryEscape(t.Path)),
	}
}

// A call is a request for the S3 handler.
type call struct {
	method string
	target target
	header http.Header
	body   io.ReadCloser
	size   int64
}

func (c *console) region() string { return cmp.Or(c.Region, "us-east-1") }

// forward signs a call and serves it as if the sender of from had made it, so
// that policies judge that client's address and its use of TLS.
func (c *console) forward(w http.ResponseWriter, from *http.Request, key aws.Credentials, call call) *api.Error {
	// This host has no dot, so it is never taken for a bucket's virtual host.
	to := call.target.at(url.URL{Scheme: "http", Host: "console"})
	r := (&http.Request{
		Method: call.method, URL: to, Host: to.Host, Header: http.Header{"X-Amz-Content-Sha256": {unsignedPayload}},
		Body: call.body, ContentLength: call.size,
		Proto: from.Proto, ProtoMajor: from.ProtoMajor, ProtoMinor: from.ProtoMinor, RemoteAddr: from.RemoteAddr, TLS: from.TLS,
	}).WithContext(from.Context())
	copyHeaders(r.Header, call.header, "Content-Length", "Content-Type", "Range", api.MessageHeader, "X-Grove-Query")
	copyHeaders(r.Header, call.header, "If-Match", "If-None-Match", "X-Amz-If-Match-Size", "X-Amz-If-Match-Last-Modified-Time", "X-Grove-If-Tags")
	copyHeaders(r.Header, call.header, api.IfSettingHeader, "X-Amz-Transition-Default-Minimum-Object-Size", "X-Amz-Skip-Destination-Validation")
	if err := newSigner().SignHTTP(r.Context(), key, r, unsignedPayload, "s3", c.region(), time.Now()); err != nil {
		return invalid("cannot sign the call: %v", err)
	}
	copyHeaders(r.Header, from.Header, "User-Agent", "X-Forwarded-For", "X-Forwarded-Proto")
	r.RequestURI = to.RequestURI()
	c.S3.ServeHTTP(w, r)
	return nil
}

func copyHeaders(to, from http.Header, names ...string) {
	for _, name := range names {
		if values := from[name]; values != nil {
			to[name] = values
		}
	}
}

// relay streams one of the browser's calls to the S3 handler, and the reply back.
func (c *console) relay(w http.ResponseWriter, r *http.Request, key aws.Credentials) *api.Error {
	to, refusal := targetOf(r)
	if refusal != nil {
		return refusal
	}
	return c.forward(&inert{ResponseWriter: w, disposition: "attachment"}, r, key, call{method: r.Method, target: to, header: r.Header, body: r.Body, size: r.ContentLength})
}
