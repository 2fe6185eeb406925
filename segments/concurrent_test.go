package segments_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
)

// Writers keep reviving content that collections keep finding dead, beside readers, eviction, repacking and verifying.
func TestEverythingAtOnce(t *testing.T) {
	const writers, rounds = 4, 40
	far := memremote.New()
	n := newNode(t, segments.Options{Remote: far, SegmentSize: 128 * kib, CacheSize: 2 * mib})
	var committed [writers]atomic.Pointer[object]
	live := func() (refs []content.Ref) {
		for i := range committed {
			if o := committed[i].Load(); o != nil {
				refs = append(refs, o.ref)
			}
		}
		return refs
	}
	var writing errgroup.Group
	for w := range uint64(writers) {
		writing.Go(func() error {
			for round := range uint64(rounds) {
				data := edited(seeded.Noise(round%3, 1+int((w+round)%4)*100*kib), (w+round)%5, 50*kib)
				h := n.NewHold()
				ref, err := n.write(h, data)
				if err = errors.Join(err, n.Sync(h)); err == nil {
					committed[w].Store(&object{ref, data})
				}
				if h.Release(); errors.Is(err, fault.SlowDown) {
					continue
				}
				if got, failure := n.read(ref, 0, ref.Size); err != nil || failure != nil || !bytes.Equal(got, data) {
					return fmt.Errorf("round %d: writing gave %v, and reading %d bytes and %v", round, err, len(got), failure) //nolint:errorlint // Either may be nil.
				}
			}
			return nil
		})
	}
	done := make(chan error, 1)
	go func() { done <- writing.Wait() }()
	defer func() { _ = writing.Wait() }()

	var condemned []segments.Name
	for pass := 0; len(done) == 0; pass++ {
		batch, err := n.UploadAll(t.Context())
		check(t, err)
		_, err = n.Secure(t.Context(), slices.Values(live()))
		check(t, err)
		n.Published(batch)
		c, err := n.BeginCollection(t.Context(), segments.CollectOptions{Erase: pass%3 == 0})
		check(t, err)
		for _, ref := range live() {
			check(t, c.Mark(t.Context(), ref))
		}
		deleted, err := c.Delete(t.Context(), condemned)
		check(t, err)
		swept, err := c.Sweep(t.Context())
		check(t, err)
		condemned = slices.DeleteFunc(append(condemned, swept.Condemn...), func(name segments.Name) bool { return slices.Contains(deleted, name) })
		n.SetCondemned(condemned)
		c.Close()
		if pass%4 == 1 {
			n.repack(live()...)
			n.expectSound(segments.VerifyOptions{Remote: pass%8 == 1}, live()...)
		}
	}
	check(t, <-done)
	n.publish(live()...)
	fresh := newNode(t, n.options)
	for i := range committed {
		fresh.expect(committed[i].Load().ref, committed[i].Load().data)
	}
}
