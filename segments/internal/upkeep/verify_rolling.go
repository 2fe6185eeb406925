package upkeep

import (
	"cmp"
	"context"
	"slices"

	"lukechampine.com/blake3"

	"github.com/grove/grove/internal/pace"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/buffers"
	"github.com/grove/grove/segments/internal/format/pack"
)

// Inspect begins a verification that reads only the segments known to be damaged. On this
// disk it asks the remote for nothing but repairs, so Check does not follow a list that was evicted.
func (j Jobs) Inspect(ctx context.Context, options VerifyOptions) (*Verification, error) {
	v, err := j.newVerification(options)
	if err != nil {
		return nil, err
	}
	v.staysHere = !options.Remote
	for _, s := range j.tiers.Catalog.Select(func(s *catalog.Segment) bool { return s.Is(catalog.Sealed) && s.Is(catalog.Damaged) && v.onTier(s) }) {
		if err := v.segment(ctx, s); err != nil {
			return nil, err
		}
	}
	return v, nil
}

// Roll verifies the segments on this disk whose names follow one, until it has read so many
// bytes. It returns the last name that it has dealt with, even with an error, and whether none is left.
func (v *Verification) Roll(ctx context.Context, after pack.Name, bytes int64) (last pack.Name, done bool, _ error) {
	compare := func(s *catalog.Segment, name pack.Name) int { return pack.CompareNames(s.Info().Name, name) }
	segments := v.tiers.Catalog.Select(func(s *catalog.Segment) bool {
		return s.Is(catalog.Sealed) && s.Is(catalog.Local) && !v.damaged[s] && compare(s, after) > 0
	})
	slices.SortFunc(segments, func(a, b *catalog.Segment) int { return compare(a, b.Info().Name) })
	last = after
	for _, s := range segments {
		if v.Bytes >= bytes && last != after {
			return last, false, nil
		}
		if info := s.Info(); hasItsName(ctx, s) {
			v.Segments, v.Chunks, v.Bytes = v.Segments+1, v.Chunks+info.Count, v.Bytes+info.Size
		} else if err := ctx.Err(); err != nil {
			return last, false, err
		} else if err := v.segment(ctx, s); err != nil {
			return last, false, err
		}
		last = s.Info().Name
	}
	return last, true, nil
}

// hasItsName reports whether a segment's file is as it was sealed, which is much cheaper to tell than decoding its frames.
func hasItsName(ctx context.Context, s *catalog.Segment) bool {
	const piece = 128 << 10
	info, hash, buffer := s.Info(), blake3.New(len(pack.Name{}), nil), buffers.Get(piece)
	defer buffer.Free()
	size, err := s.File.Size()
	for offset := int64(0); offset < size && err == nil; offset += piece {
		b := buffer.B[:min(piece, size-offset)]
		err = cmp.Or(s.File.Read(b, offset), pace.Rest(ctx))
		for part := range slices.Chunk(b, 16<<10) { // A longer write is spread over all cores.
			_, _ = hash.Write(part)
		}
	}
	return err == nil && pack.Name(hash.Sum(nil)) == info.Name
}

// CheckIndex checks the chunk index, and rebuilds it if it is damaged.
func (v *Verification) CheckIndex(ctx context.Context) (err error) {
	v.IndexRebuilt, err = v.tiers.Tidy(ctx)
	return err
}
