package segments

import (
	"context"
	"iter"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/hold"
	"github.com/grove/grove/segments/internal/tiers"
	"github.com/grove/grove/segments/internal/upkeep"
)

// A Parcel is frames that ride: they go to the remote with the commits that refer to them, in
// place of a segment of their own. Whoever takes in those commits must Unpack it,
// and whoever drops it from the remote must Unload their content first.
type Parcel = hold.Parcel

// MayRide reports whether content is small enough for a parcel. Any other must be uploaded before its commit.
func MayRide(ref content.Ref) bool { return hold.MayRide(ref) }

// Parcels makes a store's parcels, takes in those of other gateways, and moves their content into segments.
// It is safe for concurrent use.
type Parcels struct {
	tiers  *tiers.Store
	keeper *hold.Keeper
	upkeep upkeep.Jobs
}

// Parcels returns the part of the store that deals with parcels.
func (s *Store) Parcels() *Parcels { return &s.parcels }

// Pack returns the parcel of the contents that MayRide: all their frames that no segment on the
// remote has, whether or not they rode before. They are durable here. If the parcel is
// nil, the frames are too many, and UploadInstead must take its place.
func (p *Parcels) Pack(ctx context.Context, refs iter.Seq[content.Ref]) (*Parcel, error) {
	return p.keeper.Pack(ctx, refs)
}

// Unpack makes the frames of a parcel durable on this disk, where they stay until Shed or a
// collection finds no need for them. Release the hold once the parcel's commits are visible.
func (p *Parcels) Unpack(ctx context.Context, frames []byte) (*Hold, error) {
	return p.keeper.Unpack(ctx, frames)
}

// AnyHere reports whether this disk keeps frames that Unpack has stored. UploadAll does not upload those.
func (p *Parcels) AnyHere() bool { return p.tiers.Catalog.Counts().Parcels > 0 }

// UploadInstead uploads in segments what Pack would put in a parcel. Its results are those of Store.Secure.
func (p *Parcels) UploadInstead(ctx context.Context, refs iter.Seq[content.Ref]) ([]Name, error) {
	return p.reupload(ctx, refs, p.keeper.Carried)
}

// Unload makes sure that segments on the remote have the contents that MayRide, so that their parcels can be dropped.
// It also checks this disk's copies of what has ridden from here. Its results are those of Store.Secure.
func (p *Parcels) Unload(ctx context.Context, refs iter.Seq[content.Ref]) ([]Name, error) {
	defer p.tiers.Trim(ctx)
	return p.reupload(ctx, refs, p.keeper.NotInSegments)
}

// SecureRest is Store.Secure, but passes over new content that is safe in its parcel. It is for
// commits that went, or are about to go, to the remote with their parcel or after an UploadAll.
func (p *Parcels) SecureRest(ctx context.Context, refs iter.Seq[content.Ref]) ([]Name, error) {
	return p.reupload(ctx, refs, p.keeper.Threatened)
}

// reupload is Store.Secure for the contents that pick returns.
func (p *Parcels) reupload(ctx context.Context, refs iter.Seq[content.Ref], pick func(context.Context, iter.Seq[content.Ref]) ([]content.Ref, error)) ([]Name, error) {
	picked, err := pick(ctx, refs)
	if err != nil || len(picked) == 0 {
		return nil, err
	}
	return p.keeper.Reupload(ctx, slices.Values(picked))
}

// Shed drops the frames of parcels that segments on the remote have come to hold. Before
// it drops any it calls confirm, which must bring Store.SetCondemned up to date.
func (p *Parcels) Shed(ctx context.Context, confirm func(context.Context) error) error {
	return p.upkeep.Shed(ctx, confirm)
}
