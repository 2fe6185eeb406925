package redo

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/docpage"
)

const (
	root        = "/data"
	contentPath = root + "/content"
	logPath     = root + "/log"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t testing.TB, files vfs.FS, path string) []byte {
	t.Helper()
	b, err := disk.ReadFile(files, path)
	check(t, err)
	return b
}

// An owner appends to two files, and never syncs them.
type owner struct {
	*Log
	disk         *crashdisk.Disk
	before       func(errorfs.Op) error // each write and sync of the Log's
	content, log []byte                 // as acknowledged
}

func newOwner(t *testing.T) *owner {
	o := &owner{disk: crashdisk.New(), before: func(errorfs.Op) error { return nil }}
	var err error
	o.Log, err = Open(errorfs.Wrap(o.disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			return o.before(op)
		}
		return nil
	})), root)
	check(t, errors.Join(err, disk.MakeDir(o.disk, root), disk.WriteFile(o.disk, contentPath, nil), disk.WriteFile(o.disk, logPath, nil)))
	return o
}

func (o *owner) write(w Write) error {
	f, err := o.disk.OpenReadWrite(w.Path, vfs.WriteCategoryUnspecified)
	if err == nil {
		_, err = f.WriteAt(w.Bytes, w.Offset)
		err = errors.Join(err, f.Close())
	}
	return err
}

func (o *owner) append(content []byte, commit string) error {
	first, second := Write{contentPath, int64(len(o.content)), content, nil}, Write{logPath, int64(len(o.log)), []byte(commit), nil}
	err := o.write(first)
	if err == nil {
		err = o.Commit(first, second, func() error { return o.write(second) })
	}
	if err == nil {
		o.content, o.log = append(o.content, content...), append(o.log, commit...)
	}
	return err
}

func (o *owner) redoFile(t *testing.T) string {
	names, err := o.disk.List(o.dir)
	if check(t, err); len(names) != 1 {
		t.Fatalf("the folder has %q", names)
	}
	return o.dir + "/" + names[0]
}

// restart returns the two files as a start finds them on a disk.
func restart(t *testing.T, files vfs.FS) (content, log []byte) {
	t.Helper()
	_, err := Open(files, root)
	check(t, err)
	if left, _ := files.List(root + "/" + Folder); len(left) > 0 {
		t.Fatalf("a start leaves %q", left)
	}
	return read(t, files, contentPath), read(t, files, logPath)
}

func TestAPowerCutAtAnyStepKeepsWhatWasAcknowledged(t *testing.T) {
	o, rng, bytesOf := newOwner(t), rand.New(rand.NewPCG(1, 0)), rand.NewChaCha8([32]byte{})
	var pending []byte
	var steps atomic.Uint64
	o.before = func(errorfs.Op) error {
		step := steps.Add(1)
		left := o.disk.PowerCut(int(step%3*50), step)
		restart(t, left)
		// What a start has finished must outlive the next cut.
		content, log := restart(t, left.PowerCut(0, 0))
		if !bytes.HasPrefix(content, o.content) || !bytes.HasPrefix(log, o.log) {
			t.Errorf("step %d loses what was acknowledged", step)
		} else if len(log) > len(o.log) && !bytes.HasPrefix(content[len(o.content):], pending) {
			t.Errorf("step %d leaves a commit without its content", step)
		}
		return nil
	}
	for i := 0; len(o.content) < mostSize+4*MaxWrite && !t.Failed(); i++ {
		pending = make([]byte, MaxWrite-rng.IntN(MaxWrite/4))
		_, _ = bytesOf.Read(pending)
		if check(t, o.append(pending, fmt.Sprint("commit ", i))); i == 0 {
			check(t, o.Release(logPath))
		}
	}
	if size := len(read(t, o.disk, o.redoFile(t))); size != mostSize || len(o.written) > mostSize/2 {
		t.Fatalf("the file has %d bytes, and is filled up to %d: it was not used again from its start", size, len(o.written))
	}
	check(t, o.Close())
}

