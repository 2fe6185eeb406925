// Package fetch turns hashes into verified bytes, from whichever place and tier
// has them, and streams ranges of content.
package fetch

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/buffers"
	"github.com/grove/grove/segments/internal/format/frame"
	"github.com/grove/grove/segments/internal/format/tree"
	"github.com/grove/grove/segments/internal/mirror"
	"github.com/grove/grove/segments/internal/tiers"
)

// A Loader is safe for concurrent use.
type Loader struct {
	tiers  *tiers.Store
	finder *mirror.Finder
	// Hits and Misses count the chunks that readers took from this disk and from the remote.
	Hits, Misses atomic.Uint64

	recent     *recent
	neighbours *neighbours
	policy     cachePolicy
	ahead      budget
	rebuilding *semaphore.Weighted // bounds the recipes being rebuilt, each of which takes some MiB
	demand     *demand
	readers    sync.Map // the content.Ref of each open *Reader that has more than one chunk
}

// NewLoader returns the loader of a store.
func NewLoader(t *tiers.Store, f *mirror.Finder) *Loader {
	const perSpan = 512 << 10
	spans := int(t.Memory.Part(spansInAll*perSpan, 16) / perSpan)
	return &Loader{
		ahead: budget{spans: spans}, tiers: t, finder: f, recent: newRecent(), neighbours: newNeighbours(t), policy: newCachePolicy(t.Options),
		rebuilding: semaphore.NewWeighted(int64(4 * runtime.GOMAXPROCS(0))), demand: newDemand(),
	}
}

type countedKey struct{}

// Uncounted returns a context whose readers count as neither hits, misses nor demand, for those that no client waits for.
func Uncounted(ctx context.Context) context.Context {
	return context.WithValue(ctx, countedKey{}, false)
}

// A Want asks for one chunk or list.
type Want struct {
	Hash content.Hash
	// Plain receives the bytes, and must have their length. If it is nil, it is allocated.
	Plain []byte
}

// One loads a single chunk. With keep, one that came from the remote is cached on this disk.
func (l *Loader) One(ctx context.Context, w *Want, keep bool) error {
	if p, ok := l.tiers.Locator.Peek(w.Hash); ok && l.readPlace(ctx, w, &p, nil, keep) == nil {
		return nil
	}
	err := l.tryPlaces(ctx, w, nil, keep)
	if err == nil || ctx.Err() != nil || errors.Is(err, fault.Unavailable) {
		return err
	}
	// A collection may just have moved the chunk, or another gateway may have it in a segment that is new here.
	failure := l.finder.Find(ctx, func() bool {
		err = l.tryPlaces(ctx, w, nil, keep)
		return err == nil || errors.Is(err, fault.Unavailable)
	})
	if failure != nil && errors.Is(err, fault.Absent) {
		return failure
	}
	return err
}

// tryPlaces reads from each place in turn. The path is the deltas that wait for this chunk.
func (l *Loader) tryPlaces(ctx context.Context, w *Want, path []content.Hash, keep bool) error {
	var few [4]catalog.Place
	places, err := l.tiers.Lookup(w.Hash, few[:0])
	if err != nil {
		return err
	}
	for i := range catalog.Nearest(places) {
		if errors.Is(err, fault.Unavailable) && !places[i].Segment.Is(catalog.Local) {
			break // Each try may take a whole time-out.
		}
		failure := l.readPlace(ctx, w, &places[i], path, keep)
		if failure == nil {
			l.tiers.Locator.Remember(places[i])
			return nil
		}
		err = moreTelling(err, failure)
	}
	if err == nil || errors.Is(err, fault.Absent) {
		return fault.Absent.Errorf("chunk %v is not stored", w.Hash)
	}
	return err
}

// IsLoss reports whether an error says that no place has the bytes, rather than that one was out of reach.
func IsLoss(err error) bool { return errors.Is(err, fault.Absent) || errors.Is(err, fault.Corrupt) }

// IsUnreadable is IsLoss that also counts archived bytes. Such an error is about those bytes alone, so other work can go on.
func IsUnreadable(err error) bool { return IsLoss(err) || errors.Is(err, fault.Archived) }

// moreTelling returns the error that says more: a failure that may pass, then damage, then absence.
func moreTelling(a, b error) error {
	if a == nil || errors.Is(a, fault.Absent) || errors.Is(a, fault.Corrupt) && !errors.Is(b, fault.Absent) {
		return b
	}
	return a
}

// readPlace reads from each tier of a place in turn.
func (l *Loader) readPlace(ctx context.Context, w *Want, p *catalog.Place, path []content.Hash, keep bool) error {
	stored := buffers.Get(int(p.Length))
	defer stored.Free()
	err := error(fault.Absent)
	for _, tier := range p.Segment.Tiers() {
		var f frame.Frame
		failure := l.read(ctx, p.Segment, tier, stored.B, int64(p.Offset))
		if failure != nil {
			l.tiers.NoteReadError(p.Segment, failure)
		} else if f, failure = l.decode(ctx, w, p, tier, stored.B, path, l); failure == nil {
			if keep && tier == catalog.Remote {
				l.cacheOne(ctx, &f, w.Plain)
			}
			return nil
		}
		err = moreTelling(err, fmt.Errorf("segment %v at offset %d: %w", p.Segment.Info().Name, p.Offset, failure))
	}
	return err
}

// read fills b from a segment on one tier.
func (l *Loader) read(ctx context.Context, s *catalog.Segment, tier catalog.State, b []byte, offset int64) error {
	if tier == catalog.Remote {
		return l.neighbours.read(ctx, s, b, offset)
	}
	return l.tiers.Read(ctx, s, tier, b, offset)
}

