package segments

import (
	"context"
	"iter"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog"
)

// Upload seals and uploads the segments that the holds depend on. Concurrent
// callers share segments and requests. It returns those of the segments that
// this process uploaded lately, as hints for other gateways to Learn.
func (s *Store) Upload(ctx context.Context, holds ...*Hold) ([]Name, error) {
	return s.keeper.Upload(ctx, holds...)
}

// A Batch stands for all that was written before a call of UploadAll or UploadUnlessLittle.
type Batch struct {
	Names []Name // uploaded since the last batch, as hints for other gateways to Learn
	epoch uint64

	waiting *catalog.Segment // that was not uploaded
	end     int64            // of its frames at the time
}

// UploadAll uploads all that was written before the call. Ask HasDoomed after
// it, and before publishing commits.
func (s *Store) UploadAll(ctx context.Context) (Batch, error) {
	epoch := s.tiers.Holds.EndEpoch()
	if err := s.mirror.Uploader.UploadAll(ctx); err != nil {
		return Batch{}, err
	}
	return Batch{Names: s.mirror.Uploader.Report(), epoch: epoch}, nil
}

// UploadUnlessLittle is UploadAll, but uploads nothing if what waits is little enough to ride in parcels.
func (s *Store) UploadUnlessLittle(ctx context.Context) (Batch, error) {
	epoch := s.tiers.Holds.EndEpoch()
	waiting := s.tiers.Catalog.Select((*catalog.Segment).Unpublished)
	if s.tiers.Remote == nil || len(waiting) != 1 || !s.keeper.MayWait(waiting[0]) {
		return s.UploadAll(ctx)
	}
	end, _ := waiting[0].Draft.Extent()
	relied := slices.DeleteFunc(s.tiers.Holds.ReliedOn(), (*catalog.Segment).Unpublished)
	if err := s.mirror.Uploader.Upload(ctx, relied); err != nil { // It only finds which of them the remote has lost.
		return Batch{}, err
	}
	return Batch{Names: s.mirror.Uploader.Report(), epoch: epoch, waiting: waiting[0], end: end}, nil
}

// Uploaded reports whether all of the batch is on the remote. If not, its commits need a Parcel.
func (b Batch) Uploaded() bool { return b.waiting == nil }

// Published says that every commit made before the batch's UploadAll began is
// in the remote log, so that what those commits depend on may be evicted.
// Nothing that an earlier process left is evicted until the first such call.
func (s *Store) Published(batch Batch) {
	if batch.waiting != nil {
		batch.waiting.NoteCarried(batch.end)
	}
	s.tiers.Holds.Publish(batch.epoch)
	s.tiers.Trim(context.Background())
}

// AllPublished is Published for a caller that has no unpublished commit, and so needs no UploadAll.
func (s *Store) AllPublished() {
	if s.AwaitsPublication() {
		s.Published(Batch{epoch: s.tiers.Holds.EndEpoch()})
	}
}

// HasUnpublished reports whether UploadAll has a segment to upload, even one whose frames have all ridden in parcels.
func (s *Store) HasUnpublished() bool {
	return s.tiers.Remote != nil && len(s.tiers.Catalog.Select((*catalog.Segment).Unpublished)) > 0
}

// WasCrowded reports whether a write has waited for room in the cache since the last call. Publishing makes that room.
func (s *Store) WasCrowded() bool { return s.keeper.Crowded.Swap(false) }

// AwaitsPublication reports whether some segment cannot be evicted until the
// next UploadAll and Published. That can be so with no commit to publish: after
// a start, and after a write that was abandoned.
func (s *Store) AwaitsPublication() bool {
	return s.tiers.Remote != nil && s.tiers.Holds.AwaitsPublication()
}

// Learn takes hints of segments that others have uploaded, and imports their indexes in the background.
func (s *Store) Learn(names ...Name) { s.mirror.Importer.Learn(names) }

// Expect takes hints that may be old. Their segments are looked for only when a chunk is missed, the last first.
func (s *Store) Expect(names ...Name) { s.mirror.Importer.Expect(names) }

// IndexTail returns the newest of the remote's segments that its chunk index lacks, as hints for a new gateway to Expect.
func (s *Store) IndexTail() []Name { return s.mirror.Index.Lacking() }

// CompleteIndex adds all that the remote's chunk index lacks to it, in the background.
// It is for a caller that is about to drop its hints of those segments.
func (s *Store) CompleteIndex() { s.mirror.Index.Complete() }

// Refresh lists the remote, imports the segments that are new, and notes those that have vanished or cannot be read.
func (s *Store) Refresh(ctx context.Context) error {
	defer s.tiers.Trim(ctx)
	return s.mirror.Finder.Refresh(ctx)
}

// SetCondemned gives the current set of segments that are due to be deleted from the remote. One
// that leaves the set counts as deleted. A caller that may have missed a condemnation
// altogether, from its start to the deletion, must Doubt or Refresh before it publishes.
func (s *Store) SetCondemned(names []Name) { s.SetJoined(names, nil) }

// SetJoined is SetCondemned that also says which of the segments were joined, and into which.
func (s *Store) SetJoined(condemned []Name, into map[Name]Name) {
	if s.tiers.Catalog.SetCondemned(condemned, into) {
		s.tiers.RemoteWork.Notify()
	}
}

// Doubt says that segments have been deleted from the remote. From then on, no commit counts on a segment
// until a request has found it there. told says that SetCondemned has named them all. If not, the remote is soon listed.
func (s *Store) Doubt(told bool) {
	if told {
		s.mirror.Finder.Doubt()
	} else {
		s.mirror.Finder.Suspect()
	}
}

// Losses counts the segments that have left the remote uncondemned since Open. A parcel may still have their frames.
func (s *Store) Losses() uint64 { return s.tiers.Catalog.Counts().Losses }

// HasDoomed reports whether a commit may count on a segment that has left the remote, is due to, or has
// not been seen there lately. Secure must then look at commits' content before they are published.
func (s *Store) HasDoomed() bool {
	s.mirror.Finder.DoubtIfOld()
	return s.tiers.Remote != nil && s.tiers.Holds.HasDoomed()
}

// Secure uploads again, in new segments, each chunk of the contents whose copy on
// the remote is gone, damaged or due to be deleted. If some content cannot be read, it
// uploads the rest and returns fault.Absent or fault.Corrupt with the names.
func (s *Store) Secure(ctx context.Context, refs iter.Seq[content.Ref]) ([]Name, error) {
	return s.keeper.Reupload(ctx, refs)
}
