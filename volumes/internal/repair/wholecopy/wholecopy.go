// Package wholecopy brings all that a store retains onto this disk.
package wholecopy

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/replica"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Keeper fetches content. The commits come by themselves, as every gateway follows all logs.
//
// It takes segments whole: that costs one request for each, keeps deltas as they are,
// and covers every point, anchor, release and image without reading a row.
type Keeper struct {
	ledger     *ledger.Ledger
	turn       concurrent.Lock
	downloader *segments.Downloader
	owesPull   atomic.Bool // some content may lie only in segments that were left out, or lost
	failure    atomic.Pointer[error]
	loss       atomic.Pointer[loss] // what the last pull could not find, or nil
}

// A loss is looked for again after ever longer pauses, since each search lists the remote.
type loss struct {
	err   error
	found time.Time
	pause time.Duration
}

const firstPause, longestPause = 30 * time.Second, time.Hour

// NewKeeper returns a store's one keeper.
func NewKeeper(l *ledger.Ledger) *Keeper {
	k := &Keeper{ledger: l, turn: concurrent.NewLock(), downloader: l.Segments.NewDownloader()}
	k.owesPull.Store(true) // Only the rows tell of a segment that the remote had lost before this start.
	return k
}

// Fill fetches what is known to be on the remote and not here.
func (k *Keeper) Fill(ctx context.Context) error { return k.fillInTurn(ctx, false) }

// fillInTurn, if eager, looks for what was lost without a pause.
func (k *Keeper) fillInTurn(ctx context.Context, eager bool) error {
	return k.turn.With(ctx, func() error {
		err := k.fill(ctx, eager)
		if ctx.Err() == nil {
			k.failure.Store(&err)
		}
		return err
	})
}

func (k *Keeper) fill(ctx context.Context, eager bool) error {
	leftOut, err := k.downloader.Run(ctx)
	last := k.loss.Load()
	if leftOut || last != nil && (eager || time.Since(last.found) >= last.pause) {
		k.owesPull.Store(true)
	}
	if err != nil || !k.owesPull.Load() || !k.ledger.Replicas.Feed.Surveyed.Load() {
		return err
	}
	if err := k.ledger.Strays.OpenKept(ctx); err != nil {
		return err
	}
	switch err := k.Pull(ctx); {
	case err == nil:
		k.loss.Store(nil)
	case !volume.IsLoss(err):
		return err
	default:
		next := &loss{fault.Corrupt.Errorf("some content is neither here nor on the remote; `grove verify --remote` names it (%v)", err), time.Now(), firstPause}
		if last != nil { // The first search may have been for what another gateway had just pruned.
			next.pause = min(2*last.pause, longestPause)
			k.ledger.Logger.Error("the copy on this disk cannot be made whole", "error", next.err)
		}
		k.loss.Store(next)
	}
	k.owesPull.Store(false)
	return nil
}

// obstacle says why the copy cannot be whole until the remote is mended, or returns nil.
func (k *Keeper) obstacle() error {
	return cmp.Or(k.downloader.Obstacle(), cmp.Or(k.loss.Load(), new(loss)).err)
}

// Pull fetches, chunk by chunk, whatever the retained rows need and this disk lacks.
// It goes on past content that is lost, and reports the first such at the end.
func (k *Keeper) Pull(ctx context.Context) error {
	var lost error
	for _, v := range k.ledger.Volumes() {
		if v.Trouble() != nil {
			continue
		}
		var unread error
		err := k.ledger.Segments.PullAll(ctx, func(yield func(content.Ref) bool) { unread = eachContent(v, yield) }, nil)
		if err = replica.UnlessDiscarded(v, cmp.Or(unread, err)); err != nil && !volume.IsLoss(err) {
			return err
		}
		lost = cmp.Or(lost, err)
	}
	return lost
}

// eachContent visits what a volume retains, and its image, until visit returns false.
func eachContent(v *volume.Volume, visit func(content.Ref) bool) error {
	stopped := errors.New("stopped")
	err := replica.EachRetained(v, 0, index.Forever, func(row commit.Key, value []byte) error {
		for ref := range row.Table.Contents(value) {
			if !visit(ref) {
				return stopped
			}
		}
		return nil
	})
	if errors.Is(err, stopped) {
		return nil
	} else if err != nil {
		return err
	}
	known, err := v.Images.Local()
	volume.RowsOf(known.Descriptor)(visit)
	return err
}

// Describe adds to a status how far the copy is.
func (k *Keeper) Describe(status *model.Status) {
	l := k.ledger
	distant, known := k.downloader.Remaining()
	partial := func(b model.BucketStatus) bool { return b.Loading }
	unloaded := func(v *volume.Volume) bool { return v.Trouble() != nil && !v.Discarded() }
	status.Copy = &model.CopyStatus{MissingBytes: distant}
	failure := k.failure.Load() // nil until it has tried
	if err := cmp.Or(*cmp.Or(failure, new(error)), k.obstacle()); err != nil {
		status.Copy.Error = err.Error()
	}
	status.Copy.Whole = known && distant == 0 && failure != nil && !k.owesPull.Load() && k.loss.Load() == nil && l.Replicas.Feed.Surveyed.Load() &&
		!slices.ContainsFunc(status.Buckets, partial) && !slices.ContainsFunc(l.Volumes(), unloaded)
}

// Complete is Fill for a caller that has just synced, and fails unless all is here.
func (k *Keeper) Complete(ctx context.Context) error {
	if err := cmp.Or(k.ledger.Strays.OpenKept(ctx), k.fillInTurn(ctx, true)); err != nil {
		return err
	}
	return k.obstacle()
}
