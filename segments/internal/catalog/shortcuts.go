package catalog

import (
	"encoding/binary"
	"sync"

	"github.com/grove/grove/internal/content"
)

// A shortcut is a local whole frame that was written or read lately. It saves a read its search of the index.
type shortcut struct {
	hash                          content.Hash
	segment, offset, length, size uint32
}

// shortcuts take 3 MiB. Each hash belongs to one set, which has the newest of them first.
type shortcuts struct {
	mu   sync.RWMutex
	sets [1 << 14][4]shortcut
}

func (s *shortcuts) setOf(hash *content.Hash) *[4]shortcut {
	return &s.sets[binary.LittleEndian.Uint32(hash[4:])%uint32(len(s.sets))]
}

func (s *shortcuts) put(newest shortcut) {
	s.mu.Lock()
	defer s.mu.Unlock()
	set, replaced := s.setOf(&newest.hash), 0
	for replaced < len(set)-1 && set[replaced].hash != newest.hash {
		replaced++
	}
	copy(set[1:], set[:replaced])
	set[0] = newest
}

func (s *shortcuts) get(hash *content.Hash) (shortcut, bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	set := s.setOf(hash)
	for i := range set {
		if set[i].hash == *hash && set[i].length > 0 {
			return set[i], true
		}
	}
	return shortcut{}, false
}
