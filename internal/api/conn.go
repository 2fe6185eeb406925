package api

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
)

// Config says which gateway a Conn calls, and as whom. Package client describes the fields.
type Config struct {
	Endpoint    string
	Credentials aws.CredentialsProvider
	Transport   http.RoundTripper
	Region      string
}

// A Conn signs requests and sends them to one gateway. It has no exported methods, since the public client embeds it.
type Conn struct {
	config   Config
	endpoint *url.URL
	signer   *v4.Signer
}

// A Caller is a Conn, or what embeds one.
type Caller interface{ connection() *Conn }

func (c *Conn) connection() *Conn { return c }

// ParseEndpoint returns the scheme and host of a gateway's URL.
func ParseEndpoint(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || strings.Trim(u.Path, "/") != "" {
		return nil, fmt.Errorf("the endpoint %q is not like http://127.0.0.1:9000", text)
	}
	return &url.URL{Scheme: u.Scheme, Host: u.Host}, nil
}

// NewConn checks the configuration, and does no I/O.
func NewConn(config Config) (*Conn, error) {
	endpoint, err := ParseEndpoint(config.Endpoint)
	if err != nil {
		return nil, err
	}
	if config.Credentials == nil {
		return nil, errors.New("the client has no Credentials, and every request to Grove's API is signed")
	}
	if config.Transport == nil {
		config.Transport = http.DefaultTransport
	}
	config.Region = cmp.Or(config.Region, "us-east-1")
	signer := v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true })
	return &Conn{config: config, endpoint: endpoint, signer: signer}, nil
}

// ConfigOf returns a caller's configuration, with its defaults filled in.
func ConfigOf(c Caller) Config { return c.connection().config }

// A Call is all that a request says beside its route and its JSON.
type Call struct {
	Bucket, ID string // take the places of {bucket} and {id} in the route's path
	Query      url.Values
	Header     http.Header // signed like the rest
	Message    string      // of the commit that the call makes

	Body io.Reader // raw bytes, for a route that takes no JSON; the signature does not cover them
	Size int64     // of Body; -1 if unknown
}

// On returns a call about a bucket or view.
func On(bucket string) Call { return Call{Bucket: bucket} }

// With returns the call with one more parameter in its query.
func (c Call) With(name string, value any) Call {
	query := url.Values{}
	maps.Copy(query, c.Query)
	query.Set(name, fmt.Sprint(value))
	c.Query = query
	return c
}

// WithMessage returns the call with a message for its commit.
func (c Call) WithMessage(message string) Call {
	c.Message = message
	return c
}

// open makes a call and returns its raw reply, whose body the caller closes. A
// refusal is an *Error, and no reply at all is an *UnreachableError.
func (c *Conn) open(ctx context.Context, route Route, call Call, input any) (*http.Response, error) {
	request, err := c.newRequest(ctx, route, call, input)
	if err != nil {
		return nil, err
	}
	reply, err := c.config.Transport.RoundTrip(request)
	if err != nil {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		return nil, &UnreachableError{Endpoint: c.endpoint.String(), Cause: err}
	}
	if reply.StatusCode >= http.StatusMultipleChoices {
		defer reply.Body.Close()
		return nil, c.refusal(reply)
	}
	return reply, nil
}

func (c *Conn) newRequest(ctx context.Context, route Route, call Call, input any) (*http.Request, error) {
	_, noJSON := input.(NoBody)
	body, size, digest := call.Body, call.Size, "UNSIGNED-PAYLOAD"
	if body == nil {
		var data []byte
		if !noJSON {
			var err error
			if data, err = json.Marshal(input); err != nil {
				return nil, err
			}
		}
		sum := sha256.Sum256(data)
		body, size, digest = bytes.NewReader(data), int64(len(data)), hex.EncodeToString(sum[:])
	} else {
		body = io.NopCloser(body) // it stays the caller's
	}
	if size == 0 {
		body = http.NoBody
	}
	target := *c.endpoint
	target.Path = Prefix + strings.NewReplacer("{bucket}", call.Bucket, "{id}", call.ID).Replace(route.Path)
	target.RawQuery = call.Query.Encode()
	target.RawPath = strings.NewReplacer("%2F", "/", "+", "%20").Replace(url.QueryEscape(target.Path))
	request, err := http.NewRequestWithContext(ctx, route.Method, target.String(), body)
	if err != nil {
		return nil, err
	}
	request.ContentLength = size
	for name, values := range call.Header {
		request.Header[http.CanonicalHeaderKey(name)] = values
	}
	request.Header.Set("X-Amz-Content-Sha256", digest)
	if !noJSON {
		request.Header.Set("Content-Type", JSONType)
	}
	if call.Message != "" {
		// Plain text would lose the spaces at its ends, and be decoded where it looks like an encoded word.
		request.Header.Set(MessageHeader, "=?utf-8?b?"+base64.StdEncoding.EncodeToString([]byte(call.Message))+"?=")
	}
	key, err := c.config.Credentials.Retrieve(ctx)
	if err != nil {
		return nil, err
	}
	return request, c.signer.SignHTTP(ctx, key, request, digest, "s3", c.config.Region, time.Now())
}

func (c *Conn) refusal(reply *http.Response) error {
	const maxRefusal = 1 << 20
	refusal := new(Error)
	if json.NewDecoder(io.LimitReader(reply.Body, maxRefusal)).Decode(refusal) != nil || refusal.Code == "" {
		refusal.Code = "UnexpectedReply"
		refusal.Message = fmt.Sprintf("%s answered %d %s, but not as a Grove gateway does; check the endpoint",
			c.endpoint, reply.StatusCode, http.StatusText(reply.StatusCode))
	}
	refusal.Status = reply.StatusCode
	return refusal
}

func (c *Conn) unreadable(err error) error {
	return fmt.Errorf("cannot read the reply of %s: %w", c.endpoint, err)
}
