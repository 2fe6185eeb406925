// Package gate has the two ways in which the store's goroutines wait for each
// other without outliving their contexts.
package gate

import (
	"context"
	"time"
)

// A Gate lets a fixed number of goroutines in at a time.
type Gate chan struct{}

// New returns a gate for n goroutines.
func New(n int) Gate { return make(Gate, n) }

// Enter waits for a turn.
func (g Gate) Enter(ctx context.Context) error {
	select {
	case g <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// TryEnter takes a turn if one is free.
func (g Gate) TryEnter() bool {
	select {
	case g <- struct{}{}:
		return true
	default:
		return false
	}
}

// Leave ends a turn.
func (g Gate) Leave() { <-g }

// A Bell wakes one background worker. Rings that it has not yet heard count as one.
type Bell chan struct{}

// NewBell returns a silent bell.
func NewBell() Bell { return make(Bell, 1) }

// Ring never waits.
func (b Bell) Ring() { Gate(b).TryEnter() }

// Serve runs work after each ring until ctx ends. After a failure it tries again, ever less often.
func (b Bell) Serve(ctx context.Context, work func(context.Context) error, failed func(error)) {
	const firstPause, longestPause = 250 * time.Millisecond, 30 * time.Second
	for pause := firstPause; ; {
		select {
		case <-b:
		case <-ctx.Done():
			return
		}
		err := work(ctx)
		if err == nil || ctx.Err() != nil {
			pause = firstPause
			continue
		}
		if pause == firstPause {
			failed(err)
		}
		if Sleep(ctx, pause) != nil {
			return
		}
		pause = min(2*pause, longestPause)
		b.Ring()
	}
}

// Sleep waits for a time, or until ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return ctx.Err()
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
