package collector

import (
	"context"
	"errors"

	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/ledger"
)

// Rescue deals with the segments on this disk that have left the remote. Another
// gateway may have collected them, or the remote may have lost them, so they go
// only once this gateway has marked, and has uploaded again whatever is alive.
func Rescue(ctx context.Context, l *ledger.Ledger) error {
	if l.Segments.Orphans() == 0 {
		return nil
	}
	if err := l.Publish(ctx); err != nil {
		return err
	}
	collection, err := l.Segments.BeginCollection(ctx, segments.CollectOptions{OrphansOnly: true})
	if err != nil {
		return err
	}
	defer collection.Close()
	if err := errors.Join(l.Settle(ctx), l.Account(ctx)); err != nil {
		return err
	}
	m := marking{collection: collection}
	if err := m.run(ctx, l); err != nil {
		return err
	}
	if _, err := collection.Sweep(ctx); err != nil {
		return err
	}
	return l.Publish(ctx)
}
