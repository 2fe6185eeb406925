package mirror

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/tiers"
)

// attempt runs a read of one segment, and fails only for what is not about that segment alone. If the
// remote lists the segment and still fails the read, the segment is noted as unreadable.
func (im *Importer) attempt(ctx context.Context, name pack.Name, read func() error) error {
	known, began := im.tiers.Catalog, im.tiers.Sightings.Now()
	size := int64(unknownSize)
	err := read()
	if err != nil && mayBeRefusal(ctx, err) && !errors.Is(err, fault.Archived) {
		for entry, failure := range im.tiers.Remote.List(ctx, tiers.RemoteKey(name)) {
			if failure != nil {
				return err
			}
			size = entry.Size
		}
		if err = fault.Absent; size != unknownSize {
			err = read()
		}
	}
	s := known.Named(name)
	switch {
	case errors.Is(err, fault.Absent):
		if s != nil {
			known.Set(s, catalog.Vanished, 0)
		}
		err = nil
	case err != nil && !mayBeRefusal(ctx, err):
		return err
	case s != nil:
		known.Seen(s, began)
	}
	im.tiers.NoteRefusal(name, catalog.Refusal{Size: size, Err: err})
	return nil
}

// mayBeRefusal tells the remote's errors from this machine's, and from those about bytes that were read.
func mayBeRefusal(ctx context.Context, err error) bool {
	return ctx.Err() == nil && slices.Contains([]fault.Kind{fault.Archived, fault.Unavailable, fault.Refused, fault.Denied, fault.Invalid}, fault.KindOf(err))
}

// examine finds out whether the remote has a segment, and gives it out.
func (im *Importer) examine(ctx context.Context, s *catalog.Segment) error {
	return im.attempt(ctx, s.Info().Name, func() error {
		err := im.tiers.Read(ctx, s, catalog.Remote, make([]byte, 1), 0)
		if im.tiers.NoteReadError(s, err); errors.Is(err, fault.Corrupt) {
			return nil
		}
		return err
	})
}

// examineFailed examines the segments that a reader failed to get.
func (im *Importer) examineFailed(ctx context.Context) error {
	return inParallel(ctx, im.tiers.Catalog.Select(func(s *catalog.Segment) bool { return s.Is(catalog.ReadFailed) && s.OnRemote() }), im.examine)
}

// retryUnreadable tries a sample of the unreadable segments, and goes on for as long as some can be read again.
func (im *Importer) retryUnreadable(ctx context.Context) error {
	const sampleSize = 32
	refusals := im.tiers.Catalog.Refusals()
	names := sortedNames(refusals)
	rand.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	for sample := range slices.Chunk(names, sampleSize) {
		if err := inParallel(ctx, sample, func(ctx context.Context, name pack.Name) error {
			_, err := im.Fetch(ctx, name)
			return err
		}); err != nil {
			return err
		}
		left := im.tiers.Catalog.Refusals()
		if len(left) >= len(refusals) {
			break
		}
		refusals = left
	}
	return nil
}

// Unindexed returns an error while it is unknown what some unreadable segment holds. A chunk that is
// found nowhere may be in it, and so is not known to be lost.
func (im *Importer) Unindexed() error {
	refusals := im.tiers.Catalog.Refusals()
	for _, name := range sortedNames(refusals) {
		if s := im.tiers.Catalog.Named(name); s == nil || s.Is(catalog.Unindexed) {
			return fmt.Errorf("some content may be in segment %v, which cannot be read: %w", name, refusals[name].Err)
		}
	}
	return nil
}

func sortedNames[V any](set map[pack.Name]V) []pack.Name {
	return slices.SortedFunc(maps.Keys(set), pack.CompareNames)
}
