package native

import (
	"errors"
	"net/http"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3err"
)

var rewriteRoutes = []Route{
	replies(api.Fork, access.ForkInto, fork).makingBucket(),
	replies(api.Merge, access.MergeInto, merge),
	replies(api.Rollback, access.Rollback, rollback),
	replies(api.Undelete, access.Undelete, undelete).reachingDeleted(),
	replies(api.Rename, access.MoveFrom, rename),
}

// checkWhole refuses a fork or merge without a source, or with a key or prefix, which cannot narrow it.
func (c *call) checkWhole(source string) error {
	if source == "" || c.Key != "" {
		return s3err.InvalidArgument.Errorf("%s takes a source, and no key or prefix", c.route.Name)
	}
	return nil
}

func fork(c *call, request api.ForkRequest) (api.Forked, error) {
	if err := c.checkWhole(request.Source); err != nil {
		return api.Forked{}, err
	}
	source, err := c.EnterForkSource(c.Context(), &c.caller, c.author.Judge, request.Source)
	if err != nil {
		return api.Forked{}, err
	}
	if c.bucket, err = source.History().Fork(c.Context(), c.author, c.Bucket); err != nil {
		return api.Forked{}, err
	}
	return api.Forked{Bucket: c.Bucket, LSN: c.bucket.LSN(), Source: model.Provenance{Bucket: source.Settings().Name, LSN: source.LSN()}}, nil
}

func merge(c *call, request api.MergeRequest) (model.Outcome, error) {
	if err := c.checkWhole(request.Source); err != nil {
		return model.Outcome{}, err
	}
	source, err := c.open(access.MergeFrom, request.Source, "")
	if err != nil {
		return model.Outcome{}, err
	}
	outcome, err := c.bucket.History().Merge(c.Context(), c.author, source,
		model.Merge{Prefer: request.Prefer, DryRun: request.DryRun, IfFingerprint: request.IfFingerprint})
	if errors.Is(err, fault.Conflict) && outcome.ConflictCount > 0 {
		return model.Outcome{}, s3err.Code{Name: api.ConflictCode, Status: http.StatusConflict}.Errorf("%v", err)
	}
	return outcome, err
}

// restoresGrants is true only of a key that could set an old ACL anew, since that may let others in.
func (c *call) restoresGrants() bool { return c.caller.Key.Rights.Has(keys.Read | keys.Share) }

// narrowedSelection is the query's selection, or if exact its one key.
func (c *call) narrowedSelection(exact bool) (model.Selection, error) {
	if !exact {
		return c.selection(), nil
	}
	if c.Key == "" {
		return model.Selection{}, s3err.InvalidArgument.Errorf("exact needs a key")
	}
	return model.Selection{Prefix: c.Key, Exact: true}, nil
}

func rollback(c *call, request api.RollbackRequest) (model.Outcome, error) {
	if request.To == "" {
		return model.Outcome{}, s3err.InvalidArgument.Errorf("a rollback needs the REF to go back to")
	}
	selection, err := c.narrowedSelection(request.Exact)
	if err != nil {
		return model.Outcome{}, err
	}
	mayNotList := c.allow(access.ReadHistory, c.Key)
	if mayNotList != nil && request.DryRun {
		return model.Outcome{}, mayNotList
	}
	outcome, err := c.bucket.History().Rollback(c.Context(), c.author, model.Rollback{
		Selection: selection, To: request.To, Until: request.Until, Grants: c.restoresGrants(),
		DryRun: request.DryRun, IfLSN: request.IfLSN, IfFingerprint: request.IfFingerprint,
	})
	if mayNotList != nil {
		outcome.Conceal()
	}
	return outcome, err
}

func rename(c *call, request api.RenameRequest) (model.Outcome, error) {
	if err := c.allow(access.Transact, request.To); err != nil {
		return model.Outcome{}, err
	}
	from, err := c.narrowedSelection(request.Exact)
	if err != nil {
		return model.Outcome{}, err
	}
	return c.bucket.Rename(c.Context(), c.author,
		model.Renaming{From: from, To: request.To, Overwrite: request.Overwrite, DryRun: request.DryRun, IfFingerprint: request.IfFingerprint})
}
