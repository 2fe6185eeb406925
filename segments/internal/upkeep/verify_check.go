package upkeep

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/pace"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/format/tree"
)

// sound reports whether a place is undamaged and on the verified tier. An evicted or
// unpublished segment counts too, since it is not supposed to be there, and so does a parcel, which came from there.
func (v *Verification) sound(p catalog.Place) bool {
	s := p.Segment
	if v.damaged[s] && !v.intact.Has(p) {
		return false
	}
	if v.tier == catalog.Remote {
		return s.OnRemote() || s.Class == pack.Parcel || s.Unpublished() && !v.tiers.ReadOnly
	}
	return s.Is(catalog.Local) || s.OnRemote() && v.tiers.Remote != nil
}

// Check returns fault.Corrupt if the content is not whole on the verified tier.
// Chunks that are evicted, or not yet published, are not held against it. With
// Repair it first copies what is lacking from any place that has it, and reports that.
func (v *Verification) Check(ctx context.Context, ref content.Ref) (repaired bool, err error) {
	if err = v.check(ctx, ref); errors.Is(err, fault.Absent) && v.tiers.Remote != nil {
		// Another gateway may have uploaded it since the pass began.
		const lately = time.Second
		if failure := v.mirror.Finder.CatchUp(ctx, time.Now().Add(-lately)); failure == nil {
			err = v.check(ctx, ref)
		} else if !v.mirror.Finder.Current() {
			return false, failure // The remote may have it.
		}
	}
	if fetch.IsLoss(err) && v.options.Repair {
		if _, err = v.keeper.Reupload(ctx, slices.Values([]content.Ref{ref})); err == nil {
			err = v.check(ctx, ref)
			repaired = err == nil
		}
	}
	if unindexed := v.mirror.Importer.Unindexed(); unindexed != nil && errors.Is(err, fault.Absent) {
		return false, fault.Corrupt.Errorf("%v", unindexed)
	}
	if fetch.IsUnreadable(err) {
		return false, fault.Corrupt.Errorf("%v", err) // Not wrapped: a lost chunk is damage, and must not also match fault.Absent.
	}
	return repaired, err
}

func (v *Verification) check(ctx context.Context, root content.Ref) error {
	const remember = 1 << 16
	resolver := catalog.Resolver{
		Lookup: v.tiers.Lookup,
		Order:  catalog.Nearest,
		Take:   func(p catalog.Place, _ []catalog.Place) bool { return v.sound(p) },
	}
	lists := make(map[content.Hash]bool)
	err := tree.Walk(ctx, v.loader, root, func(ref content.Ref) (bool, error) {
		if ref.Height > 0 {
			if v.whole[ref.Root] || lists[ref.Root] {
				return false, nil
			}
			lists[ref.Root] = true
		}
		p, err := resolver.Resolve(ref.Root)
		if p.Segment == nil && err == nil {
			err = fault.Absent.Errorf("chunk %v is damaged or missing", ref.Root)
		}
		if err != nil {
			return false, err
		}
		return !v.staysHere || p.Segment.Is(catalog.Local), pace.Rest(ctx)
	})
	if err == nil {
		if len(v.whole) > remember {
			clear(v.whole)
		}
		maps.Copy(v.whole, lists)
	}
	return err
}
