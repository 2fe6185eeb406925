package replica

import (
	"context"
	"iter"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/volume"
)

// Unload returns once all content that the volume's commits up to a published LSN refer to is in
// segments on the remote, so that the notes of their runs may be dropped. It passes over
// content that is neither here nor in those notes. The caller may hold publishing.
func (u *Uploader) Unload(ctx context.Context, through uint64) error {
	v := u.volume
	if v.IsSystem() || !u.reg.HasRemote {
		return nil
	}
	through = min(through, v.Published())
	pending, err := u.parcelled.current(u.reg.Segments.Losses())
	if err != nil {
		return err
	}
	if last := min(through, pending.through); pending.after < last {
		if err := u.unload(ctx, pending.after, last); err != nil {
			return err
		}
	}
	return u.parcelled.remove(pending, through)
}

func (u *Uploader) unload(ctx context.Context, after, through uint64) error {
	if u.hasForgotten(after) && through > u.volume.Head().LSN { // The index must stand in for the log.
		return fault.Unavailable.Errorf("%s is yet to be loaded up to LSN %d", u.volume.Title(), through)
	}
	// The runs have landed, so a collector that condemns a segment after this marks their content.
	if _, err := u.condemned.Learn(ctx, u.condemned.Lease()); err != nil {
		return err
	}
	var loss error // of content; damage to the log or the index is an error, as it leaves content unseen
	upload := func() error {
		loss = nil
		_, err := u.reuploadRange(ctx, after, through, func(ctx context.Context, refs iter.Seq[content.Ref]) ([]segments.Name, error) {
			names, err := u.reg.Segments.Parcels().Unload(ctx, refs)
			if u.feed.TellSegments(names); volume.IsLoss(err) {
				loss, err = err, nil
			}
			return nil, err
		})
		return err
	}
	err := upload()
	if err == nil && loss != nil {
		err = u.withParcels(ctx, after, through, upload)
	}
	if err != nil {
		return err
	}
	return u.unlessLoss(loss)
}

// Refetch takes in again the parcels that the remote still has, for a disk that has lost some of their frames.
func (u *Uploader) Refetch(ctx context.Context) error {
	return u.withParcels(ctx, 0, u.volume.Published(), func() error { return nil })
}

// withParcels runs do while this disk has the parcels of some published commits.
func (u *Uploader) withParcels(ctx context.Context, after, through uint64, do func() error) error {
	var holds []func()
	defer func() {
		for _, release := range holds {
			release()
		}
	}()
	err := u.volume.Log().EachNoted(ctx, after, through, func(run *logs.Run) error {
		done, err := u.unpack(ctx, run)
		if err == nil {
			holds = append(holds, done)
		}
		return err
	})
	if err != nil {
		return err
	}
	return do()
}

// UnloadAll unloads every volume that may have content in parcels alone.
func (all *Replicas) UnloadAll(ctx context.Context) error {
	store := all.Feed.reg.Segments
	return registry.InParallel(all.volumes.Volumes(), func(v *volume.Volume) error {
		r := all.Of(v)
		if r.Problem() != nil || !store.Parcels().AnyHere() && !r.Uploader.parcelled.hasChanged(store.Losses()) {
			return nil
		}
		return UnlessDiscarded(v, r.Uploader.Unload(ctx, v.Head().LSN))
	})
}

// Shed drops this disk's frames from parcels, as far as the remote has them in segments by now.
func (all *Replicas) Shed(ctx context.Context) error {
	return all.Feed.reg.Segments.Parcels().Shed(ctx, func(ctx context.Context) error {
		_, err := all.Condemned.Learn(ctx, all.Condemned.Lease())
		return err
	})
}

// TellSegments has segments announced even if no commit follows them, since other gateways wait for them to shed their parcels.
func (f *Feed) TellSegments(names []segments.Name) {
	if len(names) > 0 {
		f.Outbox.Add(News{Segments: names, Urgent: true})
	}
}
