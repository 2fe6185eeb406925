package segments_test

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/remote"
	"github.com/grove/grove/segments"
)

// A watchedRemote calls before with the length of each range that is asked of it.
type watchedRemote struct {
	remote.Store
	before func(length int)
}

func (w watchedRemote) GetRange(ctx context.Context, key string, offset int64, into []byte) error {
	w.before(len(into))
	return w.Store.GetRange(ctx, key, offset, into)
}

func TestErasingOneBuildLeavesTheOthersSmall(t *testing.T) {
	for name, pack := range map[string]func([]byte) []byte{"archives": seeded.Gzip, "plain": slices.Clone[[]byte]} {
		n := newNode(t, segments.Options{Remote: memremote.New()})
		var refs []content.Ref
		for build := range 6 {
			refs = append(refs, n.put(pack(buildText(build))))
		}
		n.repack(refs...)
		n.prune(segments.CollectOptions{}, refs...)
		before := n.Stats().Bytes
		for erased := 1; erased <= 2; erased++ {
			swept := n.prune(segments.CollectOptions{Erase: true}, refs[erased:]...)
			if after := n.Stats().Bytes; after > before*3/2 || swept.Spared > 0 {
				t.Errorf("%s: %d bytes became %d by erasure %d: %+v", name, before, after, erased, swept)
			}
		}
		fresh := newNode(t, n.options)
		for build := 2; build < len(refs); build++ {
			fresh.expect(refs[build], pack(buildText(build)))
		}
	}
}

func TestLookingForArchivesCostsAboutWhatIsStored(t *testing.T) {
	noise := seeded.Noise(1, shortOr(mib, 3*mib))
	for name, write := range map[string]func(*node) []content.Ref{
		"a part repeated": func(n *node) []content.Ref {
			h := n.NewHold()
			defer h.Release()
			ref, err := h.Concat(t.Context(), slices.Repeat([]content.Ref{n.put(noise)}, 20))
			check(t, err)
			check(t, n.Sync(h))
			return []content.Ref{ref}
		},
		"versions": func(n *node) (refs []content.Ref) {
			for version := range byte(12) {
				refs = append(refs, n.put(append(noise, version)))
			}
			return refs
		},
	} {
		far := memremote.New()
		n := newNode(t, segments.Options{Remote: far})
		refs := write(n)
		n.publish()
		var read atomic.Int64
		newNode(t, segments.Options{Remote: watchedRemote{far, func(length int) { read.Add(int64(length)) }}}).repack(refs...)
		if stored := n.Stats().Bytes; read.Load() > 6*stored {
			t.Errorf("%s: repacking %d bytes read %d", name, stored, read.Load())
		}
	}
}

func TestOnlyClientsPutContentInDemand(t *testing.T) {
	n := newNode(t, segments.Options{})
	ref := n.put(seeded.Noise(1, 200*kib))
	for want, ctx := range []context.Context{segments.Uncounted(t.Context()), t.Context()} {
		for range 4 {
			r, err := n.Open(ctx, ref, 0, ref.Size)
			check(t, err)
			check(t, r.Close())
		}
		if got := len(n.OftenRead()); got != want {
			t.Errorf("%d contents are often read, not %d", got, want)
		}
	}
}

func TestAStalledRemoteHoldsUpNoArchiveOnThisDisk(t *testing.T) {
	open := func(n *node, seed uint64) (content.Ref, []byte) {
		build := func(i int) []byte { return seeded.Gzip(seeded.Stamped(seeded.Noise(seed, 300*kib), i, 8*kib)) }
		refs := []content.Ref{n.put(build(1)), n.put(build(0))}
		if n.publish(); n.repack(refs...).Opened != 2 {
			t.Fatal("the archives stayed closed")
		}
		n.prune(segments.CollectOptions{}, refs...)
		return refs[0], build(1)
	}
	far, stalls := memremote.New(), atomic.Bool{}
	stalled, over := make(chan struct{}), make(chan struct{})
	n := newNode(t, segments.Options{Remote: watchedRemote{far, func(length int) {
		if stalls.Load() && length > 200*kib { // Only text is so long.
			select {
			case stalled <- struct{}{}:
				<-over
			case <-over:
			}
		}
	}}})
	near, want := open(n, 2)
	elsewhere := memremote.New()
	distant, _ := open(newNode(t, segments.Options{SegmentSize: 256 * kib, Remote: elsewhere}), 1)
	for key, data := range elsewhere.Objects("segments/") {
		far.Set(key, data)
	}

	var readers sync.WaitGroup
	defer readers.Wait()
	defer close(over)
	defer stalls.Store(false)
	stalls.Store(true)
	for range 4*runtime.GOMAXPROCS(0) + 4 {
		ended := make(chan error, 1)
		readers.Go(func() {
			_, err := n.read(distant, 0, distant.Size)
			ended <- err
		})
		select {
		case <-stalled:
		case err := <-ended:
			t.Fatalf("the read did not stall: %v", err)
		}
	}
	n.expect(near, want)
}
