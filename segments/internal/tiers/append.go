package tiers

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/catalog/chunkindex"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/local"
)

const (
	// MaxEntries bounds the memory of a segment full of tiny chunks.
	MaxEntries = 1 << 15
	// maxDrafts is how far writers may run ahead of sealing.
	maxDrafts = 12
	// emptySize is what a segment takes besides its frames and their entries.
	emptySize = pack.HeaderSize + pack.TrailerSize
)

// ErrNoRoom says that the bound on this disk is reached and nothing can be evicted.
var ErrNoRoom = fault.SlowDown.Errorf("the local cache is full of data that is in use or not yet published; " +
	"try again later, or raise --cache-size")

// A lane is the open segment of one class.
type lane struct {
	mu     sync.Mutex
	open   atomic.Pointer[catalog.Segment]
	closed bool
}

// Append writes the batch's frames, and takes their entries out of it as it
// goes. An urgent batch may pass the limits on space. Unless hold is nil, it is
// given each segment that takes frames, and their end, before a collection can see them.
func (t *Store) Append(ctx context.Context, class pack.Class, batch *pack.Batch, urgent bool, hold func(*catalog.Segment, int64)) error {
	for len(batch.Entries) > 0 {
		if drafts := t.Catalog.Drafts(); len(drafts) > maxDrafts {
			if i := slices.IndexFunc(drafts, func(s *catalog.Segment) bool { return !t.IsOpen(s) }); i >= 0 {
				if err := t.Seal(ctx, drafts[i]); err != nil {
					return err
				}
			}
		}
		lacking, err := t.appendSome(class, batch, urgent, hold)
		if err != nil {
			return err
		}
		if lacking > 0 && !t.Evict(lacking) {
			// Another writer may have evicted for both.
			if lacking, err = t.appendSome(class, batch, urgent, hold); err != nil {
				return err
			} else if lacking > 0 {
				return ErrNoRoom
			}
		}
	}
	return nil
}

// appendSome writes the frames that fit the open segment, or returns how many bytes of room it needs.
func (t *Store) appendSome(class pack.Class, batch *pack.Batch, urgent bool, hold func(*catalog.Segment, int64)) (lacking int64, err error) {
	l := &t.lanes[class]
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return 0, chunkindex.ErrClosed
	}
	s := l.open.Load()
	if s != nil && !s.Trusted() {
		t.rotate(l)
		s = nil
	}
	end, count := int64(pack.HeaderSize), 0
	if s != nil {
		end, count = s.Draft.Extent()
	}
	n, size, full := 0, int64(0), false
	for ; n < len(batch.Entries) && !full; n++ {
		size += batch.Entries[n].Footprint()
		full = end+size >= t.SegmentSize || count+n+1 >= MaxEntries
	}
	if !urgent {
		if err := t.dir.Admit(size); err != nil {
			return 0, err
		}
	}
	if !t.space.Reserve(size+emptySize, urgent) {
		return size + emptySize, nil
	}
	if s == nil {
		draft, err := t.dir.NewDraft(class, false)
		if err != nil {
			t.space.Spend(size+emptySize, nil, 0)
			return 0, err
		}
		// It must be open from the moment that it can be found, since a collection may delete any draft that is not.
		s = t.Catalog.AddDraft(draft, emptySize, &l.open)
	}
	if end, err = s.Draft.Append(batch.Bytes, batch.Entries[:n]); err != nil {
		t.space.Spend(size+emptySize, nil, 0)
		return 0, err
	}
	t.space.Spend(size+emptySize, s, size)
	if hold != nil {
		hold(s, end)
	}
	batch.Entries = slices.Delete(batch.Entries, 0, n)
	if full {
		t.rotate(l)
	}
	return 0, nil
}

// rotate leaves the open segment to be sealed in the background. The caller holds the lane's lock.
func (t *Store) rotate(l *lane) {
	l.open.Store(nil)
	t.localWork.Notify()
}

// Admit refuses n more bytes of segments when the disk is nearly full.
func (t *Store) Admit(n int64) error { return t.dir.Admit(n) }

