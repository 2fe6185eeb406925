package native

import (
	"slices"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
)

var retentionRoutes = []Route{
	replies(api.GetRetention, access.GetHistoryPolicy, getRetention).trackingSetting(access.GetHistoryPolicy).refusingViews(),
	replies(api.SetRetention, access.PutHistoryPolicy, setRetention).trackingSetting(access.GetHistoryPolicy),
	streams(api.ListAnchors, access.ListAnchors, listAnchors).refusingViews(),
	replies(api.AddAnchor, access.SetAnchor, addAnchor),
	replies(api.RemoveAnchor, access.DeleteAnchor, removeAnchor),
}

func getRetention(c *call, _ api.NoBody) (model.HistoryPolicy, error) {
	return c.bucket.Settings().Retention(), nil
}

func setRetention(c *call, asked api.NewRetention) (model.HistoryPolicy, error) {
	policy, err := model.ParseHistoryPolicy(asked.Policy)
	if err != nil {
		return model.HistoryPolicy{}, err
	}
	err = c.bucket.Configure(c.Context(), c.author, func(s *model.Settings) error {
		if s.Budget.Evict && policy != s.Retention() {
			return fault.BucketState.Errorf("bucket %s is a cache, and so keeps no past; first set its budget without --evict", s.Name)
		}
		s.History = policy
		return nil
	})
	if err != nil {
		return model.HistoryPolicy{}, err
	}
	return policy, nil
}

func listAnchors(c *call, _ api.NoBody, out lines[model.Anchor]) error {
	all, err := c.bucket.Anchors().List()
	return out.sendAll(slices.DeleteFunc(all, func(a model.Anchor) bool {
		return a.Key != "" && c.allow(access.ReadHistory, a.Key) != nil
	}), err)
}

func addAnchor(c *call, asked model.NewAnchor) (model.Anchor, error) {
	if asked.Checkpoint != "" {
		if err := c.allowOnStore(access.Checkpoint); err != nil {
			return model.Anchor{}, err
		}
	}
	return c.bucket.Anchors().Add(c.Context(), c.author, asked)
}

func removeAnchor(c *call, _ api.NoBody) (model.Anchor, error) {
	return c.bucket.Anchors().Remove(c.Context(), c.author, c.caller.Query.Get("name"))
}
