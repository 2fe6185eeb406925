// Package replica exchanges one volume's commits, content and images with the remote.
// It resolves nothing: what it finds in its way, it returns to package divergence.
package replica

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/volume"
)

// Replicas has a Replica for each volume, and what they share.
type Replicas struct {
	volume.PerVolume[Replica]
	Feed      *Feed
	Condemned *Condemnations
	volumes   *volume.Set
}

// New returns the replicas of a store. pullSystem must bring the system volume up to
// date, resolving what it finds, since no volume is published without its condemnations.
func New(reg *registry.Registry, pullSystem func(context.Context) error) *Replicas {
	feed := &Feed{reg: reg, turn: concurrent.NewLock()}
	condemned := &Condemnations{reg: reg, pullSystem: pullSystem, learning: concurrent.NewLock()}
	all := &Replicas{Feed: feed, Condemned: condemned, volumes: &reg.Set}
	all.New = func(v *volume.Volume) *Replica {
		uploader := &Uploader{volume: v, reg: reg, feed: feed, condemned: condemned, parcelled: parcelled{volume: v}}
		imager := &Imager{volume: v, reg: reg, condemned: condemned, uploader: uploader}
		return &Replica{Uploader: uploader, Imager: imager, volume: v, reg: reg, feed: feed, condemned: condemned}
	}
	return all
}

// Problem returns the first problem among the volumes.
func (all *Replicas) Problem() error {
	for _, v := range all.volumes.Volumes() {
		if err := all.Of(v).Problem(); err != nil && !v.Discarded() {
			return err
		}
	}
	return nil
}

// CheckWhole refuses while what one of the volumes needs is unknown.
func (all *Replicas) CheckWhole(volumes ...*volume.Volume) error {
	for _, v := range volumes {
		if err := all.Of(v).Problem(); err != nil && fault.KindOf(err) != fault.NoBucket {
			return fmt.Errorf("nothing is removed while %s cannot be read: %w", v.Title(), err)
		}
	}
	return nil
}

// A Replica is one volume's copy on the remote, as this gateway knows it. Its caller holds publishing.
type Replica struct {
	Standing Standing
	Fresh    freshness
	Turns    turns
	Uploader *Uploader
	Imager   *Imager

	volume    *volume.Volume
	reg       *registry.Registry
	feed      *Feed
	condemned *Condemnations
}

// Diverged says that the remote's next run differs from commits that are unpublished here.
type Diverged struct {
	Log logs.ID
	Run *logs.Run
}

func (*Diverged) Error() string { return logs.ErrDiverged.Error() }

// Pruned says that the remote's next run is a stub, so only an image leads past it.
type Pruned struct {
	Log  logs.ID
	Past uint64
}

func (*Pruned) Error() string { return logs.ErrStub.Error() }

// Absorb takes in the remote's next run, or returns Diverged or Pruned. The caller holds
// writing too, and must keep it while it deals with those.
func (r *Replica) Absorb(ctx context.Context, run *logs.Run) error {
	v, log := r.volume, r.volume.Log()
	done, err := r.Uploader.unpack(ctx, run)
	if err != nil {
		return err
	}
	defer done()
	foreign, name := v.Checked() == log.Tip(), v.Head().State.Name
	err = log.Adopt(run)
	switch stub := errors.Is(err, logs.ErrStub); {
	case errors.Is(err, logs.ErrDiverged), stub && log.Tip() > log.Published():
		return &Diverged{v.ID, run}
	case stub:
		return &Pruned{v.ID, run.Last}
	case err != nil:
		return err
	}
	if err := v.Loader.CatchUp(ctx); err != nil {
		return err
	}
	if state := v.Head().State; state.Deleted || state.Name != name {
		r.reg.Changed.Store(true) // Its name is to be freed.
	}
	if !foreign {
		return nil
	}
	return v.MarkChecked(log.Published()) // Their own publisher checks them.
}

