package catalog

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/catalog/chunkindex"
	"github.com/grove/grove/segments/internal/format/pack"
)

// A Locator finds the places of chunks, and keeps the index of them. It is safe for concurrent use.
type Locator struct {
	catalog *Catalog
	index   *chunkindex.Index

	rebuilding sync.RWMutex // keeps lookups out of a rebuild; taken after the catalog's saving
	rebuilds   atomic.Uint64
	indexings  atomic.Uint64

	shortcuts *shortcuts
}

// NewLocator returns the locator of a catalog's chunks.
func NewLocator(known *Catalog) *Locator {
	return &Locator{catalog: known, index: known.index, shortcuts: new(shortcuts)}
}

// Index gives the index the entries of a sealed segment, unless it has them.
func (l *Locator) Index(s *Segment, entries []pack.Entry) error {
	l.catalog.saving.Lock()
	defer l.catalog.saving.Unlock()
	return l.putEntries(s, entries)
}

func (l *Locator) putEntries(s *Segment, entries []pack.Entry) error {
	if !s.Is(Unindexed) || s.Is(Gone) {
		return nil
	}
	if err := l.index.Put(s.record(), entries); err != nil {
		return err
	}
	l.indexings.Add(1)
	if s.Draft != nil {
		for _, e := range entries {
			l.Remember(Place{s, e})
		}
	}
	l.catalog.noteIndexed(s)
	return nil
}

// Indexings counts the segments whose entries have entered the index.
func (l *Locator) Indexings() uint64 { return l.indexings.Load() }

// Lookup appends the places of a chunk.
func (l *Locator) Lookup(hash content.Hash, places []Place) ([]Place, error) {
	l.rebuilding.RLock()
	defer l.rebuilding.RUnlock()
	// Entries enter the index before they leave memory, so this order misses none.
	for _, s := range l.catalog.Drafts() {
		if e, ok := s.Draft.Find(hash); ok {
			places = append(places, Place{s, e})
		}
	}
	err := l.index.Lookup(hash, func(id uint32, e pack.Entry) {
		s := l.catalog.numbered(id)
		for i := range places {
			if places[i].Segment == s {
				return
			}
		}
		if s != nil {
			places = append(places, Place{s, e})
		}
	})
	return places, err
}

// Rebuild replaces a damaged index, and reports whether it was. Segments whose
// entries cannot be read now stay Unindexed.
func (l *Locator) Rebuild(entriesOf func(*Segment) ([]pack.Entry, error)) (bool, error) {
	if !l.index.Damaged() {
		return false, nil
	}
	l.catalog.saving.Lock()
	defer l.catalog.saving.Unlock()
	l.rebuilding.Lock()
	defer l.rebuilding.Unlock()
	if !l.index.Damaged() {
		return true, nil
	}
	l.rebuilds.Add(1)
	sealed := l.catalog.Select(func(s *Segment) bool { return s.Is(Sealed) })
	for _, s := range sealed {
		l.catalog.Set(s, Unindexed, 0)
	}
	if err := l.index.Reset(); err != nil {
		return true, err
	}
	for _, s := range sealed {
		if entries, err := entriesOf(s); err == nil {
			if err := l.putEntries(s, entries); err != nil {
				return true, err
			}
		}
	}
	return true, nil
}

// Rebuilds counts rebuilds and repairs of the index. Either makes a running collection's marks unreliable.
func (l *Locator) Rebuilds() uint64 { return l.rebuilds.Load() }

// Untidy reports whether a good part of the index belongs to forgotten segments.
func (l *Locator) Untidy() bool {
	const tolerated = 4096
	return l.index.Orphans() > tolerated+l.catalog.entries()/4
}

// Tidy reads the whole index and removes the entries of forgotten segments.
func (l *Locator) Tidy(ctx context.Context) error {
	return l.index.Tidy(ctx, func(id uint32) bool { return l.catalog.numbered(id) == nil })
}

// MarkRepaired records that every copy of a segment is sound again, with what its footer says.
func (l *Locator) MarkRepaired(s *Segment, info pack.Info, entries []pack.Entry) error {
	if l.catalog.correct(s, info) {
		l.rebuilds.Add(1)
	}
	l.catalog.Set(s, 0, Damaged|RepairDue)
	return l.Index(s, entries)
}

// Deltas visits every indexed delta, dead ones too.
func (l *Locator) Deltas(visit func(*pack.Entry)) error {
	return l.index.Deltas(func(id uint32, e *pack.Entry) {
		if l.catalog.numbered(id) != nil {
			visit(e)
		}
	})
}

// Remember lets Peek find a place for a while.
func (l *Locator) Remember(p Place) {
	if p.Bases == nil && p.Segment.Is(Local) {
		l.shortcuts.put(shortcut{p.Hash, p.Segment.ID, p.Offset, p.Length, p.Size})
	}
}

// Peek returns a local whole frame of the chunk, if one is known without asking the index.
func (l *Locator) Peek(hash content.Hash) (Place, bool) {
	for _, s := range l.catalog.Drafts() {
		if e, ok := s.Draft.Find(hash); ok {
			return Place{s, e}, true
		}
	}
	if known, ok := l.shortcuts.get(&hash); ok {
		if s := l.catalog.numbered(known.segment); s != nil && s.Is(Local) {
			return Place{s, pack.Entry{Hash: hash, Offset: known.offset, Length: known.length, Size: known.size}}, true
		}
	}
	return Place{}, false
}
