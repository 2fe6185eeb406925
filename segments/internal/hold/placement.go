package hold

import (
	"context"
	"iter"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/format/tree"
)

// MayRide reports whether content is small enough to go to the remote in a parcel.
func MayRide(ref content.Ref) bool { return ref.Size <= smallObject }

// The placement of a chunk is its places, and what they mean for a commit that refers to it.
type placement struct {
	places   []catalog.Place
	onRemote bool // a sound segment has it, which the remote has shown lately
}

// carrier returns the place from which the chunk must ride, or nil. It rides from an unpublished
// segment even if the remote has it too, since no commit's hold may be on that other place.
func (at placement) carrier() *catalog.Place {
	i := slices.IndexFunc(at.places, func(p catalog.Place) bool { return p.Segment.Unpublished() })
	if i < 0 && !at.onRemote {
		i = slices.IndexFunc(at.places, func(p catalog.Place) bool { return p.Segment.Class == pack.Parcel })
	}
	if i < 0 {
		return nil
	}
	return &at.places[i]
}

func (k *Keeper) locate(hash content.Hash) (at placement, err error) {
	// A lookup misses a chunk that moves to another segment meanwhile, so a miss is checked.
	for range 2 {
		if at.places, err = k.tiers.Lookup(hash, nil); err != nil {
			return at, err
		}
		if at.onRemote, err = k.anyOnRemote(at.places); err != nil || at.onRemote || at.carrier() != nil {
			break
		}
	}
	return at, err
}

func (k *Keeper) anyOnRemote(places []catalog.Place) (bool, error) {
	counts := func(s *catalog.Segment) bool {
		return s.Lasting() && !k.tiers.Sightings.Unconfirmed(s)
	}
	resolver := catalog.Resolver{
		Lookup: k.tiers.Lookup,
		Order:  func(places []catalog.Place) []catalog.Place { return catalog.Filter(places, counts) },
		Take:   func(catalog.Place, []catalog.Place) bool { return true },
	}
	for _, p := range places {
		if counts(p.Segment) {
			if whole, err := resolver.ResolveBases(p); whole || err != nil {
				return whole, err
			}
		}
	}
	return false, nil
}

// NeedsParcel reports whether this disk must keep a parcel's frame of the chunk, since no sound segment on the
// remote has it. Under KeepAll, it must also until such a segment is on this disk.
func (k *Keeper) NeedsParcel(ctx context.Context, hash content.Hash) (bool, error) {
	at, err := k.locate(hash)
	if i := slices.IndexFunc(at.places, func(p catalog.Place) bool { return p.Segment.Lasting() }); i >= 0 && !at.onRemote && err == nil {
		if err = k.mirror.Uploader.Upload(ctx, []*catalog.Segment{at.places[i].Segment}); err == nil { // It only looks.
			at, err = k.locate(hash)
		}
	}
	fetched := func(p catalog.Place) bool { return p.Segment.Lasting() && p.Segment.Is(catalog.Local) }
	return !at.onRemote || k.tiers.KeepAll && !slices.ContainsFunc(at.places, fetched), err
}

// examine visits each chunk and list of some small contents, with the content's index. What lies
// beneath a list that cannot be read is visited as one chunk with no place.
func (k *Keeper) examine(ctx context.Context, refs []content.Ref, visit func(int, placement) error) error {
	const listsAtOnce = 128
	k.mirror.Finder.DoubtIfOld()
	for i, root := range refs {
		step := func(ref content.Ref) (descend bool, _ error) {
			at, err := k.locate(ref.Root)
			if err != nil {
				return false, err
			}
			return len(at.places) > 0, visit(i, at)
		}
		descend, err := step(root)
		if err != nil {
			return err
		} else if !descend || root.Height == 0 {
			continue
		}
		entries, err := k.loader.List(ctx, refs[i:min(i+listsAtOnce, len(refs))])
		if err == nil {
			err = tree.WalkAll(ctx, k.loader, entries, step)
		}
		if fetch.IsLoss(err) {
			err = visit(i, placement{})
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// bySize parts the contents that may ride from those that may not. It leaves out empty ones.
func bySize(refs iter.Seq[content.Ref]) (small, large []content.Ref) {
	for ref := range refs {
		if !MayRide(ref) {
			large = append(large, ref)
		} else if ref.Size > 0 {
			small = append(small, ref)
		}
	}
	return small, large
}

// having returns the small contents of which some chunk passes a test.
func (k *Keeper) having(ctx context.Context, refs []content.Ref, test func(placement) bool) (found []content.Ref, err error) {
	last := -1
	err = k.examine(ctx, refs, func(i int, at placement) error {
		if test(at) && i != last {
			found, last = append(found, refs[i]), i
		}
		return nil
	})
	return found, err
}

// staysLocal is isLocal without the segments of parcels, which are shed once the remote has their frames in others.
func staysLocal(s *catalog.Segment) bool { return isLocal(s) && s.Class != pack.Parcel }