// A process that is killed before its sync leaves a record that the next start finds, and a power cut does not.
func TestAPowerCutDuringAStartLeavesNoCommitWithoutItsContent(t *testing.T) {
	o := newOwner(t)
	check(t, o.append([]byte("one"), "1"))
	file := o.redoFile(t)
	check(t, errors.Join(
		o.write(Write{contentPath, 3, []byte("two"), nil}),
		o.write(Write{file, int64(len(o.written)), appendRecord(nil, o.salt, Write{"content", 3, []byte("two"), nil}, Write{"log", 1, []byte("2"), nil}), nil}),
	))
	_, err := Open(errorfs.Wrap(o.disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Path == contentPath && op.Kind == errorfs.OpFileSyncData {
			return syscall.EIO // It never gets to the disk.
		}
		return nil
	})), root)
	if content, log := restart(t, o.disk.PowerCut(0, 0)); err == nil || string(log) != "1" {
		t.Errorf("the log is %q and the content %q, after %v", log, content, err)
	}
}

// A folder of format 1 lacks it, and so does a restored checkpoint.
func TestAStartNeedsNoRoomForTheFolder(t *testing.T) {
	full := true
	o := &owner{disk: crashdisk.New()}
	check(t, errors.Join(disk.MakeDir(o.disk, root), disk.WriteFile(o.disk, contentPath, nil), disk.WriteFile(o.disk, logPath, nil)))
	var err error
	o.Log, err = Open(errorfs.Wrap(o.disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if full && op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			return syscall.ENOSPC
		}
		return nil
	})), root)
	if check(t, err); !errors.Is(o.append([]byte("one"), "1"), ErrDeclined) {
		t.Error("a write is not declined")
	}
	full = false
	check(t, o.append([]byte("one"), "1"))
	if content, log := restart(t, o.disk.PowerCut(0, 0)); string(content) != "one" || string(log) != "1" {
		t.Errorf("the log is %q, and the content %q", log, content)
	}
}

func TestAWriteTakesOneSync(t *testing.T) {
	o := newOwner(t)
	check(t, o.append([]byte("the first makes the file"), "0"))
	syncs := 0
	o.before = func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData {
			syncs++
		}
		return nil
	}
	for range 100 {
		check(t, o.append(make([]byte, 4<<10), "commit"))
	}
	if syncs != 100 {
		t.Errorf("100 writes take %d syncs", syncs)
	}
}

func TestAFailureAtAnyStepLosesNothingAndBringsNothingBack(t *testing.T) {
	for step, failed := int32(1), true; failed; step++ {
		o := newOwner(t)
		var steps atomic.Int32
		o.before = func(errorfs.Op) error {
			if steps.Add(1) == step {
				return syscall.EIO
			}
			return nil
		}
		for i := range 6 {
			err := o.append(bytes.Repeat([]byte{byte(i + 1)}, 20<<10), strings.Repeat(fmt.Sprint(i), 10-i))
			if err != nil && !errors.Is(err, ErrDeclined) || i == 3 {
				_ = o.Release(logPath) // It may be the step that fails.
			}
			if content, log := restart(t, o.disk.PowerCut(0, 0)); !bytes.HasPrefix(content, o.content) || !bytes.Equal(log, o.log) {
				t.Fatalf("step %d fails, and after write %d the log is %q, want %q", step, i, log, o.log)
			}
		}
		failed = steps.Load() >= step
	}
}

func TestAWriteThatCannotBeFinishedIsNotRepeated(t *testing.T) {
	o := newOwner(t)
	check(t, o.append([]byte("one"), "1"))
	err := o.Commit(Write{contentPath, 3, []byte("two"), nil}, Write{logPath, 1, []byte("2"), nil}, func() error { return syscall.ENOSPC })
	if _, log := restart(t, o.disk.PowerCut(0, 0)); !errors.Is(err, syscall.ENOSPC) || string(log) != "1" {
		t.Errorf("the log is %q after %v", log, err)
	}
}

func TestTheFileStaysWhileItsWritesCannotBeSynced(t *testing.T) {
	o := newOwner(t)
	check(t, o.append([]byte("one"), "1"))
	o.before = func(op errorfs.Op) error {
		if op.Path == contentPath && op.Kind == errorfs.OpFileSyncData {
			return syscall.EIO
		}
		return nil
	}
	if released, closed := o.Release(logPath), o.Close(); !errors.Is(released, syscall.EIO) || !errors.Is(closed, syscall.EIO) {
		t.Errorf("releasing gives %v, and closing %v", released, closed)
	}
	if content, _ := restart(t, o.disk.PowerCut(0, 0)); string(content) != "one" {
		t.Errorf("the content is %q", content)
	}
}

