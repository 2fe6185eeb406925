package hold

import (
	"context"
	"iter"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/pack"
)

// Carried returns the contents that would have frames in a parcel.
func (k *Keeper) Carried(ctx context.Context, refs iter.Seq[content.Ref]) ([]content.Ref, error) {
	small, _ := bySize(refs)
	return k.having(ctx, small, func(at placement) bool { return at.carrier() != nil })
}

// NotInSegments returns the contents that may have ridden, and are not known to be whole in the remote's
// segments. It reads the frames that rode from this disk: if one has rotted here, its parcel has the only sound copy.
func (k *Keeper) NotInSegments(ctx context.Context, refs iter.Seq[content.Ref]) ([]content.Ref, error) {
	small, _ := bySize(refs)
	if len(small) > 0 {
		_ = k.mirror.Importer.Import(ctx) // It only spares duplicates of what another gateway has uploaded.
	}
	return k.having(ctx, small, func(at placement) bool {
		damaged := slices.ContainsFunc(at.places, func(p catalog.Place) bool {
			s := p.Segment
			return s.Is(catalog.Local) && (s.Unpublished() || s.HasCarried()) && k.loader.Check(ctx, p) != nil
		})
		return damaged || !at.onRemote
	})
}

// Threatened returns the contents that a condemnation may touch. A chunk that has no place
// but the open segment has never been in another, so it rides with its commit and is safe.
func (k *Keeper) Threatened(ctx context.Context, refs iter.Seq[content.Ref]) ([]content.Ref, error) {
	small, large := bySize(refs)
	threatened, err := k.having(ctx, small, func(at placement) bool {
		rides := len(at.places) == 1 && at.places[0].Segment.Class == pack.Small && k.tiers.IsOpen(at.places[0].Segment)
		return !at.onRemote && !rides
	})
	return append(large, threatened...), err
}
