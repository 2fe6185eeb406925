package volumes

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/jobs"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/reclaim/gauge"
	"github.com/grove/grove/volumes/internal/reclaim/prune"
	"github.com/grove/grove/volumes/internal/reclaim/purge"
	"github.com/grove/grove/volumes/internal/reclaim/repack"
	"github.com/grove/grove/volumes/internal/reclaim/reserve"
	"github.com/grove/grove/volumes/internal/reclaim/usage"
	"github.com/grove/grove/volumes/internal/repair"
	"github.com/grove/grove/volumes/internal/search"
)

// Space removes and rewrites what a store holds, while it serves. Each piece of
// work may be cut off at any point, and needs the remote if the store has one.
// A progress function may be nil.
type Space struct {
	ledger      *ledger.Ledger
	reserve     *reserve.Reserve
	cleanups    *reclaim.Runner
	gauge       *gauge.Gauge[int64] // of what a prune would gain
	meter       *usage.Meter
	patrol      *repair.Patrol
	checkpoints *Checkpoints
	search      *search.Index
}

// Space returns the store's pruning, purging and repacking.
func (s *Store) Space() *Space { return s.space }

// Plan says what Prune would do now, and removes nothing.
func (s *Space) Plan(ctx context.Context, o model.PruneOptions, progress func(model.CleanupProgress)) (plan model.PrunePlan, err error) {
	defer s.cleanups.Claim()()
	err = s.reserve.Spend(func() (err error) {
		if err = s.ledger.SyncAndCheck(ctx); err == nil {
			err = s.ledger.Strays.Check(ctx)
		}
		if err == nil {
			plan, err = prune.Plan(ctx, s.ledger, o, progress)
		}
		return err
	})
	return plan, err
}

// Prune forgets the points that retention no longer keeps, and frees the space.
func (s *Space) Prune(ctx context.Context, by model.Author, o model.PruneOptions, progress func(model.CleanupProgress)) (model.Cleanup, error) {
	defer s.afterRemoval(ctx)
	return s.cleanups.Run(ctx, by, model.Cleanup{Kind: model.Pruning, Bucket: o.Bucket}, progress, func(job *reclaim.Job) error {
		return prune.Run(ctx, job, o)
	})
}

// PruneIfDue prunes unless some gateway has pruned the whole store within the
// interval. A prune that failed or was cut off is tried again sooner.
func (s *Space) PruneIfDue(ctx context.Context, every time.Duration) error {
	const retryAfter = 15 * time.Minute
	history, err := s.History()
	if err != nil {
		return err
	}
	for _, c := range slices.Backward(history) {
		pause := every
		if c.Ended.IsZero() || c.Error != "" {
			pause = min(every, retryAfter)
		}
		if c.Kind == model.Pruning && c.Bucket == "" && s.ledger.Now().Sub(c.Started).Abs() < pause {
			var standing error
			if c.Error != "" {
				standing = errors.New(c.Error)
			}
			jobs.Skip(ctx, standing)
			return nil
		}
	}
	_, err = s.Prune(ctx, model.Author{Message: "on schedule", Judge: model.Upkeep}, model.PruneOptions{}, nil)
	return err
}

// Purge erases a key from the whole history of a bucket and of the author's kept deleted ones
// of its name, and leaves no dead chunk on this disk. It refuses while Object Lock protects a version.
func (s *Space) Purge(ctx context.Context, by model.Author, bucket, key string, progress func(model.CleanupProgress)) (purged model.Purged, err error) {
	if err := model.CheckKey(key); err != nil {
		return purged, err
	}
	if _, _, isView := model.SplitView(bucket); isView {
		return purged, fault.ReadOnly.Errorf("%s is a view; a purge erases a key from all of a bucket's points", bucket)
	}
	defer s.afterRemoval(ctx)
	var traces purge.Traces
	purged.Cleanup, err = s.cleanups.Run(ctx, by, model.Cleanup{Kind: model.Purging, Bucket: bucket, Key: key}, progress, func(job *reclaim.Job) (err error) {
		if err := purge.Run(ctx, job, &traces); err != nil {
			return err
		}
		if err := s.search.Scrub(ctx); err != nil {
			return fmt.Errorf("the key is purged, but its name may still be in index/search: %w", err)
		}
		purged.FromDeleted = traces.Deleted()
		purged.Holders, err = traces.Holders(ctx, s.ledger, key)
		return err
	})
	if err != nil {
		return purged, err
	}
	// Any of them may have it, since even versions that were pruned long ago were once on this disk.
	frozen, err := s.checkpoints.Describe(ctx)
	for _, c := range frozen.Checkpoints {
		purged.Holders = append(purged.Holders, model.Holder{Kind: model.HeldByCheckpoint, Name: c.Name})
	}
	if err != nil && !errors.Is(err, fault.Absent) {
		return purged, fmt.Errorf("the key is purged, but the checkpoints that may hold it could not be listed: %w", err)
	}
	return purged, nil
}

