package redo

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"maps"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
)

// recover replays and removes what an earlier process left.
func (l *Log) recover() error {
	names, err := l.files.List(l.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, name := range names {
		decoded, err := hex.DecodeString(name)
		if err != nil || len(decoded) != len(salt{}) {
			continue
		}
		if l.exists {
			return fault.Corrupt.Errorf("the folder %s has more than one file, and the disk is too full to finish their writes", l.dir)
		}
		l.salt = salt(decoded)
		if err := l.recoverFile(); err != nil {
			return fmt.Errorf("finishing the writes in %s: %w", l.path(), err)
		}
	}
	return nil
}

// recoverFile leaves the file for later if the disk is full and every write can be read where it belongs.
func (l *Log) recoverFile() error {
	stored, err := disk.ReadFile(l.files, l.path())
	if err == nil {
		err = checkVersion(stored)
	}
	if err != nil {
		return err
	}
	// The last record may be in the page cache alone, so its second write must not be durable before its first.
	if err = l.replay(leadingWritesIn(stored, l.salt, 1)); err == nil {
		err = l.replay(writesIn(stored, l.salt))
	}
	if err == nil {
		err = l.remove(l.path())
	}
	if !errors.Is(err, fault.DiskFull) {
		return err
	}
	for w := range writesIn(stored, l.salt) {
		if l.named[w.Path] = true; !l.isInPlace(w) {
			return err
		}
	}
	l.written, l.exists, l.failed = stored, true, true
	return nil
}

func (l *Log) isInPlace(w Write) bool {
	file, err := l.files.Open(l.files.PathJoin(l.root, w.Path))
	if err != nil {
		return errors.Is(err, fs.ErrNotExist)
	}
	defer file.Close()
	found := make([]byte, len(w.Bytes))
	n, _ := file.ReadAt(found, w.Offset) // A failure leaves it short.
	return bytes.Equal(found[:n], w.Bytes)
}

// checkVersion lets a damaged header pass, as the records do not need it.
func checkVersion(stored []byte) error {
	if _, err := fileFormat.Unwrap(stored[:min(len(stored), headerSize)]); !errors.Is(err, fault.Corrupt) {
		return err
	}
	return nil
}

// replay makes writes durable in their own files. It repeats them even if this process has made
// them before: after a failed fsync, the kernel takes pages for clean that the disk never got.
func (l *Log) replay(writes iter.Seq[Write]) error {
	const filesAtOnce = 8
	byPath := map[string][]Write{}
	for w := range writes {
		earlier := byPath[w.Path]
		if n := len(earlier); n > 0 && earlier[n-1].end() == w.Offset {
			earlier[n-1].Bytes = append(earlier[n-1].Bytes, w.Bytes...)
		} else {
			w.Bytes = slices.Clip(w.Bytes)
			byPath[w.Path] = append(earlier, w)
		}
	}
	return concurrent.Each(slices.Collect(maps.Values(byPath)), filesAtOnce, l.replayFile)
}

// replayFile passes over a file that is gone, whose owner reports the loss, and over one that a backup has replaced.
func (l *Log) replayFile(writes []Write) error {
	if !filepath.IsLocal(writes[0].Path) {
		return fault.Corrupt.Errorf("a write is for %q, which is outside the data folder", writes[0].Path)
	}
	path := l.files.PathJoin(l.root, writes[0].Path)
	if _, err := l.files.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	file, err := l.files.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return disk.Classify(err)
	}
	marked, err := hasMark(file, writes[0].Mark)
	for i := 0; i < len(writes) && marked && err == nil; i++ {
		_, err = file.WriteAt(writes[i].Bytes, writes[i].Offset)
	}
	if err == nil {
		err = file.SyncData()
	}
	return disk.Classify(errors.Join(err, file.Close()))
}

func hasMark(file vfs.File, mark []byte) (bool, error) {
	if len(mark) == 0 {
		return true, nil
	}
	start := make([]byte, 32<<10)
	n, err := file.ReadAt(start, 0)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return bytes.Contains(start[:n], mark), err
}

func (l *Log) remove(path string) error {
	if err := l.files.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return disk.Classify(err)
	}
	return disk.SyncDir(l.files, l.dir)
}
