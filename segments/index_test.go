package segments_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
)

// written is some contents, each of which went to the remote in a segment of its own.
type written struct {
	refs  []content.Ref
	seeds []uint64
	names []segments.Name
}

const singleSize = 200

func (w *written) add(n *node, first uint64, count int) {
	n.t.Helper()
	for seed := first; seed < first+uint64(count); seed++ {
		w.refs, w.seeds = append(w.refs, n.put(seeded.Noise(seed, singleSize))), append(w.seeds, seed)
		batch, err := n.UploadAll(n.t.Context())
		check(n.t, err)
		n.Published(batch)
		w.names = append(w.names, batch.Names...)
	}
}

func (w *written) expectOn(n *node) {
	n.t.Helper()
	for i := 0; i < len(w.refs); i += shortOr(1+len(w.refs)/50, 1) {
		n.expect(w.refs[i], seeded.Noise(w.seeds[i], singleSize))
	}
}

func keyOf(name segments.Name) string {
	return "segments/" + name.String()[:2] + "/" + name.String()[2:]
}

// awaitIndex waits until the remote's chunk index lacks only a short tail, and its pieces are merged.
func (n *node) awaitIndex() {
	n.t.Helper()
	eventually(n.t, "the chunk index is extended", func() bool { return len(n.IndexTail()) < 12 })
	check(n.t, n.AwaitMerges(n.t.Context()))
}

// indexHas reports whether a plain store's chunk index has some bytes.
func indexHas(far *memremote.Store, b []byte) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(far.Objects("index/"))), func(stored []byte) bool { return bytes.Contains(stored, b) })
}

func TestNewGatewayReadsPiecesAndATail(t *testing.T) {
	t.Parallel()
	far := memremote.New()
	options := segments.Options{Remote: far, Key: &crypt.Key{1}}
	writer := newNode(t, options)
	check(t, writer.Refresh(t.Context())) // So that its first listing is not counted.
	var w written
	for _, count := range []int{300, shortOr(800, 3000)} {
		w.add(writer, uint64(len(w.refs)), count-len(w.refs))
		writer.awaitIndex()
		far.ResetCounts()
		fresh := newNode(t, options)
		fresh.Expect(w.names...)
		for _, i := range []int{0, count - 1} {
			fresh.expect(w.refs[i], seeded.Noise(w.seeds[i], singleSize))
		}
		if requests, listings := far.Count(memremote.Any, ""), far.Count(memremote.List, ""); requests > 40 || listings > 0 {
			t.Errorf("after %d segments, two reads took %d requests, with %d listings", count, requests, listings)
		}
		check(t, fresh.Close())
	}
	if objects := len(far.Objects("index/")); objects < 2 || objects > 5 {
		t.Errorf("the index is in %d objects", objects)
	}
	if indexHas(far, w.names[0][:]) {
		t.Error("the index of an encrypted store is not sealed")
	}
}

func TestGatewaysExtendTheIndexAtOnce(t *testing.T) {
	t.Parallel()
	far := memremote.New()
	var all [3]written
	var writers sync.WaitGroup
	for i := range all {
		path := memremote.NewFaulty(far, uint64(i))
		path.Set(memremote.Faults{Before: func(_ context.Context, _ memremote.Op, key string) error {
			if strings.HasPrefix(key, "index/") {
				time.Sleep(time.Millisecond)
			}
			return nil
		}})
		n := newNode(t, segments.Options{Remote: path})
		writers.Go(func() {
			all[i].add(n, uint64(i)<<32, shortOr(500, 700)) // Enough for two pieces, and so for a merge.
			n.awaitIndex()
		})
	}
	writers.Wait()
	far.ResetCounts()
	fresh := newNode(t, segments.Options{Remote: far})
	check(t, fresh.Refresh(t.Context()))
	if footers := far.Count(memremote.GetRange, "segments/"); footers >= 3*12 || len(far.Objects("index/")) > 5 {
		t.Errorf("%d footers were read, and the index is in %d objects", footers, len(far.Objects("index/")))
	}
	for i := range all {
		all[i].expectOn(fresh)
	}
}

