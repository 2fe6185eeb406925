package ledger

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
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
func (v *Volume) localImage() (knownImage, error) { return lastImage(v.imageLog()) }

func lastImage(log *logs.Log) (known knownImage, err error) {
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
		return v.errNoImage()
	}
	return v.loadImage(ctx, known)
}

func (v *Volume) errNoImage() error {
	return fault.Corrupt.Errorf("log %s starts at LSN %d, and no image covers the commits before it", v.ID, v.log().First())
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

func (v *Volume) readImage(ctx context.Context, d image.Descriptor, sink image.Sink) error {
	if d.Remains != nil {
		return sink.Revision(index.Revision{Key: stateKey, LSN: d.Of.LSN, Value: d.Remains})
	}
	rows, err := v.ledger.Segments.Open(ctx, d.Rows, 0, d.Rows.Size)
	if err != nil {
		return err
	}
	defer rows.Close()
	return image.Read(rows, sink)
}
