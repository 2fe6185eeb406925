package api

import (
	"context"
	"errors"
	"iter"
	"net/http"
	"net/url"

	"github.com/grove/grove/internal/model"
)

// A NewRetention sets a bucket's retention.
type NewRetention struct {
	Policy string `json:"policy"` // as model.ParseHistoryPolicy reads it
}

// A RepackRequest asks for a repacking.
type RepackRequest struct {
	OlderThan float64 `json:"older_than"` // seconds; 0 takes everything
}

// A ChoreLine is one line of the reply to long work: progress, or at last the result.
type ChoreLine[T any] struct {
	Progress *model.ChoreProgress `json:"progress,omitempty"`
	Result   *T                   `json:"result,omitempty"`
}

// awaitChore makes a call whose reply is ChoreLines. progress may be nil.
func awaitChore[T any](ctx context.Context, c *Client, call Call, progress func(model.ChoreProgress)) (none T, _ error) {
	call.Method = http.MethodPost
	for line, err := range Lines[ChoreLine[T]](ctx, c, call) {
		switch {
		case err != nil:
			return none, err
		case line.Result != nil:
			return *line.Result, nil
		case line.Progress != nil && progress != nil:
			progress(*line.Progress)
		}
	}
	return none, c.unreadable(errors.New("it ended before its result"))
}

// Retention returns which past points of a bucket stay readable.
func (c *Client) Retention(ctx context.Context, bucket string) (model.HistoryPolicy, error) {
	return Do[model.HistoryPolicy](ctx, c, Call{Method: http.MethodGet, Path: "/buckets/" + bucket + "/retention"})
}

// SetRetention changes that. Nothing goes before the next prune.
func (c *Client) SetRetention(ctx context.Context, bucket, policy string) (model.HistoryPolicy, error) {
	return Do[model.HistoryPolicy](ctx, c, Call{Method: http.MethodPut, Path: "/buckets/" + bucket + "/retention", Input: NewRetention{policy}})
}

// AddAnchor pins a point or a version.
func (c *Client) AddAnchor(ctx context.Context, bucket string, anchor model.NewAnchor) (model.Anchor, error) {
	return Do[model.Anchor](ctx, c, Call{Method: http.MethodPost, Path: "/buckets/" + bucket + "/anchors", Input: anchor})
}

// Anchors lists a bucket's anchors by name.
func (c *Client) Anchors(ctx context.Context, bucket string) iter.Seq2[model.Anchor, error] {
	return Lines[model.Anchor](ctx, c, Call{Method: http.MethodGet, Path: "/buckets/" + bucket + "/anchors"})
}

// RemoveAnchor removes an anchor and returns what it was.
func (c *Client) RemoveAnchor(ctx context.Context, bucket, name string) (model.Anchor, error) {
	return Do[model.Anchor](ctx, c, Call{Method: http.MethodDelete, Path: "/buckets/" + bucket + "/anchors", Query: url.Values{"name": {name}}})
}

func pruneCall(o model.PruneOptions, step string) Call {
	call := Call{Path: "/prune/" + step, Input: o}
	if o.Bucket != "" {
		call.Path = "/buckets/" + o.Bucket + call.Path
	}
	return call
}

// PlanPrune says what Prune would do now.
func (c *Client) PlanPrune(ctx context.Context, o model.PruneOptions, progress func(model.ChoreProgress)) (model.PrunePlan, error) {
	return awaitChore[model.PrunePlan](ctx, c, pruneCall(o, "plan"), progress)
}

// Prune makes a plan and carries it out.
func (c *Client) Prune(ctx context.Context, o model.PruneOptions, progress func(model.ChoreProgress)) (model.Chore, error) {
	return awaitChore[model.Chore](ctx, c, pruneCall(o, "confirm"), progress)
}

// PruneHistory lists the prunes, purges and repackings of all gateways, oldest first.
func (c *Client) PruneHistory(ctx context.Context) iter.Seq2[model.Chore, error] {
	return Lines[model.Chore](ctx, c, Call{Method: http.MethodGet, Path: "/prune/history"})
}

// Reclaimable says what a prune would gain, if that can be measured in a moment or was lately.
func (c *Client) Reclaimable(ctx context.Context) (model.Reclaimable, error) {
	return Do[model.Reclaimable](ctx, c, Call{Method: http.MethodGet, Path: "/prune/reclaimable"})
}

// Purge erases a key from a bucket's whole history.
func (c *Client) Purge(ctx context.Context, bucket, key string, progress func(model.ChoreProgress)) (model.Purged, error) {
	return awaitChore[model.Purged](ctx, c, Call{Path: "/buckets/" + bucket + "/purge", Query: url.Values{"key": {key}}}, progress)
}

// Repack stores old content as deltas.
func (c *Client) Repack(ctx context.Context, r RepackRequest, progress func(model.ChoreProgress)) (model.Chore, error) {
	return awaitChore[model.Chore](ctx, c, Call{Path: "/repack", Input: r}, progress)
}
