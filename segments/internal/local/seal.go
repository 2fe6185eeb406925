package local

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/pack"
)

// Seal ends the draft with its footer and durably gives it its name. After a
// failure the draft stays readable, and Seal may be called again.
func (d *Draft) Seal(born int64) (pack.Info, error) {
	dir := d.File.dir
	if d.sealed == nil {
		finish := d.finish
		if d.Failure() != nil {
			finish = d.finishCopy
		}
		if err := finish(born); err != nil {
			return pack.Info{}, disk.Classify(err)
		}
		d.Close()
	}
	if d.File.currentPath() == dir.pathOf(d.sealed.Name) {
		d.source = d.File.currentPath()
	}
	if err := dir.install(d.File, d.source, d.sealed.Name); err != nil {
		return pack.Info{}, err
	}
	if end, _ := d.Extent(); !d.Synced(end) {
		d.synced.Store(end)
	}
	if err := d.removeStale(); err != nil {
		return pack.Info{}, err
	}
	return *d.sealed, disk.SyncDir(dir.files, dir.drafts())
}

func (d *Draft) removeStale() error {
	if d.stale == "" {
		return nil
	}
	return (&File{dir: d.File.dir, path: d.stale}).Remove()
}

// writeFooter writes the footer so that it ends a file of at least the given size, which cannot be shortened.
func (d *Draft) writeFooter(w vfs.File, born, size int64) (pack.Info, error) {
	end, count := d.Extent()
	footer := d.File.dir.layout.Footer(d.Class, born, d.Entries())
	at := max(end, size-int64(len(footer)))
	_, err := w.WriteAt(footer, at)
	return pack.Info{Class: d.Class, Size: at + int64(len(footer)), Payload: at - pack.HeaderSize, Count: int64(count), Born: born}, err
}

func (d *Draft) finish(born int64) error {
	if d.w == nil {
		return fs.ErrClosed
	}
	stat, err := d.w.Stat()
	if err != nil {
		return err
	}
	info, err := d.writeFooter(d.w, born, stat.Size())
	// The frames are synced even if the footer found no room.
	d.syncing.Lock()
	err = errors.Join(err, d.sync())
	d.syncing.Unlock()
	if err != nil {
		return err
	}
	if info.Name, err = d.File.hash(info.Size); err != nil {
		return err
	}
	d.sealed, d.source = &info, d.File.currentPath()
	return nil
}

// finishCopy finishes a broken draft in a new file, with every frame at the same offset.
func (d *Draft) finishCopy(born int64) error {
	w, path, err := d.File.dir.create(privateSuffix)
	if err != nil {
		return err
	}
	end, _ := d.Extent()
	err = d.File.pieces(end, func(piece []byte, offset int64) error {
		_, err := w.WriteAt(piece, offset)
		return err
	})
	var info pack.Info
	if err == nil {
		info, err = d.writeFooter(w, born, 0)
	}
	if err == nil {
		err = w.Sync()
	}
	fresh := &File{dir: d.File.dir, path: path}
	if err = errors.Join(err, w.Close()); err == nil {
		info.Name, err = fresh.hash(info.Size)
	}
	if err != nil {
		return errors.Join(err, fresh.Remove())
	}
	fresh.mu.Lock()
	fresh.uncache()
	fresh.mu.Unlock()
	d.sealed, d.source, d.stale = &info, path, d.File.currentPath()
	return nil
}

// Recover returns the drafts that an earlier process left, each with the frames that verify.
func (d *Dir) Recover() (drafts []*Draft, err error) {
	listed, err := d.files.List(d.drafts())
	if err != nil {
		return nil, err
	}
	slices.Sort(listed)
	for _, name := range listed {
		f := &File{dir: d, path: d.files.PathJoin(d.drafts(), name)}
		var draft *Draft
		if !strings.HasSuffix(name, privateSuffix) {
			draft, err = d.recover(f)
		}
		if err == nil && draft == nil {
			err = f.Remove()
		}
		if err != nil {
			return drafts, fmt.Errorf("recovering %s: %w", f.path, err)
		}
		if draft != nil {
			drafts = append(drafts, draft)
		}
	}
	return drafts, nil
}

// recover returns nil for a file without a frame.
func (d *Dir) recover(f *File) (*Draft, error) {
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	if size > pack.MaxSize {
		return nil, fault.Corrupt.Errorf("no segment is %d bytes long", size)
	}
	segment := make([]byte, size)
	if err := f.Read(segment, 0); err != nil {
		return nil, err
	}
	class, entries, err := d.layout.Scan(segment)
	if err != nil {
		return nil, err
	}
	draft := &Draft{File: f, Class: class}
	for _, e := range entries {
		if e.Bases == nil { // Only private drafts hold deltas.
			draft.add(e)
		}
	}
	if len(draft.entries) == 0 {
		return nil, nil
	}
	if draft.w, err = d.files.OpenReadWrite(f.path, vfs.WriteCategoryUnspecified); err != nil {
		return nil, err
	}
	// If an fsync failed in the earlier process, the kernel takes pages for clean
	// that the disk never got. Writing them again makes the next fsync true.
	var nonce [16]byte
	rand.Read(nonce[:])
	copy(segment, d.layout.Header(class, nonce))
	if _, err = draft.w.WriteAt(segment, 0); err == nil {
		err = draft.w.SyncData()
	}
	if err == nil {
		err = f.Anchor()
	}
	if err != nil {
		_ = draft.breakAt(draft.end, err) // Sealing will copy it.
		return draft, nil
	}
	draft.anchored = true
	draft.synced.Store(draft.end)
	return draft, nil
}
