// Package chores frees and repacks unasked, which forgets nothing. A record in the system log says when
// each was last done and how the store stood, so that one gateway does it for all, and none while nothing changes.
package chores

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"github.com/grove/grove/internal/clock"
	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/jobs"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/reclaim/collector"
	"github.com/grove/grove/volumes/internal/reclaim/prune"
	"github.com/grove/grove/volumes/internal/reclaim/repack"
)

const (
	// A chore that was cut off or failed is left to its gateway for this long.
	retryAfter = time.Hour
	// One that takes long says this often that it is still under way.
	renewEvery = retryAfter / 4

	freeing, repacking = "upkeep/free", "upkeep/repack"
)

// A turn is a chore's record: "GRVW", a version, and this as JSON. The log's checksums cover it.
type turn struct {
	Began time.Time `json:"began"`
	Open  bool      `json:"open,omitempty"` // it has not ended well
	// Renewed is when its gateway last said that it was still at work.
	Renewed time.Time `json:"renewed,omitzero"`

	// Of freeing: the sum of the buckets' LSNs, and the bytes of the segments that were to stay.
	Commits uint64 `json:"commits,omitempty"`
	Bytes   int64  `json:"bytes,omitempty"`
	// Of repacking: all that was written before has had its turn.
	Through time.Time     `json:"through,omitzero"`
	Spared  repack.Spared `json:"spared,omitempty"`
}

var format = codec.Format{Name: "record of upkeep", Magic: "GRVW", Version: 1}

func (t turn) hasRested(now time.Time, every time.Duration) bool {
	if t.Open {
		return now.Sub(cmp.Or(t.Renewed, t.Began)).Abs() >= min(every, retryAfter)
	}
	return now.Sub(t.Began).Abs() >= every
}

// through is zero if a clock that was ahead has set it, or nothing would be repacked until that time.
func (t turn) through(now time.Time) time.Time {
	if t.Through.After(now.Add(clock.Tolerance)) {
		return time.Time{}
	}
	return t.Through
}

// Records are the system log's named values.
type Records interface {
	UpdatePublished(ctx context.Context, by model.Author, change func(model.RecordTx) error) error
	Get(name string) ([]byte, error)
}

// Chores are the freeing and the repacking that a store does unasked. They are safe for concurrent use.
type Chores struct {
	ledger  *ledger.Ledger
	runner  *reclaim.Runner
	records Records

	mu       sync.Mutex
	failures map[string]failure
	looked   time.Time // when nothing was found to repack
}

type failure struct {
	err error
	at  time.Time
}

// New returns a store's chores.
func New(l *ledger.Ledger, runner *reclaim.Runner, records Records) *Chores {
	return &Chores{ledger: l, runner: runner, records: records, failures: map[string]failure{}}
}

// Free frees what nothing refers to, unless some gateway has within the interval.
func (c *Chores) Free(ctx context.Context, every time.Duration) error {
	return c.ifDue(ctx, freeing, every, func(last turn) (bool, error) {
		if commits, bytes := c.standing(); last.Open || commits != last.Commits || bytes > last.Bytes {
			return true, nil
		}
		if repacked, err := c.read(repacking); err != nil || repacked.Began.After(last.Began) {
			return true, err
		}
		return collector.HasOverdue(c.ledger)
	}, func(ctx context.Context, job *reclaim.Job, next *turn) error {
		if err := prune.DropAborted(ctx, job); err != nil {
			return err
		}
		next.Commits, _ = c.standing()
		spared, err := collector.Free(ctx, job)
		if _, next.Bytes = c.standing(); spared > 0 {
			next.Bytes = 0 // So that it is due again.
		}
		return err
	})
}

// standing sums the buckets' LSNs and the bytes that are to stay. Both are the same on gateways
// that are in sync, but for the content that one has yet to upload.
func (c *Chores) standing() (commits uint64, bytes int64) {
	for _, v := range c.ledger.Volumes() {
		if head := v.Head(); !v.IsSystem() && !head.State.Deleted && reclaim.MayForget(v) {
			commits += head.LSN
		}
	}
	return commits, c.ledger.Segments.Stats().StayingBytes
}

// Repack repacks what has reached the age since the last time, at most once an interval. The next freeing takes the whole copies.
func (c *Chores) Repack(ctx context.Context, every, age time.Duration, closed bool) error {
	return c.ifDue(ctx, repacking, every, func(last turn) (bool, error) { return c.hasGrownOld(ctx, last, every, age) },
		func(ctx context.Context, job *reclaim.Job, next *turn) (err error) {
			job.LeaveOrders()
			since := next.through(job.Started)
			next.Through = job.Started.Add(-age)
			next.Spared, err = repack.Within(ctx, job, repack.Scope{Since: since, Until: next.Through, Spared: next.Spared, Closed: closed})
			return err
		})
}

