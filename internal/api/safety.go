package api

import (
	"context"
	"iter"
	"net/http"
	"net/url"

	"github.com/grove/grove/internal/model"
)

// Verify checks one tier of the store. The last event has the sum.
func (c *Client) Verify(ctx context.Context, options model.VerifyOptions) iter.Seq2[model.VerifyEvent, error] {
	return Lines[model.VerifyEvent](ctx, c, Call{Method: http.MethodPost, Path: "/verify", Input: options})
}

// TakeCheckpoint freezes the gateway's data folder.
func (c *Client) TakeCheckpoint(ctx context.Context) (model.Checkpoint, error) {
	return Do[model.Checkpoint](ctx, c, Call{Method: http.MethodPost, Path: "/checkpoints"})
}

// Checkpoints lists the gateway's checkpoints.
func (c *Client) Checkpoints(ctx context.Context) (model.Checkpoints, error) {
	return Do[model.Checkpoints](ctx, c, Call{Method: http.MethodGet, Path: "/checkpoints"})
}

// RemoveCheckpoint removes a checkpoint that nothing holds.
func (c *Client) RemoveCheckpoint(ctx context.Context, name string) (model.Checkpoint, error) {
	return Do[model.Checkpoint](ctx, c, Call{Method: http.MethodDelete, Path: "/checkpoints", Query: url.Values{"name": {name}}})
}
