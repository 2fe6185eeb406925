package local

import (
	"errors"
	"io/fs"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/segments/internal/format/pack"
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
	from := d.source
	if err := dir.install(d.sealed.Name, func(to string) error {
		switch {
		case d.File.currentPath() == to:
			return nil
		case d.private || from != d.File.currentPath():
			return d.File.move(from, to)
		}
		// A rename could lose both names, if the old folder were synced before the new one.
		d.stale = from
		return d.File.link(to)
	}); err != nil {
		return pack.Info{}, err
	}
	if end, _ := d.Extent(); !d.Synced(end) {
		d.synced.Store(end)
	}
	return *d.sealed, d.removeStale()
}

func (d *Draft) removeStale() error {
	if d.stale == "" {
		return nil
	}
	return (&File{dir: d.File.dir, path: d.stale}).Remove()
}

// writeFooter writes the footer at the very end of the file. A failed append may have
// left that longer than its frames, and a vfs.File cannot be truncated.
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
	if err := d.File.backlog.flush(d.w, 0); err != nil {
		return err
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
	if err == nil {
		err = d.release()
	}
	if err != nil {
		return err
	}
	if info.Name, err = d.File.hash(info.Size); err != nil {
		return err
	}
	d.sealed, d.source = &info, d.File.currentPath()
	return nil
}

// release takes the draft's writes out of the redo file. The draft must be synced, broken or closed, so that SyncBy adds no more.
func (d *Draft) release() error { return d.File.dir.redo.Release(d.File.currentPath()) }

// finishCopy finishes a broken draft in a new file, with every frame at the same offset.
func (d *Draft) finishCopy(born int64) error {
	if err := d.release(); err != nil {
		return err
	}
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
	fresh.CloseHandle()
	d.sealed, d.source, d.stale = &info, path, d.File.currentPath()
	return nil
}
