package gateway

import (
	"cmp"
	"context"
	"time"

	"github.com/grove/grove/gateway/internal/jobs"
)

// jobs returns all the work that runs on a schedule. A job with no interval is off.
func (g *Gateway) jobs() []jobs.Job {
	return []jobs.Job{
		g.sampling(),
		{Name: "lifecycle", Every: g.config.LifecycleInterval, Run: g.store.RunLifecycle},
		// The audit trail has the schedule, so that restarts and other gateways count.
		{Name: "prune", Every: min(g.config.AutoPrune, time.Minute), Run: func(ctx context.Context) error {
			return g.store.Space().PruneIfDue(ctx, g.config.AutoPrune)
		}},
		{Name: "checkpoint", Every: min(time.Minute, cmp.Or(g.config.CheckpointEvery, time.Minute)), Run: func(ctx context.Context) error {
			return g.store.Checkpoints().TakeIfDue(ctx, g.config.CheckpointEvery)
		}},
	}
}