func TestHarmToTheIndexOnlyCostsTime(t *testing.T) {
	t.Parallel()
	sound := memremote.New()
	writer := newNode(t, segments.Options{Remote: sound})
	var w written
	w.add(writer, 0, 100)
	writer.awaitIndex()
	early := sound.Objects("index/head")["index/head"]
	w.add(writer, 100, 800)
	writer.awaitIndex()
	check(t, writer.Close())
	piece := slices.Min(slices.Collect(maps.Keys(sound.Objects("index/"))))
	if piece == "index/head" {
		t.Fatal("there is no piece")
	}
	flip := func(far *memremote.Store, key string) {
		stored := far.Objects(key)[key]
		stored[len(stored)/2] ^= 1
		far.Set(key, stored)
	}
	for name, harm := range map[string]func(*memremote.Store){
		"a missing head":  func(far *memremote.Store) { check(t, far.Delete(t.Context(), "index/head")) },
		"a damaged head":  func(far *memremote.Store) { flip(far, "index/head") },
		"a stale head":    func(far *memremote.Store) { far.Set("index/head", early) },
		"a missing piece": func(far *memremote.Store) { check(t, far.Delete(t.Context(), piece)) },
		"a damaged piece": func(far *memremote.Store) { flip(far, piece) },
	} {
		t.Run(name, func(t *testing.T) {
			far := sound.Clone()
			harm(far)
			n := newNode(t, segments.Options{Remote: far})
			w.expectOn(n)
			check(t, n.Refresh(t.Context()))
			new(written).add(n, 1000, 1)
			n.awaitIndex()
			far.ResetCounts()
			check(t, newNode(t, segments.Options{Remote: far}).Refresh(t.Context()))
			if footers := far.Count(memremote.GetRange, "segments/"); footers >= 12 {
				t.Errorf("the index was not mended: %d footers were read", footers)
			}
		})
	}
}

func TestDeletedSegmentsLeaveTheIndex(t *testing.T) {
	t.Parallel()
	far := memremote.New()
	n := newNode(t, segments.Options{Remote: far})
	var w written
	w.add(n, 0, 800)
	n.awaitIndex()
	stray := "index/" + hex.EncodeToString(make([]byte, 16))
	far.Set(stray, far.Objects("index/head")["index/head"]) // As a crash leaves a piece.
	purged := []content.Ref{w.refs[0], w.refs[780]}
	for _, ref := range purged {
		if !indexHas(far, ref.Root[:]) {
			t.Fatal("the index lacks a chunk")
		}
	}
	n.prune(segments.CollectOptions{Erase: true}, w.refs[1:780]...)
	for _, ref := range purged {
		if indexHas(far, ref.Root[:]) {
			t.Error("the index still names a purged chunk")
		}
	}
	newNode(t, segments.Options{Remote: far}).expect(w.refs[1], seeded.Noise(1, singleSize))
}

func TestStaleIndexIsNotReliedOn(t *testing.T) {
	t.Parallel()
	far := memremote.New()
	first := newNode(t, segments.Options{Remote: far})
	check(t, first.Refresh(t.Context())) // So that its first listing is not counted.
	var w written
	w.add(first, 0, 24)
	first.awaitIndex()
	far.ResetCounts()
	check(t, far.Delete(t.Context(), keyOf(w.names[0])))

	second := newNode(t, segments.Options{Remote: far})
	second.expect(w.refs[1], seeded.Noise(1, singleSize))
	second.publish(second.put(seeded.Noise(0, singleSize)))
	if listings := far.Count(memremote.List, "segments/"); listings > 0 {
		t.Errorf("%d listings", listings)
	}
	w.expectOn(newNode(t, segments.Options{Remote: far}))
}

func TestUploadsWaitForNoListing(t *testing.T) {
	t.Parallel()
	far := memremote.New()
	path := memremote.NewFaulty(far, 1)
	n := newNode(t, segments.Options{Remote: path})
	var w written
	w.add(n, 0, 3)
	stalled := memremote.Faults{Before: func(ctx context.Context, op memremote.Op, key string) error {
		if op == memremote.List && key == "segments/" {
			<-ctx.Done()
		}
		return nil
	}}
	for i, interrupt := range []func(){
		func() { n.restart(func() { path.Set(stalled) }) },
		func() {
			path.SetDown(true)
			n.put(seeded.Noise(99, singleSize))
			wantKind(t, n.tryPublish(), fault.Unavailable)
			path.SetDown(false)
		},
	} {
		interrupt()
		// The write finds its content here, in a segment that the remote has lost meanwhile.
		check(t, far.Delete(t.Context(), keyOf(w.names[i])))
		n.publish(n.put(seeded.Noise(w.seeds[i], singleSize)))
	}
	w.expectOn(newNode(t, segments.Options{Remote: far}))
}

func TestUploadsAreNotRepeatedAfterTheIndexIsLost(t *testing.T) {
	t.Parallel()
	far := memremote.New()
	n := newNode(t, segments.Options{Remote: far})
	new(written).add(n, 0, 5)
	n.restart(func() { check(t, n.disk.RemoveAll(indexDir)) })
	if n.publish(); far.Count(memremote.Put, "segments/") != 5 {
		t.Errorf("5 segments took %d PUTs", far.Count(memremote.Put, "segments/"))
	}
}