// hasGrownOld reads rows at most once an interval, and only of a store that was written since.
func (c *Chores) hasGrownOld(ctx context.Context, last turn, every, age time.Duration) (bool, error) {
	now := c.ledger.Now()
	since := last.through(now)
	c.mu.Lock()
	looked := c.looked
	c.mu.Unlock()
	if now.Sub(looked).Abs() < every {
		return false, nil
	}
	if cleared := looked.Add(-age); cleared.After(since) && looked.Before(now) {
		since = cleared
	}
	has, err := repack.IsDue(ctx, c.ledger, repack.Scope{Since: since, Until: now.Add(-age), Spared: last.Spared})
	if err == nil && !has {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.looked = now
	}
	return has, err
}

var errTaken = errors.New("another gateway has taken the turn")

// ifDue asks nothing of the remote unless the chore has rested and is needed.
func (c *Chores) ifDue(ctx context.Context, name string, every time.Duration, needed func(turn) (bool, error), do func(context.Context, *reclaim.Job, *turn) error) error {
	l := c.ledger
	last, err := c.read(name)
	if err != nil || l.Options.ReadOnly || l.RemoteError() != nil {
		jobs.Skip(ctx, nil) // The status tells of the remote and of the system log.
		return nil          //nolint:nilerr // As above.
	}
	c.mu.Lock()
	failed := c.failures[name]
	c.mu.Unlock()
	if failed.err != nil && l.Now().Sub(failed.at).Abs() < min(every, retryAfter) {
		jobs.Skip(ctx, failed.err)
		return nil
	}
	due := last.hasRested(l.Now(), every)
	if due {
		due, err = needed(last)
	}
	if due && err == nil {
		_, err = c.runner.RunYielding(ctx, func(ctx context.Context, job *reclaim.Job) error { return c.take(ctx, job, name, &last, do) })
	}
	if errors.Is(err, errTaken) || errors.Is(err, reclaim.ErrGaveWay) || !due && last.Open && err == nil {
		jobs.Postpone(ctx)
		err = nil
	} else if !due {
		jobs.Skip(ctx, nil)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if ctx.Err() == nil {
		c.failures[name] = failure{err, l.Now()}
	}
	return err
}

// take does a chore, unless its record has moved on from last. It moves last along, as a full disk has it run again.
func (c *Chores) take(ctx context.Context, job *reclaim.Job, name string, last *turn, do func(context.Context, *reclaim.Job, *turn) error) error {
	next := *last
	next.Began, next.Renewed, next.Open = job.Started, time.Time{}, true
	if err := c.write(ctx, job.By, name, last, next); err != nil {
		return err
	}
	working, stop := context.WithCancelCause(ctx)
	var renewing sync.WaitGroup
	by := job.By
	renewing.Go(func() { stop(c.renew(working, by, name, last)) })
	err := do(working, job, &next)
	stop(nil)
	if renewing.Wait(); errors.Is(context.Cause(working), errTaken) {
		return errTaken
	} else if err != nil {
		return err
	}
	next.Open = false
	return c.write(ctx, by, name, last, next)
}

// renew keeps the turn until the context ends, or another gateway has taken it.
func (c *Chores) renew(ctx context.Context, by model.Author, name string, held *turn) error {
	for due := time.Tick(renewEvery); ; {
		select {
		case <-due:
		case <-ctx.Done():
			return nil
		}
		// It is noted first, since a write that fails may have landed.
		if now := c.ledger.Now(); now.After(held.Renewed) {
			held.Renewed = now
		}
		if err := c.write(ctx, by, name, held, *held); errors.Is(err, errTaken) {
			return err
		}
	}
}

func (c *Chores) write(ctx context.Context, by model.Author, name string, last *turn, next turn) error {
	body, err := json.Marshal(next)
	if err != nil {
		return err
	}
	err = c.records.UpdatePublished(ctx, by, func(tx model.RecordTx) error {
		if present, err := decode(tx.Get(name)); err != nil {
			return err
		} else if !present.Began.Equal(last.Began) || present.Renewed.After(last.Renewed) || last.Open && !present.Open {
			return errTaken
		}
		tx.Put(name, append(format.Append(nil), body...))
		return nil
	})
	if err == nil {
		*last = next
	}
	return err
}

func (c *Chores) read(name string) (turn, error) { return decode(c.records.Get(name)) }

func decode(value []byte, err error) (t turn, _ error) {
	if value == nil || err != nil {
		return t, err
	}
	body, err := format.Check(value)
	if err != nil {
		return t, err
	}
	if err := json.Unmarshal(body, &t); err != nil {
		return t, fault.Corrupt.Errorf("malformed %s: %w", format.Name, err)
	}
	return t, nil
}
