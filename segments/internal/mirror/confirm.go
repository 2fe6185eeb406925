package mirror

import (
	"context"
	"slices"
	"time"

	"github.com/grove/grove/segments/internal/catalog"
)

// confirmationLife is the longest that a commit counts on a segment without a look at it.
const confirmationLife = 10 * time.Minute

// Doubt keeps commits from counting on any segment before it is seen again.
func (f *Finder) Doubt() {
	f.listings.mu.Lock()
	defer f.listings.mu.Unlock()
	f.listings.doubtedAt = time.Now()
	f.tiers.Sightings.Doubt()
}

// DoubtIfOld calls Doubt if that was last done long ago.
func (f *Finder) DoubtIfOld() {
	f.listings.mu.Lock()
	old := time.Since(f.listings.doubtedAt) > confirmationLife
	f.listings.mu.Unlock()
	if old {
		f.Doubt()
	}
}

// confirm asks the remote for the given segments that it has not shown lately, and notes the ones that it has lost.
func (f *Finder) confirm(ctx context.Context, segments []*catalog.Segment) error {
	// A page of a listing takes about as long as this many small reads, some at a time.
	const readsPerPage = 64
	f.DoubtIfOld()
	confirmed := func(s *catalog.Segment) bool { return !f.tiers.Sightings.Unconfirmed(s) }
	unconfirmed := slices.DeleteFunc(slices.Clone(segments), confirmed)
	if len(unconfirmed) > readsPerPage*f.pages() {
		if err := f.list(ctx, time.Now(), 0); err != nil {
			return err
		}
		unconfirmed = slices.DeleteFunc(unconfirmed, confirmed)
	}
	return inParallel(ctx, unconfirmed, f.importer.examine)
}
