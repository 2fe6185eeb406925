package native

import (
	"cmp"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

var releaseRoutes = []Route{
	streams(api.CreateRelease, access.CreateRelease, createRelease),
	streams(api.ListReleases, access.ListReleases, listReleases).refusingViews(),
	replies(api.ShowRelease, access.ListReleases, showRelease).refusingViews(),
	replies(api.RemoveRelease, access.DeleteRelease, removeRelease),
	streams(api.ExpireReleases, access.DeleteRelease, expireReleases).refusingViews(),
	replies(api.CurateRelease, access.ListReleases, curateRelease).refusingViews(),
	streams(api.PromoteRelease, access.PromoteRelease, promoteRelease).refusingViews(),
	streams(api.ListAliases, access.ListReleases, listAliases).refusingViews(),
	replies(api.SetAlias, access.SetAlias, setAlias),
	replies(api.RemoveAlias, access.SetAlias, removeAlias),
	streams(api.AliasLog, access.ReadAliasLog, showAliasLog).refusingViews(),
	downloads(api.PackBundle, access.ListReleases, packBundle).refusingViews(),
	streams(api.UnpackBundle, access.UnpackBundle, unpackBundle).limitedTo(bundle.MaxSize),
}

func (c *call) releases() volumes.Releases { return c.bucket.Releases(c.author.Judge) }

func createRelease(c *call, spec model.ReleaseSpec, out lines[api.HashingLine[model.Release]]) error {
	return hashing(out, func(progress model.ByteProgress) (*model.Release, error) {
		return c.releases().Create(c.Context(), c.author, model.Folder(c.Key), spec, progress)
	})
}

func listReleases(c *call, _ api.NoBody, out lines[model.Release]) error {
	return out.sendAll(c.releases().List())
}

func showRelease(c *call, _ api.NoBody) (api.ShownRelease, error) {
	r, manifest, err := c.releases().Show(c.Context(), c.caller.Query.Get("name"))
	if err != nil {
		return api.ShownRelease{}, err
	}
	return api.ShownRelease{Release: *r, Manifest: manifest}, nil
}

func removeRelease(c *call, _ api.NoBody) (*model.Release, error) {
	return c.releases().Remove(c.Context(), c.author, c.caller.Query.Get("name"))
}

func expireReleases(c *call, asked api.ExpiryRequest, out lines[model.ReleaseFate]) error {
	if err := c.allow(access.ReadRelease, ""); err != nil { // The reply names them.
		return err
	}
	keepLast := *cmp.Or(asked.KeepLast, new(int))
	age, inRange := durationOf(asked.OlderThan)
	if keepLast < 0 || !inRange || asked.KeepLast == nil && asked.OlderThan == 0 {
		return s3err.InvalidArgument.Errorf("an expiry needs a number of releases to keep, an age of up to 100 years, or both; neither may be negative")
	}
	return out.sendAll(c.releases().Expire(c.Context(), c.author, model.Expiry{
		Prefix: model.Folder(c.Key), KeepLast: keepLast, OlderThan: age, Confirm: asked.Confirm,
	}))
}

func curateRelease(c *call, _ api.NoBody) (release.Receipts, error) {
	receipts, err := c.releases().Curate(c.Context(), c.caller.Query.Get("name"), c.visibility(model.ItsMetadata))
	return append(release.Receipts{}, receipts...), err
}

func promoteRelease(c *call, asked api.PromotionRequest, out lines[api.HashingLine[model.Release]]) error {
	keep, inRange := durationOf(asked.Keep)
	switch {
	case asked.To == release.Internal:
		return s3err.InvalidArgument.Errorf("a release is promoted to published or certified")
	case !inRange:
		return s3err.InvalidArgument.Errorf("a release may be kept for up to 100 years")
	case asked.Checkpoint != "":
		if err := c.allowOnStore(access.Checkpoint); err != nil {
			return err
		}
	}
	p := model.Promotion{To: asked.To, Keep: keep, Signatures: asked.Signatures, Checkpoint: asked.Checkpoint}
	return hashing(out, func(progress model.ByteProgress) (*model.Release, error) {
		return c.releases().Promote(c.Context(), c.author, c.caller.Query.Get("name"), p, c.visibility(model.ItsMetadata), progress)
	})
}

func listAliases(c *call, _ api.NoBody, out lines[model.Alias]) error {
	return out.sendAll(c.releases().Aliases())
}

func setAlias(c *call, change api.AliasChange) (*model.Alias, error) {
	return c.releases().SetAlias(c.Context(), c.author, c.caller.Query.Get("name"), change.Release, change.Expect, change.Trust...)
}

func removeAlias(c *call, _ api.NoBody) (*model.Alias, error) {
	var expect *string
	if query := c.caller.Query; query.Has("expect") {
		expect = new(query.Get("expect"))
	}
	return c.releases().RemoveAlias(c.Context(), c.author, c.caller.Query.Get("name"), expect)
}

func showAliasLog(c *call, _ api.NoBody, out lines[model.Commit]) error {
	return c.sendLog(model.LogQuery{Aliases: true, Alias: c.caller.Query.Get("name")}, out)
}

func packBundle(c *call) error {
	c.begin("application/octet-stream")
	return c.releases().Pack(c.Context(), c.Exchange, c.caller.Query["name"])
}

func unpackBundle(c *call, _ api.NoBody, out lines[model.Release]) error {
	body, err := c.body()
	if err != nil {
		return err
	}
	return c.WithBundleMemory(bundle.MaxManifestBytes, func() error {
		made, err := c.releases().Unpack(c.Context(), c.author, body, model.Folder(c.Key), c.caller.Query.Get("as"))
		return out.sendAll(made, err)
	})
}
