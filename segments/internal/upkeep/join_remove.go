package upkeep

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/tiers"
)

// successors remembers, for one pass, which of the segments that others were joined into are sound on the remote.
type successors struct {
	shared
	sound map[pack.Name]*catalog.Segment
}

// of returns the segment that has all frames of a joined one, or nil if it cannot be counted on.
func (all *successors) of(ctx context.Context, name pack.Name) (*catalog.Segment, error) {
	into, joined := all.tiers.Catalog.Successor(name)
	if !joined {
		return nil, nil
	}
	s, asked := all.sound[into]
	if !asked {
		var err error
		if s, err = all.mirror.Importer.Fetch(ctx, into); err != nil {
			return nil, err
		}
		all.sound[into] = s
	}
	if s == nil || !s.Dependable() {
		return nil, nil
	}
	return s, nil
}

// Shed removes from this disk the segments that were joined. Where another gateway has
// joined them, their frames stay here as cached ones. It does nothing while a collection runs.
func (j *Joiner) Shed(ctx context.Context) error {
	joined := j.tiers.Catalog.Select(func(s *catalog.Segment) bool { return s.Is(catalog.Joined) && s.Is(catalog.Local) })
	if len(joined) == 0 || !j.rewriting.TryAcquire() {
		return nil
	}
	defer j.rewriting.Release()
	all := successors{j.shared, make(map[pack.Name]*catalog.Segment)}
	for _, s := range joined {
		if !j.tiers.Holds.Unused(s) {
			continue
		}
		successor, err := all.of(ctx, s.Info().Name)
		if err != nil {
			return err
		} else if successor == nil || j.tiers.KeepAll && !successor.Is(catalog.Local) {
			continue
		}
		if !successor.Is(catalog.Local) {
			err = j.cache(ctx, s)
		}
		if err == nil && j.tiers.Holds.Shed(s) {
			err = j.tiers.RemoveLocal(ctx, s)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// cache copies a segment's frames to the cache, as far as they are sound and it has room.
func (j *Joiner) cache(ctx context.Context, s *catalog.Segment) error {
	stored, err := j.mirror.Copy(ctx, s, catalog.Local)
	if err != nil {
		return nil //nolint:nilerr // The remote has them.
	}
	frames, err := j.parse(stored, s.Info().Name)
	if err != nil {
		return nil //nolint:nilerr // The remote has them.
	}
	var batch pack.Batch
	for i := range frames {
		batch.Copy(&frames[i])
	}
	if err := j.tiers.Append(ctx, pack.Cache, &batch, false, nil); !errors.Is(err, tiers.ErrNoRoom) && !errors.Is(err, fault.DiskFull) {
		return err
	}
	return nil
}

// Delete removes from the remote each given segment whose frames were joined into one that is there and not condemned.
// That needs no marking: whoever deletes the joined segment must first read its condemnation, and so the earlier ones
// of its parts, and will not count on those. It returns the names that are gone, even with an error.
func (j *Joiner) Delete(ctx context.Context, due []pack.Name) (deleted []pack.Name, err error) {
	const parallel = 16
	all := successors{j.shared, make(map[pack.Name]*catalog.Segment)}
	due = slices.DeleteFunc(slices.Clone(due), func(name pack.Name) bool {
		var successor *catalog.Segment
		if err == nil {
			successor, err = all.of(ctx, name)
		}
		return successor == nil
	})
	if len(due) == 0 || err != nil {
		return nil, err
	}
	var mu sync.Mutex
	for some := range slices.Chunk(due, 4*parallel) {
		if err := concurrent.Each(some, parallel, func(name pack.Name) error {
			if err := j.mirror.DeleteRemote(ctx, name); err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			deleted = append(deleted, name)
			return nil
		}); err != nil {
			return deleted, err
		}
	}
	return deleted, j.mirror.Index.Thin(ctx)
}
