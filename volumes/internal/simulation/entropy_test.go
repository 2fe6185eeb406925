package simulation

import (
	cryptorand "crypto/rand"
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/cryptotest"
)

// entropy is the process's source of ids and tags. Unlike cryptotest's own, it can be
// seeded again while background loops draw from it.
type entropy struct {
	mu     sync.Mutex
	source rand.ChaCha8
}

// installEntropy replaces crypto/rand's source until the test ends.
func installEntropy(t *testing.T, seed uint64) *entropy {
	cryptotest.SetGlobalRandom(t, seed) // It also puts the real reader back.
	e := &entropy{}
	e.seed(seed)
	cryptorand.Reader = e
	return e
}

func (e *entropy) seed(seed uint64) {
	var wide [32]byte
	binary.LittleEndian.PutUint64(wide[:], seed)
	e.mu.Lock()
	defer e.mu.Unlock()
	e.source.Seed(wide)
}

func (e *entropy) Read(p []byte) (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.source.Read(p)
}
