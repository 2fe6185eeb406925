// Package segments stores bytes by their hash. It cuts content into chunks,
// keeps each chunk once, compressed and optionally encrypted, and packs chunks
// into segments on this disk and on the remote. It knows no names: callers keep
// the content.Ref that a write returns, and tell a collection which are alive.
//
// docs/internals/format/segments.md describes the stored bytes. The work is done under
// internal, where each room imports only those above it:
//
//	format   frames, segments and trees of chunks, as bytes
//	local    segments as files on this disk
//	catalog  which segments exist, who holds them, and where each chunk is
//	tiers    appending, sealing, reading from either tier, and evicting
//	mirror   uploading, finding and repairing the remote's segments
//	fetch    reading content
//	hold     writing content, and keeping it until its commit
//	upkeep   collecting, joining, repacking and verifying
//
// This is one of Grove's layers. The package meant for embedding is gateway.
package segments

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/hold"
	"github.com/grove/grove/segments/internal/mirror"
	"github.com/grove/grove/segments/internal/tiers"
	"github.com/grove/grove/segments/internal/upkeep"
)

const (
	defaultSegmentSize = 32 << 20
	maxSegmentSize     = 64 << 20
)

// A Name is the BLAKE3 hash of a sealed segment. It prints as 64 hex digits.
type Name = pack.Name

// Options configure a Store. Only Dir and IndexDir, the folders of the segments and of their index, are required.
type Options = tiers.Options

// A Store is safe for concurrent use.
type Store struct {
	tiers   *tiers.Store
	mirror  *mirror.Mirror
	loader  *fetch.Loader
	keeper  *hold.Keeper
	upkeep  upkeep.Jobs
	parcels Parcels
	close   func() error
}

// Open opens or creates a store, and recovers from a crash. It does not wait for the remote.
func Open(options Options) (*Store, error) {
	if options.CacheSize < 0 || options.SegmentSize < 0 || options.SegmentSize > maxSegmentSize {
		return nil, fault.Invalid.Errorf("the cache size must not be negative, and a segment holds at most %d bytes", maxSegmentSize)
	}
	if options.Remote == nil {
		options.CacheSize, options.RemoteDurable = 0, false
	}
	options.RemoteDurable = options.RemoteDurable && !options.ReadOnly // Nothing is uploaded ahead of a commit.
	options.SegmentSize = cmp.Or(options.SegmentSize, defaultSegmentSize)
	if options.CacheSize > 0 {
		options.SegmentSize = min(options.SegmentSize, options.CacheSize/8)
	}
	options.FS = cmp.Or(options.FS, vfs.Default)
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	t, err := tiers.Open(options)
	if err != nil {
		return nil, fmt.Errorf("opening the content store: %w", disk.Classify(err))
	}
	s := &Store{tiers: t, mirror: mirror.New(t)}
	s.loader = fetch.NewLoader(t, s.mirror.Finder)
	s.keeper = hold.NewKeeper(t, s.mirror, s.loader)
	s.upkeep = upkeep.New(t, s.mirror, s.loader, s.keeper)
	s.parcels = Parcels{tiers: t, keeper: s.keeper, upkeep: s.upkeep}

	ctx, stop := context.WithCancel(context.Background())
	var background sync.WaitGroup
	background.Go(func() { t.Serve(ctx) })
	background.Go(func() { s.mirror.Serve(ctx) })
	s.close = sync.OnceValue(func() error {
		stop()
		background.Wait()
		return t.Close()
	})
	return s, nil
}

// Close seals the open segments and saves the index. It uploads nothing.
func (s *Store) Close() error { return s.close() }

// Seal ends the open segments, so that all content written so far is in files
// that never change. Only those may be shared by hard links.
func (s *Store) Seal(ctx context.Context) error { return s.tiers.SealAll(ctx) }

// Uncounted returns a context whose readers are left out of the hits and misses in the Stats.
func Uncounted(ctx context.Context) context.Context { return fetch.Uncounted(ctx) }

// Stats describe a store at one moment. Bytes are those of segments, after compression.
type Stats struct {
	Segments int   // on either tier, without cache segments and those that were joined into others
	Chunks   int64 // frames in those segments, dead ones included
	Bytes    int64 // in those segments

	StayingBytes int64 // of those, in segments that are not condemned and have not vanished

	LocalBytes  int64 // on this disk, cache segments included
	CacheBytes  int64 // in cache segments
	RemoteBytes int64

	UnpublishedSegments int // with frames that the remote has in no segment or parcel; 0 without a remote
	UnpublishedBytes    int64
	CondemnedBytes      int64
	DamagedSegments     int // but for those that only await their deletion from the remote
	VanishedSegments    int

	UnreadableSegments int   // that the remote has and does not give out
	Unreadable         error // why it refuses one of them

	CacheHits, CacheMisses uint64 // chunks that readers took from this disk, and from the remote, since Open
}

// Stats takes time in proportion to the number of segments.
func (s *Store) Stats() (stats Stats) {
	stats.CacheHits, stats.CacheMisses = s.loader.Hits.Load(), s.loader.Misses.Load()
	for _, segment := range s.tiers.Catalog.Select(catalog.Any) {
		info := segment.Info()
		tally := func(counts bool, bytes *int64, segments *int) {
			if counts && bytes != nil {
				*bytes += info.Size
			}
			if counts && segments != nil {
				*segments++
			}
		}
		stored := !segment.Class.IsCopy() && !segment.Is(catalog.Joined) && len(segment.Tiers()) > 0
		if stored {
			stats.Chunks += info.Count
		}
		tally(stored, &stats.Bytes, &stats.Segments)
		tally(stored && !segment.Is(catalog.Doomed), &stats.StayingBytes, nil)
		tally(segment.Class.IsCopy(), &stats.CacheBytes, nil)
		tally(segment.Is(catalog.Local), &stats.LocalBytes, nil)
		tally(segment.OnRemote(), &stats.RemoteBytes, nil)
		if waiting := segment.Waiting(); s.tiers.Remote != nil && segment.Unpublished() && waiting > 0 {
			stats.UnpublishedSegments, stats.UnpublishedBytes = stats.UnpublishedSegments+1, stats.UnpublishedBytes+waiting
		}
		tally(segment.Is(catalog.Condemned) && segment.OnRemote(), &stats.CondemnedBytes, nil)
		tally(segment.Is(catalog.Damaged) && (segment.Is(catalog.Local) || !segment.Is(catalog.Doomed)), nil, &stats.DamagedSegments)
		tally(segment.Is(catalog.Vanished), nil, &stats.VanishedSegments)
	}
	if refusals := s.tiers.Catalog.Refusals(); len(refusals) > 0 {
		first := slices.MinFunc(slices.Collect(maps.Keys(refusals)), pack.CompareNames)
		stats.UnreadableSegments, stats.Unreadable = len(refusals), refusals[first].Err
	}
	return stats
}