func TestOnlyAFileWithRecordsNeedsTheirRemoval(t *testing.T) {
	o := newOwner(t)
	check(t, errors.Join(o.append([]byte("one"), "1"), o.Release(root+"/lo"), o.Release(root+"/logs")))
	o.redoFile(t)
	check(t, o.Release(logPath))
	if left, _ := o.disk.PowerCut(0, 0).List(o.dir); len(left) > 0 {
		t.Errorf("%q is left", left)
	}
}

func TestAStartPassesOverDamageAndOverContentThatLooksLikeARecord(t *testing.T) {
	o := newOwner(t)
	forged := appendRecord([]byte("damaged"), salt{1}, Write{"log", 100, []byte("forged"), nil})
	check(t, errors.Join(o.append([]byte("one"), "1"), o.append(forged, "2"), o.append([]byte("three"), "3")))
	path, left := o.redoFile(t), o.disk.PowerCut(0, 0)
	stored := read(t, left, path)
	stored[0]++
	stored[bytes.Index(stored, []byte("damaged"))]++
	check(t, disk.WriteFile(left, path, stored))
	if content, log := restart(t, left); string(log) != "1\x003" || !bytes.HasSuffix(content, []byte("three")) {
		t.Errorf("the log is %q, and the content %q", log, content)
	}
}

func TestAStartLeavesAloneAFileThatABackupHasReplaced(t *testing.T) {
	for found, want := range map[string]string{"a mark ": "a mark new", "a backup's commits": "a backup's commits"} {
		o := newOwner(t)
		check(t, o.Commit(Write{contentPath, 0, []byte("one"), nil}, Write{logPath, 7, []byte("new"), []byte("mark")}, func() error { return nil }))
		left := o.disk.PowerCut(0, 0)
		check(t, disk.WriteFile(left, logPath, []byte(found)))
		if _, log := restart(t, left); string(log) != want {
			t.Errorf("the log %q becomes %q, want %q", found, log, want)
		}
	}
}

func TestAStartRefusesWhatItMustNotRepeat(t *testing.T) {
	newer := codec.Format{Magic: fileFormat.Magic, Version: fileFormat.Version + 1}
	for want, stored := range map[string][]byte{
		"version 2":               newer.Wrap(nil),
		"outside the data folder": appendRecord(fileFormat.Wrap(nil), salt{}, Write{"../elsewhere", 0, []byte("x"), nil}),
	} {
		o := newOwner(t)
		path := o.dir + "/0000000000000000"
		check(t, errors.Join(disk.MakeDir(o.disk, o.dir), disk.WriteFile(o.disk, path, slices.Clone(stored))))
		if _, err := Open(o.disk, root); err == nil || !strings.Contains(err.Error(), want) || !bytes.Equal(read(t, o.disk, path), stored) {
			t.Errorf("got %v, want %q and the file as it was", err, want)
		}
	}
}

func TestTheDocsShowWhatIsWritten(t *testing.T) {
	_, examples := docpage.Read(t, "../../docs/internals/format/redo.md", "hex")
	got := appendRecord(fileFormat.Wrap(nil), salt{0xa0, 0xa1, 0xa2, 0xa3, 0xa4, 0xa5, 0xa6, 0xa7}, Write{"s", 34, []byte("frames"), nil}, Write{"l", 105, []byte("group"), []byte("m")})
	if !bytes.Equal(got, examples[0]) {
		t.Errorf("the file is %x", got)
	}
}

func FuzzRecords(f *testing.F) {
	f.Add(appendRecord(nil, salt{1}, Write{"a", 1, []byte("b"), nil}))
	f.Fuzz(func(t *testing.T, stored []byte) {
		total := 0
		for w := range writesIn(stored, salt{1}) {
			if total += len(w.Path) + len(w.Bytes); w.Offset < 0 || total > len(stored) {
				t.Fatalf("%d bytes hold a write at %d, and %d bytes of writes", len(stored), w.Offset, total)
			}
		}
	})
}