// IsOpen reports whether writers still append to the segment.
func (t *Store) IsOpen(s *catalog.Segment) bool { return t.lanes[s.Class].open.Load() == s }

// Seal stops appends to a segment, and gives it its name and its place in the index. An empty one is dropped.
func (t *Store) Seal(ctx context.Context, s *catalog.Segment) error {
	if s.Draft == nil || !s.Is(catalog.Unindexed) {
		return nil
	}
	l := &t.lanes[s.Class]
	l.mu.Lock()
	l.open.CompareAndSwap(s, nil)
	l.mu.Unlock()
	if err := s.Busy.Acquire(ctx); err != nil {
		return err
	}
	defer s.Busy.Release()
	for !s.Is(catalog.Sealed | catalog.Gone) {
		if _, count := s.Draft.Extent(); count == 0 {
			return t.drop(s)
		}
		wasBroken := s.Draft.Failure() != nil
		info, err := s.Draft.Seal(t.Catalog.NextBorn())
		if err == nil {
			t.Catalog.Name(s, info)
		} else if wasBroken || s.Draft.Failure() == nil {
			return err
		}
	}
	entries := s.Draft.Entries()
	if entries == nil {
		return nil
	}
	err := t.Locator.Index(s, entries)
	if rebuilt, failure := t.rebuildIfDamaged(err); rebuilt {
		return failure
	}
	return err
}

// SealAll seals every segment that has been written to so far.
func (t *Store) SealAll(ctx context.Context) error {
	var errs []error
	for _, s := range t.Catalog.Drafts() {
		errs = append(errs, t.Seal(ctx, s))
	}
	return errors.Join(errs...)
}

// An Output is a segment that one goroutine fills. Nothing sees it, and a crash discards it, until it is committed.
type Output struct {
	tiers  *Store
	class  pack.Class
	draft  *local.Draft
	joined bool
}

// NewOutput returns an empty output.
func (t *Store) NewOutput(class pack.Class) *Output { return &Output{tiers: t, class: class} }

// NewJoinedOutput returns an output for frames that were not marked. As it frees nothing, it must leave the disk its spare room.
func (t *Store) NewJoinedOutput(class pack.Class) *Output {
	return &Output{tiers: t, class: class, joined: true}
}

// Append writes a batch and empties it.
func (o *Output) Append(batch *pack.Batch) (err error) {
	if len(batch.Entries) == 0 {
		return nil
	}
	defer batch.Reset()
	if o.joined {
		if err := o.tiers.dir.Admit(int64(len(batch.Bytes))); err != nil {
			return err
		}
	}
	if o.draft == nil {
		if o.draft, err = o.tiers.dir.NewDraft(o.class, true); err != nil {
			return err
		}
	}
	_, err = o.draft.Append(batch.Bytes, batch.Entries)
	return err
}

// Full reports whether the output has reached the size of a segment.
func (o *Output) Full() bool {
	if o.draft == nil {
		return false
	}
	end, count := o.draft.Extent()
	return end >= o.tiers.SegmentSize || count >= MaxEntries
}

// Commit seals the output and adds it to the store, with the protection of the
// segments that it replaces. It returns nil if it is empty. The output starts afresh.
func (o *Output) Commit(replaces []*catalog.Segment) (*catalog.Segment, []pack.Entry, error) {
	if o.draft == nil {
		return nil, nil, nil
	}
	t := o.tiers
	born := int64(pack.JoinedBorn)
	if !o.joined {
		born = t.Catalog.NextBorn()
	}
	info, err := o.draft.Seal(born)
	if err != nil {
		return nil, nil, err
	}
	entries, file := o.draft.Entries(), o.draft.File
	o.draft = nil
	s := t.Holds.AddSuccessor(info, file, replaces)
	if err = t.Locator.Index(s, entries); err != nil {
		_, _ = t.rebuildIfDamaged(err) // The commit has failed whether or not the rebuild works.
	}
	return s, entries, err
}

// Discard deletes what was not committed.
func (o *Output) Discard() {
	if o.draft != nil {
		_ = o.draft.Discard() // The next start removes it otherwise.
		o.draft = nil
	}
}
