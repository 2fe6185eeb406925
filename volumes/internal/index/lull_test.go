package index

import "testing"

func TestALullNeedsManyReadsInARowAfterManyWrites(t *testing.T) {
	var l lull
	for _, step := range []struct {
		name                  string
		written, reads, lulls int
	}{
		{"too little to flush", worthFlush - 1, 3 * lullReads, 0},
		{"too few reads", 1, lullReads - 1, 0},
		{"a write starts the count again", 1, lullReads - 1, 0},
		{"a lull begins once", 1, 3 * lullReads, 1},
		{"what it flushed no longer counts", 1, 3 * lullReads, 0},
	} {
		l.wrote(step.written)
		lulls := 0
		for range step.reads {
			if l.read() {
				lulls++
			}
		}
		if lulls != step.lulls {
			t.Errorf("%s: %d lulls, want %d", step.name, lulls, step.lulls)
		}
	}
}
