package upkeep

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"lukechampine.com/blake3"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/fetch"
	"github.com/grove/grove/segments/internal/format/frame"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/tiers"
)

// A Join is a new segment on the remote that has every frame of some others.
type Join struct {
	Into pack.Name
	Of   []pack.Name
}

// A Joiner copies small segments, dead frames and all, into larger ones, so it needs no marking.
// Its methods are safe for concurrent use.
type Joiner struct {
	shared
	// Segments that are not on this disk are joined only once there are patience times as many as usual, so
	// that their writers come first. It is random, so that the other gateways do not all begin at once.
	patience float64
}

func newJoiner(s shared) *Joiner { return &Joiner{s, 3 + 4*rand.Float64()} }

// outputsAtOnce bounds how long a collection waits for a round of joining.
const outputsAtOnce = 8

// enough is how many small segments of a class are worth a join.
func (j *Joiner) enough() int { return int(min(max(j.tiers.SegmentSize>>16, 4), 64)) }

// Due reports whether Join has work.
func (j *Joiner) Due() bool { return len(j.plan()) > 0 }

// plan returns the groups to join. A gateway that adds no segments leaves them to those that do.
func (j *Joiner) plan() (groups [][]*catalog.Segment) {
	if !j.mirror.Uploader.HasUploaded() {
		return nil
	}
	waiting := false
	small := j.tiers.Catalog.Select(func(s *catalog.Segment) bool {
		if !s.Is(catalog.Sealed) {
			return false
		}
		waiting = waiting || s.Unpublished() && s.Info().Born == pack.JoinedBorn
		return s.OnRemote() && s.Dependable() && !s.Is(catalog.Unindexed|catalog.Unreadable|catalog.Unjoinable) && s.Info().Size < j.tiers.SegmentSize/tinyShare
	})
	if waiting {
		return nil // More would only fill this disk.
	}
	for _, class := range []pack.Class{pack.Small, pack.Big} {
		some := slices.DeleteFunc(slices.Clone(small), func(s *catalog.Segment) bool { return s.Class != class || !j.tiers.Holds.Unused(s) })
		if float64(len(some)) < j.patience*float64(j.enough()) {
			some = slices.DeleteFunc(some, func(s *catalog.Segment) bool { return !s.Is(catalog.Local) })
		}
		if len(some) >= j.enough() {
			groups = append(groups, group(worthJoining(some), j.tiers.SegmentSize)...)
		}
	}
	return groups[:min(len(groups), outputsAtOnce)]
}

// worthJoining leaves out the segments that are larger than all smaller ones together.
// So a frame's segment at least doubles each time that it is copied.
func worthJoining(segments []*catalog.Segment) []*catalog.Segment {
	slices.SortStableFunc(segments, func(a, b *catalog.Segment) int { return cmp.Compare(a.Info().Size, b.Info().Size) })
	n, smaller := 0, int64(0)
	for i, s := range segments {
		if s.Info().Size <= smaller {
			n = i + 1
		}
		smaller += s.Info().Size
	}
	return segments[:n]
}

// group parts segments, in the order of their writing, into groups of two or more that each fit a segment.
func group(segments []*catalog.Segment, full int64) (groups [][]*catalog.Segment) {
	slices.SortFunc(segments, func(a, b *catalog.Segment) int {
		return cmp.Or(cmp.Compare(a.Info().Born, b.Info().Born), cmp.Compare(a.ID, b.ID))
	})
	for len(segments) > 1 {
		n := 0
		for size, count := int64(0), int64(0); n < len(segments); n++ {
			info := segments[n].Info()
			if size, count = size+info.Size, count+info.Count; size > full || count > tiers.MaxEntries {
				break
			}
		}
		if n > 1 {
			groups = append(groups, segments[:n])
		}
		segments = segments[max(n, 1):]
	}
	return groups
}

// Join does one round of joining, unless a collection is running. It passes the joins to record, which must condemn their parts.
func (j *Joiner) Join(ctx context.Context, record func([]Join) error) (err error) {
	if !j.rewriting.TryAcquire() {
		return nil
	}
	defer j.rewriting.Release()
	defer j.tiers.Evict(0)
	var joins []Join
	for _, sources := range j.plan() {
		var join Join
		if join, err = j.join(ctx, sources); err != nil {
			break
		} else if len(join.Of) > 0 {
			joins = append(joins, join)
		}
	}
	if len(joins) > 0 {
		j.mirror.Index.Complete()
		err = errors.Join(err, record(joins))
	}
	return err
}

// join passes over sources that cannot be read.
func (j *Joiner) join(ctx context.Context, sources []*catalog.Segment) (join Join, _ error) {
	const parallel = 8
	output := j.tiers.NewJoinedOutput(sources[0].Class)
	defer output.Discard()
	copied := make(map[content.Hash]bool)
	var batch pack.Batch
	for some := range slices.Chunk(sources, parallel) {
		read := make([]*source, len(some))
		for i, s := range some {
			read[i] = &source{Segment: s}
		}
		if err := concurrent.Each(read, parallel, func(s *source) error { return j.read(ctx, s) }); err != nil {
			return Join{}, err
		}
		for _, s := range read {
			for i, f := range s.frames {
				if !copied[f.Hash] {
					copied[f.Hash] = true
					batch.Copy(&s.frames[i])
				}
			}
			if s.frames != nil {
				join.Of = append(join.Of, s.Info().Name)
			}
		}
		if err := cmp.Or(output.Append(&batch), ctx.Err()); err != nil {
			return Join{}, err
		}
	}
	if len(join.Of) < 2 {
		return Join{}, nil
	}
	joined, _, err := output.Commit(nil)
	if err != nil {
		return Join{}, err
	}
	join.Into = joined.Info().Name
	return join, j.mirror.Uploader.Upload(ctx, []*catalog.Segment{joined})
}

// A source is a segment with all its frames, or with none if it cannot be joined.
type source struct {
	*catalog.Segment
	frames []frame.Frame
}

func (j *Joiner) read(ctx context.Context, s *source) error {
	where := s.Tiers()
	if len(where) == 0 || !s.Dependable() {
		return nil // Another gateway has been quicker.
	}
	stored := make([]byte, s.Info().Size)
	err := j.tiers.Read(ctx, s.Segment, where[0], stored, 0)
	var frames []frame.Frame
	if err == nil {
		frames, err = j.parse(stored, s.Info().Name)
	}
	if j.tiers.NoteReadError(s.Segment, err); fetch.IsUnreadable(err) {
		return nil
	} else if err != nil {
		return err
	}
	// Which of a delta and a whole frame stays depends on their segments' ages, which a join loses.
	for _, f := range frames {
		places, err := j.tiers.Lookup(f.Hash, nil)
		if err != nil {
			return err
		}
		if f.Bases != nil || slices.ContainsFunc(places, func(p catalog.Place) bool { return p.Bases != nil }) {
			j.tiers.Catalog.Set(s.Segment, catalog.Unjoinable, 0)
			return nil
		}
	}
	s.frames = frames
	return nil
}

func (j *Joiner) parse(stored []byte, name pack.Name) ([]frame.Frame, error) {
	if blake3.Sum256(stored) != name {
		return nil, fault.Corrupt.Errorf("its bytes do not have the hash that names it")
	}
	_, entries, err := j.tiers.Layout.ReadFooter(pack.From(stored), int64(len(stored)))
	frames := make([]frame.Frame, len(entries))
	for i := 0; i < len(entries) && err == nil; i++ {
		e := &entries[i]
		frames[i], err = j.tiers.Layout.Frame(stored[e.Offset:e.End()], e)
	}
	return frames, err
}
