package logs

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/memremote"
)

var someContent = &redo.Write{Path: "/content", Bytes: []byte("content")}

// restartWithRedo starts a new process that has a redo file.
func (n *node) restartWithRedo(files vfs.FS) {
	n.t.Helper()
	var err error
	n.opts.FS = files
	n.opts.Redo, err = redo.Open(files, "/")
	check(n.t, err)
	n.restart()
}

// Whoever appends with content keeps the writers of all other logs waiting, and a repair may wait long for the remote.
func TestAnAppendWithContentDoesNotWaitForARepair(t *testing.T) {
	n := newNode(t, memremote.New(), nil)
	var meanwhile func()
	n.restartWithRedo(errorfs.Wrap(n.opts.FS, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if meanwhile != nil && op.Kind == errorfs.OpCreate && disk.IsTemp(op.Path) {
			meanwhile()
		}
		return nil
	})))
	n.add(commits("a", 2))
	n.publish()
	n.setFile(0, flipped(n.file(0), 0))
	outcome, tried := make(chan error, 1), false
	meanwhile = func() {
		tried = true
		go func() { outcome <- n.AppendWith(commits("b", 1), someContent) }()
		select {
		case err := <-outcome:
			wantErr(t, err, redo.ErrDeclined)
		case <-time.After(20 * time.Second):
			t.Error("the append waits")
		}
	}
	if n.repair(1); !tried {
		t.Fatal("the repair wrote no file")
	}
	check(t, n.AppendWith(commits("b", 1), someContent))
	n.wantHeld(commits("a", 2), commits("b", 1))
}

// A shortDisk takes all but the last byte of the next write to a log, and has that on the disk at once.
type shortDisk struct {
	*crashdisk.Disk
	full bool
}

type shortFile struct {
	vfs.File
	disk *shortDisk
}

func (d *shortDisk) OpenReadWrite(name string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := d.Disk.OpenReadWrite(name, category, options...)
	if err == nil && strings.HasPrefix(name, "/logs/") {
		file = shortFile{file, d}
	}
	return file, err
}

func (f shortFile) WriteAt(b []byte, offset int64) (int, error) {
	if !f.disk.full {
		return f.File.WriteAt(b, offset)
	}
	f.disk.full = false
	n, _ := f.File.WriteAt(b[:len(b)-1], offset) // Memory does not fail.
	_ = f.Sync()
	return n, syscall.ENOSPC
}

func TestAnAppendWithContentThatWasCutShortDoesNotComeBack(t *testing.T) {
	n, files := newNode(t, nil, nil), &shortDisk{Disk: crashdisk.New()}
	n.restartWithRedo(files)
	n.add(commits("a", 1))
	files.full = true
	wantErr(t, n.AppendWith(commits("failed", 3), someContent), syscall.ENOSPC)
	atOnce := files.PowerCut(0, 0)
	check(t, n.AppendWith(commits("b", 1), someContent))
	n.restartWithRedo(files.PowerCut(0, 0))
	n.wantHeld(commits("a", 1), commits("b", 1))
	n.restartWithRedo(atOnce)
	n.wantHeld(commits("a", 1))
}