// Check reads a chunk from exactly this place.
func (l *Loader) Check(ctx context.Context, p catalog.Place) error {
	plain := buffers.Get(int(p.Size))
	defer plain.Free()
	return l.readPlace(ctx, &Want{Hash: p.Hash, Plain: plain.B}, &p, nil, false)
}

// decode fills a want from a stored frame. A whole frame from this disk is checked against its CRC, any other against its hash too.
func (l *Loader) decode(
	ctx context.Context, w *Want, p *catalog.Place, tier catalog.State, stored []byte, path []content.Hash, source baseSource,
) (frame.Frame, error) {
	layout := l.tiers.Layout
	if w.Plain == nil {
		w.Plain = make([]byte, p.Size)
	}
	if len(w.Plain) != int(p.Size) {
		return frame.Frame{}, fault.Corrupt.Errorf("chunk %v has %d bytes, not %d", w.Hash, p.Size, len(w.Plain))
	}
	f, err := layout.Frame(stored, &p.Entry)
	switch {
	case err != nil:
	case f.Bases != nil:
		bases, failure := l.bases(ctx, f.Bases, append(slices.Clip(path), f.Hash), source)
		if failure != nil {
			return f, failure // A base is unreadable, so this segment must not be marked as damaged.
		}
		if f.Origin != nil { // The bases are at hand, so whoever has a turn waits for no remote.
			if err := l.rebuilding.Acquire(ctx, 1); err != nil {
				return f, err
			}
			defer l.rebuilding.Release(1)
		}
		dictionary := join(bases)
		defer dictionary.Free()
		err = layout.Verify(&f, w.Plain, dictionary.B)
	case tier == catalog.Local:
		err = layout.Decode(&f, w.Plain, nil)
	default:
		err = layout.Verify(&f, w.Plain, nil)
	}
	switch {
	case err != nil:
		l.tiers.NoteReadError(p.Segment, err)
		l.neighbours.clear() // The remote's copy may be sound by the next read.
	case ctx.Value(countedKey{}) != true:
	case tier == catalog.Local:
		l.Hits.Add(1)
	default:
		l.Misses.Add(1)
	}
	return f, err
}

// A baseSource gives the plain bytes of the bases of deltas, which the caller must not change.
type baseSource interface {
	base(ctx context.Context, hash content.Hash, path []content.Hash) ([]byte, error)
}

// base implements baseSource, with any place that has the chunk.
func (l *Loader) base(ctx context.Context, hash content.Hash, path []content.Hash) ([]byte, error) {
	w := Want{Hash: hash}
	err := l.tryPlaces(ctx, &w, path, false)
	return w.Plain, err
}

// Dictionary joins the plain bytes of bases, none of which may depend on a chunk of the path.
func (l *Loader) Dictionary(ctx context.Context, bases, path []content.Hash) (*buffers.Buffer, error) {
	plains, err := l.bases(ctx, bases, path, l)
	if err != nil {
		return nil, err
	}
	return join(plains), nil
}

func (l *Loader) bases(ctx context.Context, bases, path []content.Hash, source baseSource) (_ [][]byte, err error) {
	plains := make([][]byte, len(bases))
	for i, base := range bases {
		if plains[i] = l.recent.get(base); plains[i] == nil {
			if len(path) > catalog.MaxChain || slices.Contains(path, base) {
				return nil, fault.Absent.Errorf("chunk %v is a base of itself", base)
			}
			if plains[i], err = source.base(ctx, base, path); err != nil {
				return nil, err
			}
			l.recent.add(base, plains[i])
		}
	}
	return plains, nil
}

func join(plains [][]byte) *buffers.Buffer {
	size := 0
	for _, plain := range plains {
		size += len(plain)
	}
	dictionary := buffers.Get(size)
	dictionary.B = dictionary.B[:0]
	for _, plain := range plains {
		dictionary.B = append(dictionary.B, plain...)
	}
	return dictionary
}

// listsTogether is how many lists are fetched at a time.
const listsTogether = 128

// List returns the entries of refs[0]. If that is not on this disk, it fetches the lists after it as well.
func (l *Loader) List(ctx context.Context, refs []content.Ref) ([]content.Ref, error) {
	w := Want{Hash: refs[0].Root, Plain: l.recent.get(refs[0].Root)}
	if w.Plain == nil && len(refs) > 1 && !l.isLocal(w.Hash) {
		var lists []content.Hash
		for _, ref := range refs {
			if ref.Height > 0 && len(lists) < listsTogether {
				lists = append(lists, ref.Root)
			}
		}
		err := l.warm(ctx, lists)
		if w.Plain = l.recent.get(w.Hash); w.Plain == nil && err != nil {
			return nil, err
		}
	}
	if w.Plain == nil {
		if err := l.One(ctx, &w, true); err != nil {
			return nil, err
		}
	}
	return tree.Decode(w.Plain, refs[0])
}

func (l *Loader) isLocal(hash content.Hash) bool {
	if l.tiers.Remote == nil {
		return true
	}
	s := l.nearest(hash).Segment
	return s != nil && s.Is(catalog.Local)
}

// Chunk loads a chunk or a list, of which only the hash is known.
func (l *Loader) Chunk(ctx context.Context, hash content.Hash) (frame.Chunk, error) {
	w := Want{Hash: hash}
	if err := l.One(ctx, &w, false); err != nil {
		return frame.Chunk{}, err
	}
	for _, list := range []bool{false, true} {
		if chunk := frame.NewChunk(w.Plain, list); chunk.Hash == hash {
			return chunk, nil
		}
	}
	return frame.Chunk{}, fault.Corrupt.Errorf("the bytes of chunk %v do not have its hash", hash)
}

// Forget empties the memory of recently read chunks.
func (l *Loader) Forget() {
	l.recent.clear()
	l.neighbours.clear()
}
