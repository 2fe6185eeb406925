package chunker

import (
	"testing"

	"github.com/grove/grove/internal/testbed/seeded"
)

// plainCut is the rule as docs/internals/format/segments.md gives it.
func plainCut(p *Profile, b []byte) int {
	var hash uint64
	for i, c := range b {
		hash = hash<<1 + gear[c]
		n := i + 1
		if n == p.most || n > p.normal && hash < p.loose || n > p.least && hash < p.strict {
			return n
		}
	}
	return len(b)
}

func TestCutFollowsItsRuleAndAverage(t *testing.T) {
	data := seeded.Noise(0, 8<<20)
	for average, p := range map[int]*Profile{32 << 10: &Coarse, 4 << 10: &Fine} {
		count := 0
		for rest := data; len(rest) > 0; count++ {
			n := p.Cut(rest)
			if want := plainCut(p, rest); n != want {
				t.Fatalf("cut after %d bytes, want %d", n, want)
			}
			rest = rest[n:]
		}
		if got := len(data) / count; got < average*9/10 || got > average*11/10 {
			t.Errorf("chunks average %d bytes, want about %d", got, average)
		}
	}
}

func FuzzCut(f *testing.F) {
	f.Add(seeded.Noise(0, 5000))
	f.Add(make([]byte, 17<<10))
	f.Fuzz(func(t *testing.T, b []byte) {
		if got, want := Fine.Cut(b), plainCut(&Fine, b); got != want {
			t.Fatalf("cut after %d bytes, want %d", got, want)
		}
	})
}

func BenchmarkCut(b *testing.B) {
	data := seeded.Noise(0, 1<<20)
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		for rest := data; len(rest) > 0; {
			rest = rest[Coarse.Cut(rest):]
		}
	}
}
