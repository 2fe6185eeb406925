package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/redo"
)

// Append makes commits durable after the tip, with one frame for each file
// that they touch. If published, the watermark moves to the last of them.
//
// If content is set, that write becomes durable by the same sync. Failing that, or if the journal is busy, the error is redo.ErrDeclined.
func (j *Journal) Append(commits [][]byte, published bool, content *redo.Write) error {
	if content == nil {
		j.mu.Lock()
	} else if !j.mu.TryLock() {
		return redo.ErrDeclined
	}
	defer j.mu.Unlock()
	tip := j.Tip()
	if err := j.prepare(); err != nil {
		return err
	}
	if j.Tip() != tip {
		return fault.Conflict.Errorf("an earlier failure left the log at LSN %d, not %d", j.Tip(), tip)
	}
	if content != nil && (len(commits) == 0 || len(commits) > j.Room()) {
		return redo.ErrDeclined
	}
	for len(commits) > 0 {
		n := min(len(commits), j.Room())
		f := frame{kind: group, first: j.Tip() + 1, count: n, published: j.Published()}
		if published && n == len(commits) {
			f.published = f.next() - 1
		}
		if err := j.appendGroup(f, commits[:n], content); err != nil {
			return err
		}
		commits = commits[n:]
	}
	return nil
}

func (j *Journal) appendGroup(f frame, commits [][]byte, content *redo.Write) (err error) {
	if index := Index(f.first); j.tail == nil || j.tail.index != index {
		if err := j.replaceTail(index); err != nil {
			return err
		}
	}
	b := f.encode(j.id, j.tail.salt, j.tail.end, commits)
	if content == nil {
		err = j.writeTail(b)
	} else {
		b = append(b, frame{kind: mark, first: f.next(), published: f.published}.encode(j.id, j.tail.salt, j.tail.end+int64(len(b)), nil)...)
		err = j.writeWith(*content, b)
	}
	if err != nil {
		_ = j.mend() // The next change tries again.
		return fmt.Errorf("append to log file %s: %w", j.folder.path(j.tail.index), err)
	}
	if j.tail.noteGroup(f.first, j.tail.end) {
		j.setTail(j.tail)
	}
	j.tail.end += int64(len(b))
	j.tip.Store(f.next() - 1)
	if j.published.Store(f.published); content == nil {
		j.writeMark()
	}
	return nil
}

// writeWith puts encoded frames at the end of the last file, once the redo file has them and their content.
func (j *Journal) writeWith(content redo.Write, b []byte) error {
	return j.withTail(func(file vfs.File) error {
		began, written := time.Now(), 0
		frames := redo.Write{Path: j.folder.path(j.tail.index), Offset: j.tail.end, Bytes: b, Mark: le.AppendUint64(nil, j.tail.salt)}
		err := j.folder.redo.Commit(content, frames, func() (err error) {
			if j.onSync != nil {
				j.onSync(time.Since(began))
			}
			written, err = file.WriteAt(b, j.tail.end)
			return err
		})
		j.failedRecord = err != nil && !errors.Is(err, redo.ErrDeclined)
		if j.failedRecord && written > 0 {
			// The group may be whole. A full disk has room to spoil it, but perhaps none to rewrite the file.
			_, spoiling := file.WriteAt(make([]byte, written), j.tail.end)
			j.poisoned = errors.Join(spoiling, file.SyncData()) != nil
		}
		return err
	})
}

// withTail runs fn on the last file, open for writing.
func (j *Journal) withTail(fn func(vfs.File) error) (err error) {
	file := j.pool.take(j)
	if file == nil {
		// Opening for writing would create a file that has gone missing.
		path := j.folder.path(j.tail.index)
		info, err := j.folder.files.Stat(path)
		if errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() < j.tail.end {
			return fault.Corrupt.Errorf("log file %s was removed or cut short", path)
		} else if err != nil {
			return err
		}
		if file, err = j.folder.files.OpenReadWrite(path, vfs.WriteCategoryUnspecified); err != nil {
			return disk.Classify(err)
		}
	}
	defer j.pool.put(j, file)
	return disk.Classify(fn(file))
}

// writeTail writes an encoded frame, if any, at the end of the last file and
// syncs it. After a failure it spoils the frame, so that no restart finds it.
func (j *Journal) writeTail(b []byte) error {
	return j.withTail(func(file vfs.File) (err error) {
		var written int
		if len(b) > 0 {
			if written, err = file.WriteAt(b, j.tail.end); err == nil {
				j.zeroAhead(file, j.tail.end+int64(written))
			}
		}
		if err == nil {
			began := time.Now()
			if err = file.SyncData(); j.onSync != nil {
				j.onSync(time.Since(began))
			}
		}
		if err == nil {
			return nil
		}
		_, _ = file.WriteAt(make([]byte, frameLead), j.tail.end)
		if written == len(b) {
			// The kernel may have dropped the dirty pages, and would report no failure again.
			j.poisoned = true
			_ = file.Sync()
		}
		return err
	})
}

// zeroAhead extends a busy file with zeros once the frames have reached its end. A
// sync of bytes that replace others need not write the file's size and blocks too.
// The zeros are at most a quarter of the file, and about what its commits will need.
func (j *Journal) zeroAhead(file vfs.File, end int64) {
	const least, most = 4 << 10, 64 << 10
	if end <= j.tail.zeroed {
		return
	}
	room := int64(j.Room())
	if length := min(end/4, end*room/(PerFile-room+1), most); length >= least {
		written, _ := file.WriteAt(make([]byte, length), end) // Only speed depends on it.
		j.tail.zeroed = end + int64(written)
	}
}

// writeMark records the tip and the watermark without syncing. A mark may be lost, so failure is no error.
func (j *Journal) writeMark() {
	b := frame{kind: mark, first: j.Tip() + 1, published: j.Published()}.encode(j.id, j.tail.salt, j.tail.end, nil)
	if j.withTail(func(file vfs.File) error { _, err := file.WriteAt(b, j.tail.end); return err }) == nil {
		j.tail.end += int64(len(b))
	}
}

// Advance moves the watermark up to lsn, unless Cuts has changed from cuts.
// It works on a failing disk too, as the remote can always tell the watermark again.
func (j *Journal) Advance(lsn, cuts uint64) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.closed {
		return ErrClosed
	}
	err := j.prepare()
	if j.stale && !j.poisoned && err != nil {
		return err // The tip is in doubt.
	}
	if j.Cuts() == cuts && lsn > j.Published() && lsn <= j.Tip() {
		if j.published.Store(lsn); err == nil {
			j.writeMark()
		}
	}
	return nil
}
