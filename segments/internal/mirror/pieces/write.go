package pieces

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/remote"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/format/piece"
)

var errContended = fault.Unavailable.Errorf("other gateways keep changing the remote's chunk index")

// Extend adds the footers that the index lacks, if there are at least so many, and merges the pieces that are due.
func (x *Index) Extend(ctx context.Context, least int) error {
	return x.writing.With(ctx, func() error {
		for losses := 0; x.tiers.Catalog.Counts().Tail >= least; {
			current, err := x.current(ctx)
			if err != nil || x.tiers.Catalog.Counts().Tail < least {
				return err
			}
			footers, err := x.gather(ctx)
			if len(footers) == 0 {
				return err
			}
			head, won, err := x.add(ctx, current, footers)
			if won {
				least, err = Tail, x.mergeDue(ctx, head)
			} else if losses++; err == nil && losses == attempts {
				err = errContended
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// gather reads footers of the tail, up to a piece's worth. It fails only if it can read none.
func (x *Index) gather(ctx context.Context) (footers []piece.Footer, err error) {
	const parallel, entrySize = 8, 40
	var size int64
	for _, s := range x.tiers.Catalog.Tail() {
		if size += entrySize * (s.Info().Count + 2); size > fullSize/2 && len(footers) > 0 {
			break
		}
		footers = append(footers, piece.Footer{Info: s.Info()})
	}
	each := make([]*piece.Footer, len(footers))
	for i := range footers {
		each[i] = &footers[i]
	}
	err = concurrent.Each(each, parallel, func(f *piece.Footer) error {
		s := x.tiers.Catalog.Named(f.Name)
		if s == nil {
			return nil
		}
		entries, err := x.tiers.Entries(ctx, s)
		if err == nil && s.InTail() {
			f.Entries = x.tiers.Layout.EncodeEntries(entries)
		}
		return err
	})
	return slices.DeleteFunc(footers, func(f piece.Footer) bool { return f.Entries == nil }), err
}

// add puts footers into the head, or with those that it has into a new piece.
func (x *Index) add(ctx context.Context, current state, footers []piece.Footer) (_ piece.Head, won bool, err error) {
	for i := range footers {
		footers[i].Serial = current.Serial + 1
	}
	var added []piece.Ref
	if current.Footers = append(x.standing(current.Footers), footers...); piece.Size(current.Footers) > headRoom {
		if added, err = x.store(ctx, current.Footers); err != nil {
			return piece.Head{}, false, err
		}
		current.Pieces, current.Footers = append(current.Pieces, added...), nil
	}
	if won, err = x.swap(ctx, &current); err != nil {
		return piece.Head{}, false, err
	} else if !won {
		return piece.Head{}, false, x.abandon(ctx, added)
	}
	// Nothing but these footers is new, so they need not be read back.
	return current.Head, true, x.reading.With(ctx, func() error {
		mark := x.tiers.Locator.Bookmark()
		if mark != (catalog.Bookmark{Edition: current.Edition, Serial: current.Serial - 1}) && (mark != catalog.Bookmark{} || current.Serial > 1) {
			return nil
		}
		for _, f := range footers {
			if s := x.tiers.Catalog.Named(f.Name); s != nil {
				x.tiers.Catalog.Set(s, catalog.InPieces, 0)
			}
		}
		return x.tiers.Locator.SetBookmark(catalog.Bookmark{Edition: current.Edition, Serial: current.Serial})
	})
}

// store uploads footers as one piece, or none.
func (x *Index) store(ctx context.Context, footers []piece.Footer) ([]piece.Ref, error) {
	if len(footers) == 0 {
		return nil, nil
	}
	p, stored := x.codec.Encode(footers)
	_, err := x.tiers.Remote.Put(ctx, key(p.ID), bytes.NewReader(stored), p.Size, remote.Condition{})
	return []piece.Ref{p}, err
}

func (x *Index) remove(ctx context.Context, pieces []piece.Ref) error {
	for _, p := range pieces {
		if err := x.tiers.Remote.Delete(ctx, key(p.ID)); err != nil {
			return err
		}
	}
	return nil
}

// abandon deletes the piece that was uploaded for a swap which seems lost. If the head lists the piece, the swap did land, and it stays.
func (x *Index) abandon(ctx context.Context, added []piece.Ref) error {
	if len(added) == 0 {
		return nil
	}
	current, err := x.readHead(ctx)
	if err != nil || slices.Contains(current.Pieces, added[0]) {
		return err
	}
	return x.remove(ctx, added)
}

// swap writes the next head, unless another gateway has.
func (x *Index) swap(ctx context.Context, next *state) (won bool, err error) {
	if next.Serial++; next.Edition == (piece.ID{}) {
		next.Edition = piece.NewID()
	}
	won, _, _, err = remote.Swap(ctx, x.tiers.Remote, headKey, x.codec.EncodeHead(next.Head), next.unchanged, pack.MaxSize)
	return won, err
}

// change swaps the head for what edit makes of it, unless edit declines. It returns the head as it then is.
func (x *Index) change(ctx context.Context, edit func(*piece.Head) bool) (_ piece.Head, changed bool, _ error) {
	for range attempts {
		current, err := x.current(ctx)
		if err != nil || !edit(&current.Head) {
			return current.Head, false, err
		}
		if won, err := x.swap(ctx, &current); won || err != nil {
			return current.Head, won, err
		}
	}
	return piece.Head{}, false, errContended
}

// mergeDue merges until each piece is larger than all that follow it and would fit with it. So a
// footer is copied at most nine times, and as many pieces are less than half full.
func (x *Index) mergeDue(ctx context.Context, head piece.Head) (err error) {
	for range attempts {
		run := dueRun(head.Pieces)
		if run == nil {
			break
		}
		if head, _, err = x.rewrite(ctx, head, run); err != nil {
			return err
		}
	}
	return nil
}

func dueRun(pieces []piece.Ref) []piece.Ref {
	for i, first := range pieces {
		end, rest := i+1, int64(0)
		for ; end < len(pieces) && first.Size+rest+pieces[end].Size <= fullSize; end++ {
			rest += pieces[end].Size
		}
		if rest >= first.Size {
			return pieces[i:end]
		}
	}
	return nil
}

// rewrite replaces adjacent pieces by one without the segments that have left the remote. It returns the head
// as it then is, and the piece that it now knows to be free of such segments, if there is one.
func (x *Index) rewrite(ctx context.Context, from piece.Head, run []piece.Ref) (piece.Head, []piece.Ref, error) {
	var footers []piece.Footer
	lost := false
	for _, p := range run {
		some, err := x.load(ctx, p)
		if err != nil {
			// It is lost only if it fails again while the head can be read, and still lists it.
			current, failure := x.current(ctx)
			if failure != nil || !slices.Contains(current.Pieces, p) {
				return current.Head, nil, failure
			}
			if some, err = x.load(ctx, p); errors.Is(err, fault.NewerFormat) {
				return from, nil, err
			}
		}
		footers, lost = append(footers, some...), lost || err != nil
	}
	if footers = x.standing(footers); len(run) == 1 && len(footers) == run[0].Footers {
		return from, run, nil
	}
	added, err := x.store(ctx, footers)
	if err != nil {
		return from, nil, err
	}
	head, changed, err := x.change(ctx, func(h *piece.Head) bool {
		i := slices.Index(h.Pieces, run[0])
		// A sweep since the upload may have deleted the new piece.
		if i < 0 || h.Sweeps != from.Sweeps || !slices.Equal(h.Pieces[i:min(i+len(run), len(h.Pieces))], run) {
			return false
		}
		if h.Pieces = slices.Replace(h.Pieces, i, i+len(run), added...); lost {
			h.Edition = piece.NewID()
		}
		return true
	})
	switch {
	case err != nil:
		return from, nil, err
	case !changed && !slices.ContainsFunc(added, func(p piece.Ref) bool { return slices.Contains(head.Pieces, p) }):
		return head, nil, x.remove(ctx, added)
	}
	return head, added, x.remove(ctx, run)
}
