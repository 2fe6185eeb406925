// Package md5lanes hashes the long writes of several MD5 digests together, in the lanes of
// vector registers. Each step of MD5 waits for the one before, so one stream leaves most of
// a core idle, and eight take little longer than one.
package md5lanes

import (
	"crypto/md5"
	"encoding"
	"encoding/binary"
	"hash"
)

// leastShared is the length from which a write is worth waiting for another goroutine.
const leastShared = 16 << 10

// New is md5.New.
func New() hash.Hash {
	if !haveLanes {
		return md5.New()
	}
	return &digest{plain: newPlain(), queue: &shared}
}

// plain is the standard library's digest.
type plain interface {
	hash.Hash
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

func newPlain() plain { return md5.New().(plain) }

type digest struct {
	plain
	queue  *queue
	length uint64
}

func (d *digest) Reset() {
	d.plain.Reset()
	d.length = 0
}

func (d *digest) Write(p []byte) (int, error) {
	n := len(p)
	if n >= leastShared {
		from := int(-d.length % md5.BlockSize)
		to := n - (n-from)%md5.BlockSize
		_, _ = d.plain.Write(p[:from]) // A hash never fails.
		d.queue.hash(&job{digest: d.plain, rest: p[from:to]})
		p = p[to:]
	}
	d.length += uint64(n)
	_, _ = d.plain.Write(p)
	return n, nil
}

// A snapshot is a digest as the standard library writes it. Its numbers are big-endian.
//
//	"md5" 1 | 4 × word:4 | unfinished block:64 | length:8
type snapshot [4 + md5.Size + md5.BlockSize + 8]byte

func (s *snapshot) word(i int) []byte { return s[4+4*i:] }

func (s *snapshot) length() []byte { return s[len(s)-8:] }

// hashTogether takes so many bytes, which are whole blocks, from each of at most eight jobs.
func hashTogether(jobs []*job, n int) {
	var words [4][lanes]uint32
	var data [lanes]*byte
	for lane := range data {
		data[lane] = &jobs[lane%len(jobs)].rest[:n][0] // A spare lane repeats another's work.
	}
	for lane, j := range jobs {
		_, _ = j.digest.AppendBinary(j.state[:0]) // It never fails.
		for i := range words {
			words[i][lane] = binary.BigEndian.Uint32(j.state.word(i))
		}
	}
	hashBlocks(&words, &data, n)
	for lane, j := range jobs {
		for i := range words {
			binary.BigEndian.PutUint32(j.state.word(i), words[i][lane])
		}
		binary.BigEndian.PutUint64(j.state.length(), binary.BigEndian.Uint64(j.state.length())+uint64(n))
		if err := j.digest.UnmarshalBinary(j.state[:]); err != nil {
			panic(err) // The standard library promises to read what it once wrote.
		}
	}
}
