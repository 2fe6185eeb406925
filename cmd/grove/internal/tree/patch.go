package tree

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"syscall"

	"github.com/grove/grove/cmd/grove/internal/alike"
	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/internal/patch"
)

// A Patcher is a Source that can leave out what the folder has already.
type Patcher interface {
	// OpenPatch returns the patch that gives a file's bytes from an offset on, to one
	// who has these chunks. After errors.ErrUnsupported it is asked for no other.
	OpenPatch(ctx context.Context, f File, offset int64, chunks []byte) (io.ReadCloser, error)
}

// tryPatch adds to a partial file what a patch gives, if the user has a base, and returns how many bytes that gave.
// It is only a head start: whatever goes wrong, complete then fetches the rest, and checks the whole.
func (w *writer) tryPatch(ctx context.Context, i int, file *os.File) (reused int64) {
	n := w.plan.nodes[i]
	source, patches := w.source.(Patcher)
	if !patches || w.Whole || w.unpatchable.Load() || n.Size < alike.LeastToList {
		return 0
	}
	had, err := file.Seek(0, io.SeekEnd)
	if err != nil || n.Size-had < alike.LeastToList {
		return 0
	}
	base, size := w.openBase(i)
	if base == nil {
		return 0
	}
	defer base.Close()
	var chunks bytes.Buffer
	if patch.WriteChunks(&chunks, cli.Interruptible(ctx, base), size) != nil {
		return 0
	}
	body, err := source.OpenPatch(ctx, n.File, had, chunks.Bytes())
	if errors.Is(err, errors.ErrUnsupported) {
		w.unpatchable.Store(true)
	}
	if err != nil {
		return 0
	}
	defer body.Close()
	content, err := patch.NewReader(io.TeeReader(body, adding(func(n int64) { w.fetched.Add(n) })), base, size)
	if err != nil || content.Size() != n.Size-had {
		return 0
	}
	written, err := io.CopyBuffer(io.MultiWriter(file, adding(w.progress.Add)), cli.Interruptible(ctx, content), make([]byte, 256<<10))
	w.progress.Add(-written) // complete counts all that the file has.
	if err != nil {
		return 0
	}
	return content.Reused()
}

// An adding is told the length of each write.
type adding func(int64)

func (a adding) Write(b []byte) (int, error) {
	a(int64(len(b)))
	return len(b), nil
}

// openBase returns the file that the user has at a node's path, or else the stray that is most like it, or nil.
func (w *writer) openBase(i int) (_ *os.File, size int64) {
	n, root := w.plan.nodes[i], w.before.root
	if root == nil {
		return nil, 0
	}
	name := n.path
	if now := w.before.found[i]; !now.exists || !now.mode.IsRegular() {
		stray, found := w.strays().Best(n.path, n.Size)
		if name = stray.Path; !found {
			return nil, 0
		}
	}
	// It may have become a link or a pipe since it was seen.
	named, err := root.Lstat(name)
	if err != nil || !named.Mode().IsRegular() || named.Size() == 0 || !alike.Suits(named.Size(), n.Size) {
		return nil, 0
	}
	file, err := root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, 0
	}
	if opened, err := file.Stat(); err != nil || !os.SameFile(named, opened) {
		_ = file.Close() // It was not read.
		return nil, 0
	}
	return file, named.Size()
}

// findStrays looks among all that is to be removed. If nothing is, the folder may be one like a
// user's home, so it looks only right in the plan's own folders. It passes over what it cannot read.
func (w *writer) findStrays() *alike.Index[struct{}] {
	var strays []alike.File[struct{}]
	visit := func(at string, e fs.DirEntry, err error) error {
		if _, planned := w.plan.byPath[at]; err != nil || planned || !e.Type().IsRegular() {
			return nil
		}
		if info, err := w.before.root.Lstat(at); err == nil && info.Size() >= alike.LeastToList {
			strays = append(strays, alike.File[struct{}]{Path: at, Size: info.Size()})
		}
		return nil
	}
	folders := []string{"."}
	for i, n := range w.plan.nodes {
		if n.isFolder() && w.before.found[i].isFolder() {
			folders = append(folders, n.path)
		}
	}
	for _, folder := range folders {
		entries, _, _ := readFolder(w.before.root, folder)
		for _, e := range entries {
			_ = visit(path.Join(folder, e.Name()), e, nil)
		}
	}
	for _, extra := range w.before.extras {
		if info, err := w.before.root.Lstat(extra); err == nil && info.IsDir() {
			_ = fs.WalkDir(w.before.root.FS(), extra, visit)
		}
	}
	return alike.New(strays)
}
