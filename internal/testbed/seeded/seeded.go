// Package seeded makes test content that is the same in every run.
package seeded

import (
	"encoding/binary"
	"math/rand/v2"
)

// Noise returns bytes that do not compress.
func Noise(seed uint64, size int) []byte {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	b := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(b)
	return b
}
