package host

import (
	"context"
	"math"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"golang.org/x/sync/semaphore"
)

// LeastMemory is the smallest limit that a gateway is made for.
const LeastMemory = 256 << 20

// MemoryLimit returns the given limit, or else that of the process's cgroup, or else 0.
func MemoryLimit(given int64) int64 {
	if given != 0 {
		return given
	}
	limit, err := memlimit.FromCgroup()
	if err != nil || limit > math.MaxInt64 {
		return 0
	}
	return int64(limit)
}

// Memory sizes a gateway's caches to a limit, and lends the rest to work. It is safe
// for concurrent use. A nil Memory has no limit.
type Memory struct {
	limit int64
	work  *semaphore.Weighted
}

// NewMemory returns nil for a limit of 0.
func NewMemory(limit int64) *Memory {
	if limit == 0 {
		return nil
	}
	m := &Memory{limit: limit}
	m.work = semaphore.NewWeighted(m.ForWork())
	return m
}

// Part returns what a cache or a pool wants, but no more than one nth of the limit.
func (m *Memory) Part(want, nth int64) int64 {
	if m == nil {
		return want
	}
	return min(want, max(m.limit, LeastMemory)/nth)
}

// Cache is Part for the cache of an index, which takes memory only as the index grows. If a sixth
// of one nth of all memory is more than it usually wants, it may have that, up to 1 GiB.
func (m *Memory) Cache(usual, nth int64) int64 {
	available, _ := memlimit.FromSystem() // It is 0 if it is unknown.
	if m != nil {
		available = uint64(m.limit)
	}
	return max(m.Part(usual, nth), int64(min(available/6/uint64(nth), 1<<30)))
}

// ForWork returns how many bytes all work together may take.
func (m *Memory) ForWork() int64 {
	if m == nil {
		return math.MaxInt64
	}
	return m.limit / 8 * 5
}

// Take reports whether it got the bytes before the context ended.
func (m *Memory) Take(ctx context.Context, bytes int64) bool {
	return m == nil || m.work.Acquire(ctx, bytes) == nil
}

// TryTake reports whether it got the bytes at once.
func (m *Memory) TryTake(bytes int64) bool { return m == nil || m.work.TryAcquire(bytes) }

// Return gives back what was taken.
func (m *Memory) Return(bytes int64) {
	if m != nil && bytes > 0 {
		m.work.Release(bytes)
	}
}
