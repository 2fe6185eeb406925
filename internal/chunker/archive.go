package chunker

// A tar archive gives each member a header with a time, so a rebuilt archive
// differs every few kilobytes even where no file does, and few coarse chunks would
// repeat. Cutting members apart from their headers lets the unchanged ones repeat.
const (
	tarBlock = 512
	// leastMember is the size from which a member is worth the index entries of its own chunks.
	leastMember = 2 << 10
)

// Next returns the length of the chunk that starts b, which lies at this offset of
// its stream. It is Coarse.Cut, except that it also cuts before and after each
// sizeable member of a tar archive. It keeps no state, so it works from any
// point of an archive that is a multiple of 512 bytes in.
func Next(b []byte, offset int64) int {
	// Most members are short, and the hash need not run past the header that ends the chunk.
	if _, headerEnd := memberCut(b[:min(len(b), Coarse.normal)], offset); headerEnd > 0 {
		b = b[:headerEnd]
	}
	cut, _ := memberCut(b[:Coarse.Cut(b)], offset)
	return cut
}

// memberCut returns where a header in b ends the chunk, and the end of that header. Without one, they are len(b) and 0.
func memberCut(b []byte, offset int64) (cut, headerEnd int) {
	first := true
	for at := int(-offset & (tarBlock - 1)); at+tarBlock <= len(b); at += tarBlock {
		size, isHeader := memberSize(b[at : at+tarBlock])
		switch {
		case !isHeader:
			continue
		case first && at >= leastMember:
			return at, at + tarBlock
		case size >= leastMember:
			return at + tarBlock, at + tarBlock
		}
		first = false
	}
	return len(b), 0
}

// memberSize reads a block as a ustar header. Taking other bytes for one only costs a cut.
func memberSize(block []byte) (size int64, isHeader bool) {
	if string(block[257:262]) != "ustar" {
		return 0, false
	}
	for _, digit := range block[124:135] {
		size = size<<3 | int64(digit&7)
	}
	return size, true
}
