// Package collector frees the content that no volume needs. On this disk that is
// immediate. On the remote a segment is condemned by one collection, and deleted
// by one that begins after the grace period.
package collector

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/replica"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

const (
	opCondemn commit.Op = "condemn"
	opBury    commit.Op = "bury"
)

// Plan returns the bytes of a plan, and removes nothing.
func Plan(ctx context.Context, l *ledger.Ledger, suppose Supposition, progress reclaim.Progress) (model.PrunePlan, error) {
	collection, err := l.Segments.BeginCollection(ctx, segments.CollectOptions{})
	if err != nil {
		return model.PrunePlan{}, err
	}
	defer collection.Close()
	m := marking{collection: collection, suppose: suppose, progress: progress}
	if err := m.run(ctx, l); err != nil {
		return model.PrunePlan{}, err
	}
	plan, err := collection.Plan()
	return model.PrunePlan{
		StoredBytes: plan.StoredBytes, LiveBytes: plan.LiveBytes, LocalBytes: plan.LocalBytes, RemoteBytes: plan.RemoteBytes,
		RewriteBytes: plan.RewriteBytes, ReclaimableBytes: max(plan.LocalBytes, plan.RemoteBytes), Lost: m.lost,
	}, err
}

// Finish carries out the orders to forget, and frees what they let go of.
func Finish(ctx context.Context, job *reclaim.Job, skipLost bool) error {
	if err := prepare(ctx, job, skipLost); err != nil {
		return err
	}
	// An erasure must spare nothing, and a segment that a request was using is soon free.
	const attempts = 4
	for attempt := range attempts {
		erase, err := job.OwesErasure()
		if err != nil || attempt > 0 && !erase {
			return err
		}
		spared, err := collect(ctx, job, pass{forget: attempt == 0, erase: erase, skipLost: skipLost})
		if job.Erased = erase && spared == 0 && err == nil; err != nil || job.Erased {
			return err
		}
	}
	return nil
}

// Free is Finish for the background: it collects once, and leaves erasures to the prune or purge that records
// them. It returns how many segments it had to spare.
func Free(ctx context.Context, job *reclaim.Job) (spared int, err error) {
	if err := prepare(ctx, job, false); err != nil {
		return 0, err
	}
	return collect(ctx, job, pass{forget: true})
}

func prepare(ctx context.Context, job *reclaim.Job, skipLost bool) error {
	if job.Tight {
		// The orders already say what is dead, and sweeping the index and writing images need room.
		if _, err := collect(ctx, job, pass{skipLost: skipLost}); err != nil && !errors.Is(err, fault.DiskFull) {
			return err
		}
	}
	// This comes before a collection begins, during which it would copy each image that it looks at.
	return job.Ledger.Publisher.RestoreImages(ctx)
}

// A pass says how one collection goes.
type pass struct {
	forget   bool // carry out the orders first
	erase    bool // leave no dead chunk
	skipLost bool
}

func collect(ctx context.Context, job *reclaim.Job, p pass) (spared int, err error) {
	l := job.Ledger
	due, err := dueSegments(l)
	if err == nil {
		err = l.Publisher.Publish(ctx) // What waits for publication is not collected.
	}
	if err != nil {
		return 0, err
	}
	collection, err := l.Segments.BeginCollection(ctx, segments.CollectOptions{Erase: p.erase})
	if err != nil {
		return 0, err
	}
	defer collection.Close()
	// This look at the remote follows both the orders and the start of the collection, so
	// it finds the forks that the former must respect and the runs that the latter must mark.
	if err := l.SyncAndCheck(ctx); err != nil {
		return 0, err
	}
	if p.forget {
		job.Report("forgetting", 0, 0)
		if err := job.Sweeper.CarryOut(ctx, job.Tight); err != nil {
			return 0, err
		}
		job.LeaveOrders()
	}
	m := marking{collection: collection, progress: job.Progress}
	if err := m.run(ctx, l); err != nil {
		return 0, err
	}
	if job.Lost = m.lost; len(m.lost) > 0 && !p.skipLost {
		return 0, fault.Corrupt.Errorf("nothing was collected, since part of %q is lost and the rest of it could not be told from dead content; "+
			"run `grove verify --repair`, or give it up with `grove prune --confirm --skip-lost`", m.lost[0])
	}
	if spared, err = sweep(ctx, job, collection); err == nil {
		err = remove(ctx, job, collection, due)
	}
	return spared, errors.Join(err, noteWaiting(job))
}

// HasOverdue reports whether the remote keeps a segment whose grace period is over.
func HasOverdue(l *ledger.Ledger) (bool, error) {
	due, err := dueSegments(l)
	return len(due) > 0, err
}

// dueSegments returns those whose grace period is over.
func dueSegments(l *ledger.Ledger) (due []segments.Name, err error) {
	condemned, err := l.Replicas.Condemned.All()
	now := l.Earliest()
	for name, at := range condemned {
		if now.Sub(at) >= l.Options.Grace {
			due = append(due, name)
		}
	}
	slices.SortFunc(due, func(a, b segments.Name) int { return slices.Compare(a[:], b[:]) })
	return due, err
}

func sweep(ctx context.Context, job *reclaim.Job, collection *segments.Collection) (spared int, err error) {
	job.Report("rewriting segments", 0, 0)
	swept, err := collection.Sweep(ctx)
	job.FreedBytes += swept.LocalBytes
	if len(swept.Condemn) == 0 {
		return swept.Spared, err
	}
	if failure := announce(ctx, job, opCondemn, replica.Condemn, swept.Condemn); failure != nil {
		return 0, errors.Join(err, failure) // The next collection finds them again.
	}
	job.CondemnedSegments += len(swept.Condemn)
	return swept.Spared, err
}

func remove(ctx context.Context, job *reclaim.Job, collection *segments.Collection, due []segments.Name) error {
	if len(due) == 0 {
		return nil
	}
	job.Report("deleting from the remote", 0, 0)
	deleted, err := collection.Delete(ctx, due)
	if job.DeletedSegments += len(deleted); len(deleted) == 0 {
		return err
	}
	return errors.Join(err, announce(ctx, job, opBury, replica.Bury, deleted))
}

// announce records what a job has made of some segments.
func announce(ctx context.Context, job *reclaim.Job, op commit.Op, write func(*volume.Tx, []segments.Name) error, names []segments.Name) error {
	return record(ctx, job.Ledger, job.By, op, func(tx *volume.Tx) error { return write(tx, names) })
}

// record publishes a change of the condemnations, and has this gateway act on it.
func record(ctx context.Context, l *ledger.Ledger, by model.Author, op commit.Op, write func(*volume.Tx) error) error {
	if _, err := l.Commit(ctx, l.System, volume.Request{By: by, Op: op, RemoteFirst: true, Run: write}); err != nil {
		return err
	}
	_, err := l.Replicas.Condemned.Learn(ctx, 0)
	return err
}

func noteWaiting(job *reclaim.Job) error {
	l := job.Ledger
	condemned, err := l.Replicas.Condemned.All()
	job.WaitingBytes, job.WaitingUntil = l.Segments.Stats().CondemnedBytes, time.Time{}
	for _, at := range condemned {
		if until := at.Add(l.Options.Grace); until.After(job.WaitingUntil) {
			job.WaitingUntil = until
		}
	}
	return err
}
