package segments

import (
	"context"
	"iter"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/upkeep"
	"github.com/grove/grove/segments/internal/upkeep/repack"
)

type (
	// A Collection frees the space of content that is not marked. Its steps are
	// Mark for each live content; then any of Plan, Sweep and Delete; and Close.
	Collection = upkeep.Collection
	// CollectOptions choose how thorough a collection is.
	CollectOptions = upkeep.CollectOptions
	// A Plan says what a sweep would do.
	Plan = upkeep.Plan
	// Swept says what a sweep did.
	Swept = upkeep.Swept

	// An Owner needs some content.
	Owner = upkeep.Owner
	// Shares are the stored bytes that only one owner needs, and only one group.
	Shares = upkeep.Shares

	// A Joiner keeps the number of small segments on the remote down, with no marking. Its
	// steps are Join if that is Due; then SetJoined and Shed; and after the grace period Delete.
	Joiner = upkeep.Joiner
	// A Join is a new segment on the remote that has every frame of some others.
	Join = upkeep.Join

	// A RepackItem is one content for Repack to consider.
	RepackItem = repack.Item
	// Repacked says what Repack has done.
	Repacked = repack.Result

	// VerifyOptions choose what is verified.
	VerifyOptions = upkeep.VerifyOptions
	// A Verification is the outcome of Verify.
	Verification = upkeep.Verification
	// Damage is what is wrong with one segment.
	Damage = upkeep.Damage
)

// BeginCollection waits for any other collection or repacking here to end. With
// the remote down, the collection can still free space on this disk.
// Read which contents are alive only after it has returned.
func (s *Store) BeginCollection(ctx context.Context, options CollectOptions) (*Collection, error) {
	return s.upkeep.Collect(ctx, options)
}

// Share measures the Shares of all the content that list passes to need. It waits for any collection to end.
func (s *Store) Share(ctx context.Context, list func(need func(Owner, content.Ref) error) error) (Shares, error) {
	return s.upkeep.Share(ctx, list)
}

// Orphans counts the segments on this disk that have left the remote. They stay
// until a collection here has uploaded again whatever of them is alive.
func (s *Store) Orphans() int {
	if s.tiers.Catalog.Counts().Vanished == 0 {
		return 0
	}
	return len(s.tiers.Catalog.Select((*catalog.Segment).Orphaned))
}

// Joiner returns the store's joiner.
func (s *Store) Joiner() *Joiner { return s.upkeep.Joiner }

// Repack stores cold chunks as deltas against like chunks of earlier items, where
// that saves a fifth or more, compresses the others harder, and opens the archives that allow it. The items
// run from the newest to the oldest, and are ranged over several times. Content ids do not change, and no chain is longer than
// four deltas. It waits for any collection to end, and needs the remote if
// there is one. If progress is set, it is called after each item.
//
// The next collection frees the whole frames, once the commits that wrote them are Published.
func (s *Store) Repack(ctx context.Context, items iter.Seq[RepackItem], progress func(Repacked)) (Repacked, error) {
	return s.upkeep.Repack(ctx, items, progress)
}

// OftenRead returns the contents that have lately been read here several times over.
func (s *Store) OftenRead() map[content.Ref]bool { return s.loader.OftenRead() }

// Verify checks the chunk index, and each segment of one tier against its name,
// its CRCs and its chunks' hashes. It cannot know of a segment that is missing
// altogether: pass every live content to Check to find what is lost.
func (s *Store) Verify(ctx context.Context, options VerifyOptions) (*Verification, error) {
	return s.upkeep.Verify(ctx, options)
}

// Inspect begins a Verify that reads only the segments known to be damaged, and then as many as it is told to Roll over.
func (s *Store) Inspect(ctx context.Context, options VerifyOptions) (*Verification, error) {
	return s.upkeep.Inspect(ctx, options)
}
