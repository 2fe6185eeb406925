package volume

import (
	"context"
	"errors"
	"io"
	"iter"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/index/image"
	"github.com/grove/grove/volumes/internal/rows/commit"
)

// Images finds, reads and makes a volume's images. A gateway notes those that it relies on in a
// log of its own, and offers them to others in a register on the remote. Both have the id of the image role.
type Images struct {
	volume *Reader
	noting sync.Mutex // held to append to the image log

	opening  sync.Once
	register *logs.Register
}

// An Image is an image and where it was found. Its Of.LSN is 0 if there is none.
type Image struct {
	image.Descriptor
	Logs *Logs  // of the history that it belongs to
	Next uint64 // the register's next place, if that was looked at
}

// Outdates reports whether the image is of a later LSN, or of the same one after a later sweep.
func (k Image) Outdates(other Image) bool {
	return k.Of.LSN > other.Of.LSN || k.Of.LSN == other.Of.LSN && k.Swept > other.Swept
}

// OnRemote returns the remote's list of the volume's images.
func (m *Images) OnRemote() *logs.Register {
	m.opening.Do(func() { m.register = m.volume.env.Logs.Register(WithRole(m.volume.ID, ImageRole)) })
	return m.register
}

// Local returns the newest image that this gateway has taken note of.
func (m *Images) Local() (Image, error) {
	files := m.volume.Logs()
	known, err := LastImage(files.Images)
	known.Logs = files
	return known, err
}