// Drain publishes all of the volume's commits. It returns what Absorb does, under the same locks.
func (r *Replica) Drain(ctx context.Context) error {
	for v := r.volume; v.Published() < v.Log().Tip(); {
		batch, err := r.Uploader.UploadAll(ctx)
		if err != nil {
			return err
		}
		lost, err := r.PublishThrough(ctx, v.Log().Tip(), batch)
		if lost != nil {
			err = r.Absorb(ctx, lost)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fetchNext returns the run after the last published one, or nil at the remote's tip.
func (r *Replica) fetchNext(ctx context.Context) (*logs.Run, error) {
	began := time.Now()
	run, err := r.volume.Log().Next(ctx)
	if run == nil && err == nil {
		r.Fresh.confirm(began)
	}
	return run, err
}

// Pull hands runs to absorb until the remote has no more. The caller holds publishing.
func (r *Replica) Pull(ctx context.Context, absorb func(context.Context, *logs.Run) error) error {
	began := time.Now()
	err := r.volume.Log().Follow(ctx, func(run *logs.Run) error { return absorb(ctx, run) })
	if err == nil {
		r.Fresh.confirm(began)
	}
	return err
}

// PublishThrough publishes commits that were made before a batch. It returns
// another gateway's run if that is in the way. The caller holds publishing.
func (r *Replica) PublishThrough(ctx context.Context, through uint64, batch segments.Batch) (*logs.Run, error) {
	v := r.volume
	if through <= v.Published() {
		return nil, nil
	}
	rescued, err := r.Uploader.reuploadCommits(ctx, v.Published(), through)
	if err != nil {
		return nil, err
	}
	s, err := r.Uploader.shipLogged(ctx, through, batch)
	if err != nil {
		return nil, err
	}
	if dropped := v.Log().First() - 1; v.Published() < dropped { // They go out as a stub.
		if err := r.Imager.Ensure(ctx, dropped); err != nil {
			return nil, err
		}
	}
	r.feed.Outbox.Add(News{Logs: []logs.ID{v.ID}, Segments: rescued})
	s.hints = slices.Concat(s.hints, rescued)
	return r.Uploader.send(s, v.Published(), through, func(note []byte) (*logs.Run, error) { return v.Log().Publish(ctx, through, note) })
}

// Recheck uploads again what some published commits need from condemned segments, and the image
// if that stands for any of them. The caller holds publishing.
func (r *Replica) Recheck(ctx context.Context, after, through uint64) error {
	rescued, err := r.Uploader.reuploadCommits(ctx, after, through)
	r.feed.Outbox.Add(News{Segments: rescued})
	if dropped := r.volume.Log().First() - 1; err == nil && after < dropped && dropped <= through && r.reg.Segments.HasDoomed() {
		err = r.Imager.Ensure(ctx, dropped)
	}
	return err
}

// RecheckAll checks all published commits against the condemnations again.
// Collectors find a volume by its name, so until now they could not see any of them.
func (r *Replica) RecheckAll(ctx context.Context) error {
	if _, err := r.condemned.Learn(ctx, 0); err != nil {
		return err
	}
	return r.volume.Writer.Publishing(ctx, func() error { return r.Recheck(ctx, 0, r.volume.Published()) })
}

// freshness remembers what the last look at the remote's tip showed.
type freshness struct {
	mu        sync.Mutex
	confirmed time.Time // the volume holds all that was published before this time
	failed    time.Time
	err       error
}

func (f *freshness) confirm(began time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.confirmed = began
}

// Fail lets the callers that waited for this look share its error.
func (f *freshness) Fail(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.failed, f.err = time.Now(), err
}

// Since reports whether a look at the remote is recent enough, and how it ended, for a caller that
// came at the time and accepts state of the given age.
func (f *freshness) Since(came time.Time, staleness time.Duration) (known bool, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.confirmed.After(came.Add(-staleness)) {
		return true, nil
	}
	return f.failed.After(came), f.err
}
