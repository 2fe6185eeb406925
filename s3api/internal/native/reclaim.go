package native

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/keys"
)

var reclaimRoutes = []Route{
	streams(api.PlanPrune, access.Prune, planPrune),
	streams(api.Prune, access.Prune, prune),
	streams(api.PlanBucketPrune, access.PruneBucket, planPrune).refusingViews(),
	streams(api.PruneBucket, access.PruneBucket, prune).refusingViews(),
	streams(api.PruneHistory, access.Prune, pruneHistory),
	replies(api.Reclaimable, access.Prune, reclaimable),
	streams(api.Purge, access.Purge, purge).reachingDeleted(),
	streams(api.PlanPurgeDeleted, access.PurgeDeleted, planPurgeDeleted).reachingDeleted(),
	streams(api.PurgeDeleted, access.PurgeDeleted, purgeDeleted).reachingDeleted(),
	streams(api.Repack, access.Repack, repack),
}

type stepProgress = func(model.CleanupProgress)

// runSteps answers with the work's progress twice a second, and then with its result.
func runSteps[T any](c *call, out lines[api.StepLine[T]], work func(context.Context, stepProgress) (T, error)) error {
	var latest atomic.Pointer[model.CleanupProgress]
	var result T
	err := out.reportWhile(func(ctx context.Context) (err error) {
		result, err = work(ctx, func(p model.CleanupProgress) { latest.Store(&p) })
		return err
	}, func() api.StepLine[T] {
		progress := *cmp.Or(latest.Load(), new(model.CleanupProgress))
		if !c.seesStore() {
			progress.Done, progress.Total = 0, 0
		}
		return api.StepLine[T]{Progress: &progress}
	})
	if errors.Is(err, fault.Corrupt) && !c.seesStore() {
		err = fault.Corrupt.Errorf("the store is damaged; the operator's `grove prune` has the cause")
	}
	if err != nil {
		return err
	}
	return out.send(api.StepLine[T]{Result: &result})
}

// seesStore reports whether the caller may know of other accounts' buckets. Even
// a count of freed bytes would tell whether one of them has some content.
func (c *call) seesStore() bool {
	return c.allowOnStore(access.Prune) == nil
}

// decidePrune decides what the options ask beyond a plain prune, and completes them.
func (c *call) decidePrune(o *model.PruneOptions) (err error) {
	if o.Bucket = c.Bucket; o.SkipLost {
		err = c.allowOnStore(access.Prune)
	}
	switch {
	case err != nil || !o.Versions:
	case c.bucket != nil:
		err = c.allow(access.PruneVersions, "")
	default:
		o.Spared, err = c.bucketsThatKeepVersions()
	}
	return err
}

// bucketsThatKeepVersions returns those whose policies deny their own accounts the removal of versions.
// The operator's prune passes over them, so that no account can stop it.
func (c *call) bucketsThatKeepVersions() (names []string, err error) {
	if err := c.allow(access.PruneAllVersions, ""); err != nil {
		return nil, err
	}
	buckets, err := c.Store.Buckets(c.Context())
	for _, bucket := range buckets {
		owner, key := c.caller, *c.caller.Key
		key.Account, owner.Key = bucket.Owner, &key
		if c.Decider.Decide(&owner, access.Request{Action: access.PruneVersions, Name: bucket.Name, Bucket: bucket}) != nil {
			names = append(names, bucket.Name)
		}
	}
	return names, err
}

func planPrune(c *call, o model.PruneOptions, out lines[api.StepLine[model.PrunePlan]]) error {
	if err := c.decidePrune(&o); err != nil {
		return err
	}
	seesStore := c.seesStore()
	return runSteps(c, out, func(ctx context.Context, progress stepProgress) (model.PrunePlan, error) {
		plan, err := c.Store.Space().Plan(ctx, o, progress)
		if err != nil || seesStore {
			return plan, err
		}
		for _, bucket := range plan.Buckets {
			for i, kept := range bucket.Kept {
				if kept.Reason == model.KeptForFork || kept.Reason == model.KeptForMerge {
					bucket.Kept[i].Name = ""
				}
			}
		}
		return model.PrunePlan{Buckets: plan.Buckets}, nil
	})
}

