// Package reclaim forgets and frees. A Runner does prunes, purges and repacks one at a time, with
// the disk's reserve at hand and on the record. A Sweeper carries out the orders that they leave.
package reclaim

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/grove/grove/internal/clock"
	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/divergence"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim/reserve"
)

// Progress hears how far a job is. It may be nil.
type Progress func(model.CleanupProgress)

// Report passes on one step.
func (p Progress) Report(step string, done, total int64) {
	if p != nil {
		p(model.CleanupProgress{Step: step, Done: done, Total: total})
	}
}

// A Job is a prune, purge or repack while it runs. Its steps add what they did to the Cleanup.
type Job struct {
	model.Cleanup
	Progress
	Ledger  *ledger.Ledger
	Sweeper *Sweeper
	By      model.Author
	// Tight says that the disk is nearly full, so whatever frees space should come first.
	Tight bool

	yields bool
	resume func() // the upkeep that follows orders
	runner *Runner
	id     string // in the audit trail, once it is there
}

// Begin puts the job on the record. It comes after the refusals and before the first removal.
func (j *Job) Begin(ctx context.Context) error {
	if j.id != "" {
		return nil
	}
	if isRoutine(j.Cleanup) {
		if err := j.runner.trail.trim(ctx, j.By); err != nil {
			return err
		}
	}
	id, err := j.runner.trail.nextID(j.Started)
	if err != nil {
		return err
	}
	if err := j.runner.trail.write(ctx, j.By, id+begun, j.Cleanup); err != nil {
		return err
	}
	j.id = id
	return nil
}

// Count adds to what was removed from a bucket.
func (j *Job) Count(r model.Removal) {
	switch i := slices.IndexFunc(j.Removed, func(other model.Removal) bool { return other.Bucket == r.Bucket }); {
	case i >= 0:
		j.Removed[i].Points += r.Points
		j.Removed[i].Versions += r.Versions
	case r.Points > 0 || r.Versions > 0:
		j.Removed = append(j.Removed, r)
	}
}

// OwesErasure reports whether a purge has begun, or purged content may have come back,
// since the last collection that left no dead chunk.
func (j *Job) OwesErasure() (owes bool, err error) {
	returned, err := divergence.ErasureOwed(j.Ledger.Registry)
	if err != nil {
		return false, err
	}
	cleanups, err := j.runner.History()
	if err != nil {
		return false, err
	}
	until, err := j.runner.overtakenUntil(countPurges(cleanups))
	if until.After(returned) {
		returned = until
	}
	future := j.Ledger.Now().Add(clock.Tolerance)
	for _, c := range cleanups {
		if owes = !c.Erased && (owes || c.Kind == model.Purging); c.Erased && c.Started.After(returned) && c.Started.Before(future) {
			returned = time.Time{}
		}
	}
	return owes || !returned.IsZero(), err
}

// A Runner runs one job at a time, and keeps the audit trail. It is safe for concurrent use.
type Runner struct {
	ledger   *ledger.Ledger
	sweeper  *Sweeper
	reserve  *reserve.Reserve
	trail    trail
	turn     concurrent.Lock
	watching concurrent.Lock // held by a job that has a watch
	yielding yielding

	mu       sync.Mutex
	counters model.SpaceCounters
}

// NewRunner returns a runner whose audit trail is in the records.
func NewRunner(l *ledger.Ledger, s *Sweeper, r *reserve.Reserve, records Records) *Runner {
	return &Runner{ledger: l, sweeper: s, reserve: r, trail: trail{records}, turn: concurrent.NewLock(), watching: concurrent.NewLock()}
}

// Run does one job, of which c gives the kind and the subject. do runs again
// if it meets a full disk. The result counts even with an error.
func (r *Runner) Run(ctx context.Context, by model.Author, c model.Cleanup, progress Progress, do func(*Job) error) (model.Cleanup, error) {
	if err := r.ledger.CheckWritable(); err != nil {
		return c, err
	}
	progress.Report("waiting for other work", 0, 0)
	defer r.claimFor(ctx, c)()
	if r.turn.Acquire(ctx) != nil {
		return c, ctx.Err()
	}
	defer r.turn.Release()
	resume, err := r.sweeper.idle.suspend(ctx)
	if err != nil {
		return c, err
	}
	resume = sync.OnceFunc(resume)
	defer resume()
	c.Started, c.Account, c.AccessKey = r.ledger.Now(), by.Account, by.AccessKey
	job := &Job{Cleanup: c, Progress: progress, Ledger: r.ledger, Sweeper: r.sweeper, By: by, resume: resume, runner: r}
	err = r.reserve.Lend(func(tight bool) error {
		job.Tight = tight
		progress.Report("syncing", 0, 0)
		if err := r.ledger.SyncAndCheck(ctx); err != nil {
			return err
		}
		if err := r.ledger.Strays.Check(ctx); err != nil {
			return err
		}
		return do(job)
	})
	if job.Ended = r.ledger.Now(); err != nil {
		job.Error = err.Error()
	}
	if job.id != "" {
		err = cmp.Or(err, r.reserve.Spend(func() error {
			return r.trail.write(context.WithoutCancel(ctx), by, job.id+ended, job.Cleanup)
		}))
	}
	r.reserve.Tend()
	r.count(job.Cleanup, err)
	return job.Cleanup, err
}

// Unasked is the author of what the store does by itself.
var Unasked = model.Author{Judge: model.Upkeep}

// RunUnrecorded does a job of the store's own, which must not Begin.
func (r *Runner) RunUnrecorded(ctx context.Context, do func(*Job) error) (model.Cleanup, error) {
	return r.Run(ctx, Unasked, model.Cleanup{}, nil, do)
}

// DiskIsFull reports whether new content is being refused.
func (r *Runner) DiskIsFull() bool { return r.reserve.Describe().Full }

func (r *Runner) count(c model.Cleanup, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.counters.FreedBytes += max(c.FreedBytes, 0); c.Kind == "" {
		return
	}
	r.counters.Runs++
	if err == nil {
		r.counters.LastRun = c.Ended
	} else if !errors.Is(err, context.Canceled) {
		r.counters.Failures++
	}
}

// Counters returns the counts since the start.
func (r *Runner) Counters() model.SpaceCounters {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.counters
}

// History returns the audit trail of all gateways, oldest first.
func (r *Runner) History() ([]model.Cleanup, error) { return r.trail.read() }
