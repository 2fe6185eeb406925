//go:build long

package modulestore

import (
	"math/rand/v2"
	"testing"
)

// A random tree shares only its small subtrees, so it takes many files.
func TestLongAMillionNodesOfARandomTree(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var term []byte
	for sizes := []int{1_000_000}; len(sizes) > 0; {
		below := sizes[len(sizes)-1] - 1
		switch sizes = sizes[:len(sizes)-1]; {
		case below == 0:
			term = append(term, 0)
		case below == 1 || r.IntN(4) == 0:
			term, sizes = append(term, 1), append(sizes, below)
		default:
			left := 1 + r.IntN(below-1)
			term, sizes = append(term, 2), append(sizes, below-left, left)
		}
	}
	throughNodes(t, term)
}
