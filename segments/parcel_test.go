package segments_test

import (
	"bytes"
	"context"
	"slices"
	"testing"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
)

func (n *node) pack(refs ...content.Ref) *segments.Parcel {
	n.t.Helper()
	parcel, err := n.Parcels().Pack(context.Background(), slices.Values(refs))
	check(n.t, err)
	return parcel
}

func (n *node) unpack(frames []byte) {
	n.t.Helper()
	h, err := n.Parcels().Unpack(context.Background(), frames)
	check(n.t, err)
	h.Release()
}

func TestAParcelHasWhatTheRemoteLacks(t *testing.T) {
	shared := memremote.New()
	writer, follower := newNode(t, segments.Options{Remote: shared}), newNode(t, segments.Options{Remote: shared})
	old, fresh := seeded.Noise(1, 50_000), seeded.Noise(2, 100_000)
	oldRef := writer.put(old)
	writer.publish(oldRef)
	freshRef := writer.put(fresh)
	parcel := writer.pack(oldRef, freshRef, freshRef)
	if size := len(parcel.Frames); size < len(fresh) || size > len(fresh)+2000 {
		t.Fatalf("the parcel has %d bytes, for %d that the remote lacks", size, len(fresh))
	}
	follower.unpack(parcel.Frames)
	follower.crash(0, 1)
	follower.publish()
	if follower.expect(freshRef, fresh); len(shared.Objects("segments/")) != 1 {
		t.Error("the follower has uploaded the parcel")
	}
	if writer.pack(freshRef, writer.put(seeded.Noise(3, 100_000)), writer.put(seeded.Noise(4, 100_000))) != nil {
		t.Error("a parcel has 300,000 bytes")
	}
}

func TestADamagedFrameOfAParcelHarmsNoOther(t *testing.T) {
	shared := memremote.New()
	writer, follower := newNode(t, segments.Options{Remote: shared}), newNode(t, segments.Options{Remote: shared})
	first, second := seeded.Noise(1, 1000), seeded.Noise(2, 1000)
	refs := []content.Ref{writer.put(first), writer.put(second)}
	frames := writer.pack(refs...).Frames
	frames[bytes.Index(frames, first)] ^= 1
	follower.unpack(append(frames, "and no frame"...))
	_, err := follower.read(refs[0], 0, refs[0].Size)
	wantKind(t, err, fault.Absent)
	follower.expect(refs[1], second)
}

func TestAParcelIsShedOnlyForASegmentThatWillStay(t *testing.T) {
	shared := memremote.New()
	writer, follower := newNode(t, segments.Options{Remote: shared}), newNode(t, segments.Options{Remote: shared})
	ref := writer.put(seeded.Noise(1, 1000))
	follower.unpack(writer.pack(ref).Frames)
	shed := func(condemned ...segments.Name) (kept bool) {
		check(t, follower.Refresh(t.Context()))
		check(t, follower.Parcels().Shed(t.Context(), func(context.Context) error { follower.SetCondemned(condemned); return nil }))
		return follower.Parcels().AnyHere()
	}
	if !shed() {
		t.Fatal("it was shed with no segment on the remote")
	}
	batch, err := writer.UploadAll(t.Context())
	if check(t, err); !shed(batch.Names...) {
		t.Fatal("it was shed for a condemned segment")
	}
	writer.SetCondemned(batch.Names)
	if writer.publish(ref); shed(batch.Names...) {
		t.Fatal("it was kept though a sound segment has it")
	}
}
