package collector

import (
	"context"
	"errors"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Scrubber takes forgotten content from the places that another gateway's collection cannot
// see, because the content rode with its commits: the parcels on this disk, and after
// a purge the small segments that this gateway has yet to upload, or has uploaded too late.
type Scrubber struct {
	ledger *ledger.Ledger
	runner *reclaim.Runner

	// The rest is used only within the runner's IfIdle.
	scrubbed volume.PerVolume[uint64] // the last order to forget that is known to be dealt with
	failed   time.Time
}

// NewScrubber returns a store's one scrubber.
func NewScrubber(l *ledger.Ledger, runner *reclaim.Runner) *Scrubber {
	s := &Scrubber{ledger: l, runner: runner}
	s.scrubbed.New = func(*volume.Volume) *uint64 { return new(uint64) }
	return s
}

// Scrub sheds the parcels that the remote has in segments, and deals with new orders to forget.
// That reads every row, so unless eager it is not soon repeated after it has left something.
func (s *Scrubber) Scrub(ctx context.Context, eager bool) error {
	if !s.ledger.IsConnected() {
		return nil
	}
	return s.runner.IfIdle(ctx, func() error {
		if err := s.runner.SettleWatch(ctx); err != nil {
			return err
		}
		if err := s.ledger.Replicas.Shed(ctx); err != nil || !eager && time.Since(s.failed) < rescuePause {
			return err
		}
		orders, purged, err := s.newOrders()
		if err != nil || len(orders) == 0 {
			return err
		}
		if purged || s.ledger.Segments.Parcels().AnyHere() {
			spared, err := RewriteCarried(ctx, s.ledger, purged)
			if spared > 0 || errors.Is(err, fault.Corrupt) { // A verification names the damage.
				s.failed = time.Now()
				return nil
			} else if err != nil {
				return err
			}
		}
		for v, forgot := range orders {
			err = errors.Join(err, volume.WriteNote(v.Reader, volume.ScrubbedNote, forgot))
		}
		return err
	})
}

// newOrders returns each volume's last order to forget, if it is yet to be dealt with, and whether a purge is among such orders.
func (s *Scrubber) newOrders() (orders map[*volume.Volume]uint64, purged bool, _ error) {
	orders = map[*volume.Volume]uint64{}
	for _, v := range s.ledger.Volumes() {
		forgot, scrubbed := v.Head().State.Forgot, s.scrubbed.Of(v)
		if forgot == *scrubbed || v.IsSystem() || v.Trouble() != nil || forgot > v.Published() {
			continue
		}
		*scrubbed = 0
		if err := volume.ReadNote(v.Reader, volume.ScrubbedNote, scrubbed); err != nil {
			return nil, false, err
		} else if *scrubbed >= forgot {
			*scrubbed = forgot
			continue
		}
		purges, err := v.Purges()
		if err != nil && !v.Discarded() {
			return nil, false, err
		}
		orders[v] = forgot
		for _, p := range purges {
			purged = purged || p.LSN > *scrubbed
		}
	}
	return orders, purged, nil
}

// RewriteCarried rids this disk's parcels, and if asked its small segments, of dead and damaged frames. Unlike a prune
// it needs no sync: it deletes nothing from the remote, and no other gateway's commit counts on what this one alone has.
func RewriteCarried(ctx context.Context, l *ledger.Ledger, andSmall bool) (spared int, err error) {
	collection, err := l.Segments.BeginCollection(ctx, segments.CollectOptions{ParcelsOnly: true, AndSmall: andSmall && l.MayPublish()})
	if err != nil {
		return 0, err
	}
	defer collection.Close()
	if _, err := l.Replicas.Condemned.Learn(ctx, 0); err != nil {
		return 0, err
	}
	m := marking{collection: collection}
	if err := m.runWhole(ctx, l); err != nil {
		return 0, err
	}
	return sweep(ctx, &reclaim.Job{Ledger: l}, collection)
}
