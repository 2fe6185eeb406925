// Package purge erases one key from a bucket's whole history, and finds what
// else still has its content. Forks and anchors keep what they show.
package purge

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/divergence"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/objects/erase"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/reclaim/collector"
	"github.com/grove/grove/volumes/internal/reclaim/prune"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// Run purges the job's key from its bucket, and from the author's kept deleted buckets of that name.
// One that is no longer kept goes whole if it has the key and events that wait: any order to forget ends such a bucket.
// It adds to the traces, so it may run again.
func Run(ctx context.Context, job *reclaim.Job, traces *Traces) error {
	awaited, err := prune.Awaited(ctx, job.Ledger, job.By.Judge, job.Bucket, job.Key)
	if err != nil {
		return err
	}
	all, err := subjects(ctx, job, len(awaited) > 0 || len(traces.ended) > 0)
	if err != nil {
		return err
	}
	traces.purged = nil
	for _, v := range all {
		if found, err := examine(v, job, traces); err != nil {
			return err
		} else if found {
			traces.purged = append(traces.purged, v)
		}
	}
	for _, v := range awaited {
		if found, err := traces.gatherFrom(v, job.Key); err != nil {
			return err
		} else if found && !slices.Contains(traces.ended, v) {
			traces.ended = append(traces.ended, v)
		}
	}
	if len(traces.purged)+len(traces.ended) == 0 {
		return fault.NoKey.Errorf("bucket %s has no trace of the key %q, now or in its history", job.Bucket, job.Key)
	}
	if err := job.Begin(ctx); err != nil {
		return err
	}
	job.Report("erasing", 0, 0)
	for _, v := range traces.purged {
		if err := eraseFrom(ctx, job, v); err != nil {
			return err
		}
	}
	for _, v := range traces.ended {
		if err := prune.LetGo(ctx, job, v); err != nil {
			return err
		}
	}
	if err := collector.Finish(ctx, job, false); err != nil {
		return fmt.Errorf("the key is purged, but its bytes stay until a prune succeeds: %w", err)
	}
	return nil
}

// subjects leaves out the live bucket only if it is another account's, and the author has deleted ones.
func subjects(ctx context.Context, job *reclaim.Job, hasDeleted bool) (all []*volume.Volume, _ error) {
	for _, kept := range job.Ledger.KeptFor(job.By.Judge, model.PurgesKey{Key: job.Key}, model.DeletedName{Name: job.Bucket}) {
		all = append(all, kept.Volume)
	}
	live, err := job.Ledger.Bucket(ctx, job.Bucket, 0)
	switch {
	case (hasDeleted || len(all) > 0) && (errors.Is(err, fault.NoBucket) || err == nil && live.Head().Settings.Owner != job.By.Account):
		return all, nil
	case err != nil:
		return nil, err
	}
	return append([]*volume.Volume{live}, all...), job.By.Judge.Allow(live.Head().Settings, model.PurgesKey{Key: job.Key})
}

func eraseFrom(ctx context.Context, job *reclaim.Job, v *volume.Volume) error {
	if err := job.Sweeper.CopyToForks(ctx, v, job.By, job.Key); err != nil {
		return err
	}
	var removed int64
	_, err := job.Ledger.Commit(ctx, v, volume.Request{By: job.By, Op: commit.OpPurge, RemoteFirst: true, Run: func(tx *volume.Tx) (err error) {
		if state := tx.Head.State; state.Grave == nil {
			err = tx.Head.CheckLive(job.Bucket)
		}
		if err == nil {
			removed, err = erase.Key(tx, job.Key)
		}
		return err
	}})
	if err == nil {
		job.Count(model.Removal{Bucket: job.Bucket, Versions: removed})
	}
	return err
}

// examine refuses what the commit would, before any fork is touched. It reports whether there is anything to purge.
func examine(v *volume.Volume, job *reclaim.Job, traces *Traces) (found bool, _ error) {
	tip, err := v.View(volume.Tip)
	if err != nil {
		return false, err
	}
	defer tip.Close()
	if _, err := erase.Removable(objects.Read(tip), job.Key, job.Started); err != nil {
		return false, err
	}
	found, err = traces.gather(tip, job.Key)
	for _, conflict := range divergence.ConflictBuckets(job.Ledger.Registry, v) {
		if err == nil {
			var there bool
			there, err = traces.gatherFrom(conflict, job.Key)
			found = found || there
		}
	}
	if err != nil || found {
		return found, err
	}
	return tip.Erased(job.Key)
}
