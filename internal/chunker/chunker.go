// Package chunker cuts bytes at points that their content defines, so that an
// edit changes only the chunks around it. It uses a gear hash with normalised
// chunk sizes, after FastCDC. Changing any number here changes content ids.
package chunker

import (
	"encoding/binary"

	"lukechampine.com/blake3"
)

// MaxSize is the length of the longest chunk.
const MaxSize = 128 << 10

// A Profile gives chunks their range of sizes.
type Profile struct {
	least, normal, most int
	strict, loose       uint64 // a hash below this cuts before, and after, the normal size
}

var (
	// Coarse chunks average 32 KiB.
	Coarse = Profile{least: 12 << 10, normal: 28 << 10, most: MaxSize, strict: 1 << (64 - 16), loose: 1 << (64 - 13)}
	// Wide chunks average 72 KiB. They are for the text of opened archives, and in no content id.
	Wide = Profile{least: 40 << 10, normal: 64 << 10, most: MaxSize, strict: 1 << (64 - 16), loose: 1 << (64 - 14)}
	// Fine chunks average 4 KiB.
	Fine = Profile{least: 1536, normal: 3584, most: 16 << 10, strict: 1 << (64 - 13), loose: 1 << (64 - 10)}
)

// Averaging returns a profile like Fine whose chunks average 2^bits bytes, from 256 up. It is in no
// content id, and its longest chunk has four times that size, whatever MaxSize is.
func Averaging(bits int) Profile {
	return Profile{least: 3 << (bits - 3), normal: 7 << (bits - 3), most: 4 << bits, strict: 1 << (63 - bits), loose: 1 << (66 - bits)}
}

// window is how many bytes the hash depends on.
const window = 64

var gear = func() (table [256]uint64) {
	for i := range table {
		sum := blake3.Sum256(append([]byte("grove v1 gear "), byte(i)))
		table[i] = binary.LittleEndian.Uint64(sum[:])
	}
	return table
}()

// Cut returns the length of the chunk that starts b. It returns len(b) if the
// chunk may go on past b, which is then the last chunk or needs more input.
func (p *Profile) Cut(b []byte) int {
	if len(b) <= p.least {
		return len(b)
	}
	b = b[:min(len(b), p.most)]
	_, hash := roll(b[p.least-window:p.least], 0, 0)
	normal := min(len(b), p.normal)
	n, hash := roll(b[p.least:normal], hash, p.strict)
	if n > 0 {
		return p.least + n
	}
	if n, _ = roll(b[normal:], hash, p.loose); n > 0 {
		return normal + n
	}
	return len(b)
}

// roll returns how many bytes bring the hash below the limit, or 0 and the hash after all of b.
func roll(b []byte, hash, limit uint64) (int, uint64) {
	i := 0
	// The loop below, unrolled. With h + h for the shift it runs nearly twice as fast.
	for ; i < len(b)-7; i += 8 {
		eight, h := (*[8]byte)(b[i:i+8]), hash
		if h = h + h + gear[eight[0]]; h < limit {
			break
		}
		if h = h + h + gear[eight[1]]; h < limit {
			break
		}
		if h = h + h + gear[eight[2]]; h < limit {
			break
		}
		if h = h + h + gear[eight[3]]; h < limit {
			break
		}
		if h = h + h + gear[eight[4]]; h < limit {
			break
		}
		if h = h + h + gear[eight[5]]; h < limit {
			break
		}
		if h = h + h + gear[eight[6]]; h < limit {
			break
		}
		if h = h + h + gear[eight[7]]; h < limit {
			break
		}
		hash = h
	}
	for ; i < len(b); i++ {
		if hash = hash<<1 + gear[b[i]]; hash < limit {
			return i + 1, hash
		}
	}
	return 0, hash
}
