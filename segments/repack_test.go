package segments_test

import (
	"slices"
	"testing"

	"github.com/grove/grove/internal/chunker"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/segments/internal/format/frame"
	"github.com/grove/grove/segments/internal/format/pack"
)

// bases returns those of each chunk in the footers on a disk.
func (n *node) bases() map[content.Hash][]content.Hash {
	bases := make(map[content.Hash][]content.Hash)
	for _, file := range n.files(segmentDir) {
		_, entries, err := pack.NewLayout(n.options.Key).ReadFooter(pack.From(file), int64(len(file)))
		check(n.t, err)
		for _, e := range entries {
			bases[e.Hash] = append(bases[e.Hash], e.Bases...)
		}
	}
	return bases
}

func (n *node) longestChain() (longest int) {
	bases := n.bases()
	depths := make(map[content.Hash]int)
	for grown := true; grown && longest < 100; {
		grown = false
		for hash := range bases {
			for _, base := range bases[hash] {
				if depths[hash] <= depths[base] {
					depths[hash], grown = depths[base]+1, true
					longest = max(longest, depths[hash])
				}
			}
		}
	}
	return longest
}

func TestRepackFindsRelativesWithoutHints(t *testing.T) {
	far := memremote.New()
	n := newNode(t, segments.Options{Remote: far, Key: crypt.NewKey()})
	size := shortOr(150*kib, 400*kib)
	families := [][]byte{prose(1, size), seeded.Noise(2, size)}
	var refs []content.Ref
	stored := make(map[content.Ref][]byte)
	for version := range uint64(5) {
		for i := range families {
			families[i] = edited(families[i], version, 6*kib) // No chunk stays the same.
			refs = slices.Insert(refs, 0, n.put(families[i]))
			stored[refs[0]] = families[i]
		}
	}
	before := n.Stats().Bytes
	result := n.repack(refs...)
	n.prune(segments.CollectOptions{}, refs...)
	if after := n.Stats().Bytes; after*3 > before {
		t.Errorf("%d bytes became %d: %+v", before, after, result)
	}
	if again := n.repack(refs...); again.Deltas > 0 {
		t.Errorf("a second repacking made %d deltas", again.Deltas)
	}
	n.expectSound(segments.VerifyOptions{}, refs...)
	fresh := newNode(t, n.options)
	for ref, data := range stored {
		n.expect(ref, data)
		fresh.expect(ref, data)
	}

	bases := n.bases()
	for _, newest := range families {
		for len(newest) > 0 {
			size := chunker.Coarse.Cut(newest)
			if len(bases[frame.NewChunk(newest[:size], false).Hash]) > 0 {
				t.Fatal("the newest content holds a delta")
			}
			newest = newest[size:]
		}
	}
	oldest := refs[len(refs)-1]
	n.prune(segments.CollectOptions{}, oldest)
	newNode(t, n.options).expect(oldest, stored[oldest])
}

func TestChainsStayShortOverManyRepackings(t *testing.T) {
	n := newNode(t, segments.Options{})
	data := seeded.Noise(1, 60*kib)
	first := data
	refs := []content.Ref{n.put(data)}
	for version := range uint64(8) {
		data = edited(data, version, 4*kib)
		refs = slices.Insert(refs, 0, n.put(data))
		n.repack(refs[:2]...)
		n.sweep(segments.CollectOptions{}, refs...)
	}
	if longest := n.longestChain(); longest != 4 {
		t.Errorf("the longest chain has %d deltas", longest)
	}
	n.expect(refs[len(refs)-1], first)
}

func TestHotContentIsWhole(t *testing.T) {
	n := newNode(t, segments.Options{})
	old := seeded.Noise(1, 200*kib)
	refs := []content.Ref{n.put(edited(old, 1, 4*kib)), n.put(old)}
	for _, warm := range []func(){
		func() { n.put(old) },
		func() {
			items := []segments.RepackItem{{Ref: refs[0], Cold: true}, {Ref: refs[1], Cold: true}, {Ref: refs[1]}}
			_, err := n.Repack(t.Context(), slices.Values(items), nil)
			check(t, err)
		},
	} {
		n.repack(refs...)
		if n.sweep(segments.CollectOptions{}, refs...); n.longestChain() == 0 {
			t.Fatal("no deltas")
		}
		warm()
		n.sweep(segments.CollectOptions{Erase: true}, refs...) // Which leaves no dead delta.
		if n.longestChain() > 0 {
			t.Fatal("deltas remain")
		}
	}
}
