// Package client calls Grove's own API: what a pipeline needs beyond S3. To read and write single objects, use any S3 client.
//
// A bucket's name may be that of a view, NAME--at-REF, wherever the command of the same name takes one. A method that
// returns a sequence makes its request when that is ranged over, and an error is the last item. No request is repeated
// by itself. The types are those of the API's JSON, which docs/reference/openapi.yaml describes; later releases may add fields.
// Kinds and actions are strings with the values that it lists, so compare them with literals, as in change.Kind == "added".
package client

import (
	"context"
	"net/http"
	"net/url"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

// A Client calls one gateway. It is safe for concurrent use.
type Client struct{ *conn }

// A conn signs and sends. Embedding it lets package api call its other routes through a Client.
type conn = api.Conn

// A Config says which gateway a Client calls, and as whom.
type Config struct {
	// Endpoint is the gateway's URL, such as http://127.0.0.1:9000.
	Endpoint string
	// Credentials are asked for the key before each request, so a provider that fetches it should be cached.
	Credentials aws.CredentialsProvider
	// Transport sends the requests; nil is http.DefaultTransport.
	Transport http.RoundTripper
	// Region is that of the signature; "" is us-east-1. The gateway takes any.
	Region string
}

// An Error is a refusal by the gateway, with a Code of S3's or of docs/reference/api.md, a Message, an HTTP Status and a RequestID.
// Find it with errors.As. After any other error, a request may or may not have taken effect.
type Error = api.Error

// An UnreachableError says that no reply came from the Endpoint, for a Cause. The request may have arrived all the same.
type UnreachableError = api.UnreachableError

// New checks the configuration, and does no I/O.
func New(config Config) (*Client, error) {
	c, err := api.NewConn(api.Config(config))
	if err != nil {
		return nil, err
	}
	return &Client{c}, nil
}

// A Status is a gateway's state, as far as the caller's key may know it.
type Status = model.Status

// A Problem is an entry of a Status's Problems. It says What is wrong, and gives a Remedy.
type Problem = model.Problem

// Status returns the gateway's status.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return api.Status.Do(ctx, c, api.Call{}, nil)
}

// A Request is a call of any route that takes and gives JSON.
type Request struct {
	Method  string
	Path    string // below /_grove/v1 and not escaped, such as /buckets/builds/rollback
	Query   url.Values
	Body    any    // sent as JSON, unless it is nil
	Message string // of the commit that the request makes
}

// Do calls a route that has no method here, and decodes the reply into result, unless that is nil.
// A reply of lines is decoded as an array of them.
func (c *Client) Do(ctx context.Context, r Request, result any) error {
	return api.Route{Method: r.Method, Path: r.Path}.Do(ctx, c, api.Call{Query: r.Query, Message: r.Message}, r.Body, result)
}
