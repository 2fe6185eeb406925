package segments

import (
	"context"
	"iter"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/hold"
	"github.com/grove/grove/segments/internal/mirror"
)

type (
	// A Hold keeps what it wrote, deduplicated against or was told to Keep from
	// eviction and collection. Release it once the commit that refers to that
	// content is visible, or has failed. It is safe for concurrent use.
	Hold = hold.Hold
	// Unsynced is the content of a group of commits, on its way to being durable here.
	Unsynced = hold.Unsynced
	// WriteOptions describe the input of a Hold's Write.
	WriteOptions = hold.WriteOptions
	// A Reader streams a range of some content, and keeps that content from
	// collection until it is closed. Every byte has passed a checksum. It is for one goroutine.
	Reader = fetch.Reader

	// A Downloader brings every segment of the remote onto this disk.
	Downloader = mirror.Downloader
)

// NewHold returns an empty hold, through which content is written.
func (s *Store) NewHold() *Hold { return s.keeper.NewHold() }

// Sync makes what the holds have on this disk durable. Concurrent callers share
// fsyncs. After an error the holds' content must not be committed.
func (s *Store) Sync(holds ...*Hold) error { return hold.Sync(holds...) }

// Unsynced returns what Sync would make durable. A caller that is about to commit uses it
// in place of Sync, so that small content and its commits can share one fsync.
func (s *Store) Unsynced(holds ...*Hold) *Unsynced { return hold.NewUnsynced(holds...) }

// Open returns a reader that has already loaded its first bytes. It fails with
// fault.Absent, fault.Corrupt or fault.Unavailable if no tier can give them.
func (s *Store) Open(ctx context.Context, ref content.Ref, offset, length int64) (*Reader, error) {
	return s.loader.Open(ctx, ref, offset, length)
}

// Pull brings content onto this disk. It returns fault.SlowDown if the cache cannot hold it.
func (s *Store) Pull(ctx context.Context, ref content.Ref) error {
	return s.PullAll(ctx, slices.Values([]content.Ref{ref}), nil)
}

// PullAll is Pull for any number of contents. It takes them in the order in which they
// are stored, and fetches neighbours together. If pulled is set, it hears of each content
// once that is durable here; in a bounded cache, later ones may evict it again.
//
// It goes on past content that is lost, damaged or archived, and returns the first such error at the end.
func (s *Store) PullAll(ctx context.Context, refs iter.Seq[content.Ref], pulled func(content.Ref)) error {
	return s.keeper.Pull(ctx, refs, pulled)
}

// IsHere reports whether all of some content is on this disk.
func (s *Store) IsHere(ctx context.Context, ref content.Ref) (bool, error) {
	return s.keeper.IsHere(ctx, ref)
}

// NewDownloader returns a Downloader for a store with no bound on its cache.
func (s *Store) NewDownloader() *Downloader { return s.mirror.NewDownloader() }
