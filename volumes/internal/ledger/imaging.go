package ledger

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/image"
)

// Images are spaced in proportion to the volume, so that each row is written to
// only a few of them in all.
const (
	leastUnimaged     = 2000
	leastUnimagedBusy = 500_000
	idleAfter         = 3 * time.Second
)

// imageIfDue writes an image if this gateway's commits would cost a new one much to replay.
func (v *Volume) imageIfDue(ctx context.Context, eager bool) error {
	l, head := v.ledger, v.Head()
	if l.Options.Remote == nil || v.unimaged.Load() == 0 || head.State.Deleted || v.Published() == 0 {
		return nil
	}
	size := max(head.LSN, uint64(head.Totals.Objects))
	due := max(leastUnimagedBusy, size/2)
	if eager || l.Now().Sub(head.Time) > idleAfter {
		due = max(leastUnimaged, size/10)
	}
	if size < due {
		return nil
	}
	behind := func(known knownImage) bool {
		return max(v.unimaged.Load(), v.Published()-min(known.Of.LSN, v.Published())) >= due
	}
	known, err := v.localImage()
	if err != nil || !behind(known) {
		return err
	}
	if known, err = v.newestImage(ctx); err != nil || known.Of.LSN > v.Published() {
		return err
	}
	if err := v.noteImage(known); err != nil || !behind(known) {
		return err
	}
	_, err = v.writeImage(ctx, known)
	return err
}

// writeImage images all that is published, if that is more than the newest image
// has, and returns the image that is then the newest.
func (v *Volume) writeImage(ctx context.Context, newest knownImage) (knownImage, error) {
	l := v.ledger
	view, d, err := v.describeImage()
	if err != nil {
		return newest, err
	}
	defer view.Close()
	if d.Of.LSN > view.Head.LSN || d.Of.LSN < newest.Of.LSN || d.Of.LSN == newest.Of.LSN && d.Swept <= newest.Swept {
		return newest, nil
	}
	unimaged := v.unimaged.Load()
	hold := l.Segments.NewHold()
	defer hold.Release()
	if d.Swept > newest.Swept {
		hold.Urge() // It is what lets the forgotten commits go.
	}
	if d.Remains == nil {
		if d.Rows, err = storeImage(ctx, hold, view, d.Of); err != nil {
			return newest, err
		}
	}
	if won, err := v.appendImage(ctx, hold, d, newest); err != nil {
		return newest, err
	} else if !won {
		return v.newestImage(ctx)
	}
	v.unimaged.Add(-unimaged)
	return knownImage{Descriptor: d}, nil
}

func (v *Volume) describeImage() (*View, image.Descriptor, error) {
	v.gate.RLock()
	defer v.gate.RUnlock()
	v.sweeping.Lock()
	defer v.sweeping.Unlock()
	published := v.Published()
	rows, err := v.ledger.Index.Read()
	if err != nil {
		return nil, image.Descriptor{}, err
	}
	head, held := v.Head(), v.extent.Load()
	d := image.Descriptor{Of: v.point(published), Fork: head.State.IsFork(), Points: held.Points, Swept: held.Swept}
	if v.ledger.Options.Remote == nil {
		d.Of.LSN, err = rows.Applied(v.ID)
	} else if applied, appliedErr := rows.Applied(v.ID); applied < published {
		d.Of.LSN, err = 0, appliedErr // A run is being taken in.
	}
	if err != nil {
		rows.Close()
		return nil, d, err
	}
	if head.State.Deleted && len(v.Forks()) == 0 {
		d.Points = commit.Points{Horizon: d.Of.LSN}
		d.Remains = encodeState(&State{Name: head.State.Name, Deleted: true, Kept: d.Points, Forgot: head.State.Forgot})
	}
	return &View{Head: head, Rows: rows}, d, nil
}

func storeImage(ctx context.Context, hold *segments.Hold, view *View, of commit.Point) (content.Ref, error) {
	r, w := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		w.CloseWithError(image.Write(w, view.Rows, of))
	}()
	ref, err := hold.Write(ctx, r, segments.WriteOptions{Size: -1})
	r.CloseWithError(err)
	<-written
	return ref, err
}

func (v *Volume) appendImage(ctx context.Context, hold *segments.Hold, d image.Descriptor, after knownImage) (won bool, err error) {
	l, log := v.ledger, v.imageLog()
	encoded, err := d.Encode()
	if err == nil {
		err = errors.Join(l.Segments.Sync(hold), v.noteImage(after), v.publishImages(ctx))
	}
	if err != nil {
		return false, err
	}
	if l.Options.Remote == nil {
		v.imaging.Lock()
		defer v.imaging.Unlock()
		return true, log.Append([][]byte{encoded})
	}
	hints, err := l.Segments.Upload(ctx, hold)
	if err != nil {
		return false, err
	}
	rows := func(yield func(content.Ref) bool) { _ = d.Rows.Size == 0 || yield(d.Rows) }
	rescued, _, err := l.secureLeased(ctx, rows)
	if err != nil {
		return false, err
	}
	v.imaging.Lock()
	lost, err := log.AppendRemote(ctx, [][]byte{encoded}, encodeHints(append(hints, rescued...)))
	v.imaging.Unlock()
	if err != nil || lost != nil {
		return false, err
	}
	if _, err = l.learnCondemned(ctx, 0); err == nil {
		_, _, err = l.secureLeased(ctx, rows)
	}
	return true, err
}

// publishImages publishes the images that were made before the store had a remote.
// Their content is uploaded by then, and they must precede the main log's stub.
func (v *Volume) publishImages(ctx context.Context) error {
	log := v.imageLog()
	if v.ledger.Options.Remote == nil || log.Published() == log.Tip() {
		return nil
	}
	v.imaging.Lock()
	defer v.imaging.Unlock()
	lost, err := log.Publish(ctx, log.Tip(), nil)
	if lost != nil {
		return fault.Conflict.Errorf("the remote has other images of log %s than this folder", v.ID)
	}
	return err
}
