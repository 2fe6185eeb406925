package volumes

import (
	"cmp"
	"context"
	"errors"

	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/reclaim/collector"
	"github.com/grove/grove/volumes/internal/reclaim/lastuse"
	"github.com/grove/grove/volumes/internal/reclaim/reserve"
	"github.com/grove/grove/volumes/internal/repair/wholecopy"
)

// followUp is the work that the commits of all gateways leave to this one: sweeping what was ordered
// forgotten, writing images and folds, and keeping this disk's content in step with the remote's.
type followUp struct {
	ledger   *ledger.Ledger
	reserve  *reserve.Reserve
	sweeper  *reclaim.Sweeper
	scrubber *collector.Scrubber
	rescuer  *collector.Rescuer
	keeper   *wholecopy.Keeper // nil unless all content is to be fetched
}

// startFollowUp has the background do it, if the store has one.
func startFollowUp(l *ledger.Ledger, room *reserve.Reserve, sweeper *reclaim.Sweeper, runner *reclaim.Runner) *followUp {
	f := &followUp{ledger: l, reserve: room, sweeper: sweeper, scrubber: collector.NewScrubber(l, runner), rescuer: &collector.Rescuer{Ledger: l}}
	if l.Options.KeepAll && l.IsConnected() {
		f.keeper = wholecopy.NewKeeper(l)
	}
	interval := l.Options.Interval
	if interval < 0 {
		return f
	}
	l.Background.Repeat("parcels", 10*interval, func(ctx context.Context) error { return f.scrubber.Scrub(ctx, false) })
	if f.keeper != nil {
		l.Background.Repeat("keep-all", interval, f.keeper.Fill)
	}
	l.Background.Repeat("logs", 2*interval, func(ctx context.Context) error { return sweeper.Maintain(ctx, false) })
	l.Background.Repeat("orphans", 10*interval, f.rescueIfDue)
	return f
}

func (f *followUp) rescueIfDue(ctx context.Context) error {
	if f.keeper != nil {
		_ = f.keeper.Fill(ctx) // A segment that has replaced an orphan spares an upload. The keeper's own job reports a failure.
	}
	return f.reserve.Spend(func() error { return f.rescuer.RescueIfDue(ctx) })
}

// finish does all of it now, for a store that has just synced. It also shares the times of last use.
func (f *followUp) finish(ctx context.Context, uses *lastuse.Book) error {
	if l := f.ledger; l.IsConnected() {
		if err := errors.Join(f.sweeper.Maintain(ctx, true), l.Publisher.Publish(ctx), uses.Keep(ctx, true)); err != nil {
			return err
		}
		// The scrub comes first, so that what was purged elsewhere is not uploaded from this disk's parcels.
		if err := errors.Join(f.scrubber.Scrub(ctx, true), l.Publisher.Unload(ctx), l.Replicas.Shed(ctx)); err != nil {
			return err
		}
	}
	var incomplete error
	if f.keeper != nil {
		incomplete = f.keeper.Complete(ctx)
	}
	return cmp.Or(f.reserve.Spend(func() error { return f.rescuer.Rescue(ctx) }), incomplete)
}
