package s3test

import (
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A CountingFS is a file system in memory that knows which files are open.
type CountingFS struct {
	vfs.FS
	open sync.Map // *countedFile to its path
}

// NewCountingFS returns an empty one.
func NewCountingFS() *CountingFS { return &CountingFS{FS: vfs.NewMem()} }

// OpenOutside returns the paths of the open files that are not below a folder.
func (fs *CountingFS) OpenOutside(dir string) (paths []string) {
	for _, path := range fs.open.Range {
		if !strings.HasPrefix(path.(string), dir) {
			paths = append(paths, path.(string))
		}
	}
	return paths
}

type countedFile struct {
	vfs.File
	fs *CountingFS
}

func (f *countedFile) Close() error {
	f.fs.open.Delete(f)
	return f.File.Close()
}

func (fs *CountingFS) count(path string) func(vfs.File, error) (vfs.File, error) {
	return func(file vfs.File, err error) (vfs.File, error) {
		if err != nil {
			return nil, err
		}
		counted := &countedFile{file, fs}
		fs.open.Store(counted, path)
		return counted, nil
	}
}

// Create implements vfs.FS.
func (fs *CountingFS) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return fs.count(path)(fs.FS.Create(path, category))
}

// Open implements vfs.FS.
func (fs *CountingFS) Open(path string, options ...vfs.OpenOption) (vfs.File, error) {
	return fs.count(path)(fs.FS.Open(path, options...))
}

// OpenReadWrite implements vfs.FS.
func (fs *CountingFS) OpenReadWrite(path string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	return fs.count(path)(fs.FS.OpenReadWrite(path, category, options...))
}

// OpenDir implements vfs.FS.
func (fs *CountingFS) OpenDir(path string) (vfs.File, error) {
	return fs.count(path)(fs.FS.OpenDir(path))
}
