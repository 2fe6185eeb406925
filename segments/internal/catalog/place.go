package catalog

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments/internal/format/pack"
)

// A Place is one stored copy of a chunk.
type Place struct {
	Segment *Segment
	pack.Entry
}

// Nearest orders places by the cost of reading them: local before remote, sound before doubtful, and whole before delta.
func Nearest(places []Place) []Place {
	cost := func(p *Place) (n int) {
		if !p.Segment.Is(Local) {
			n += 8
		}
		if p.Segment.Is(Damaged | Unreadable) {
			n += 4
		}
		if p.Segment.Is(Doomed) && !p.Segment.Is(Local) {
			n += 2
		}
		if p.Bases != nil {
			n++
		}
		return n
	}
	if len(places) > 1 {
		slices.SortStableFunc(places, func(a, b Place) int { return cost(&a) - cost(&b) })
	}
	return places
}

// KeepOrder orders the readable places so that the one for a collection to keep is first:
// sound before doomed, and then the newest. So a delta replaces the frame that it was
// made from, a later write replaces the delta, and all gateways keep the same copy.
func KeepOrder(places []Place) []Place {
	places = Filter(places, func(s *Segment) bool { return s.Is(Local) || s.OnRemote() && !s.Is(Hearsay) })
	fitness := func(s *Segment) int {
		return slices.Index([]bool{s.Class == pack.Cache, s.Class == pack.Parcel, !s.Is(Sealed), s.Is(Damaged | Unreadable), s.Is(Doomed | Retiring), true}, true)
	}
	slices.SortFunc(places, func(p, q Place) int {
		a, b := p.Segment, q.Segment
		if order := cmp.Compare(fitness(b), fitness(a)); order != 0 {
			return order
		}
		if !a.Is(Sealed) || !b.Is(Sealed) {
			return cmp.Compare(a.ID, b.ID) // The older draft is synced first.
		}
		x, y := a.Info(), b.Info()
		return cmp.Or(cmp.Compare(y.Born, x.Born), pack.CompareNames(x.Name, y.Name))
	})
	return places
}

// A PlaceSet takes about two bytes for each place.
type PlaceSet map[*Segment]*roaring.Bitmap

// slot gives each frame of a segment its own small number, since frames are longer than 32 bytes.
func slot(p Place) uint32 { return p.Offset / 32 }

// Add reports whether the place is new to the set.
func (set PlaceSet) Add(p Place) bool {
	if set[p.Segment] == nil {
		set[p.Segment] = roaring.New()
	}
	return set[p.Segment].CheckedAdd(slot(p))
}

// AddAll adds the places of another set.
func (set PlaceSet) AddAll(other PlaceSet) {
	for s, slots := range other {
		if set[s] == nil {
			set[s] = roaring.New()
		}
		set[s].Or(slots)
	}
}

// Remove reports whether the place was in the set.
func (set PlaceSet) Remove(p Place) bool {
	return set[p.Segment] != nil && set[p.Segment].CheckedRemove(slot(p))
}

// Has reports whether the place is in the set.
func (set PlaceSet) Has(p Place) bool {
	return set[p.Segment] != nil && set[p.Segment].Contains(slot(p))
}

// Count returns how many of a segment's places are in the set.
func (set PlaceSet) Count(s *Segment) int {
	if set[s] == nil {
		return 0
	}
	return int(set[s].GetCardinality())
}

// MaxChain is the longest chain of deltas that is followed. Repacking stays far below it.
const MaxChain = 256

// A Resolver chooses a place for a chunk and, if that is a delta, for its bases
// in turn, without cycles. It is for one goroutine.
type Resolver struct {
	// Lookup appends the places of a chunk.
	Lookup func(content.Hash, []Place) ([]Place, error)
	// Order returns the acceptable places, best first. It may reuse its argument.
	Order func([]Place) []Place
	// Take is offered a place whose bases are resolved, and reports whether it accepts.
	Take func(p Place, all []Place) bool
	// Taken, if set, reports whether a place was accepted before.
	Taken func(Place) bool

	path  []content.Hash
	bases map[content.Hash]bool // resolved lately: chains share most of their bases
}

// Resolve returns the chosen place, whose Segment is nil if there is none.
func (r *Resolver) Resolve(hash content.Hash) (Place, error) {
	places, err := r.Lookup(hash, nil)
	if err != nil {
		return Place{}, err
	}
	places = r.Order(places)
	if r.Taken != nil {
		if i := slices.IndexFunc(places, r.Taken); i >= 0 {
			return places[i], nil
		}
	}
	for _, p := range places {
		ok, err := r.ResolveBases(p)
		if err != nil {
			return Place{}, err
		}
		if ok && r.Take(p, places) {
			return p, nil
		}
	}
	return Place{}, nil
}

// ResolveBases reports whether every base of a place has one that does not lead back to it.
func (r *Resolver) ResolveBases(p Place) (bool, error) {
	const remember = 1 << 15
	if p.Bases == nil {
		return true, nil
	}
	if r.bases == nil || len(r.path) == 0 && len(r.bases) > remember {
		r.bases = make(map[content.Hash]bool)
	}
	r.path = append(r.path, p.Hash)
	defer func() { r.path = r.path[:len(r.path)-1] }()
	for _, base := range p.Bases {
		if len(r.path) > MaxChain || slices.Contains(r.path, base) {
			return false, nil
		}
		if r.bases[base] {
			continue
		}
		if chosen, err := r.Resolve(base); chosen.Segment == nil {
			return false, err
		}
		r.bases[base] = true
	}
	return true, nil
}

// Filter returns the places in segments that pass a test, reusing the slice.
func Filter(places []Place, test func(*Segment) bool) []Place {
	return slices.DeleteFunc(places, func(p Place) bool { return !test(p.Segment) })
}
