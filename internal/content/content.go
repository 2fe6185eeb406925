// Package content names bytes by their hash.
package content

import (
	"encoding/hex"

	"github.com/grove/grove/internal/codec"
)

// A Hash is the domain-separated BLAKE3 hash of a chunk or of a list of chunks.
type Hash [32]byte

// String tags the hash with its algorithm.
func (h Hash) String() string { return "b3:" + hex.EncodeToString(h[:]) }

// A Ref is the root of some content. The zero Ref is the empty content.
type Ref struct {
	Root   Hash  // the content id
	Size   int64 // in plain bytes
	Height uint8 // levels of lists above the chunks; 0 when Root is itself a chunk
}

const algorithmBLAKE3 = 1

// Append encodes the size and, unless it is zero, the algorithm, height and root.
func (r Ref) Append(b []byte) []byte {
	b = codec.AppendUint(b, r.Size)
	if r.Size == 0 {
		return b
	}
	return append(append(b, algorithmBLAKE3, r.Height), r.Root[:]...)
}

// ReadRef decodes what Append wrote.
func ReadRef(r *codec.Reader) Ref {
	ref := Ref{Size: r.Size()}
	if ref.Size == 0 {
		return ref
	}
	if r.Byte() != algorithmBLAKE3 {
		r.Fail()
	}
	ref.Height = r.Byte()
	r.Fill(ref.Root[:])
	return ref
}
