// Package s3client makes the S3 requests of a mirror, to the gateway and to the other server alike, and those of a download.
// It passes headers and documents on as they are, which the SDK's types would not.
package s3client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/s3link"
	grove "github.com/grove/grove/s3api/client"
)

// maxDocument bounds a listing, a setting or a refusal, in bytes.
const maxDocument = 16 << 20

// A Bucket is a prefix of a bucket on one server. Keys are given and returned without the prefix. It is safe for concurrent use.
type Bucket struct {
	Name, Prefix string

	server    string // in messages
	url       url.URL
	region    string
	key       aws.CredentialsProvider
	transport http.RoundTripper
	signer    *v4.Signer
}

func newSigner() *v4.Signer {
	return v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
}

// OnServer returns a bucket of the other server, under the prefix of its URL. The name "" stands for the server itself.
func OnServer(ctx context.Context, s *s3link.Link, name string) (*Bucket, error) {
	address, err := s.URL(ctx, name)
	return &Bucket{
		Name: name, Prefix: s.Prefix, server: "the other server", url: address,
		region: s.Region, key: s.Key, transport: s.Watching(), signer: newSigner(),
	}, err
}

// Mark is a hash of a key's server, bucket and whole name. It tells where a version came from without naming the place.
func (b *Bucket) Mark(key string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", strings.TrimPrefix(strings.ToLower(b.url.Host), b.Name+"."), b.Name, b.Prefix+key))
	return hex.EncodeToString(sum[:8])
}

// OnGateway returns a bucket or view of the gateway.
func OnGateway(client *grove.Client, name, prefix string) (*Bucket, error) {
	config := api.ConfigOf(client)
	address, err := url.Parse(config.Endpoint)
	if err != nil {
		return nil, err
	}
	return &Bucket{
		Name: name, Prefix: prefix, server: "the gateway", url: url.URL{Scheme: address.Scheme, Host: address.Host, Path: "/" + name},
		region: config.Region, key: config.Credentials,
		transport: config.Transport, signer: newSigner(),
	}, nil
}

func (b *Bucket) String() string { return strings.TrimSuffix("s3://"+b.Name+"/"+b.Prefix, "/") }

// A Request is about an object or, without a Key, about the bucket.
type Request struct {
	Method  string
	Key     string
	Version string // "" is the current one
	Query   url.Values
	Header  http.Header
	Body    []byte // the server checks it against its MD5 and SHA-256
}

// Sub returns the query that names a subresource.
func Sub(name string) url.Values { return url.Values{name: {""}} }

// Open makes a request once. The caller closes the reply. A refusal is a *Refusal.
func (b *Bucket) Open(ctx context.Context, r Request) (*http.Response, error) {
	request, err := b.signed(ctx, r)
	if err != nil {
		return nil, err
	}
	reply, err := b.transport.RoundTrip(request)
	if err != nil {
		return nil, fmt.Errorf("no reply from %s: %w", b.server, err)
	}
	if reply.StatusCode < http.StatusMultipleChoices {
		return reply, nil
	}
	defer reply.Body.Close()
	refusal := &Refusal{server: b.server, Status: reply.StatusCode}
	_ = xml.NewDecoder(io.LimitReader(reply.Body, maxDocument)).Decode(refusal) // The reply to a HEAD has only its status.
	if region := reply.Header.Get("X-Amz-Bucket-Region"); region != "" && region != b.region {
		refusal.Message += fmt.Sprintf(" (the bucket is in the region %.63s, which the URL takes as region=)", region)
	}
	return nil, refusal
}

func (b *Bucket) signed(ctx context.Context, r Request) (*http.Request, error) {
	target, query := b.url, url.Values{}
	if r.Key != "" {
		target.Path = strings.TrimSuffix(target.Path, "/") + "/" + b.Prefix + r.Key
	}
	target.Path = cmp.Or(target.Path, "/")
	if maps.Copy(query, r.Query); r.Version != "" {
		query.Set("versionId", r.Version)
	}
	target.RawPath, target.RawQuery = httpbinding.EscapePath(target.Path, false), query.Encode()
	request, err := http.NewRequestWithContext(ctx, r.Method, target.String(), bytes.NewReader(r.Body))
	if err != nil {
		return nil, err
	}
	maps.Copy(request.Header, r.Header)
	if len(r.Body) > 0 {
		sum := md5.Sum(r.Body)
		request.Header.Set("Content-Md5", base64.StdEncoding.EncodeToString(sum[:]))
	}
	sum := sha256.Sum256(r.Body)
	digest := hex.EncodeToString(sum[:])
	request.Header.Set("X-Amz-Content-Sha256", digest)
	key, err := b.key.Retrieve(ctx)
	if err != nil {
		return nil, fmt.Errorf("%w for %s: %w", errNoKey, b.server, err)
	}
	return request, b.signer.SignHTTP(ctx, key, request, digest, "s3", b.region, time.Now())
}

// A Reply is a whole answer.
type Reply struct {
	Header http.Header
	Body   []byte
}

// Do makes a request whose reply is small, and repeats it after a transient failure.
func (b *Bucket) Do(ctx context.Context, r Request) (whole Reply, err error) {
	err = Retry(ctx, func() error {
		reply, err := b.Open(ctx, r)
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		whole.Header = reply.Header
		whole.Body, err = io.ReadAll(http.MaxBytesReader(nil, reply.Body, maxDocument))
		return err
	})
	return whole, err
}

// Decode is Do for a reply in XML, which S3 also uses to tell of a failure after it has answered 200.
func (b *Bucket) Decode(ctx context.Context, r Request, into any) error {
	reply, err := b.Do(ctx, r)
	if err != nil {
		return err
	}
	if refusal := (&Refusal{server: b.server, Status: http.StatusInternalServerError}); xml.Unmarshal(reply.Body, refusal) == nil {
		return refusal
	}
	if err := xml.Unmarshal(reply.Body, into); err != nil {
		return fmt.Errorf("%s does not answer as S3 does: %w", b.server, err)
	}
	return nil
}
