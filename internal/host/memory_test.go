package host

import "testing"

func TestACacheGrowsOnlyWhereMemoryIsPlenty(t *testing.T) {
	const mib = 1 << 20
	for limit, want := range map[int64]int64{400 * mib: 40 * mib, 2000 * mib: 96 * mib, 12000 * mib: 200 * mib, 1 << 40: 1024 * mib} {
		if got := NewMemory(limit).Cache(96*mib, 10); got != want {
			t.Errorf("under %d MiB, the cache has %d MiB, want %d", limit/mib, got/mib, want/mib)
		}
	}
}
