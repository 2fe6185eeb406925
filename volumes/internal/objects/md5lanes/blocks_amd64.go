//go:build !purego

package md5lanes

import (
	"math"

	"golang.org/x/sys/cpu"
)

var haveLanes = cpu.X86.HasAVX2

// sines has the constant of each step, once for each lane. RFC 1321 defines them.
var sines = func() (table [64][lanes]uint32) {
	for step := range table {
		for lane := range lanes {
			table[step][lane] = uint32(math.Abs(math.Sin(float64(step+1))) * (1 << 32))
		}
	}
	return table
}()

// hashBlocks takes n bytes of each lane's data into its four words. n is a positive multiple of 64.
func hashBlocks(words *[4][lanes]uint32, data *[lanes]*byte, n int) {
	blocksAVX2(words, data, n, &sines)
}

//go:noescape
func blocksAVX2(words *[4][lanes]uint32, data *[lanes]*byte, n int, sines *[64][lanes]uint32)
