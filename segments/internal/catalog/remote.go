package catalog

import (
	"maps"
	"slices"

	"github.com/grove/grove/segments/internal/format/pack"
)

// SetCondemned replaces the set of condemned names, of which some were joined into other segments.
// A name leaves the set when its segment has been deleted, so that segment counts as vanished
// until a listing shows it. It reports whether any name has left the set.
func (c *Catalog) SetCondemned(names []pack.Name, joinedInto map[pack.Name]pack.Name) (buried bool) {
	set := make(map[pack.Name]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	followed := followJoins(joinedInto, set)
	var changed []*Segment
	c.mu.Lock()
	for _, name := range names {
		on, off := Condemned, Joined
		if _, ok := followed.successors[name]; ok {
			on, off = Condemned|Joined, 0
		}
		if s := c.byName[name]; s != nil && c.change(s, on, off) {
			changed = append(changed, s)
		}
	}
	for name := range c.condemned {
		if set[name] {
			continue
		}
		buried = true
		delete(c.unreadable, name)
		if s := c.byName[name]; s != nil && c.change(s, Vanished, Joined|Unreadable) {
			changed = append(changed, s)
		}
	}
	c.condemned, c.joins = set, followed
	c.mu.Unlock()
	c.save(changed...)
	return buried
}

// IsCondemned reports whether a name, known or not, is in the set that SetCondemned gave.
func (c *Catalog) IsCondemned(name pack.Name) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.condemned[name]
}

// inDoubt reports whether any segment is doomed, or one of those given is unreadable or unconfirmed.
// With all, every segment must have been listed since the last doubt.
func (c *Catalog) inDoubt(segments []*Segment, all bool) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.totals.doomed > 0 || all && !c.sightings.listedSinceDoubt() ||
		slices.ContainsFunc(segments, func(s *Segment) bool { return s.Is(Doomed|Unreadable) || c.sightings.Unconfirmed(s) })
}

// Seen records that the remote had a segment.
func (c *Catalog) Seen(s *Segment, at Moment) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s.see(at)
	c.change(s, 0, Hearsay|ReadFailed)
}

// A Listing is one pass over the remote's names.
type Listing struct {
	began     Moment
	condemned map[pack.Name]bool
}

// BeginListing must be called before the remote is asked.
func (c *Catalog) BeginListing() Listing {
	c.mu.Lock()
	defer c.mu.Unlock()
	return Listing{began: c.sightings.beginListing(), condemned: c.condemned}
}

// EndListing brings the catalog in line with a complete listing. It leaves in listed only the segments that are yet to be imported.
func (c *Catalog) EndListing(l Listing, listed map[pack.Name]int64) {
	var changed []*Segment
	c.mu.Lock()
	for name := range c.unreadable {
		if _, ok := listed[name]; !ok {
			delete(c.unreadable, name)
		} else if c.byName[name] == nil {
			delete(listed, name)
		}
	}
	for name, s := range c.byName {
		var on, off State
		if _, ok := listed[name]; ok {
			delete(listed, name)
			if l.condemned[name] && !c.condemned[name] {
				continue // It was deleted while the listing ran.
			}
			on, off = Remote, Vanished|Hearsay
			s.see(l.began)
			if l.condemned != nil && !c.condemned[name] {
				off |= Condemned
			}
		} else if s.Is(Remote|Condemned) && s.seenAt.Load() < l.began {
			on, off = Vanished, Unreadable
		}
		if c.change(s, on, off) {
			changed = append(changed, s)
		}
	}
	c.sightings.endListing(l.began)
	c.mu.Unlock()
	c.save(changed...)
}

// A Refusal says why the remote does not give out a segment that it has.
type Refusal struct {
	Size int64
	Err  error
}

// SetRefusal records that a segment, known or not, is unreadable, or with no error that it is not.
// It reports whether that is news.
func (c *Catalog) SetRefusal(name pack.Name, refusal Refusal) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, was := c.unreadable[name]
	on, off := Unreadable, State(0)
	if c.unreadable[name] = refusal; refusal.Err == nil {
		delete(c.unreadable, name)
		on, off = off, on
	}
	if s := c.byName[name]; s != nil {
		c.change(s, on, off)
	}
	return was != (refusal.Err != nil)
}

// Refusals returns the unreadable segments. What those hold that the catalog lacks is unknown.
func (c *Catalog) Refusals() map[pack.Name]Refusal {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return maps.Clone(c.unreadable)
}
