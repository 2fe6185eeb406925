package md5lanes

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
)

func noise(seed byte, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return b
}

func TestEachLaneAgreesWithTheStandardLibrary(t *testing.T) {
	if !haveLanes {
		t.Skip("this processor has no lanes")
	}
	for count := 1; count <= lanes; count++ {
		var jobs []*job
		want := map[*job][md5.Size]byte{}
		for lane := range count {
			// Each starts at another address, after another number of blocks, and ends at another time.
			content := noise(byte(count*lanes+lane), stride+(3*lane+1)*md5.BlockSize+lane)[lane:]
			j := &job{digest: newPlain(), rest: content[lane*md5.BlockSize:], wake: make(chan bool, 1)}
			j.digest.Write(content[:lane*md5.BlockSize])
			jobs, want[j] = append(jobs, j), md5.Sum(content)
		}
		for len(jobs) > 0 {
			jobs = advance(jobs)
		}
		for j, sum := range want {
			if got := j.digest.Sum(nil); !bytes.Equal(got, sum[:]) {
				t.Errorf("among %d lanes, one has %x, want %x", count, got, sum)
			}
		}
	}
}

func TestDigestsThatShareLanesKeepTheirOwnSums(t *testing.T) {
	var writers sync.WaitGroup
	for seed := range 3 * lanes {
		writers.Go(func() {
			rng, d := rand.New(rand.NewPCG(uint64(seed), 0)), New()
			for range 10 {
				content := noise(byte(rng.Int()), rng.IntN(400<<10))
				for rest := content; len(rest) > 0; {
					n, _ := d.Write(rest[:min(len(rest), rng.IntN(100<<10))])
					rest = rest[n:]
				}
				if got, want := d.Sum(nil), md5.Sum(content); !bytes.Equal(got, want[:]) {
					t.Errorf("seed %d: %d bytes have the sum %x, want %x", seed, len(content), got, want)
				}
				d.Reset()
			}
		})
	}
	writers.Wait()
	if shared.leaders != 0 || len(shared.waiting) != 0 {
		t.Errorf("%d leaders and %d jobs are left", shared.leaders, len(shared.waiting))
	}
}

func BenchmarkWriters(b *testing.B) {
	content := noise(0, 1<<20)
	for _, count := range []int{1, 2, 4, 8} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			b.SetBytes(int64(count * len(content)))
			for b.Loop() {
				var writers sync.WaitGroup
				for range count {
					writers.Go(func() { New().Write(content) })
				}
				writers.Wait()
			}
		})
	}
}
