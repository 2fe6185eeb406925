package catalog

import (
	"sync"
	"sync/atomic"

	"github.com/grove/grove/segments/internal/format/pack"
)

// Space accounts for the segments on this disk, and for the order of their last uses. It is safe for concurrent use.
type Space struct {
	limit int64
	clock atomic.Int64

	mu    sync.Mutex
	bytes int64 // on this disk, or promised to a writer
}

// NewSpace returns an empty space. A limit of 0 does not bound it.
func NewSpace(limit int64) *Space { return &Space{limit: limit} }

// Reserve promises n bytes to a writer, if they fit the limit or must be written anyway.
func (p *Space) Reserve(n int64, force bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !force && p.limit > 0 && p.bytes+n > p.limit {
		return false
	}
	p.bytes += n
	return true
}

// Spend gives back n reserved bytes, and charges the segment, unless it is nil, with those that were written.
func (p *Space) Spend(n int64, s *Segment, taken int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.bytes -= n
	if s != nil {
		p.charge(s, taken)
	}
}

func (p *Space) fits(n int64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.limit == 0 || p.bytes+n <= p.limit
}

func (p *Space) resize(s *Segment, size int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.charge(s, size-s.bytes)
}

// charge needs the lock.
func (p *Space) charge(s *Segment, n int64) {
	if s.Class != pack.Parcel { // Those cannot be evicted, and must not keep writers out.
		p.bytes += n
	}
	s.bytes += n
}

// Touch notes a use of the segment, for eviction.
func (p *Space) Touch(s *Segment) {
	if s.used.Load() != p.clock.Load() || s.used.Load() == 0 {
		s.used.Store(p.clock.Add(1))
	}
}
