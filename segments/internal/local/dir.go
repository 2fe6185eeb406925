// Package local keeps segments as files: sealed ones under their names, and
// drafts, which are still being written, in the folder "open".
package local

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/host"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/segments/internal/format/pack"
)

const (
	draftFolder = "open"
	// privateSuffix marks a file that nothing depends on until it is renamed.
	privateSuffix = ".tmp"
)

// A Dir is the folder of segments.
type Dir struct {
	files  vfs.FS
	root   string
	layout *pack.Layout
	redo   *redo.Log
	made   [256]atomic.Bool // by the first byte of a name: its folder is durable
	credit atomic.Int64     // bytes that may be written before free space is measured again
	open   descriptors
}

// Open makes the folder if need be. shared may be nil.
func Open(files vfs.FS, root string, layout *pack.Layout, shared *redo.Log) (*Dir, error) {
	d := &Dir{files: files, root: root, layout: layout, redo: shared, open: descriptors{ring: make([]*File, host.Files(512))}}
	return d, disk.MakeDir(files, d.drafts())
}

func (d *Dir) drafts() string { return d.files.PathJoin(d.root, draftFolder) }

func (d *Dir) pathOf(name pack.Name) string {
	folder, file := pack.Path(name)
	return d.files.PathJoin(d.root, folder, file)
}

// Names lists the sealed segments.
func (d *Dir) Names() ([]pack.Name, error) {
	folders, err := d.files.List(d.root)
	if err != nil {
		return nil, err
	}
	var names []pack.Name
	for _, folder := range folders {
		if _, err := hex.DecodeString(folder); err != nil || len(folder) != 2 {
			continue
		}
		listed, err := d.files.List(d.files.PathJoin(d.root, folder))
		if err != nil {
			return nil, err
		}
		for _, file := range listed {
			if name, ok := pack.ParsePath(folder, file); ok {
				names = append(names, name)
			}
		}
	}
	slices.SortFunc(names, pack.CompareNames)
	return names, nil
}

// File returns the file of a sealed segment, which need not exist.
func (d *Dir) File(name pack.Name) *File { return &File{dir: d, path: d.pathOf(name)} }

// Admit refuses n more bytes of new content when the disk is nearly full.
func (d *Dir) Admit(n int64) error {
	const measureEvery = 4 << 20
	if d.credit.Add(-n) >= 0 {
		return nil
	}
	spare := int64(measureEvery)
	if usage, err := d.files.GetDiskUsage(d.root); err == nil && usage.TotalBytes > 0 {
		spare = min(spare, disk.Spare(usage)-n)
	}
	d.credit.Store(spare)
	if spare < 0 {
		return disk.Classify(syscall.ENOSPC)
	}
	return nil
}

// install calls place to put a file at the path of a sealed segment, and syncs its folder.
func (d *Dir) install(name pack.Name, place func(path string) error) error {
	to := d.pathOf(name)
	if !d.made[name[0]].Load() {
		if err := disk.MakeDir(d.files, d.files.PathDir(to)); err != nil {
			return err
		}
		d.made[name[0]].Store(true)
	}
	if err := place(to); err != nil {
		return disk.Classify(err)
	}
	return disk.SyncDir(d.files, d.files.PathDir(to))
}

// create makes a file with a random name among the drafts.
func (d *Dir) create(suffix string) (vfs.File, string, error) {
	path := d.files.PathJoin(d.drafts(), strings.ToLower(rand.Text())+suffix)
	w, err := d.files.Create(path, vfs.WriteCategoryUnspecified)
	return w, path, disk.Classify(err)
}

// Restore replaces the file of a sealed segment with the given bytes.
func (d *Dir) Restore(f *File, name pack.Name, segment []byte) error {
	w, path, err := d.create(privateSuffix)
	if err != nil {
		return err
	}
	if _, err = w.WriteAt(segment, 0); err == nil {
		err = w.Sync()
	}
	if err = errors.Join(err, w.Close()); err == nil {
		err = d.install(name, func(to string) error { return f.move(path, to) })
	}
	if err != nil {
		_ = d.files.Remove(path) // The next start removes it otherwise.
	}
	return disk.Classify(err)
}

// Close closes the descriptors that reads left open.
func (d *Dir) Close() { d.open.closeAll() }
