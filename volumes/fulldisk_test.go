package volumes

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/reclaim/reserve"
)

// The disk is full until the reserve is removed, and has room to make that again only once a sealed segment is.
func TestReserveIsSpentOnDeletesAndPrune(t *testing.T) {
	n := prepareNode(t, nil)
	var full, tight atomic.Bool
	n.startOn(func(op errorfs.Op) error {
		isReserve := strings.HasSuffix(op.Path, reserve.FileName)
		switch takesRoom := op.Kind == errorfs.OpFileWrite || op.Kind == errorfs.OpFileWriteAt; {
		case op.Kind == errorfs.OpRemove && isReserve:
			full.Store(false)
		case op.Kind == errorfs.OpRemove && strings.HasPrefix(op.Path, "/data/segments") && !strings.Contains(op.Path, "/open/"):
			tight.Store(false)
		case takesRoom && (full.Load() || tight.Load() && isReserve):
			return syscall.ENOSPC
		}
		return nil
	})
	n.forgetful("cache", "")
	for i := range uint64(6) {
		n.put("cache", fmt.Sprint(i), noise(i, 100<<10))
	}
	full.Store(true)
	tight.Store(true)
	expectRefusal := func() {
		t.Helper()
		if _, err := n.tryPut("cache", Put{Key: "new"}, "new"); !errors.Is(err, fault.DiskFull) || !strings.Contains(err.Error(), "grove prune") {
			t.Fatalf("a write gives %v", err)
		}
	}
	expectRefusal()
	n.expect("cache", "0", noise(0, 100<<10))
	for i := 1; i < 6; i++ {
		n.remove("cache", fmt.Sprint(i))
	}
	expectRefusal()
	n.prune()
	n.put("cache", "new", "new")
	if _, err := n.disk.Stat("/data/" + reserve.FileName); err != nil {
		t.Errorf("the reserve was not made again: %v", err)
	}
	n.crash(0)
	n.expect("cache", "0", noise(0, 100<<10))
	n.expect("cache", "1", absent)
	n.expect("cache", "new", "new")
}

// Some file systems need room even to remove a file.
func TestWritesResumeIfTheReserveCouldNotBeRemoved(t *testing.T) {
	n := prepareNode(t, nil)
	var full atomic.Bool
	n.startOn(func(op errorfs.Op) error {
		if full.Load() && op.Kind.ReadOrWrite() == errorfs.OpIsWrite && !strings.Contains(op.Path, "/index") {
			return syscall.ENOSPC
		}
		return nil
	})
	n.create("cache", "")
	n.put("cache", "old", "old")
	full.Store(true)
	_, err := n.tryRemove("cache", model.Deletion{Key: "old"})
	expectKind(t, err, fault.DiskFull)
	full.Store(false)
	n.put("cache", "new", "new")
}

// Another program takes whatever room the gateway frees, until the gateway has started.
func TestAStoreStartsOnADiskThatStaysFull(t *testing.T) {
	for name, stop := range map[string]func(*node){"stopped": (*node).halt, "crashed": func(n *node) {
		left := n.disk.PowerCut(100, 1)
		n.halt()
		n.disk = left
	}} {
		t.Run(name, func(t *testing.T) {
			n := newNode(t, nil)
			n.forgetful("bucket", "")
			n.put("bucket", "large", noise(1, 1<<20))
			n.put("bucket", "kept", "kept") // Only the redo file has synced it.
			stop(n)
			var full atomic.Bool
			full.Store(true)
			n.startOn(func(op errorfs.Op) error {
				if full.Load() && (op.Kind == errorfs.OpFileWrite || op.Kind == errorfs.OpFileWriteAt) {
					return syscall.ENOSPC
				}
				return nil
			})
			n.expect("bucket", "kept", "kept")
			full.Store(false)
			n.remove("bucket", "large")
			if done := n.prune(); done.FreedBytes < 1<<20 {
				t.Errorf("a prune freed %d bytes", done.FreedBytes)
			}
			n.crash(0)
			n.expect("bucket", "kept", "kept")
			n.expect("bucket", "large", absent)
		})
	}
}

func TestAStartSpendsTheReserveOnTheWritesThatAPowerCutLeft(t *testing.T) {
	n := newNode(t, nil)
	n.create("bucket", "")
	n.put("bucket", "first", "first")
	n.put("bucket", "second", "second")
	n.check(disk.SyncDir(n.disk, "/data")) // For the reserve.
	left := n.disk.PowerCut(0, 1)
	n.halt()
	n.disk = left
	var spent atomic.Bool
	n.startOn(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpRemove && strings.HasSuffix(op.Path, reserve.FileName) {
			spent.Store(true)
		} else if !spent.Load() && op.Kind == errorfs.OpFileWriteAt {
			return syscall.ENOSPC
		}
		return nil
	})
	n.expect("bucket", "second", "second")
}

// A log's last file may be larger than the reserve.
func TestADeleteAfterASmallWriteThatFoundNoRoomNeedsNoCopyOfTheLog(t *testing.T) {
	for _, folder := range []string{"/data/logs/", "/data/redo/"} {
		n := prepareNode(t, nil)
		var full, tight atomic.Bool
		n.startOn(func(op errorfs.Op) error {
			if takesRoom := op.Kind == errorfs.OpFileWrite || op.Kind == errorfs.OpFileWriteAt; takesRoom &&
				(full.Load() && strings.HasPrefix(op.Path, folder) || tight.Load() && strings.HasPrefix(op.Path, "/data/logs/") && disk.IsTemp(op.Path)) {
				return syscall.ENOSPC
			}
			return nil
		})
		n.create("bucket", "")
		n.put("bucket", "old", "old")
		n.put("bucket", "kept", "kept")
		full.Store(true)
		tight.Store(true)
		_, err := n.tryPut("bucket", Put{Key: "refused"}, "refused")
		expectKind(t, err, fault.DiskFull)
		full.Store(false)
		n.remove("bucket", "old")
		n.crash(0)
		n.expect("bucket", "old", absent)
		n.expect("bucket", "kept", "kept")
		n.expect("bucket", "refused", absent)
		n.halt()
	}
}
