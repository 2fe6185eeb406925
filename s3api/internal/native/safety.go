package native

import (
	"net/http"
	"sync"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
)

func safetyRoutes() []Route {
	return []Route{
		{Name: "Verify", Method: http.MethodPost, Path: "/verify", Action: access.Verify, handle: verify},
		{Name: "TakeCheckpoint", Method: http.MethodPost, Path: "/checkpoints", Action: access.Checkpoint, handle: takeCheckpoint},
		{Name: "ListCheckpoints", Method: http.MethodGet, Path: "/checkpoints", Action: access.Checkpoint, handle: listCheckpoints},
		{Name: "RemoveCheckpoint", Method: http.MethodDelete, Path: "/checkpoints", Action: access.Checkpoint, handle: removeCheckpoint},
	}
}

func verify(c *call) error {
	var options model.VerifyOptions
	if err := c.decode(&options); err != nil {
		return err
	}
	var sending sync.Mutex
	sum, err := c.Store.Verify(c.Context(), options, func(event model.VerifyEvent) {
		sending.Lock()
		defer sending.Unlock()
		_ = c.report(event) // A client that is gone ends the context.
	})
	if err != nil {
		return err
	}
	return c.line(model.VerifyEvent{Verified: &sum})
}

func takeCheckpoint(c *call) error {
	taken, err := c.Store.Checkpoints().Take(c.Context())
	if err != nil {
		return err
	}
	return c.reply(taken)
}

func listCheckpoints(c *call) error {
	all, err := c.Store.Checkpoints().Describe(c.Context())
	if err != nil {
		return err
	}
	return c.reply(all)
}

func removeCheckpoint(c *call) error {
	removed, err := c.Store.Checkpoints().Remove(c.Context(), c.caller.Query.Get("name"))
	if err != nil {
		return err
	}
	return c.reply(removed)
}
