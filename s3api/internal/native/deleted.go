package native

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3err"
)

// admitToDeleted lets a request go on although no live bucket of the name is the caller's, if its key has the rights and the scope.
func (c *call) admitToDeleted(refusal error) error {
	_, _, isView := model.SplitView(c.Bucket)
	isOthers := c.bucket != nil && c.bucket.Settings().Owner != c.caller.Key.Account
	if isView || !isOthers && !errors.Is(refusal, fault.NoBucket) {
		return refusal
	}
	c.bucket, c.unopened = nil, refusal
	if err := c.allow(c.route.Action, c.Key); !errors.Is(err, fault.NoBucket) {
		return refusal
	}
	return nil
}

// unlessOthers gives the refusal of another account's live bucket in place of the news that no deleted one was found.
func (c *call) unlessOthers(err error) error {
	if errors.Is(err, fault.NoBucket) && c.unopened != nil && !errors.Is(c.unopened, fault.NoBucket) {
		return c.unopened
	}
	return err
}

func undelete(c *call, request api.UndeleteRequest) (model.Undeleted, error) {
	if (request.Since == "") == (request.Within == 0) || request.Within < 0 || request.Within > century.Seconds() {
		return model.Undeleted{}, s3err.InvalidArgument.Errorf("an undeletion needs either since, a REF, or within, a positive number of seconds up to 100 years")
	}
	selection, err := c.narrowedSelection(request.Exact)
	if err != nil {
		return model.Undeleted{}, err
	}
	u := model.Undeletion{
		Selection: selection, Since: request.Since, Within: time.Duration(request.Within * float64(time.Second)), Grants: c.restoresGrants(),
		DryRun: request.DryRun, IfFingerprint: request.IfFingerprint,
	}
	either := request.As == "" && request.ID == ""
	if either && c.bucket != nil {
		return c.undeleteKeys(u)
	}
	c.bucket = nil
	done, err := c.Store.Undelete(c.Context(), c.author, model.DeletedName{Name: c.Bucket, ID: request.ID}, cmp.Or(request.As, c.Bucket), u)
	if either && errors.Is(err, fault.NoBucket) { // The search may have found it live, or finished an earlier attempt.
		if c.bucket, _ = c.open(access.Undelete, c.Bucket, c.Key); c.bucket != nil {
			return c.undeleteKeys(u)
		}
	}
	if err != nil {
		return model.Undeleted{}, c.unlessOthers(err)
	}
	if done.Bucket.Owner != c.caller.Key.Account {
		done.Bucket.DroppedPolicy = ""
	}
	if done.Bucket.Owner != c.caller.Key.Account || !c.caller.Key.Rights.Has(keys.List) {
		done.Conceal()
	}
	return done, nil
}

func (c *call) undeleteKeys(u model.Undeletion) (model.Undeleted, error) {
	unlisted := c.allow(access.ReadHistory, c.Key)
	if unlisted != nil && u.DryRun {
		return model.Undeleted{}, unlisted
	}
	done, err := c.bucket.History().Undelete(c.Context(), c.author, u)
	if unlisted != nil {
		done.Conceal()
	}
	return done, err
}

// deletedName returns the deleted buckets that a request is about. It refuses a key, which could pass for a limit.
func (c *call) deletedName() (model.DeletedName, error) {
	if c.bucket = nil; c.Key != "" {
		return model.DeletedName{}, s3err.InvalidArgument.Errorf("%s takes all of a deleted bucket, and no key or prefix", c.route.Name)
	}
	return model.DeletedName{Name: c.Bucket, ID: c.caller.Query.Get("id")}, nil
}

func planPurgeDeleted(c *call, _ api.NoBody, out lines[model.DeletedBucket]) error {
	name, err := c.deletedName()
	if err != nil {
		return err
	}
	kept, err := c.Store.Space().PlanPurgeDeleted(c.Context(), c.author, name)
	return out.sendAll(kept, c.unlessOthers(err))
}

func purgeDeleted(c *call, _ api.NoBody, out lines[api.StepLine[model.Cleanup]]) error {
	name, err := c.deletedName()
	if err == nil { // Whoever has nothing to purge must not hold up the store's other cleanups.
		_, err = c.Store.Space().PlanPurgeDeleted(c.Context(), c.author, name)
	}
	if err != nil {
		return c.unlessOthers(err)
	}
	seesStore := c.seesStore()
	return runSteps(c, out, func(ctx context.Context, progress stepProgress) (model.Cleanup, error) {
		done, err := c.Store.Space().PurgeDeleted(ctx, c.author, name, progress)
		if !seesStore {
			done = withoutStoreFigures(done)
		}
		return done, err
	})
}
