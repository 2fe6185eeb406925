package collector

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Rescuer deals with the segments on this disk that have left the remote. Another
// gateway may have collected them, or the remote may have lost them, so they go
// only once this gateway has marked, and has uploaded again whatever is alive.
type Rescuer struct {
	Ledger *ledger.Ledger

	mu      sync.Mutex
	left    int // orphans after the last rescue
	rescued time.Time
}

// A rescue reads every row, so one that could not drop its orphans is not soon repeated.
const rescuePause = 10 * time.Minute

// RescueIfDue is for a caller that comes often.
func (r *Rescuer) RescueIfDue(ctx context.Context) error {
	r.mu.Lock()
	due := r.Ledger.Segments.Orphans() != r.left || time.Since(r.rescued) >= rescuePause
	r.mu.Unlock()
	if !due {
		return nil
	}
	return r.Rescue(ctx)
}

// Rescue only uploads while damage or an unnamed log forbids a collection.
func (r *Rescuer) Rescue(ctx context.Context) (err error) {
	l := r.Ledger
	if l.Segments.Orphans() > 0 && l.CheckRemote() == nil {
		if err = collectOrphans(ctx, l); errors.Is(err, fault.Corrupt) && !l.MayPublish() {
			err = nil // The segments stay, and a verification names the damage.
		} else if errors.Is(err, fault.Corrupt) {
			err = registry.InParallel(l.Volumes(), func(v *volume.Volume) error { return l.Replicas.Of(v).Uploader.ReuploadAll(ctx) })
		}
	}
	if err == nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.left, r.rescued = l.Segments.Orphans(), time.Now()
	}
	return err
}

func collectOrphans(ctx context.Context, l *ledger.Ledger) error {
	if err := l.Publisher.Publish(ctx); err != nil {
		return err
	}
	collection, err := l.Segments.BeginCollection(ctx, segments.CollectOptions{OrphansOnly: true})
	if err != nil {
		return err
	}
	defer collection.Close()
	if err := l.SyncAndCheck(ctx); err != nil {
		return err
	}
	if err := l.Strays.Check(ctx); err != nil {
		return err
	}
	m := marking{collection: collection}
	if err := m.runWhole(ctx, l); err != nil {
		return err
	}
	if _, err := collection.Sweep(ctx); err != nil {
		return err
	}
	return l.Publisher.Publish(ctx)
}
