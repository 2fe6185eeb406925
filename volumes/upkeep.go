package volumes

import (
	"context"
	"errors"
	"time"

	"github.com/grove/grove/volumes/internal/reclaim/chores"
	"github.com/grove/grove/volumes/internal/reclaim/collector"
	"github.com/grove/grove/volumes/internal/repair"
)

// Upkeep has the steps that a gateway takes unasked, for a Schedule to run, or a caller that opened the store with a negative
// SyncInterval. Each goes by the store's clock, and returns at once if nothing is due. Verify, Repack and Free forget
// nothing, and run at the pace that their context carries: see package pace.
type Upkeep struct {
	patrol *repair.Patrol
	chores *chores.Chores
	joins  *collector.Joins
	caches *caches

	keepsArchivesClosed bool // in Repack
}

// Upkeep returns the steps of the store's upkeep.
func (s *Store) Upkeep() Upkeep { return s.upkeep }

// Verify checks and mends the next part of this disk. A round over all of it begins once an interval.
func (u Upkeep) Verify(ctx context.Context, every time.Duration) error {
	return u.patrol.Step(ctx, every)
}

// Repack repacks what has reached an age. One of the store's gateways does so, at most once an interval.
func (u Upkeep) Repack(ctx context.Context, every, age time.Duration) error {
	return u.chores.Repack(ctx, every, age, u.keepsArchivesClosed)
}

// Free frees what nothing refers to. One of the store's gateways does so, at most once an interval.
func (u Upkeep) Free(ctx context.Context, every time.Duration) error {
	return u.chores.Free(ctx, every)
}

// JoinSegments joins the remote's small segments if there are many, and deletes those that were joined more than the grace period ago.
func (u Upkeep) JoinSegments(ctx context.Context) error { return u.joins.Tend(ctx) }

// TendCaches stores the times of last use of the buckets whose budgets evict, evicts from them, and frees the space.
func (u Upkeep) TendCaches(ctx context.Context) error {
	c := u.caches
	return errors.Join(c.keepUses(ctx), c.evictor.Tend(ctx), c.forgetter.Tend(ctx))
}
