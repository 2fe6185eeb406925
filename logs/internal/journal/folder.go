package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"slices"
	"strconv"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/logs/internal/binding"
)

// A folder finds, reads, writes and removes the files of one log. It knows nothing of the log's tip or watermark.
// Any goroutine may read it. Changes need the lock of its Journal.
type folder struct {
	files  vfs.FS
	dir    string
	id     *binding.Identity
	redo   *redo.Log
	synced bool // by this process, since the folder last changed
}

// release leaves no record in the redo file of any write to the folder. It must come before a file is replaced or removed.
func (d *folder) release() error { return d.redo.Release(d.dir) }

func (d *folder) path(index uint64) string {
	return d.files.PathJoin(d.dir, fmt.Sprintf("%016x", index))
}

// list returns the numbers of the files, in order, and the paths of unfinished ones.
func (d *folder) list() (indexes []uint64, unfinished []string, err error) {
	names, err := d.files.List(d.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, err
	}
	slices.Sort(names)
	for _, name := range names {
		path := d.files.PathJoin(d.dir, name)
		if index, err := strconv.ParseUint(name, 16, 64); err == nil && index < MaxLSN/PerFile && path == d.path(index) {
			indexes = append(indexes, index)
		} else if disk.IsTemp(name) {
			unfinished = append(unfinished, path)
		}
	}
	return indexes, unfinished, nil
}

// open opens a file without reading it.
func (d *folder) open(index uint64) (*scanner, error) {
	s := &scanner{id: d.id, path: d.path(index), index: index}
	var err error
	if s.File, err = d.files.Open(s.path); errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Corrupt.Errorf("log file %s, for LSNs %d to %d, is missing", s.path, firstIn(index), lastIn(index))
	} else if err != nil {
		return nil, err
	}
	info, err := s.Stat()
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.size = info.Size()
	return s, nil
}

// scan opens a file and reads its header.
func (d *folder) scan(index uint64) (*scanner, error) {
	s, err := d.open(index)
	if err != nil {
		return nil, err
	}
	if err := s.readHeader(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// findHead walks down from the last file to the one in which the log starts.
func (d *folder) findHead(last uint64) (header, error) {
	for index := last; ; index-- {
		s, err := d.scan(index)
		if err != nil {
			return header{}, err
		}
		if err := s.Close(); err != nil || s.header.head {
			return s.header, err
		}
	}
}

// fill writes and syncs a whole file.
func (d *folder) fill(file vfs.File, h header, commits iter.Seq2[Commit, error]) (*tail, error) {
	t, next := &tail{index: Index(h.first), salt: h.salt}, h.first
	var failure error
	write := func(b []byte) {
		if failure == nil {
			_, failure = file.Write(b)
			t.end += int64(len(b))
		}
	}
	writeFrame := func(kind frameKind, commits [][]byte) {
		if kind == group {
			t.noteGroup(next, t.end)
		}
		write(frame{kind: kind, first: next, published: h.published}.encode(d.id, h.salt, t.end, commits))
		next += uint64(len(commits))
	}
	write(h.encode(d.id))
	writeFrame(opening, nil)
	var batch [][]byte
	size := 0
	for commit, err := range commits {
		if err != nil {
			return nil, err
		}
		if size += len(commit.Data); size > rewriteGroupSize && len(batch) > 0 {
			writeFrame(group, batch)
			batch, size = nil, len(commit.Data)
		}
		batch = append(batch, commit.Data)
	}
	if len(batch) > 0 {
		writeFrame(group, batch)
		writeFrame(mark, nil)
	}
	if failure != nil {
		return nil, failure
	}
	return t, file.Sync()
}

// remove deletes files, after making durable whatever made them needless.
func (d *folder) remove(paths ...string) error {
	if len(paths) == 0 {
		return nil
	}
	if err := errors.Join(d.release(), d.sync()); err != nil {
		return err
	}
	d.synced = false
	for _, path := range paths {
		if err := d.files.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return d.sync()
}

func (d *folder) sync() error {
	if d.synced {
		return nil
	}
	err := disk.SyncDir(d.files, d.dir)
	d.synced = err == nil
	return err
}
