// Package purge erases one key from a bucket's whole history, and finds what
// else still has its content. Forks and anchors keep what they show.
package purge

import (
	"context"
	"fmt"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/anchors"
	"github.com/grove/grove/volumes/internal/chore"
	"github.com/grove/grove/volumes/internal/collector"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/stack"
	"github.com/grove/grove/volumes/internal/uploads"
)

const (
	opPurge commit.Op = "purge"
	opAdopt commit.Op = "adopt"
)

// Run purges the job's key from its bucket. It adds to the traces, so it may run again.
func Run(ctx context.Context, job *chore.Job, traces *Traces) error {
	v, err := job.Ledger.Bucket(ctx, job.Bucket, 0)
	if err == nil {
		err = examine(v, job, traces)
	}
	if err == nil {
		err = job.Begin(ctx)
	}
	if err != nil {
		return err
	}
	job.Report("erasing", 0, 0)
	for _, fork := range v.Forks() {
		if !fork.Needed() {
			continue
		}
		adopt := func(tx *ledger.Tx) error { return tx.Adopt(job.Key) }
		if _, err := fork.Commit(ctx, ledger.Request{By: job.By, Op: opAdopt, RemoteFirst: true, Run: adopt}); err != nil {
			return err
		}
	}
	var removed int64
	_, err = v.Commit(ctx, ledger.Request{By: job.By, Op: opPurge, Bucket: job.Bucket, RemoteFirst: true, Run: func(tx *ledger.Tx) (err error) {
		removed, err = erase(tx, job.Key)
		return err
	}})
	if err != nil {
		return err
	}
	job.Count(model.Removal{Bucket: job.Bucket, Versions: removed})
	if err := collector.Finish(ctx, job, false); err != nil {
		return fmt.Errorf("the key is purged, but its bytes stay until a prune succeeds: %w", err)
	}
	return nil
}

// examine refuses what the commit would, before any fork is touched.
func examine(v *ledger.Volume, job *chore.Job, traces *Traces) error {
	tip, err := v.View(ledger.Tip)
	if err != nil {
		return err
	}
	defer tip.Close()
	if _, err := removable(stack.Read(tip), job.Key, job.Started); err != nil {
		return err
	}
	if found, err := traces.gather(tip, job.Key); err != nil || found {
		return err
	}
	if erased, err := tip.Erased(job.Key); err != nil || erased {
		return err
	}
	return fault.NoKey.Errorf("bucket %s has no trace of the key %q, now or in its history", job.Bucket, job.Key)
}

// removable returns the key's versions with the current one last, unless one is locked.
func removable(r stack.Reader, key string, now time.Time) (versions []*model.Object, err error) {
	add := func(o *model.Object) error {
		if err := o.CheckRemoval(now, false); err != nil {
			return fmt.Errorf("nothing was purged: %w", err)
		}
		versions = append(versions, o)
		return nil
	}
	if err := r.Noncurrent(key, add); err != nil {
		return nil, err
	}
	current, err := r.Current(key)
	if current != nil {
		err = add(current)
	}
	return versions, err
}

func erase(tx *ledger.Tx, key string) (removed int64, err error) {
	w := stack.Write(tx)
	versions, err := removable(w.Reader, key, tx.Commit.Time)
	if err != nil {
		return 0, err
	}
	for _, o := range versions {
		if err := w.Remove(o, false); err != nil {
			return 0, err
		}
	}
	err = tx.Each(commit.Uploads, key+"\x00", func(row commit.Key, _ []byte) error { return uploads.Remove(tx, row.Name, row.Sub) })
	if err != nil {
		return 0, err
	}
	pins, err := anchors.Read(&tx.View)
	if err != nil {
		return 0, err
	}
	var spared []uint64
	for _, point := range pins.Points() {
		spared = append(spared, point.View.Point().LSN)
	}
	return int64(len(versions)), tx.Erase(key, spared)
}
