package api

import (
	"context"
	"iter"
	"net/http"
	"net/url"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/program"
)

// Compose runs a program, and returns its receipt.
func (c *Client) Compose(ctx context.Context, p *program.Program, message string, progress model.ByteProgress) (*model.Receipt, error) {
	call := Call{Method: http.MethodPost, Path: "/buckets/" + p.Bucket + "/compose", Input: p, Message: message}
	return awaitHashing[model.Receipt](ctx, c, call, progress)
}

// A Derived names a version that a program wrote.
type Derived struct {
	Bucket, Key string
	VersionID   string // "" is the current one
}

func (d Derived) call(method, path string) Call {
	return Call{Method: method, Path: "/buckets/" + d.Bucket + path, Query: url.Values{"key": {d.Key}, "version_id": {d.VersionID}}}
}

// Receipt returns a version's receipt.
func (c *Client) Receipt(ctx context.Context, d Derived) (model.Receipt, error) {
	return Do[model.Receipt](ctx, c, d.call(http.MethodGet, "/receipt"))
}

// VerifyReceipt runs a version's program again, and fails unless every hash is as recorded.
func (c *Client) VerifyReceipt(ctx context.Context, d Derived, progress model.ByteProgress) (*model.Receipt, error) {
	return awaitHashing[model.Receipt](ctx, c, d.call(http.MethodPost, "/receipt/verify"), progress)
}

// TraceReceipt walks a version back to its sources.
func (c *Client) TraceReceipt(ctx context.Context, d Derived) iter.Seq2[model.TraceStep, error] {
	return Lines[model.TraceStep](ctx, c, d.call(http.MethodGet, "/receipt/trace"))
}
