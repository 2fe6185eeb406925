package mirror

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"
	"lukechampine.com/blake3"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
)

const (
	// Each download has a whole segment in memory.
	parallelDownloads      = 4
	parallelSmallDownloads = 32
	smallDownload          = 1 << 20
)

// A Downloader brings the remote's segments onto this disk as they are. One Run may be under way at a time.
type Downloader struct {
	mirror   *Mirror
	seen     uint32   // the segments with lower ids were known to the last run
	failures sync.Map // of *catalog.Segment, to how often its download has failed
}

// NewDownloader returns one that has looked at no segment yet.
func (m *Mirror) NewDownloader() *Downloader { return &Downloader{mirror: m} }

// isDistant reports whether a whole copy of the store would have the segment, and this disk lacks it.
func isDistant(s *catalog.Segment) bool {
	return s.OnRemote() && !s.Is(catalog.Local|catalog.Condemned|catalog.Retiring|catalog.Gone)
}

// Run downloads the segments that only the remote has. It leaves out damaged and unreadable ones, and condemned ones, which
// may hold what was purged. Those may have the only place of a live chunk, so it reports whether it left out any that the last run did not know.
func (d *Downloader) Run(ctx context.Context) (leftOut bool, err error) {
	m := d.mirror
	if err := m.Finder.becomeCurrent(ctx); err != nil {
		return false, err
	}
	all := m.tiers.Catalog.Select((*catalog.Segment).OnRemote)
	absent := slices.DeleteFunc(slices.Clone(all), func(s *catalog.Segment) bool { return s.Is(catalog.Local) })
	if err := d.downloadAll(ctx, absent); err != nil || len(all) == 0 {
		return false, err
	}
	leftOut = slices.ContainsFunc(absent, func(s *catalog.Segment) bool { return s.ID >= d.seen && !s.Is(catalog.Local) })
	d.seen = max(d.seen, all[len(all)-1].ID+1)
	return leftOut, nil
}

// Remaining returns the size of the segments that are yet to be downloaded, and whether all of them are known.
func (d *Downloader) Remaining() (bytes int64, known bool) {
	known = d.mirror.Finder.Current()
	for _, s := range d.mirror.tiers.Catalog.Select(isDistant) {
		bytes += s.Info().Size
	}
	return bytes, known
}

// Obstacle says why some segment cannot be downloaded until the remote is mended, or returns nil.
func (d *Downloader) Obstacle() error {
	known := d.mirror.tiers.Catalog
	for _, s := range known.Select(isDistant) {
		switch name := s.Info().Name; {
		case s.Is(catalog.Damaged):
			return fault.Corrupt.Errorf("segment %v is damaged on the remote; run `grove verify --remote`", name)
		case s.Is(catalog.Unreadable):
			return fmt.Errorf("segment %v cannot be read: %w", name, cmp.Or(known.Refusals()[name].Err, error(fault.Unavailable)))
		}
	}
	return d.mirror.Importer.Unindexed()
}

// downloadAll ends at the first failure. Those that have failed come last, so that they hold up no other.
func (d *Downloader) downloadAll(ctx context.Context, segments []*catalog.Segment) error {
	slices.SortStableFunc(segments, func(a, b *catalog.Segment) int { return cmp.Compare(d.failed(a), d.failed(b)) })
	group, shared := errgroup.WithContext(ctx)
	group.SetLimit(parallelSmallDownloads)
	large := semaphore.NewWeighted(parallelDownloads)
	for _, s := range segments {
		if shared.Err() != nil || !isDistant(s) || s.Is(catalog.Damaged|catalog.Unreadable) {
			continue
		}
		group.Go(func() error {
			if s.Info().Size > smallDownload {
				if large.Acquire(shared, 1) != nil {
					return nil //nolint:nilerr // The failure that ended the wait is reported.
				}
				defer large.Release(1)
			}
			err := d.download(ctx, s)
			if err != nil {
				d.failures.Store(s, d.failed(s)+1)
				return fmt.Errorf("downloading segment %v: %w", s.Info().Name, err)
			}
			d.failures.Delete(s)
			return nil
		})
	}
	return cmp.Or(group.Wait(), ctx.Err())
}

func (d *Downloader) failed(s *catalog.Segment) int {
	count, _ := d.failures.Load(s)
	times, _ := count.(int)
	return times
}

func (d *Downloader) download(ctx context.Context, s *catalog.Segment) error {
	t := d.mirror.tiers
	if err := s.Busy.Acquire(ctx); err != nil {
		return err
	}
	defer s.Busy.Release()
	if !isDistant(s) {
		return nil
	}
	if err := t.Admit(s.Info().Size); err != nil {
		return err
	}
	stored, err := d.mirror.Copy(ctx, s, catalog.Remote)
	if err == nil && blake3.Sum256(stored) != s.Info().Name {
		err = fault.Corrupt.Errorf("the remote's bytes do not have the hash that names them")
	}
	switch {
	case errors.Is(err, fault.Absent):
		t.Catalog.Set(s, catalog.Vanished, 0)
		return nil
	case errors.Is(err, fault.Corrupt):
		t.NoteReadError(s, err)
		return nil
	case errors.Is(err, fault.Archived):
		t.NoteRefusal(s.Info().Name, catalog.Refusal{Size: s.Info().Size, Err: err})
		return nil
	case err != nil:
		return err
	}
	if err := t.Restore(s, stored); err != nil {
		return err
	}
	t.Catalog.Set(s, catalog.Local, 0)
	return nil
}
