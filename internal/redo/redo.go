// Package redo makes writes to two files durable together, by one sync of space that is
// already allocated. It records them in a file of its own, and repeats them after a crash.
//
// A record may be repeated at any time until its file is removed. So the owner of a file
// never writes other bytes where a record has some, and calls Release before it seals,
// replaces or removes the file. That also leaves no copy of what a purge erases.
package redo

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
)

// Folder is where a data folder has the file. It is empty after a clean stop.
const Folder = "redo"

const (
	// MaxWrite is the longest write that is worth making twice.
	MaxWrite = 96 << 10
	// The file starts at leastSize and doubles. Past mostSize, the records' own files are synced, and it is filled again from its start.
	leastSize, mostSize = 32 << 10, 2 << 20
	// mostFiles bounds how many files one write may have to sync.
	mostFiles = 32
)

// ErrDeclined says that nothing was recorded, and that the caller must sync its files itself.
var ErrDeclined = errors.New("the redo file does not take the write")

// A Write puts bytes at an offset of a file whose name is durable.
type Write struct {
	Path   string
	Offset int64
	Bytes  []byte
	// Mark, if set, occurs near the start of the file, and in no other that may be put in its place.
	Mark []byte
}

func (w Write) end() int64 { return w.Offset + int64(len(w.Bytes)) }

// A Log is safe for concurrent use. A nil one declines every write.
type Log struct {
	files     vfs.FS
	root, dir string

	mu      sync.Mutex
	dirMade bool     // by this process, and so durable
	exists  bool     // there is a file, or its removal is not durable
	file    vfs.File // nil unless this process has made it
	salt    salt
	size    int             // of the file
	written []byte          // its start, up to the last record that is not yet replayed
	waiting map[string]bool // the paths of those records
	named   map[string]bool // the paths of all records that the file has ever had
	failed  bool            // the file takes no more, and is to be removed
	closed  bool
}

// Open finishes the writes that a crash has left in a data folder. Call it before any other file there is read.
func Open(files vfs.FS, root string) (*Log, error) {
	l := &Log{files: files, root: root, dir: files.PathJoin(root, Folder), waiting: map[string]bool{}, named: map[string]bool{}}
	return l, l.recover()
}

// Commit makes two writes durable, both or neither. The caller has made the first already, and makes
// the second in finish, once no crash can leave it without the first. After any error but ErrDeclined,
// a crash may still bring both about, until Release has succeeded for the second's file.
func (l *Log) Commit(first, second Write, finish func() error) error {
	if l == nil || len(first.Bytes) > MaxWrite || len(second.Bytes) > MaxWrite {
		return ErrDeclined
	}
	first.Path, second.Path = l.relative(first.Path), l.relative(second.Path)
	l.mu.Lock()
	defer l.mu.Unlock()
	const fields = 64
	if l.closed || l.makeRoom(fields+len(first.Path)+len(first.Bytes)+len(second.Path)+len(second.Bytes)+len(first.Mark)+len(second.Mark)) != nil {
		return ErrDeclined
	}
	l.named[first.Path], l.named[second.Path] = true, true
	at := len(l.written)
	extended := appendRecord(l.written, l.salt, first, second)
	_, err := l.file.WriteAt(extended[at:], int64(at))
	if err == nil {
		err = l.file.SyncData()
	}
	if err == nil {
		err = finish()
	}
	if err != nil {
		l.failed = true
		if _, spoiling := l.file.WriteAt(make([]byte, recordLead), int64(at)); spoiling == nil {
			_ = l.file.SyncData() // Release is the sure way.
		}
		return disk.Classify(err)
	}
	l.written, l.waiting[first.Path], l.waiting[second.Path] = extended, true, true
	return nil
}

func (l *Log) relative(path string) string {
	relative, _ := filepath.Rel(l.root, path) // Both come from the name of one folder.
	return relative
}

// makeRoom leaves a file that has so many allocated bytes after its last record.
func (l *Log) makeRoom(length int) error {
	if l.failed {
		if err := l.empty(); err != nil {
			return err
		}
	}
	if len(l.written)+length > mostSize || len(l.waiting) >= mostFiles {
		if err := l.settle(); err != nil {
			return err
		}
	}
	if l.exists && len(l.written)+length <= l.size {
		return nil
	}
	err := l.grow(length)
	l.failed = err != nil && l.exists
	return err
}

// grow extends the file with zeros, or makes it. The next record's sync covers them.
func (l *Log) grow(length int) (err error) {
	if !l.dirMade {
		if err := disk.MakeDir(l.files, l.dir); err != nil {
			return err
		}
		l.dirMade = true
	}
	if !l.exists {
		rand.Read(l.salt[:])
		if l.file, err = l.files.Create(l.path(), vfs.WriteCategoryUnspecified); err != nil {
			l.file = nil
			return err
		}
		l.exists, l.written, l.size = true, append(l.written[:0], fileFormat.Wrap(nil)...), headerSize
		if _, err = l.file.WriteAt(l.written, 0); err == nil {
			err = disk.SyncDir(l.files, l.dir)
		}
	}
	size := leastSize
	for size < len(l.written)+length {
		size *= 2
	}
	// In small pieces, as the kernel would otherwise cache the file in large pages, and handle a whole one at each sync.
	for zeros := make([]byte, 16<<10); err == nil && l.size < size; {
		var n int
		n, err = l.file.WriteAt(zeros[l.size%len(zeros):], int64(l.size))
		l.size += n
	}
	return err
}

func (l *Log) path() string { return l.files.PathJoin(l.dir, hex.EncodeToString(l.salt[:])) }

// settle makes the recorded writes durable in their own files. The records stay in the redo file until new ones replace them.
func (l *Log) settle() error {
	if err := l.replay(writesIn(l.written, l.salt)); err != nil {
		return err
	}
	l.written = l.written[:min(len(l.written), headerSize)]
	clear(l.waiting)
	return nil
}

// empty settles the records, and removes the redo file.
func (l *Log) empty() error {
	if !l.exists {
		return nil
	}
	err := l.settle()
	if err == nil {
		l.failed = true // Its name may be gone, even if that is not durable.
		err = l.remove(l.path())
	}
	if err != nil {
		return fmt.Errorf("finishing the writes in the folder %s: %w", l.dir, err)
	}
	l.closeFile()
	l.exists, l.failed = false, false
	clear(l.named)
	return nil
}

func (l *Log) closeFile() {
	if l.file != nil {
		_ = l.file.Close() // Its records were synced.
		l.file = nil
	}
}

// Release makes the writes to a file, or to those in a folder, durable there, and leaves no record of them.
func (l *Log) Release(path string) error {
	if l == nil {
		return nil
	}
	path = l.relative(path)
	l.mu.Lock()
	defer l.mu.Unlock()
	for named := range l.named {
		if rest, within := strings.CutPrefix(named, path); within && (rest == "" || rest[0] == filepath.Separator) {
			return l.empty()
		}
	}
	return nil
}

// Close releases every file. After a failure, the next Open finishes the writes.
func (l *Log) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil
	}
	l.closed = true
	defer l.closeFile()
	return l.empty()
}
