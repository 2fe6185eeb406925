package replica

import (
	"context"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// Small content rides in the note of its run, as a parcel, which spares the PUT of a segment.
// A parcel has every frame that its commits refer to and the remote's segments lack, whatever
// rode before, since a gateway may take in one volume without the others.

// A shipment says where the content of some commits is about to be on the remote.
type shipment struct {
	hints  []segments.Name
	parcel *segments.Parcel // nil if all is in segments
}

func (s shipment) note() []byte {
	note := volume.RunNote{Hints: s.hints}
	if s.parcel != nil {
		note.Parcel = s.parcel.Frames
	}
	return note.Encode()
}

// send publishes the commits after one LSN up to another with a shipment. It returns a run that is in the way.
func (u *Uploader) send(s shipment, after, through uint64, publish func(note []byte) (*logs.Run, error)) (*logs.Run, error) {
	hasParcel := s.parcel != nil && len(s.parcel.Frames) > 0
	if hasParcel {
		if err := u.parcelled.add(after, through); err != nil {
			return nil, err
		}
	}
	lost, err := publish(s.note())
	if hasParcel && lost == nil && err == nil {
		s.parcel.Landed()
	}
	return lost, err
}

// shipLogged gets the content of unpublished commits ready to go with them.
func (u *Uploader) shipLogged(ctx context.Context, through uint64, batch segments.Batch) (s shipment, err error) {
	v := u.volume
	if s.hints = batch.Names; v.IsSystem() {
		return s, nil
	}
	if !batch.Uploaded() {
		if s.parcel, err = u.packLogged(ctx, through); s.parcel != nil || err != nil {
			return s, err
		}
		if batch, err = u.UploadAll(ctx); err != nil {
			return s, err
		}
		s.hints = slices.Concat(s.hints, batch.Names)
	}
	if !u.reg.Segments.Parcels().AnyHere() {
		return s, nil
	}
	copied, err := u.reuploadRange(ctx, v.Published(), through, u.reg.Segments.Parcels().UploadInstead)
	u.feed.Outbox.Add(News{Segments: copied})
	s.hints = slices.Concat(s.hints, copied)
	return s, u.unlessLoss(err)
}

// maxRidden bounds the commits that go with one parcel. It is well below the size of a run, each of which would repeat the note.
const maxRidden = 1 << 20

// packLogged returns the parcel of the unpublished commits up to an LSN, or nil if their content must go in segments.
func (u *Uploader) packLogged(ctx context.Context, through uint64) (*segments.Parcel, error) {
	v := u.volume
	if u.hasForgotten(v.Published()) {
		return nil, nil // The log may still refer to what was purged.
	}
	var refs []content.Ref
	size := 0
	for c, err := range v.Commits(v.Published()+1, through) {
		if err != nil {
			return nil, err
		}
		from := len(refs)
		refs = slices.AppendSeq(refs, commit.Contents(c))
		if size += len(c.Append(nil)); size > maxRidden || slices.ContainsFunc(refs[from:], isLarge) {
			return nil, nil
		}
	}
	return u.reg.Segments.Parcels().Pack(ctx, slices.Values(refs))
}

func isLarge(ref content.Ref) bool { return !segments.MayRide(ref) }

// shipDraft gets the content of a group ready to go with its commits. What may not ride of the requests' own was uploaded before.
func (u *Uploader) shipDraft(ctx context.Context, group []*volume.Pending, d *volume.Draft) (s shipment, err error) {
	store, refs := u.reg.Segments, slices.Collect(commit.Contents(d.Commits...))
	var riding []*segments.Hold
	for _, p := range group {
		if s.hints = append(s.hints, p.Segments...); p.Rides {
			riding = append(riding, p.Hold)
		}
	}
	upload := func(names []segments.Name, err error) error {
		s.hints = append(s.hints, names...)
		return err
	}
	// Only this tells of a failed fsync, which takes frames away.
	if err := store.Sync(riding...); err != nil {
		return s, err
	}
	if reused := d.Reused(); reused != nil && !reused.MayRide() {
		if err := upload(store.Upload(ctx, reused)); err != nil {
			return s, err
		}
	}
	if s.parcel, err = store.Parcels().Pack(ctx, slices.Values(refs)); s.parcel != nil || err != nil {
		return s, err
	}
	if err := upload(store.Upload(ctx, append(riding, d.Reused())...)); err != nil {
		return s, err
	}
	err = upload(store.Parcels().UploadInstead(ctx, slices.Values(refs)))
	return s, u.unlessLoss(err)
}

// unpack takes a run's note in. The caller must call done once the run's commits are visible.
func (u *Uploader) unpack(ctx context.Context, run *logs.Run) (done func(), err error) {
	note, err := volume.DecodeRunNote(run.Note)
	if err != nil {
		return nil, fmt.Errorf("LSN %d of %s: %w", run.First, u.volume.Title(), err)
	}
	u.reg.Segments.Expect(note.Hints...)
	if len(note.Parcel) == 0 {
		return func() {}, nil
	}
	if err := u.parcelled.add(run.First-1, run.Last); err != nil {
		return nil, err
	}
	hold, err := u.reg.Segments.Parcels().Unpack(ctx, note.Parcel)
	if err != nil {
		return nil, err
	}
	return hold.Release, nil
}
