package ledger

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/grove/grove/internal/jobs"
)

// Background runs a store's jobs until it closes.
type Background struct {
	Record *jobs.Record

	life    context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
}

func newBackground(ctx context.Context, record *jobs.Record) *Background {
	b := &Background{Record: record}
	b.life, b.cancel = context.WithCancel(context.WithoutCancel(ctx))
	return b
}

func (b *Background) stop() {
	b.cancel()
	b.running.Wait()
}

// Go runs a job. Closing the store cancels it and waits for it.
func (b *Background) Go(job func(context.Context)) { b.running.Go(func() { job(b.life) }) }

// Repeat runs a job once an interval, on the record. Its name is one word, which docs/reference/operations.md lists.
func (b *Background) Repeat(name string, interval time.Duration, job func(context.Context) error) {
	b.repeat(interval, b.Record.Add(name, interval, job))
}

// repeat runs a job now and then once an interval, less often while it fails.
func (b *Background) repeat(interval time.Duration, job func(context.Context) error) {
	longest := max(interval, 5*time.Second)
	failing := backoff.ExponentialBackOff{InitialInterval: min(2*interval, longest), Multiplier: 2, MaxInterval: longest}
	b.Go(func(ctx context.Context) {
		for {
			next := time.After(interval)
			if job(ctx) == nil {
				failing.Reset()
			} else {
				next = time.After(failing.NextBackOff())
			}
			select {
			case <-next:
			case <-ctx.Done():
				return
			}
		}
	})
}

// An outcome is how a recurring job last ended.
type outcome struct {
	mu  sync.Mutex
	err error
}

// record logs when the job starts to fail and when it recovers.
func (o *outcome) record(logger *slog.Logger, job string, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case err != nil && o.err == nil:
		logger.Warn(job+" is failing and will be retried", "error", err)
	case err == nil && o.err != nil:
		logger.Info(job + " has resumed")
	}
	o.err = err
}

func (o *outcome) last() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.err
}
