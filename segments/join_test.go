package segments_test

import (
	"bytes"
	"maps"
	"slices"
	"testing"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
)

// joined stands for the system log's record of joins.
type joined map[segments.Name]segments.Name

func (j joined) names() []segments.Name { return slices.Collect(maps.Keys(j)) }

// join does one round, and enters it in the record.
func (n *node) join(record joined) {
	n.t.Helper()
	check(n.t, n.Joiner().Join(n.t.Context(), func(joins []segments.Join) error {
		for _, join := range joins {
			for _, name := range join.Of {
				record[name] = join.Into
			}
		}
		return nil
	}))
	n.SetJoined(record.names(), record)
	check(n.t, n.Joiner().Shed(n.t.Context()))
}

func (n *node) deleteJoined(record joined) int {
	n.t.Helper()
	deleted, err := n.Joiner().Delete(n.t.Context(), record.names())
	check(n.t, err)
	for _, name := range deleted {
		delete(record, name)
	}
	n.SetJoined(record.names(), record)
	return len(deleted)
}

func TestJoiningLevelsTheNumberOfSegments(t *testing.T) {
	t.Parallel()
	far := memremote.New()
	n := newNode(t, segments.Options{Remote: far})
	var w written
	record, copied := joined{}, 0
	for round := range shortOr[uint64](5, 20) {
		w.add(n, 70*round, 70)
		before := total(far.Objects("segments/"))
		n.join(record)
		copied += total(far.Objects("segments/")) - before
		h := n.NewHold()
		if n.HasDoomed() || !h.KeepAll() {
			t.Fatal("joined segments slow down commits and forks")
		}
		h.Release()
		n.publish()
		n.deleteJoined(record)
	}
	stored := far.Objects("segments/")
	if len(stored) > 8 || copied > 5*total(stored) {
		t.Errorf("%d segments are left of %d, and %d bytes were copied for %d", len(stored), len(w.refs), copied, total(stored))
	}
	if here := total(n.files(segmentDir)); here != total(stored) || n.Orphans() > 0 {
		t.Errorf("%d bytes are on this disk, and %d on the remote", here, total(stored))
	}
	if indexHas(far, w.names[0][:]) {
		t.Error("the index keeps a segment that is long gone")
	}
	w.expectOn(newNode(t, segments.Options{Remote: far}))
}

func TestAnotherGatewaysSegmentsAreJoinedLater(t *testing.T) {
	t.Parallel()
	far := memremote.New()
	options := segments.Options{Remote: far, SegmentSize: 256 * kib}
	path := memremote.NewFaulty(far, 1)
	writer, other := newNode(t, segments.Options{Remote: path, SegmentSize: options.SegmentSize}), newNode(t, options)
	var w written
	w.add(writer, 0, 8)
	new(written).add(other, 100, 1)
	check(t, other.Refresh(t.Context()))
	if !writer.Joiner().Due() || other.Joiner().Due() {
		t.Fatal("the segments are not left to their writer")
	}
	w.add(writer, 8, 32)
	check(t, other.Refresh(t.Context()))
	record := joined{}
	other.join(record)

	writer.SetJoined(record.names(), record)
	check(t, writer.Joiner().Shed(t.Context()))
	if other.deleteJoined(record) != 41 {
		t.Fatal("not all were joined")
	}
	writer.SetJoined(nil, nil)
	check(t, writer.Refresh(t.Context()))
	if stats := writer.Stats(); writer.Orphans() > 0 || stats.VanishedSegments > 0 || stats.DamagedSegments > 0 {
		t.Errorf("the writer takes the join for a loss: %+v", stats)
	}
	path.SetDown(true)
	w.expectOn(writer)
}

func TestJoinedSegmentsStayWithoutASoundSuccessor(t *testing.T) {
	for name, harm := range map[string]func(*node, *memremote.Faulty, joined, segments.Name){
		"lost": func(_ *node, path *memremote.Faulty, _ joined, into segments.Name) {
			check(t, path.Delete(t.Context(), keyOf(into)))
		},
		"archived": func(_ *node, path *memremote.Faulty, _ joined, into segments.Name) {
			path.Set(refusing(fault.Archived, into))
		},
		"condemned": func(n *node, _ *memremote.Faulty, record joined, into segments.Name) {
			n.SetJoined(append(record.names(), into), record)
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := memremote.NewFaulty(memremote.New(), 1)
			n := newNode(t, segments.Options{Remote: path, SegmentSize: 256 * kib})
			var w written
			w.add(n, 0, 4)
			record := joined{}
			n.join(record)
			if harm(n, path, record, record[w.names[0]]); len(record) != 4 || n.deleteJoined(record) > 0 {
				t.Errorf("%d of 4 segments are left", len(record))
			}
			w.expectOn(newNode(t, segments.Options{Remote: path}))
		})
	}
}

func TestJoinDuringAPurgeIsUndoneByTheNextCollection(t *testing.T) {
	far := memremote.New()
	options := segments.Options{Remote: far, SegmentSize: 256 * kib}
	joiner, purger := newNode(t, options), newNode(t, options)
	kept := joiner.put(seeded.Noise(99, 30*kib))
	var w written
	w.add(joiner, 0, 1)
	for i := range uint64(3) {
		joiner.put(seeded.Noise(100+i, 30*kib))
		joiner.publish()
	}
	live := []content.Ref{kept}
	for i := range uint64(3) {
		live = append(live, joiner.put(seeded.Noise(100+i, 30*kib)))
	}
	joiner.publish()
	secret := seeded.Noise(0, singleSize)
	onRemote := func() bool {
		return slices.ContainsFunc(slices.Collect(maps.Values(far.Objects("segments/"))), func(b []byte) bool { return bytes.Contains(b, secret) })
	}

	// The joiner has yet to hear of the purge, and dies before it records its join.
	swept := purger.sweep(segments.CollectOptions{Erase: true}, live...)
	record := joined{}
	joiner.join(record)
	purger.SetCondemned(swept.Condemn)
	purger.deleteDue(swept.Condemn, live...)
	if purger.SetCondemned(nil); len(record) != 4 || !onRemote() {
		t.Fatal("the join did not copy the purged bytes")
	}
	// The purge's own rewrite goes, so that the joined segment is all but wholly alive.
	for key := range far.Objects("segments/") {
		if key != keyOf(record[w.names[0]]) {
			check(t, far.Delete(t.Context(), key))
		}
	}
	collector := newNode(t, options)
	if collector.prune(segments.CollectOptions{}, live...); onRemote() {
		t.Error("the purged bytes outlive the next collection")
	}
	collector.expect(kept, seeded.Noise(99, 30*kib))
}
