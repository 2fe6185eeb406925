package crashdisk

import (
	"errors"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/testbed/await"
)

func TestPowerCutsOverlapLinksAndLocks(t *testing.T) {
	d := New()
	if err := disk.WriteFile(d, "/synced", []byte("kept")); err != nil {
		t.Fatal(err)
	}
	use := func() error {
		lock, err := d.Lock("/lock")
		if err = errors.Join(err, d.Link("/synced", "/link")); err != nil {
			return err
		}
		file, err := d.ReuseForWrite("/link", "/reused", vfs.WriteCategoryUnspecified)
		if err != nil {
			return err
		}
		return errors.Join(file.Close(), lock.Close())
	}
	var finished atomic.Int32
	repeat := func(do func() error) {
		defer finished.Add(1)
		for range 20_000 {
			if err := do(); err != nil {
				t.Error(err)
				return
			}
		}
	}
	go repeat(use)
	go repeat(func() error {
		if names, err := d.PowerCut(0, 0).List("/"); err != nil || len(names) != 1 || names[0] != "synced" {
			return errors.Join(err, errors.New("a power cut left other files than the synced one"))
		}
		return nil
	})
	await.Until(t, "neither the links nor the power cuts hang", func() bool { return finished.Load() == 2 })
}
