package hold

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/pack"
)

const (
	// maxParcel bounds the frames that ride with one run. Every gateway reads them, wanted or not.
	maxParcel = 256 << 10
	// maxCarried bounds what one gateway lets ride before it uploads the segment that has it.
	maxCarried = 4 << 20
)

// A Parcel is the frames that some contents need, and that the remote's segments lack.
type Parcel struct {
	Frames []byte
	ends   map[*catalog.Segment]int64 // of the frames, in this gateway's own segments
}

// Landed records that the remote has the parcel, so that its frames no longer count as waiting.
func (p *Parcel) Landed() {
	for s, end := range p.ends {
		s.NoteCarried(end)
	}
}

// MayWait reports whether an unpublished segment can stay here while its frames ride.
func (k *Keeper) MayWait(s *catalog.Segment) bool {
	return s.Class == pack.Small && k.tiers.IsOpen(s) && s.Trusted() && s.Waiting() <= maxParcel && s.Info().Size <= maxCarried
}

// MayRide reports whether all that the hold has could go in a parcel, in place of an upload.
func (h *Hold) MayRide() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	for ref := range h.moreRefs {
		if !MayRide(ref) {
			return false
		}
	}
	return !h.holdsAll && MayRide(h.firstRef) && !slices.ContainsFunc(h.segments, func(g heldSegment) bool {
		return g.segment.Unpublished() && !h.keeper.MayWait(g.segment)
	})
}

var errNoParcel = errors.New("the content must go in a segment")

// Pack makes the parcel of the small ones among some contents, and makes its frames durable
// here. It returns nil if they are too many, or if one of them cannot be read as it is.
func (k *Keeper) Pack(ctx context.Context, refs iter.Seq[content.Ref]) (*Parcel, error) {
	small, _ := bySize(refs)
	parcel := &Parcel{ends: map[*catalog.Segment]int64{}}
	h := k.NewHold()
	h.noCommit = true
	defer h.Release()
	packed := map[content.Hash]bool{}
	err := k.examine(ctx, small, func(_ int, at placement) error {
		p := at.carrier()
		if p == nil || packed[p.Hash] {
			return nil
		}
		start := len(parcel.Frames)
		if _, pinned := h.take(p.Segment, p.End()); !pinned || p.Bases != nil || start+int(p.Length) > maxParcel {
			return errNoParcel
		}
		parcel.Frames = append(parcel.Frames, make([]byte, p.Length)...)
		err := k.tiers.Read(ctx, p.Segment, catalog.Local, parcel.Frames[start:], int64(p.Offset))
		if err == nil {
			_, err = k.tiers.Layout.Frame(parcel.Frames[start:], &p.Entry)
		}
		if k.tiers.NoteReadError(p.Segment, err); err != nil {
			return errNoParcel
		}
		packed[p.Hash], parcel.ends[p.Segment] = true, max(parcel.ends[p.Segment], p.End())
		return nil
	})
	if errors.Is(err, errNoParcel) || err == nil && Sync(h) != nil {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return parcel, nil
}

// Unpack makes a parcel's frames durable on this disk, past any bound on it, and returns a hold on them. It passes
// over a damaged frame, whose chunk is then missing like any other that is lost.
func (k *Keeper) Unpack(ctx context.Context, frames []byte) (*Hold, error) {
	h := k.NewHold()
	h.urgent, h.noCommit = true, true
	if err := h.unpack(ctx, frames); err != nil {
		h.Release()
		return nil, err
	}
	return h, nil
}

func (h *Hold) unpack(ctx context.Context, frames []byte) error {
	t := h.keeper.tiers
	// A cache segment may be evicted, and a segment on the remote alone may be condemned by now.
	near := h.resolver(func(s *catalog.Segment) bool { return isLocal(s) && (s.Class == pack.Parcel || s.Unpublished()) }, true)
	var batch pack.Batch
	for len(frames) > 0 {
		f, err := t.Layout.Parse(frames)
		if err != nil || f.Bases != nil || t.Layout.Check(&f) != nil {
			frames = frames[1:]
			continue
		}
		frames = frames[len(f.Bytes):]
		if p, err := near.Resolve(f.Hash); err != nil {
			return err
		} else if p.Segment == nil && !batch.Has(f.Hash) {
			batch.Copy(&f)
		}
	}
	if err := h.append(ctx, pack.Parcel, &batch); err != nil {
		return err
	}
	return Sync(h)
}
