package segments_test

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/testbed/crashdisk"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/segments"
)

const (
	kib = 1 << 10
	mib = 1 << 20

	segmentDir = "/data/segments"
	indexDir   = "/data/index/chunks"
)

// failer is what testing.TB and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
	Context() context.Context
	Cleanup(func())
}

// shortOr picks a test's size. The race detector, which is run with -short, makes each repetition some ten times dearer.
func shortOr[T any](short, usual T) T {
	if testing.Short() {
		return short
	}
	return usual
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

func wantKind(t failer, err error, kind fault.Kind) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got error %v, want %q", err, kind)
	}
}

// prose returns bytes that compress about as source code does.
func prose(seed uint64, size int) []byte {
	words := hex.EncodeToString(seeded.Noise(0, 2*kib))
	random := rand.New(rand.NewPCG(seed, 1))
	b := make([]byte, 0, size+32)
	for len(b) < size {
		at := 16 * random.IntN(1+random.IntN(len(words)/16))
		b = append(append(b, words[at:at+3+at/16%12]...), ' ')
	}
	return b[:size]
}

// edited returns b with a few bytes inserted at every step.
func edited(b []byte, seed uint64, step int) (out []byte) {
	for piece := range slices.Chunk(b, step) {
		at := int(seed*7919) % len(piece)
		out = fmt.Appendf(append(out, piece[:at]...), "<%d>", seed)
		out = append(out, piece[at:]...)
	}
	return out
}

// A node is a store on a disk that can lose power.
type node struct {
	*segments.Store
	t       failer
	disk    *crashdisk.Disk
	faults  *diskFaults
	options segments.Options
}

func newNode(t failer, options segments.Options) *node {
	n := &node{t: t, disk: crashdisk.New(), options: options}
	n.options.Dir, n.options.IndexDir = segmentDir, indexDir
	n.start()
	t.Cleanup(func() { n.faults.set(nil); _ = n.Close() })
	return n
}

func (n *node) start() {
	n.t.Helper()
	n.faults = new(diskFaults)
	n.options.FS = errorfs.Wrap(n.disk, n.faults)
	store, err := segments.Open(n.options)
	check(n.t, err)
	n.Store = store
}

// restart stops the store cleanly, lets meddle change its disk, and starts it.
func (n *node) restart(meddle func()) {
	n.t.Helper()
	check(n.t, n.Close())
	if meddle != nil {
		meddle()
	}
	n.start()
}

// powerCut returns the disk as a power cut now would leave it, with a part of the unsynced data.
func (n *node) powerCut(percent int, seed uint64) *crashdisk.Disk {
	return n.disk.PowerCut(percent, seed)
}

func (n *node) resumeFrom(disk *crashdisk.Disk) {
	n.t.Helper()
	n.faults.set(nil)
	_ = n.Close()
	n.disk = disk
	n.start()
}

func (n *node) crash(percent int, seed uint64) {
	n.t.Helper()
	n.resumeFrom(n.powerCut(percent, seed))
}

func (n *node) write(h *segments.Hold, data []byte) (content.Ref, error) {
	return h.Write(n.t.Context(), bytes.NewReader(data), segments.WriteOptions{Size: int64(len(data))})
}

// tryPut writes, syncs and releases, as a commit does.
func (n *node) tryPut(data []byte) (content.Ref, error) {
	h := n.NewHold()
	defer h.Release()
	ref, err := n.write(h, data)
	if err == nil {
		err = n.Sync(h)
	}
	return ref, err
}

func (n *node) put(data []byte) content.Ref {
	n.t.Helper()
	ref, err := n.tryPut(data)
	check(n.t, err)
	return ref
}

func (n *node) read(ref content.Ref, offset, length int64) ([]byte, error) {
	r, err := n.Open(n.t.Context(), ref, offset, length)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	var got bytes.Buffer
	_, err = r.WriteTo(&got)
	return got.Bytes(), err
}

func (n *node) expect(ref content.Ref, want []byte) {
	n.t.Helper()
	got, err := n.read(ref, 0, ref.Size)
	check(n.t, err)
	if !bytes.Equal(got, want) {
		n.t.Fatalf("read %d wrong bytes in place of %d", len(got), len(want))
	}
}

// tryPublish does what a publisher does for commits that refer to refs.
func (n *node) tryPublish(refs ...content.Ref) error {
	batch, err := n.UploadAll(n.t.Context())
	if err == nil && n.HasDoomed() {
		_, err = n.Secure(n.t.Context(), slices.Values(refs))
	}
	if err == nil {
		n.Published(batch)
	}
	return err
}

func (n *node) publish(refs ...content.Ref) {
	n.t.Helper()
	check(n.t, n.tryPublish(refs...))
}

