package ledger

import (
	"context"

	"github.com/grove/grove/internal/fault"
)

// A lock is a fair mutex whose wait can be given up, for holders that use the network.
type lock chan struct{}

func newLock() lock { return make(lock, 1) }

func (l lock) acquire(ctx context.Context) error {
	select {
	case l <- struct{}{}:
		return nil
	default:
	}
	select {
	case l <- struct{}{}:
		return nil
	case <-ctx.Done():
		return fault.Unavailable.Errorf("gave up waiting for an exchange with the remote: %w", ctx.Err())
	}
}

func (l lock) release() { <-l }

func (l lock) with(ctx context.Context, do func() error) error {
	if err := l.acquire(ctx); err != nil {
		return err
	}
	defer l.release()
	return do()
}
