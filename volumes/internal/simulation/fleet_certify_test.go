package simulation

import (
	"context"
	"slices"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/internal/testbed/signer"
	"github.com/grove/grove/volumes"
)

// A candidate is a release that requests both certify and remove. It is promised to stay once it is certified.
type candidate struct {
	place
	certified bool
}

func (f *fleet) propose(m *machine) request {
	c := &candidate{place: place{pick(f.world, f.targets...), f.unique("candidate")}}
	r := inBucket(m, "release", c.bucket, c.place, func(ctx context.Context, b *volumes.Bucket) error {
		_, err := createTyped(ctx, b, c.key)
		return err
	})
	r.then = func(bool) { f.candidates = append(f.candidates, c) }
	return r
}

func (f *fleet) certify(m *machine) request {
	if len(f.candidates) == 0 || f.chance(30) {
		return f.propose(m)
	}
	const keep = 99 * 365 * 24 * time.Hour
	c := pick(f.world, f.candidates...)
	r := inBucket(m, "certify", c.bucket, c.place, func(ctx context.Context, b *volumes.Bucket) error {
		releases := b.Releases(model.Upkeep)
		shown, _, err := releases.Show(ctx, c.key)
		if err == nil {
			p := model.Promotion{To: release.Certified, Keep: keep, Signatures: signer.Named(m.name).Sign(shown.ID, nil)}
			_, err = releases.Promote(ctx, author, c.key, p, nil, nil)
		}
		return err
	})
	r.then = func(acknowledged bool) { c.certified = c.certified || acknowledged }
	r.withdraw = func() { c.certified = false }
	return r
}

func (f *fleet) removeCandidate(m *machine) request {
	if len(f.candidates) == 0 {
		return f.propose(m)
	}
	c := pick(f.world, f.candidates...)
	return inBucket(m, "remove a release", c.bucket, c.place, func(ctx context.Context, b *volumes.Bucket) error {
		_, err := b.Releases(model.Upkeep).Remove(ctx, author, c.key)
		return err
	})
}

// checkCertified knows no excuse: not a removal, a purge, an eviction or the deletion of the bucket.
func (f *fleet) checkCertified(s *survey) {
	for _, c := range f.candidates {
		if c.certified && !slices.ContainsFunc(s.family(c.bucket), func(b *shownBucket) bool { return slices.Contains(b.kept, c.key) }) {
			f.breach(lost, s, "the certified release %s is gone", c.place)
		}
	}
}
