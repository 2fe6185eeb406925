package pieces

import (
	"context"
	"slices"

	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/piece"
)

// Scrub takes every segment that has left the remote out of the index, and deletes the pieces that a crash left behind.
func (x *Index) Scrub(ctx context.Context) error {
	return x.writing.With(ctx, func() error {
		if err := x.dropGone(ctx, func(piece.Head) bool { return false }); err != nil {
			return err
		}
		return x.sweep(ctx)
	})
}

// Thin takes segments that have left the remote out of the index, until at most a quarter of its footers are of such segments.
func (x *Index) Thin(ctx context.Context) error {
	return x.writing.With(ctx, func() error {
		return x.dropGone(ctx, func(head piece.Head) bool {
			standing := x.tiers.Catalog.Select(func(s *catalog.Segment) bool { return s.Is(catalog.InPieces) && !s.Is(catalog.Vanished) })
			return 4*len(standing) >= 3*head.Count()
		})
	})
}

// dropGone begins with the newest footers, as small segments are joined young.
func (x *Index) dropGone(ctx context.Context, enough func(piece.Head) bool) error {
	head, _, err := x.change(ctx, func(h *piece.Head) bool {
		before := len(h.Footers)
		h.Footers = x.standing(h.Footers)
		return len(h.Footers) < before
	})
	clean := make(map[piece.Ref]bool)
	for steps := 2*len(head.Pieces) + attempts; err == nil; steps-- {
		due := slices.DeleteFunc(slices.Clone(head.Pieces), func(p piece.Ref) bool { return clean[p] })
		if len(due) == 0 || enough(head) {
			return x.mergeDue(ctx, head)
		} else if steps == 0 {
			return errContended
		}
		var sure []piece.Ref
		if head, sure, err = x.rewrite(ctx, head, due[len(due)-1:]); sure != nil {
			clean[sure[0]] = true
		}
	}
	return err
}

// sweep deletes the pieces that the head does not list. A gateway that has just uploaded one
// of them finds that the head has changed, and gives it up.
func (x *Index) sweep(ctx context.Context) error {
	var strays []string
	for entry, err := range x.tiers.Remote.List(ctx, prefix) {
		if err != nil {
			return err
		} else if entry.Key != headKey {
			strays = append(strays, entry.Key)
		}
	}
	if len(strays) == 0 {
		return nil
	}
	_, _, err := x.change(ctx, func(h *piece.Head) bool {
		for _, p := range h.Pieces {
			strays = slices.DeleteFunc(strays, func(stray string) bool { return stray == key(p.ID) })
		}
		h.Sweeps++
		return len(strays) > 0
	})
	for i := 0; i < len(strays) && err == nil; i++ {
		err = x.tiers.Remote.Delete(ctx, strays[i])
	}
	return err
}
