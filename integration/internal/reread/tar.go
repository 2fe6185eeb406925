package reread

import (
	"bytes"
	"fmt"
)

// tarBlocks reads the payload of a tar frame.
func (s *contentScan) tarBlocks(f *fields, size int) (plain []byte) {
	starts := []int{0, 100, 108, 116, 124, 136, 156, 157, 257, 265, 297, 329, 337, 345, 148}
	widths := []int{100, 8, 8, 8, 12, 12, 1, 100, 8, 32, 32, 8, 8, 167, 8}
	for len(plain) < size {
		usual := []string{"", "0000644", "0000000", "0000000", "00000000000", "00000000000", "0", "", "ustar\x0000", "root", "root", "0000000", "0000000", ""}
		block, mask := make([]byte, 512), f.fixed(2)
		for i, start := range starts {
			if start == 148 {
				sum := 8 * 32
				for _, c := range block {
					sum += int(c)
				}
				usual = append(usual, fmt.Sprintf("%06o\x00 ", sum))
			}
			if mask>>i&1 == 0 {
				copy(block[start:], usual[i])
			} else if v := f.number(); v%2 == 0 {
				copy(block[start:], f.take(v/2))
			} else if widths[i] > 1 {
				copy(block[start:], fmt.Sprintf("%0*o", widths[i]-1, v/2))
			}
		}
		plain = append(plain, block...)
	}
	s.want(len(bytes.Trim(f.all(), "\x00")) == 0, "a tar frame goes on after its blocks")
	return plain
}
