package ledger

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"time"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/image"
	"github.com/grove/grove/volumes/internal/index"
)

// A knownImage is a commit of the image log. Its Of.LSN is 0 if there is none.
type knownImage struct {
	image.Descriptor
	run *logs.Run // if only the remote has the commit
}

func (v *Volume) imageLog() *logs.Log { return v.files.Load().images }

// localImage returns the newest image that this gateway has taken note of.
func (v *Volume) localImage() (known knownImage, err error) {
	log := v.imageLog()
	if log.Tip() < log.First() {
		return known, nil
	}
	for c, err := range log.Read(log.Tip()) {
		if err == nil {
			known.Descriptor, err = image.DecodeDescriptor(c.Data)
		}
		if err != nil {
			return known, err
		}
	}
	return known, nil
}

// newestImage returns the newest image here or on the remote.
func (v *Volume) newestImage(ctx context.Context) (known knownImage, err error) {
	log := v.imageLog()
	if v.ledger.Options.Remote == nil || log.Published() < log.Tip() {
		return v.localImage()
	}
	firsts, err := log.Runs(ctx, log.Tip()+1)
	if err != nil {
		return known, err
	}
	if len(firsts) == 0 {
		return v.localImage()
	}
	if known.run, err = log.Fetch(ctx, firsts[len(firsts)-1]); err != nil {
		return known, err
	}
	if len(known.run.Commits) == 0 {
		return known, fault.Corrupt.Errorf("the newest image of log %s is a stub", v.ID)
	}
	v.ledger.Segments.Learn(decodeHints(known.run.Note)...)
	known.Descriptor, err = image.DecodeDescriptor(known.run.Commits[len(known.run.Commits)-1])
	return known, err
}

// noteImage makes an image the one that a lost index is restored from.
func (v *Volume) noteImage(known knownImage) error {
	v.imaging.Lock()
	defer v.imaging.Unlock()
	log := v.imageLog()
	if known.run == nil || known.run.Last <= log.Tip() {
		return nil
	}
	if known.run.First-1 > log.Tip() {
		if err := log.DropThrough(known.run.First - 1); err != nil {
			return err
		}
	}
	return log.Adopt(known.run)
}

// ImageContent returns the content of the images that must be kept.
func (v *Volume) ImageContent(ctx context.Context) ([]content.Ref, error) {
	newest, err := v.newestImage(ctx)
	if err != nil {
		return nil, err
	}
	if newest.Of.LSN <= v.Published() {
		return []content.Ref{newest.Rows}, v.noteImage(newest)
	}
	local, err := v.localImage()
	return []content.Ref{newest.Rows, local.Rows}, err
}

// startFromImage spares a gateway that has nothing of the volume the commits up to the newest image.
func (v *Volume) startFromImage(ctx context.Context) error {
	if v.log().Tip() > 0 {
		return nil
	}
	known, err := v.newestImage(ctx)
	if err != nil || known.Of.LSN == 0 {
		return err
	}
	return v.loadImage(ctx, known)
}

// jumpToImage passes commits that the remote no longer has. Forks of points that
// the image lacks keep what they inherited.
func (v *Volume) jumpToImage(ctx context.Context, past uint64) error {
	known, err := v.newestImage(ctx)
	if err != nil {
		return err
	}
	if known.Of.LSN < past {
		return fault.Corrupt.Errorf("the remote has only a stub for LSN %d of log %s, and no image that covers it", past, v.ID)
	}
	if err := v.pullForks(ctx, known.Points.Contains); err != nil {
		return err
	}
	defer v.shutGate()()
	if err := v.detachForks(ctx, known.Points.Contains); err != nil {
		return err
	}
	return v.loadImage(ctx, known)
}

// restoreImage fills an index that lacks commits which the local log has dropped.
func (v *Volume) restoreImage(ctx context.Context) error {
	usable := func(known knownImage) bool {
		log := v.log()
		return known.Of.LSN+1 >= log.First() && (known.Of.LSN <= log.Tip() || log.Published() == log.Tip())
	}
	known, err := v.localImage()
	if err == nil && usable(known) {
		if err = v.loadImage(ctx, known); !errors.Is(err, fault.Absent) {
			return err
		}
	}
	if known, err = v.newestImage(ctx); err != nil {
		return err
	}
	if !usable(known) {
		return fault.Corrupt.Errorf("log %s starts at LSN %d, and no image covers the commits before it", v.ID, v.log().First())
	}
	return v.loadImage(ctx, known)
}

// loadImage replaces the volume's rows. The caller holds writing.
func (v *Volume) loadImage(ctx context.Context, known knownImage) error {
	loader, err := v.ledger.Index.Load(v.ID, known.Fork, known.Of.LSN)
	if err != nil {
		return err
	}
	defer loader.Close()
	if err := v.readImage(ctx, known.Descriptor, loader); err != nil {
		return err
	}
	held := extent{Points: known.Points, Swept: known.Swept}
	note, err := json.Marshal(held)
	if err != nil {
		return err
	}
	if err := v.noteImage(known); err != nil {
		return err
	}
	defer v.shutGate()()
	v.sweeping.Lock()
	defer v.sweeping.Unlock()
	jumps := known.Of.LSN > v.log().Tip()
	if jumps {
		if err := v.log().DropThrough(known.Of.LSN); err != nil {
			return err
		}
	}
	if err := loader.Finish(ctx, extentNote, note); err != nil {
		return err
	}
	v.rewinds.Add(1)
	v.extent.Store(&held)
	v.copied.Store(false)
	if !jumps {
		return nil // The caller replays the rest of the log.
	}
	v.ledger.exchange.dirty.Store(true)
	return errors.Join(v.markSecured(known.Of.LSN), v.refreshHead())
}

func (v *Volume) readImage(ctx context.Context, d image.Descriptor, loader *index.Loader) error {
	if d.Remains != nil {
		return loader.Revision(index.Revision{Key: stateKey, LSN: d.Of.LSN, Value: d.Remains})
	}
	rows, err := v.ledger.Segments.Open(ctx, d.Rows, 0, d.Rows.Size)
	if err != nil {
		return err
	}
	defer rows.Close()
	return image.Read(rows, loader)
}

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
