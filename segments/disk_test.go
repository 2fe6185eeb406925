package segments_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
)

func TestRecoveryGoesOnPastADamagedFrame(t *testing.T) {
	n := newNode(t, segments.Options{})
	refs := []content.Ref{n.put(seeded.Noise(1, kib)), n.put(seeded.Noise(2, kib)), n.put(seeded.Noise(3, kib))}
	n.flip(largest(n.files(segmentDir)), kib+kib/2)
	n.crash(0, 0)
	n.expect(refs[0], seeded.Noise(1, kib))
	n.expect(refs[2], seeded.Noise(3, kib))
	_, err := n.read(refs[1], 0, kib)
	wantKind(t, err, fault.Absent)
}

// Another writer may sync the folder of open segments at any moment of a sealing.
func TestSealingSurvivesAPowerCutAtAnyStep(t *testing.T) {
	n := newNode(t, segments.Options{})
	ref := n.put(seeded.Noise(1, kib))
	var cuts []*crashdisk.Disk
	var mu sync.Mutex
	n.faults.set(func(op errorfs.Op) error {
		if mu.Lock(); isSync(op) && disk.SyncDir(n.disk, segmentDir+"/open") == nil {
			cuts = append(cuts, n.powerCut(0, 0), n.powerCut(100, 0))
		}
		mu.Unlock()
		return nil
	})
	check(t, n.Seal(t.Context()))
	if n.crash(0, 0); len(cuts) < 6 {
		t.Fatalf("only %d steps", len(cuts)/2)
	}
	for _, cut := range cuts {
		n.resumeFrom(cut)
		n.expect(ref, seeded.Noise(1, kib))
		if n.expectSound(segments.VerifyOptions{}); n.Stats().Segments != 1 {
			t.Errorf("%d segments", n.Stats().Segments)
		}
	}
}

func TestFailedFsyncAcknowledgesNothingMoreOnThatFile(t *testing.T) {
	far := memremote.New()
	n := newNode(t, segments.Options{Remote: far})
	before := n.put(seeded.Noise(1, kib))
	waiting := n.NewHold()
	defer waiting.Release()
	_, err := n.write(waiting, seeded.Noise(2, kib))
	check(t, err)

	var failed atomic.Pointer[string]
	n.faults.set(func(op errorfs.Op) error {
		if isSync(op) && failed.CompareAndSwap(nil, &op.Path) {
			return syscall.EIO
		}
		if isSync(op) && op.Path == *failed.Load() {
			t.Error("the file was synced again")
		}
		return nil
	})
	if _, err := n.tryPut(seeded.Noise(3, kib)); !errors.Is(err, syscall.EIO) {
		t.Fatalf("got %v", err)
	}
	after := n.put(seeded.Noise(2, kib))
	n.publish()
	if _, err := n.Upload(t.Context(), waiting); n.Sync(waiting) == nil || err == nil {
		t.Error("a write on the failed file was acknowledged")
	}
	n.crash(0, 0)
	for _, n := range []*node{n, newNode(t, n.options)} {
		n.expect(before, seeded.Noise(1, kib))
		n.expect(after, seeded.Noise(2, kib))
		n.expectSound(segments.VerifyOptions{})
	}
}

func TestSmallFramesShareAWriteAndOutliveItsFailure(t *testing.T) {
	n := newNode(t, segments.Options{})
	refs := []content.Ref{n.put(seeded.Noise(0, kib))}
	var writes atomic.Int32
	var full atomic.Bool
	n.faults.set(func(op errorfs.Op) error {
		if op.Kind != errorfs.OpFileWriteAt {
			return nil
		}
		if writes.Add(1); full.Load() {
			return syscall.ENOSPC
		}
		return nil
	})
	expectAll := func() {
		for i, ref := range refs {
			n.expect(ref, seeded.Noise(uint64(i), kib))
		}
	}
	hold := n.NewHold()
	for i := range uint64(20) {
		ref, err := n.write(hold, seeded.Noise(i+1, kib))
		check(t, err)
		refs = append(refs, ref)
	}
	full.Store(true)
	wantKind(t, n.Sync(hold), fault.DiskFull)
	expectAll()
	full.Store(false)
	if check(t, n.Sync(hold)); writes.Load() != 2 {
		t.Errorf("two syncs of 20 frames made %d writes", writes.Load())
	}
	hold.Release()
	n.crash(0, 0)
	expectAll()
}

// nearlyFull reports little free space.
type nearlyFull struct{ vfs.FS }

func (nearlyFull) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{TotalBytes: 1 << 30, AvailBytes: 10 * mib}, nil
}

func TestWritesLeaveHeadroom(t *testing.T) {
	store, err := segments.Open(segments.Options{FS: nearlyFull{vfs.NewMem()}, Dir: segmentDir, IndexDir: indexDir})
	check(t, err)
	defer store.Close()
	_, err = (&node{Store: store, t: t}).tryPut(seeded.Noise(1, kib))
	wantKind(t, err, fault.DiskFull)
}

func TestStoreStartsAndStopsOnAFullDisk(t *testing.T) {
	n := newNode(t, segments.Options{SegmentSize: 64 * kib})
	ref := n.put(seeded.Noise(1, 300*kib))
	full := func(op errorfs.Op) error {
		if takesRoom(op) {
			return syscall.ENOSPC
		}
		return nil
	}
	n.faults.set(full)
	check(t, n.Close())
	store, err := segments.Open(n.options)
	check(t, err)
	n.Store = store
	n.expect(ref, seeded.Noise(1, 300*kib))
	n.faults.set(nil)
	more := n.put(seeded.Noise(2, kib))
	check(t, n.Seal(t.Context()))
	n.crash(0, 0)
	n.expect(ref, seeded.Noise(1, 300*kib))
	n.expect(more, seeded.Noise(2, kib))
}
