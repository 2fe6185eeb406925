package tiers

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/frame"
	"github.com/grove/grove/segments/internal/format/pack"
)

// A collection may delete a draft that is not open, so a draft that has once seemed closed must take no more frames.
func TestADraftIsOpenAsSoonAsTheCatalogHasIt(t *testing.T) {
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	store, err := Open(Options{FS: vfs.NewMem(), Dir: "/segments", IndexDir: "/index", SegmentSize: 1 << 20, Logger: slog.New(slog.DiscardHandler)})
	check(err)
	defer func() { check(store.Close()) }()

	var seenClosed atomic.Pointer[catalog.Segment]
	var done atomic.Bool
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer done.Store(true)
	watcher.Go(func() {
		for !done.Load() {
			for _, s := range store.Catalog.Drafts() {
				if !store.IsOpen(s) {
					seenClosed.Store(s)
				}
			}
		}
	})
	for i := range 2000 {
		var batch pack.Batch
		var draft *catalog.Segment
		batch.Encode(store.Layout, frame.NewChunk([]byte{byte(i)}, false))
		check(store.Append(t.Context(), pack.Small, &batch, false, func(s *catalog.Segment, _ int64) { draft = s }))
		if seenClosed.Load() == draft {
			t.Fatalf("draft %d took a frame after it had seemed closed", i)
		}
		check(errors.Join(store.Seal(t.Context(), draft), store.RemoveLocal(t.Context(), draft)))
	}
}
