package native

import (
	"net/http"
	"slices"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
)

func retentionRoutes() []Route {
	const retention, anchors = "/buckets/{bucket}/retention", "/buckets/{bucket}/anchors"
	return []Route{
		{Name: "GetRetention", Method: http.MethodGet, Path: retention, Action: access.GetHistoryPolicy, handle: getRetention},
		{Name: "SetRetention", Method: http.MethodPut, Path: retention, Action: access.PutHistoryPolicy, handle: setRetention},
		{Name: "ListAnchors", Method: http.MethodGet, Path: anchors, Action: access.ListAnchors, handle: listAnchors},
		{Name: "AddAnchor", Method: http.MethodPost, Path: anchors, Action: access.SetAnchor, handle: addAnchor},
		{Name: "RemoveAnchor", Method: http.MethodDelete, Path: anchors, Action: access.DeleteAnchor, handle: removeAnchor},
	}
}

func getRetention(c *call) error { return c.reply(c.bucket.Settings().History.OrDefault()) }

func setRetention(c *call) error {
	var asked api.NewRetention
	if err := c.decode(&asked); err != nil {
		return err
	}
	policy, err := model.ParseHistoryPolicy(asked.Policy)
	if err != nil {
		return err
	}
	err = c.bucket.Configure(c.Context(), c.author, func(s *model.Settings) error {
		s.History = policy
		return nil
	})
	if err != nil {
		return err
	}
	return c.reply(policy)
}

func listAnchors(c *call) error {
	all, err := c.bucket.Anchors().List()
	return replyEach(c, slices.DeleteFunc(all, func(a model.Anchor) bool {
		return a.Key != "" && c.allow(access.ReadHistory, a.Key) != nil
	}), err)
}

func addAnchor(c *call) error {
	var asked model.NewAnchor
	if err := c.decode(&asked); err != nil {
		return err
	}
	if asked.Checkpoint != "" {
		if err := c.Decider.Decide(&c.caller, access.Request{Action: access.Checkpoint}); err != nil {
			return err
		}
	}
	anchor, err := c.bucket.Anchors().Add(c.Context(), c.author, asked)
	if err != nil {
		return err
	}
	return c.reply(anchor)
}

func removeAnchor(c *call) error {
	anchor, err := c.bucket.Anchors().Remove(c.Context(), c.author, c.caller.Query.Get("name"))
	if err != nil {
		return err
	}
	return c.reply(anchor)
}
