package volumes

import (
	"fmt"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func TestASmallWriteTakesOneSync(t *testing.T) {
	n := prepareNode(t, nil)
	var syncs atomic.Int32
	n.startOn(func(op errorfs.Op) error {
		if (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData) && !strings.Contains(op.Path, "/index") {
			syncs.Add(1)
		}
		return nil
	})
	n.create("bucket", "")
	for i := range uint64(22) {
		if i == 2 { // The first two make the segment and the redo file.
			syncs.Store(0)
		}
		n.put("bucket", fmt.Sprint(i), noise(i, 4<<10))
	}
	if got := syncs.Load(); got != 20 {
		t.Errorf("20 writes take %d syncs", got)
	}
	n.crash(0)
	for i := range uint64(22) {
		n.expect("bucket", fmt.Sprint(i), noise(i, 4<<10))
	}
}

// The writes fill a segment, so the steps include its sealing.
func TestAFailedDiskOperationAtAnyStepOfSmallWritesLosesNoneAndBringsNoneBack(t *testing.T) {
	for step, reached := int32(1), true; reached; step++ {
		n := prepareNode(t, nil)
		var left atomic.Int32
		left.Store(-1)
		n.startOn(func(op errorfs.Op) error {
			if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && !strings.Contains(op.Path, "/index") && left.Add(-1) == 0 {
				return syscall.EIO
			}
			return nil
		})
		n.create("bucket", "")
		left.Store(step)
		want := map[string]string{}
		for i := range uint64(7) {
			key := fmt.Sprint(i)
			want[key] = noise(i, 48<<10)
			if _, err := n.tryPut("bucket", Put{Key: key}, want[key]); err != nil {
				want[key] = absent
			}
		}
		reached = left.Swap(-1) <= 0
		n.crash(uint64(step) * 37)
		for key, content := range want {
			n.expect("bucket", key, content)
		}
		n.halt()
	}
}
