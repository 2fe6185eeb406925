package api

import (
	"context"
	"net/http"

	"github.com/grove/grove/internal/model"
)

// Status describes the store, as far as the caller may see it.
func (c *Client) Status(ctx context.Context) (model.Status, error) {
	return Do[model.Status](ctx, c, Call{Method: http.MethodGet, Path: "/status"})
}

// Sync returns, with the status, once all is published to the remote and pulled from it.
func (c *Client) Sync(ctx context.Context) (model.Status, error) {
	return Do[model.Status](ctx, c, Call{Method: http.MethodPost, Path: "/sync"})
}
