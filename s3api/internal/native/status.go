package native

import (
	"net/http"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
)

func statusRoutes() []Route {
	return []Route{
		{Name: "Status", Method: http.MethodGet, Path: "/status", Action: access.WhoAmI, handle: status},
		{Name: "Sync", Method: http.MethodPost, Path: "/sync", Action: access.Sync, handle: syncNow},
	}
}

func syncNow(c *call) error {
	if err := c.Store.Sync(c.Context()); err != nil {
		return err
	}
	return status(c)
}

func status(c *call) error {
	all := c.Store.Status()
	if c.allow(access.Status, "") == nil {
		return c.reply(all)
	}
	buckets, err := c.Store.Buckets(c.Context())
	if err != nil {
		return err
	}
	visible := map[string]bool{}
	for _, bucket := range buckets {
		listing := access.Request{Action: access.ListObjects, Name: bucket.Name, Bucket: bucket}
		visible[bucket.Name] = c.caller.Lists(bucket) && c.Decider.Decide(&c.caller, listing) == nil
	}
	return c.reply(partOf(all, visible))
}

// partOf leaves of a status the visible buckets, and whether publishing keeps up.
// The texts of errors go too, since they name files and the remote.
func partOf(all model.Status, visible map[string]bool) model.Status {
	const withheld = "the operator's status has the cause"
	part := model.Status{
		StoreID: all.StoreID, Durability: all.Durability, Encrypted: all.Encrypted, HasRemote: all.HasRemote,
		LagSeconds: all.LagSeconds, LastSync: all.LastSync, Buckets: []model.BucketStatus{}, Conflicts: []model.Divergence{},
	}
	if all.RemoteError != "" {
		part.RemoteError = withheld
	}
	if all.RecordsError != "" {
		part.RecordsError = withheld
	}
	for _, mending := range all.Mended {
		if visible[mending.Bucket] {
			part.Mended = append(part.Mended, mending)
		}
	}
	for _, bucket := range all.Buckets {
		if !visible[bucket.Name] {
			continue
		}
		if !visible[bucket.Parent] {
			bucket.Parent, bucket.ParentLSN = "", 0
		}
		if bucket.Error != "" {
			bucket.Error = withheld
		}
		if all.HasRemote && bucket.LSN > bucket.PublishedLSN {
			part.UnpublishedCommits += bucket.LSN - bucket.PublishedLSN
		}
		part.LogicalBytes += bucket.LogicalBytes
		part.Buckets = append(part.Buckets, bucket)
	}
	for _, conflict := range all.Conflicts {
		if visible[conflict.Bucket] {
			part.Conflicts = append(part.Conflicts, conflict)
		}
	}
	return part
}
