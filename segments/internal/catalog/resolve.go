package catalog

import (
	"slices"

	"github.com/grove/grove/internal/content"
)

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