// files returns the contents of the files under a folder, by path.
func (n *node) files(dir string) map[string][]byte {
	found := make(map[string][]byte)
	names, _ := n.disk.List(dir)
	for _, name := range names {
		path := n.disk.PathJoin(dir, name)
		if stat, err := n.disk.Stat(path); err == nil && stat.IsDir() {
			maps.Copy(found, n.files(path))
		} else if data, err := disk.ReadFile(n.disk, path); err == nil {
			found[path] = data
		}
	}
	return found
}

func total(files map[string][]byte) (size int) {
	for _, data := range files {
		size += len(data)
	}
	return size
}

// largest returns the path of the largest file.
func largest(files map[string][]byte) string {
	return slices.MaxFunc(slices.Sorted(maps.Keys(files)), func(a, b string) int { return len(files[a]) - len(files[b]) })
}

// flip changes one bit of a file in place.
func (n *node) flip(path string, offset int) {
	n.t.Helper()
	f, err := n.disk.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	check(n.t, err)
	var b [1]byte
	_, err = f.ReadAt(b[:], int64(offset))
	check(n.t, err)
	b[0] ^= 0x10
	_, err = f.WriteAt(b[:], int64(offset))
	check(n.t, errors.Join(err, f.Sync(), f.Close()))
}

// diskFaults lets a test fail, or watch, each operation on a disk.
type diskFaults struct {
	hook atomic.Pointer[func(errorfs.Op) error]
}

func (f *diskFaults) set(hook func(errorfs.Op) error) { f.hook.Store(&hook) }

func (f *diskFaults) MaybeError(op errorfs.Op) error {
	if hook := f.hook.Load(); hook != nil && *hook != nil {
		return (*hook)(op)
	}
	return nil
}

func (*diskFaults) String() string { return "test faults" }

func isSync(op errorfs.Op) bool {
	return (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData) && strings.HasPrefix(op.Path, segmentDir)
}

func takesRoom(op errorfs.Op) bool {
	return op.Kind == errorfs.OpFileWrite || op.Kind == errorfs.OpFileWriteAt || op.Kind == errorfs.OpCreate
}

// eventually waits for something that happens in the background.
func eventually(t failer, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

// mark begins a collection and marks the contents. The caller closes it.
func (n *node) mark(options segments.CollectOptions, live ...content.Ref) (*segments.Collection, error) {
	c, err := n.BeginCollection(n.t.Context(), options)
	for i := 0; i < len(live) && err == nil; i++ {
		if err = c.Mark(n.t.Context(), live[i]); err != nil {
			c.Close()
		}
	}
	return c, err
}

func (n *node) sweep(options segments.CollectOptions, live ...content.Ref) segments.Swept {
	n.t.Helper()
	c, err := n.mark(options, live...)
	check(n.t, err)
	defer c.Close()
	swept, err := c.Sweep(n.t.Context())
	check(n.t, err)
	return swept
}

// deleteDue deletes condemned segments after a second marking.
func (n *node) deleteDue(due []segments.Name, live ...content.Ref) {
	n.t.Helper()
	c, err := n.mark(segments.CollectOptions{}, live...)
	check(n.t, err)
	defer c.Close()
	deleted, err := c.Delete(n.t.Context(), due)
	if check(n.t, err); len(deleted) != len(due) {
		n.t.Fatalf("deleted %d of %d segments", len(deleted), len(due))
	}
}

// prune collects both tiers, with no grace period.
func (n *node) prune(options segments.CollectOptions, live ...content.Ref) segments.Swept {
	n.t.Helper()
	n.publish(live...)
	swept := n.sweep(options, live...)
	n.SetCondemned(swept.Condemn)
	n.deleteDue(swept.Condemn, live...)
	n.SetCondemned(nil)
	return swept
}

// repack takes the contents as cold, the newest first.
func (n *node) repack(refs ...content.Ref) segments.Repacked {
	n.t.Helper()
	result, err := n.Repack(n.t.Context(), coldItems(refs), nil)
	check(n.t, err)
	return result
}

// repackAll is repack as an age of zero asks for it.
func (n *node) repackAll(refs ...content.Ref) segments.Repacked {
	n.t.Helper()
	result, err := n.Repack(n.t.Context(), interlacedItems(refs), nil)
	check(n.t, err)
	return result
}

func interlacedItems(refs []content.Ref) iter.Seq[segments.RepackItem] {
	items := slices.Collect(coldItems(refs))
	for i := range items {
		items[i].Interlace = true
	}
	return slices.Values(items)
}

func coldItems(refs []content.Ref) iter.Seq[segments.RepackItem] {
	var items []segments.RepackItem
	for _, ref := range refs {
		items = append(items, segments.RepackItem{Ref: ref, Cold: true, Open: true})
	}
	return slices.Values(items)
}
