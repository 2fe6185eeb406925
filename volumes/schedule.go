package volumes

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/grove/grove/internal/jobs"
	"github.com/grove/grove/internal/pace"
)

// A Schedule has the intervals of the jobs that go by the store's clock. Zero is the default.
type Schedule struct {
	Lifecycle   time.Duration // an hour
	AutoPrune   time.Duration // never
	Checkpoints time.Duration // as Checkpoints.TakeIfDue has it
	Verify      time.Duration // a week
	// NoUpkeep names the jobs of Upkeep that do not run.
	NoUpkeep []string
	// Pacer sets the pace of those that do. It is required.
	Pacer *pace.Pacer
}

// look is how often a job asks whether it is due. The store records when each last ran, so
// that the runs before a restart, and those of other gateways, count.
const look = time.Minute

// Jobs returns a store's scheduled jobs, for Store.Jobs to start. A job with no interval is off.
func (c Schedule) Jobs(s *Store) []jobs.Job {
	lifecycle := cmp.Or(c.Lifecycle, time.Hour)
	if s.ledger.Options.ReadOnly {
		lifecycle = 0
	}
	return append(c.upkeep(s.Upkeep()),
		jobs.Job{Name: "lifecycle", Every: lifecycle, Run: s.RunLifecycle},
		jobs.Job{Name: "prune", Every: min(c.AutoPrune, look), Run: func(ctx context.Context) error {
			return s.space.PruneIfDue(ctx, c.AutoPrune)
		}},
		jobs.Job{Name: "checkpoint", Every: min(cmp.Or(c.Checkpoints, look), look), Run: func(ctx context.Context) error {
			return s.checkpoints.TakeIfDue(ctx, c.Checkpoints)
		}},
	)
}

func (c Schedule) upkeep(steps Upkeep) (on []jobs.Job) {
	const first = 5 * time.Minute // A start has work enough of its own.
	const day, week = 24 * time.Hour, 7 * 24 * time.Hour
	round := cmp.Or(c.Verify, week)
	steps.keepsArchivesClosed = slices.Contains(c.NoUpkeep, "open")
	for _, job := range []jobs.Job{
		{Name: "verify", First: min(first, round), Every: min(look, round), Run: func(ctx context.Context) error { return steps.Verify(ctx, round) }},
		{Name: "repack", First: first, Every: look, Run: func(ctx context.Context) error { return steps.Repack(ctx, day, week) }},
		{Name: "free", First: first, Every: look, Run: func(ctx context.Context) error { return steps.Free(ctx, day) }},
	} {
		if step := job.Run; !slices.Contains(c.NoUpkeep, job.Name) {
			job.Run = func(ctx context.Context) error { return step(c.Pacer.Apply(ctx)) }
			on = append(on, job)
		}
	}
	return on
}
