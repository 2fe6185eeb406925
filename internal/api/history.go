package api

import (
	"context"
	"iter"
	"net/http"
	"net/url"
	"strconv"

	"github.com/grove/grove/internal/model"
)

// A ForkRequest names the bucket or view that a new bucket starts as.
type ForkRequest struct {
	Source string `json:"source"`
}

// Forked describes a new fork.
type Forked struct {
	Bucket string           `json:"bucket"`
	LSN    uint64           `json:"lsn"`
	Source model.Provenance `json:"source"`
}

// A MergeRequest names the bucket or view to merge.
type MergeRequest struct {
	Source string           `json:"source"`
	Prefer model.Preference `json:"prefer,omitempty"`
	DryRun bool             `json:"dry_run,omitempty"`
}

// A RollbackRequest names the point to go back to.
type RollbackRequest struct {
	To     string `json:"to"`
	DryRun bool   `json:"dry_run,omitempty"`
}

// A RenameRequest gives what takes the place of the selected key or prefix.
type RenameRequest struct {
	To        string `json:"to"`
	Overwrite bool   `json:"overwrite,omitempty"`
	DryRun    bool   `json:"dry_run,omitempty"`
}

// selecting returns a call about some of a bucket's keys.
func selecting(method, bucket, route string, s model.Selection) Call {
	name := "prefix"
	if s.Path {
		name = "key"
	}
	return Call{Method: method, Path: "/buckets/" + bucket + route, Query: url.Values{name: {s.Prefix}}}
}

// Log yields the commits of a bucket, or up to a view's point, newest first.
func (c *Client) Log(ctx context.Context, bucket string, q model.LogQuery) iter.Seq2[model.Commit, error] {
	call := selecting(http.MethodGet, bucket, "/log", q.Selection)
	call.Query.Set("after", strconv.FormatUint(q.After, 10))
	call.Query.Set("before", strconv.FormatUint(q.Before, 10))
	call.Query.Set("limit", strconv.Itoa(q.Limit))
	call.Query.Set("bookkeeping", strconv.FormatBool(q.Bookkeeping))
	if q.MaxChanges >= 0 {
		call.Query.Set("max_changes", strconv.Itoa(q.MaxChanges))
	}
	return Lines[model.Commit](ctx, c, call)
}

// Diff yields what differs between two REFs, by key. to may be "" for the tip.
func (c *Client) Diff(ctx context.Context, bucket string, s model.Selection, from, to string) iter.Seq2[model.Change, error] {
	call := selecting(http.MethodGet, bucket, "/diff", s)
	call.Query.Set("from", from)
	call.Query.Set("to", to)
	return Lines[model.Change](ctx, c, call)
}

// Watch returns the commits that follow a cursor, and waits for the first as the query says.
func (c *Client) Watch(ctx context.Context, bucket string, q model.FeedQuery) (model.Feed, error) {
	call := selecting(http.MethodGet, bucket, "/watch", q.Selection)
	call.Query.Set("after", q.After)
	call.Query.Set("limit", strconv.Itoa(q.Limit))
	call.Query.Set("wait", strconv.Itoa(int(q.Wait.Seconds())))
	return Do[model.Feed](ctx, c, call)
}

// Forks yields the buckets that have the same origin as this one, by name.
func (c *Client) Forks(ctx context.Context, bucket string) iter.Seq2[model.Relative, error] {
	return Lines[model.Relative](ctx, c, Call{Method: http.MethodGet, Path: "/buckets/" + bucket + "/forks"})
}

// Fork makes a bucket that starts as a bucket or view.
func (c *Client) Fork(ctx context.Context, source, name, message string) (Forked, error) {
	return Do[Forked](ctx, c, Call{Method: http.MethodPost, Path: "/buckets/" + name + "/fork", Input: ForkRequest{source}, Message: message})
}

// ConflictCode is the code with which a merge refuses conflicts. A dry run lists them.
const ConflictCode = "MergeConflict"

// Merge merges into a bucket.
func (c *Client) Merge(ctx context.Context, bucket string, r MergeRequest, message string) (model.Outcome, error) {
	return Do[model.Outcome](ctx, c, Call{Method: http.MethodPost, Path: "/buckets/" + bucket + "/merge", Input: r, Message: message})
}

// Rollback makes the selected keys what they were.
func (c *Client) Rollback(ctx context.Context, bucket string, s model.Selection, r RollbackRequest, message string) (model.Outcome, error) {
	call := selecting(http.MethodPost, bucket, "/rollback", s)
	call.Input, call.Message = r, message
	return Do[model.Outcome](ctx, c, call)
}

// Rename moves the selected keys to another prefix.
func (c *Client) Rename(ctx context.Context, bucket string, s model.Selection, r RenameRequest, message string) (model.Outcome, error) {
	call := selecting(http.MethodPost, bucket, "/rename", s)
	call.Input, call.Message = r, message
	return Do[model.Outcome](ctx, c, call)
}
