package ledger

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/grove/grove/internal/fault"
)

const (
	longestBackoff  = 5 * time.Second
	checkpointEvery = 5 * time.Minute
)

func (l *Ledger) startBackground() {
	l.background.Go(l.mendIndex)
	interval := l.Options.Interval
	if interval < 0 {
		return
	}
	if l.isConnected() {
		l.repeat(interval, l.Publish)
		l.repeat(interval, l.follow)
	}
	l.Repeat("upkeep of the logs", 2*interval, func(ctx context.Context) error { return l.maintain(ctx, false) })
	l.repeat(checkpointEvery, l.Index.Checkpoint)
}

// Go runs a job in the background. Close cancels it and waits for it.
func (l *Ledger) Go(job func(context.Context)) { l.background.Go(func() { job(l.life) }) }

// Repeat runs a job in the background, and logs when it starts to fail and when it recovers.
func (l *Ledger) Repeat(name string, interval time.Duration, job func(context.Context) error) {
	var last outcome
	l.repeat(interval, func(ctx context.Context) error {
		err := job(ctx)
		if ctx.Err() == nil {
			last.record(l, name, err)
		}
		return err
	})
}

// repeat runs a job now and then once an interval, less often while it fails.
func (l *Ledger) repeat(interval time.Duration, job func(context.Context) error) {
	l.background.Go(func() {
		for wait := interval; ; {
			next := time.After(wait)
			if job(l.life) == nil {
				wait = interval
			} else {
				wait = max(interval, min(2*wait, longestBackoff))
				next = time.After(wait)
			}
			select {
			case <-next:
			case <-l.life.Done():
				return
			}
		}
	})
}

// mendIndex rebuilds the index whenever a read finds it damaged.
func (l *Ledger) mendIndex() {
	for {
		select {
		case <-l.damaged:
			l.Options.Logger.Warn("the index of the volumes is damaged; rebuilding it from the logs")
			if err := l.Rebuild(l.life); err != nil {
				l.Options.Logger.Error("the index could not be rebuilt", "error", err)
			}
		case <-l.life.Done():
			return
		}
	}
}

// maintain carries out orders to forget, writes the images that are due, and
// tries again with volumes in passing trouble. Unless eager, it spares a busy
// volume the cost of an image for as long as it can.
func (l *Ledger) maintain(ctx context.Context, eager bool) (err error) {
	if l.CheckRemote() == nil {
		err = l.BindPurges(ctx)
	}
	for _, v := range l.Volumes() {
		switch trouble := v.Trouble(); {
		case errors.Is(trouble, fault.Unavailable), errors.Is(trouble, fault.DiskFull):
			err = errors.Join(err, v.retry(ctx))
		case trouble == nil:
			err = errors.Join(err, v.upkeep.with(ctx, func() error { return v.maintain(ctx, eager) }))
		}
	}
	return errors.Join(err, l.noteSystemLog(ctx))
}

func (v *Volume) maintain(ctx context.Context, eager bool) error {
	head := v.Head()
	switch {
	case head.State.Deleted && head.State.Name == "" && v.Published() == 0:
		return v.discard(ctx) // A branch that was replayed whole.
	case head.State.Aside != nil, v.standing.Flaw() != nil:
		return nil
	case v.owesDetaching():
		return v.detach(ctx)
	case v.owesForgetting():
		// A volume that cannot be read may be a fork of this one.
		if err := errors.Join(v.ledger.Survey(ctx), checkWhole(v.ledger.Volumes())); err != nil {
			return err
		}
		return v.forget(ctx)
	}
	return v.imageIfDue(ctx, eager)
}

// An outcome is how a recurring job last ended.
type outcome struct {
	mu  sync.Mutex
	err error
}

// record logs when the job starts to fail and when it recovers.
func (o *outcome) record(l *Ledger, job string, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case err != nil && o.err == nil:
		l.Options.Logger.Warn(job+" is failing and will be retried", "error", err)
	case err == nil && o.err != nil:
		l.Options.Logger.Info(job + " has resumed")
	}
	o.err = err
}

func (o *outcome) last() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.err
}