// LastImage returns the last one that a log of notes names.
func LastImage(log *logs.Log) (known Image, err error) {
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

// UsePublished hands use the remote's images of this history that reach an LSN, the newest
// first, until use does not find one lost or archived. It returns that one.
func (m *Images) UsePublished(ctx context.Context, past uint64, use func(Image) error) (Image, error) {
	return m.UseSurveyed(ctx, nil, past, use)
}

// UseSurveyed is UsePublished as of a survey, unless that is nil. Its caller has learnt of the segments since.
func (m *Images) UseSurveyed(ctx context.Context, survey *logs.Survey, past uint64, use func(Image) error) (Image, error) {
	v := m.volume
	none := Image{Logs: v.Logs()}
	if !v.env.HasRemote {
		return none, nil
	}
	for entry, err := range m.OnRemote().Newest(ctx, survey) {
		if err != nil {
			return none, err
		}
		none.Next = entry.Next
		known := none
		known.Descriptor, err = image.DecodeDescriptor(entry.Data)
		if entry.Damage != nil || errors.Is(err, fault.Corrupt) || err == nil && known.Of.LSN < max(past, known.Swept) {
			continue
		} else if err != nil {
			return none, err
		}
		if belongs, err := isImageOf(ctx, known.Logs.Main, known.Descriptor); err != nil {
			return none, err
		} else if belongs {
			if survey == nil {
				v.env.Segments.Expect(DecodeHints(entry.Note)...)
			}
			if err := use(known); !IsLoss(err) && !errors.Is(err, fault.Archived) {
				return known, err
			}
		}
	}
	return none, nil
}

// isImageOf reports whether the commit that an image shows is in the log, here or on the remote.
func isImageOf(ctx context.Context, log *logs.Log, d image.Descriptor) (bool, error) {
	ours, err := log.HashAt(d.Of.LSN)
	if err != nil || ours.Confirms(d.Hash) || ours.Contradicts(d.Hash) && d.Of.LSN <= log.Published() {
		return ours.Confirms(d.Hash), err
	}
	held, err := log.Holds(ctx, d.Of.LSN, d.Hash)
	if errors.Is(err, logs.ErrAdrift) {
		return false, nil
	}
	return held, err
}

// Newest returns the newest image here or on the remote.
func (m *Images) Newest(ctx context.Context) (Image, error) {
	published, err := m.UsePublished(ctx, 0, func(Image) error { return nil })
	if err != nil {
		return published, err
	}
	local, err := m.Local()
	if local.Next = published.Next; local.Outdates(published) {
		return local, err
	}
	return published, err
}

// Note makes an image the one that a lost index is restored from, unless a newer one is.
func (m *Images) Note(known Image) error {
	m.noting.Lock()
	defer m.noting.Unlock()
	last, err := LastImage(known.Logs.Images)
	if err != nil || last.Outdates(known) || !known.Outdates(last) && known.Rows == last.Rows {
		return err
	}
	encoded, err := known.Encode()
	if err != nil {
		return err
	}
	const most, kept = 40, 8
	if notes := known.Logs.Images; notes.Tip() >= notes.First()+most {
		_ = notes.KeepLast(kept) // The next note tries again.
	}
	return known.Logs.Images.Append([][]byte{encoded})
}

// withdrawUnreached takes back the notes of a jump that was cut off before the log had moved.
// Else commits made here would come to pass for those that the image shows.
func (m *Images) withdrawUnreached() error {
	m.noting.Lock()
	defer m.noting.Unlock()
	files := m.volume.Logs()
	for {
		last, damage := LastImage(files.Images) // Those who need the image report that.
		if tip := files.Main.Tip(); damage != nil || tip == 0 || last.Of.LSN <= tip {
			return nil
		}
		if err := files.Images.Truncate(files.Images.Tip() - 1); err != nil {
			return err
		}
	}
}

// ErrNone returns the error for a lost index that no image can restore.
func (m *Images) ErrNone() error {
	return fault.Corrupt.Errorf("log %s starts at LSN %d, and no image covers the commits before it", m.volume.ID, m.volume.Log().First())
}

// Read hands an image's rows to a sink.
func (m *Images) Read(ctx context.Context, d image.Descriptor, sink image.Sink) error {
	if d.Remains != nil {
		return readRemains(d, sink)
	}
	rows, err := m.volume.env.Segments.Open(segments.Uncounted(ctx), d.Rows, 0, d.Rows.Size)
	if err != nil {
		return err
	}
	defer rows.Close()
	return image.Read(rows, sink)
}

func readRemains(d image.Descriptor, sink image.Sink) error {
	err := sink.Revision(index.Revision{Key: StateKey, LSN: d.Of.LSN, Value: d.Remains})
	for _, key := range slices.Sorted(maps.Keys(d.Purged)) {
		if err == nil {
			purge := index.Purge{LSN: d.Of.LSN, Time: d.Purged[key], Depth: MaxDepth}
			err = sink.Revision(index.Revision{Key: purgeKey(key), LSN: d.Of.LSN, Value: encodePurge(purge)})
		}
	}
	return err
}

// Describe opens the rows for an image of an LSN. The caller holds the gate or publishing.
func (m *Images) Describe(lsn uint64) (_ *View, known Image, err error) {
	v := m.volume
	v.sweeping.Lock()
	defer v.sweeping.Unlock()
	view, err := v.OwnRows()
	if err != nil {
		return nil, known, err
	}
	state, held := view.Head.State, v.extent.Load()
	known = Image{Logs: v.Logs(), Descriptor: image.Descriptor{Of: v.Point(lsn), Fork: state.IsFork(), Points: held.Points, Swept: held.Swept}}
	known.Hash, err = v.Log().HashAt(lsn)
	// A point that is still listed is a fork's, which may be a kept deleted one that this gateway has not loaded.
	if err == nil && state.IsGone() && lsn == view.Head.LSN && len(v.Forks()) == 0 && len(state.Kept.Listed) == 0 && !mayOweEvents(view) {
		err = describeRemains(view, &known.Descriptor)
	}
	if err != nil {
		view.Close()
		return nil, known, err
	}
	return view, known, nil
}

// mayOweEvents reports whether a volume has had notifications, and no prune has ordered its last commits forgotten.
func mayOweEvents(tip *View) bool {
	for _, err := range tip.Rows.Revisions(tip.Point().Log, commit.Settings, NotificationsRow+"\x00") {
		return err != nil || tip.Head.State.Forgot < tip.Head.LSN
	}
	return false
}

func describeRemains(tip *View, d *image.Descriptor) error {
	state := tip.Head.State
	d.Points, d.Purged = commit.Points{Horizon: d.Of.LSN}, map[string]time.Time{}
	d.Remains = EncodeState(&State{Name: state.Name, Deleted: true, Kept: d.Points, Forgot: state.Forgot})
	purged, err := readPurges(tip)
	for key, purge := range purged {
		d.Purged[key] = purge.Time
	}
	return err
}

// Store makes the rows of an image durable on this disk.
func (m *Images) Store(ctx context.Context, hold *segments.Hold, view *View, d *image.Descriptor) (err error) {
	if d.Remains != nil {
		return nil
	}
	r, w := io.Pipe()
	written, of := make(chan struct{}), d.Of
	go func() {
		defer close(written)
		w.CloseWithError(image.Write(w, view.Rows, of))
	}()
	d.Rows, err = hold.Write(ctx, r, segments.WriteOptions{Size: -1})
	r.CloseWithError(err)
	if <-written; err != nil {
		return err
	}
	return m.volume.env.Segments.Sync(hold)
}

// Make stores an image of an LSN on this disk. The caller holds publishing.
func (m *Images) Make(ctx context.Context, hold *segments.Hold, lsn uint64) (Image, error) {
	view, known, err := m.Describe(lsn)
	if err != nil {
		return known, err
	}
	defer view.Close()
	hold.Urge()
	err = m.Store(ctx, hold, view, &known.Descriptor)
	return known, err
}

// ErrOnlyStub returns the error for an LSN that a new gateway could not get past, for want of an image.
func (m *Images) ErrOnlyStub(lsn uint64) error {
	return fault.Corrupt.Errorf("the remote has only a stub for LSN %d of log %s, and no whole image that covers it", lsn, m.volume.ID)
}

// RowsOf yields the content that holds an image's rows, if it has any.
func RowsOf(d image.Descriptor) iter.Seq[content.Ref] {
	return func(yield func(content.Ref) bool) { _ = d.Rows.Size == 0 || yield(d.Rows) }
}