func prune(c *call, o model.PruneOptions, out lines[api.StepLine[model.Cleanup]]) error {
	if err := c.decidePrune(&o); err != nil {
		return err
	}
	seesStore := c.seesStore()
	return runSteps(c, out, func(ctx context.Context, progress stepProgress) (model.Cleanup, error) {
		by := c.author
		if c.bucket == nil {
			by.Judge = model.Upkeep // The operator prunes every account's buckets, each by its own retention.
		}
		done, err := c.Store.Space().Prune(ctx, by, o, progress)
		if !seesStore {
			done = withoutStoreFigures(done)
		}
		return done, err
	})
}

func withoutStoreFigures(done model.Cleanup) model.Cleanup {
	done.FreedBytes, done.WaitingBytes, done.CondemnedSegments, done.DeletedSegments, done.Lost = 0, 0, 0, 0, nil
	return done
}

func pruneHistory(c *call, _ api.NoBody, out lines[model.Cleanup]) error {
	return out.sendAll(c.Store.Space().History())
}

func reclaimable(c *call, _ api.NoBody) (model.Reclaimable, error) {
	return c.Store.Space().Reclaimable(c.Context()), nil
}

func purge(c *call, _ api.NoBody, out lines[api.StepLine[model.Purged]]) error {
	if c.bucket == nil {
		if found, err := c.Store.Space().ReachesDeleted(c.Context(), c.author, c.Bucket, c.Key); err != nil || !found {
			return cmp.Or(err, c.unopened)
		}
	}
	seesStore := c.seesStore()
	return runSteps(c, out, func(ctx context.Context, progress stepProgress) (model.Purged, error) {
		purged, err := c.Store.Space().Purge(ctx, c.author, c.Bucket, c.Key, progress)
		if purged.Holders = c.visibleHolders(purged.Holders, seesStore); !seesStore {
			purged.Cleanup = withoutStoreFigures(purged.Cleanup)
		}
		return purged, err
	})
}

// visibleHolders leaves out what the caller could not find by itself. Of a fork, a
// checkpoint or something in the same bucket, it learns that there is one. An operator learns of every bucket.
func (c *call) visibleHolders(all []model.Holder, seesStore bool) []model.Holder {
	visible := []model.Holder{}
	for _, h := range all {
		if h.FormerOwner != "" {
			visible = append(visible, c.visibleOfDeleted(h, seesStore)...)
			continue
		}
		key := c.Key
		switch h.Kind {
		case model.HeldByKey:
			key = h.Name
		case model.HeldByFork:
		default:
			key = "" // An anchor, release or upload may hold the content under any key, so the whole bucket must be visible.
		}
		if _, err := c.open(access.ReadHistory, h.Bucket, key); err == nil {
			visible = append(visible, h)
		} else if seesStore {
			if h.Kind == model.HeldByKey {
				h.Name = ""
			}
			visible = append(visible, h)
		} else if h.Kind == model.HeldByFork || h.Kind == model.HeldByCheckpoint || h.Bucket == c.Bucket {
			visible = append(visible, model.Holder{Kind: h.Kind})
		}
	}
	return slices.Compact(visible)
}

// visibleOfDeleted is for a holder in a deleted bucket, which cannot be opened to ask.
func (c *call) visibleOfDeleted(h model.Holder, seesStore bool) []model.Holder {
	key := c.caller.Key
	switch isOwn := key.Account == h.FormerOwner; {
	case isOwn && key.Reaches(h.Bucket, "") && key.Rights.Has(keys.List), seesStore && h.Kind == model.HeldByDeleted:
		return []model.Holder{h}
	case seesStore:
		return []model.Holder{{Kind: h.Kind, Bucket: h.Bucket}}
	case isOwn && h.Bucket == c.Bucket:
		return []model.Holder{{Kind: h.Kind}}
	}
	return nil
}

func repack(c *call, asked api.RepackRequest, out lines[api.StepLine[model.Cleanup]]) error {
	age, inRange := durationOf(asked.OlderThan)
	if !inRange {
		return fault.Invalid.Errorf("older_than must be from 0 seconds to 100 years")
	}
	return runSteps(c, out, func(ctx context.Context, progress stepProgress) (model.Cleanup, error) {
		return c.Store.Space().Repack(ctx, c.author, age, progress)
	})
}
