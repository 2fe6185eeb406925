package fetch

import (
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/grove/grove/internal/content"
)

const (
	recentBytes = 12 << 20
	recentCount = 4096
)

// recent keeps the plain bytes of the bases of deltas, which neighbours share, and of lists fetched ahead.
type recent struct {
	mu     sync.Mutex
	chunks *simplelru.LRU[content.Hash, []byte]
	size   int
}

func newRecent() *recent {
	r := new(recent)
	r.chunks, _ = simplelru.NewLRU(recentCount, func(_ content.Hash, plain []byte) { r.size -= len(plain) }) // The count is valid.
	return r
}

// get returns bytes that the caller must not change, or nil.
func (r *recent) get(hash content.Hash) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	plain, _ := r.chunks.Get(hash)
	return plain
}

func (r *recent) add(hash content.Hash, plain []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.chunks.Contains(hash) {
		return
	}
	r.chunks.Add(hash, plain)
	for r.size += len(plain); r.size > recentBytes; {
		r.chunks.RemoveOldest()
	}
}

func (r *recent) clear() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.chunks.Purge()
}