// ReachesDeleted reports whether Purge would find a deleted bucket of the name.
func (s *Space) ReachesDeleted(ctx context.Context, by model.Author, bucket, key string) (bool, error) {
	if err := s.ledger.FindKept(ctx); err != nil {
		return false, err
	}
	awaited, err := prune.Awaited(ctx, s.ledger, by.Judge, bucket, key)
	return len(awaited)+len(s.ledger.KeptFor(by.Judge, model.PurgesKey{Key: key}, model.DeletedName{Name: bucket})) > 0, err
}

// PurgeDeleted lets the kept deleted buckets of a name go before their time, as far as they are the author's to purge.
func (s *Space) PurgeDeleted(ctx context.Context, by model.Author, name model.DeletedName, progress func(model.CleanupProgress)) (model.Cleanup, error) {
	defer s.gauge.Reset()
	return s.cleanups.Run(ctx, by, model.Cleanup{Kind: model.Purging, Bucket: name.Name}, progress, func(job *reclaim.Job) error {
		if err := prune.Deleted(ctx, job, name); err != nil {
			return err
		}
		return s.search.Scrub(ctx)
	})
}

// PlanPurgeDeleted returns the buckets that PurgeDeleted would take.
func (s *Space) PlanPurgeDeleted(ctx context.Context, by model.Author, name model.DeletedName) ([]model.DeletedBucket, error) {
	if err := s.ledger.FindKept(ctx); err != nil {
		return nil, err
	}
	kept, err := s.ledger.Purgeable(by, name)
	return describeKept(kept), err
}

// Repack stores content that was last written longer ago than the age as deltas
// against similar, newer content. An age of 0 takes everything.
func (s *Space) Repack(ctx context.Context, by model.Author, age time.Duration, progress func(model.CleanupProgress)) (model.Cleanup, error) {
	if age < 0 {
		return model.Cleanup{}, fault.Invalid.Errorf("the age %s is negative", age)
	}
	defer s.afterRemoval(ctx)
	return s.cleanups.Run(ctx, by, model.Cleanup{Kind: model.Repacking}, progress, func(job *reclaim.Job) error {
		return repack.Run(ctx, job, age)
	})
}

// afterRemoval drops the estimate of what a prune would gain, and looks again at known damage, which may have been removed.
func (s *Space) afterRemoval(ctx context.Context) {
	s.gauge.Reset()
	_ = s.patrol.Recheck(ctx, false) // If it fails, the findings stand.
}

// History returns the audit trail of all gateways, oldest first.
func (s *Space) History() ([]model.Cleanup, error) { return s.cleanups.History() }

// Reclaimable says what Prune would gain. It waits only a moment for a new figure.
func (s *Space) Reclaimable(ctx context.Context) (r model.Reclaimable) {
	r.Bytes, r.Measured = s.gauge.Read(ctx)
	return r
}

// Usage says what buckets and accounts retain, as far as this gateway knows, and if asked what deleting each would free.
func (s *Space) Usage(ctx context.Context, withFrees bool) (model.Usage, error) {
	return s.meter.Read(ctx, withFrees)
}

// Counters returns figures for metrics, at no cost.
func (s *Space) Counters() model.SpaceCounters {
	counters := s.cleanups.Counters()
	counters.Reclaimable, _ = s.gauge.Last()
	counters.VerifiedBytes, counters.Mended = s.patrol.Bytes.Load(), s.patrol.Mended.Load()
	return counters
}
