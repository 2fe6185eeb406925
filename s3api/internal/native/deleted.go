package native

import (
	"cmp"
	"context"
	"errors"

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

// explainNoBucket replaces the error that no deleted bucket was found with the refusal of the live one, if that is another account's.
func (c *call) explainNoBucket(err error) error {
	if errors.Is(err, fault.NoBucket) && c.unopened != nil && !errors.Is(c.unopened, fault.NoBucket) {
		return c.unopened
	}
	return err
}

func undelete(c *call, request api.UndeleteRequest) (model.Undeleted, error) {
	within, inRange := durationOf(request.Within)
	if (request.Since == "") == (request.Within == 0) || !inRange {
		return model.Undeleted{}, s3err.InvalidArgument.Errorf("an undeletion needs either since, a REF, or within, a positive number of seconds up to 100 years")
	}
	selection, err := c.narrowedSelection(request.Exact)
	if err != nil {
		return model.Undeleted{}, err
	}
	u := model.Undeletion{
		Selection: selection, Since: request.Since, Within: within, Grants: c.restoresGrants(),
		DryRun: request.DryRun, IfFingerprint: request.IfFingerprint,
	}
	liveOrDeleted := request.As == "" && request.ID == ""
	if liveOrDeleted && c.bucket != nil {
		return c.undeleteKeys(u)
	}
	c.bucket = nil
	done, err := c.Store.Undelete(c.Context(), c.author, model.DeletedName{Name: c.Bucket, ID: request.ID}, cmp.Or(request.As, c.Bucket), u)
	if liveOrDeleted && errors.Is(err, fault.NoBucket) { // The search may have found it live, or finished an earlier attempt.
		if c.bucket, _ = c.open(access.Undelete, c.Bucket, c.Key); c.bucket != nil {
			return c.undeleteKeys(u)
		}
	}
	if err != nil {
		return model.Undeleted{}, c.explainNoBucket(err)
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
	mayNotList := c.allow(access.ReadHistory, c.Key)
	if mayNotList != nil && u.DryRun {
		return model.Undeleted{}, mayNotList
	}
	done, err := c.bucket.History().Undelete(c.Context(), c.author, u)
	if mayNotList != nil {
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
	return out.sendAll(kept, c.explainNoBucket(err))
}

func purgeDeleted(c *call, _ api.NoBody, out lines[api.StepLine[model.Cleanup]]) error {
	name, err := c.deletedName()
	if err == nil { // Whoever has nothing to purge must not hold up the store's other cleanups.
		_, err = c.Store.Space().PlanPurgeDeleted(c.Context(), c.author, name)
	}
	if err != nil {
		return c.explainNoBucket(err)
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
