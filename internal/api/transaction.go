package api

import (
	"context"
	"io"
	"iter"
	"net/http"
	"net/url"

	"github.com/grove/grove/internal/model"
)

// A Transaction is open on one gateway, to the key that began it.
type Transaction struct {
	ID     string `json:"id"`
	Bucket string `json:"bucket"`
	Prefix string `json:"prefix"`
	LSN    uint64 `json:"lsn"` // of the bucket when it began
}

// A File is a key with content, and what it takes to work out its ETag from the same bytes.
type File struct {
	Key   string  `json:"key"`
	Size  int64   `json:"size"`
	ETag  string  `json:"etag"`
	Parts []int64 `json:"parts,omitempty"` // their sizes, if it was uploaded in parts
}

// Staged describes content that a transaction has taken.
type Staged struct {
	Key  string `json:"key"`
	Size int64  `json:"size"`
	MD5  string `json:"md5"`
}

// Steps are what a transaction does beside writing content.
type Steps struct {
	Delete []string `json:"delete,omitempty"`
	Keep   []Kept   `json:"keep,omitempty"`
}

// MaxSteps is how many steps one request may bring.
const MaxSteps = 1000

// Kept is a key to leave as it is. The commit fails unless the key has this ETag.
type Kept struct {
	Key  string `json:"key"`
	ETag string `json:"etag"`
}

// A CommitRequest says how to commit a transaction.
type CommitRequest struct {
	IfLSN      *uint64 `json:"if_lsn,omitempty"`
	DeleteRest bool    `json:"delete_rest,omitempty"`
}

// Files yields the keys with a prefix, in order.
func (c *Client) Files(ctx context.Context, bucket, prefix string) iter.Seq2[File, error] {
	return Lines[File](ctx, c, selecting(http.MethodGet, bucket, "/files", model.Selection{Prefix: prefix}))
}

// Begin starts a transaction on the keys with a prefix.
func (c *Client) Begin(ctx context.Context, bucket, prefix string) (Transaction, error) {
	return Do[Transaction](ctx, c, selecting(http.MethodPost, bucket, "/transactions", model.Selection{Prefix: prefix}))
}

func (t Transaction) call(method, route string) Call {
	return Call{Method: method, Path: "/buckets/" + t.Bucket + "/transactions/" + t.ID + route}
}

// Stage adds a key's content to a transaction. header has what PutObject's would say of it.
func (c *Client) Stage(ctx context.Context, t Transaction, key string, header http.Header, body io.Reader, size int64) (Staged, error) {
	call := t.call(http.MethodPut, "/object")
	call.Query, call.Header, call.Body, call.Size = url.Values{"key": {key}}, header, body, size
	return Do[Staged](ctx, c, call)
}

// AddSteps adds steps to a transaction. Even none keep it from being dropped as idle.
func (c *Client) AddSteps(ctx context.Context, t Transaction, steps Steps) error {
	call := t.call(http.MethodPost, "/steps")
	call.Input = steps
	_, err := Do[struct{}](ctx, c, call)
	return err
}

// Commit makes all of a transaction's changes, or none.
func (c *Client) Commit(ctx context.Context, t Transaction, r CommitRequest, message string) (model.Outcome, error) {
	call := t.call(http.MethodPost, "/commit")
	call.Input, call.Message = r, message
	return Do[model.Outcome](ctx, c, call)
}

// Abort drops a transaction.
func (c *Client) Abort(ctx context.Context, t Transaction) error {
	_, err := Do[struct{}](ctx, c, t.call(http.MethodDelete, ""))
	return err
}
