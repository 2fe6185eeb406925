package tree

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/grove/grove/cmd/grove/internal/alike"
	"github.com/grove/grove/cmd/grove/internal/cli"
)

// A writer makes a surveyed folder what the plan says.
type writer struct {
	*job
	to *survey // the folder that is written
	// before is the folder that the user has now. It is the same as to, unless the tree is built beside it.
	before *survey
	work   *workplace
	// strays are the files that the user has and the plan lacks, which may serve as the bases of patches.
	strays func() *alike.Index[struct{}]
}

func (w *writer) write(ctx context.Context) error {
	root := w.to.root
	w.strays = sync.OnceValue(w.findStrays)
	for i, n := range w.plan.nodes {
		if err := w.prepare(i); err != nil {
			return about(root, n.path, err)
		}
	}
	if err := w.each(ctx, root, w.place); err != nil {
		return err
	}
	for _, extra := range w.to.extras {
		if err := removeAll(root, extra); err != nil {
			return about(root, extra, err)
		}
	}
	for i, n := range slices.Backward(w.plan.nodes) {
		if n.isFolder() {
			perm, known := w.permOf(i)
			if err := finishFolder(root, n.path, perm, known); err != nil {
				return about(root, n.path, err)
			}
		}
	}
	return about(root, ".", finishFolder(root, ".", 0, false))
}

// permOf returns the permissions that a node was recorded with, or else those that it has now, if it is there.
func (w *writer) permOf(i int) (_ fs.FileMode, known bool) {
	n, now := w.plan.nodes[i], w.before.found[i]
	if n.Mode != 0 {
		return n.Mode.Perm(), true
	}
	return now.mode.Perm(), now.exists && !now.inTheWay && (now.mode.IsDir() || now.mode.IsRegular())
}

// prepare makes a folder one that can be written to.
func (w *writer) prepare(i int) error {
	n, f, root := w.plan.nodes[i], w.to.found[i], w.to.root
	switch {
	case !n.isFolder(), f.isFolder() && f.mode&ownerMayAll == ownerMayAll:
		return nil
	case f.isFolder():
		return root.Chmod(n.path, f.mode|ownerMayAll)
	case f.inTheWay:
		if err := root.Remove(n.path); err != nil {
			return err
		}
	}
	if perm, known := w.permOf(i); known {
		return root.Mkdir(n.path, perm|ownerMayAll)
	}
	return root.Mkdir(n.path, 0o777)
}

// finishFolder syncs a folder, after giving it the permissions if they are known. A setgid bit that it has on this disk stays.
func finishFolder(root *os.Root, dir string, perm fs.FileMode, known bool) error {
	folder, err := root.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()
	info, err := folder.Stat()
	if err == nil && known && info.Mode().Perm() != perm {
		err = folder.Chmod(info.Mode()&^fs.ModePerm | perm)
	}
	if err == nil {
		err = folder.Sync()
	}
	if errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		return nil // Some network disks neither sync folders nor keep their modes.
	}
	return err
}

// place gives a file or link its name, unless it is right already.
func (w *writer) place(ctx context.Context, i int) error {
	n, root := w.plan.nodes[i], w.to.root
	if w.to.found[i].right {
		w.progress.Add(n.Size)
		return nil
	}
	// The name says which content it is the start of.
	sum := sha256.Sum256([]byte(n.Key + "\x00" + n.Hash))
	partial := hex.EncodeToString(sum[:16])
	var err error
	switch {
	case n.isLink():
		err = w.makeLink(ctx, n, partial)
	case w.before.found[i].right && w.share(n, partial+".shared") == nil:
		partial += ".shared" // No later run may take it for a file to go on with.
	default:
		err = w.makeFile(ctx, i, partial)
	}
	if err == nil && w.to.found[i].inTheWay {
		err = removeAll(root, n.path)
	}
	if err != nil {
		return err
	}
	return between(w.work.root, partial, root, n.path, unix.Renameat)
}

var errMismatch = errors.New("the bytes that came do not have the hash that they should")

func (w *writer) makeLink(ctx context.Context, n node, partial string) error {
	var target bytes.Buffer
	if err := w.source.Fetch(ctx, n.File, 0, w.counting(&target)); err != nil {
		return err
	}
	switch same, err := w.source.Matches(ctx, n.File, bytes.NewReader(target.Bytes())); {
	case err != nil || !same:
		return cmp.Or(err, errMismatch)
	case bytes.IndexByte(target.Bytes(), 0) >= 0:
		return errors.New("the target of the link has a NUL")
	}
	if err := w.work.root.RemoveAll(partial); err != nil {
		return err
	}
	return w.work.root.Symlink(target.String(), partial)
}

// share gives a file that is right in the user's folder a second name. Not every disk can.
func (w *writer) share(n node, partial string) error {
	file, err := w.before.root.Open(n.path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := cmp.Or(file.Sync(), w.work.root.RemoveAll(partial)); err != nil {
		return err
	}
	err = between(w.before.root, n.path, w.work.root, partial, func(fromFolder int, from string, toFolder int, to string) error {
		return unix.Linkat(fromFolder, from, toFolder, to, 0)
	})
	if err == nil {
		w.progress.Add(n.Size)
	}
	return err
}

func (w *writer) makeFile(ctx context.Context, i int, partial string) error {
	file, err := w.work.openPartial(partial)
	if err != nil {
		return err
	}
	defer file.Close()
	n := w.plan.nodes[i]
	// A file whose mode alone is wrong is copied, since it may have other names outside the folder.
	if w.before.found[i].same {
		if err := w.copyPresent(ctx, n, file); err != nil {
			return err
		}
	}
	if err := w.complete(ctx, n, file, w.tryPatch(ctx, i, file)); err != nil {
		return err
	}
	if perm, known := w.permOf(i); known {
		if err := file.Chmod(perm); err != nil {
			return err
		}
	}
	return cmp.Or(file.Sync(), file.Close())
}

func (w *writer) copyPresent(ctx context.Context, n node, to *os.File) error {
	present, err := w.before.root.Open(n.path)
	if err != nil {
		return err
	}
	defer present.Close()
	if err := to.Truncate(0); err != nil {
		return err
	}
	_, err = io.Copy(to, cli.Interruptible(ctx, present))
	return err
}

// complete fetches what a partial file lacks, and checks the whole. If the start that it had was wrong, it fetches all.
// reused is how many bytes of that start came from another file.
func (w *writer) complete(ctx context.Context, n node, file *os.File, reused int64) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	for had := min(info.Size(), n.Size); ; had, reused = 0, 0 {
		w.progress.Add(had)
		if err = file.Truncate(had); err == nil && had < n.Size {
			err = w.source.Fetch(ctx, n.File, had, w.counting(io.NewOffsetWriter(file, had)))
		}
		if err != nil {
			return err
		}
		if same, err := w.source.Matches(ctx, n.File, file); same || err != nil {
			w.reused.Add(reused)
			return err
		}
		if had == 0 {
			return errors.Join(errMismatch, file.Truncate(0))
		}
		w.progress.Add(-n.Size)
	}
}

// counting counts what is written to it as fetched, and as progress.
func (w *writer) counting(to io.Writer) io.Writer {
	return io.MultiWriter(to, adding(func(n int64) {
		w.fetched.Add(n)
		w.progress.Add(n)
	}))
}

// between makes a system call on a path in one root and a path in another, which an os.Root cannot.
func between(fromRoot *os.Root, from string, toRoot *os.Root, to string, call func(int, string, int, string) error) error {
	fromFolder, err := fromRoot.Open(path.Dir(from))
	if err != nil {
		return err
	}
	defer fromFolder.Close()
	toFolder, err := toRoot.Open(path.Dir(to))
	if err != nil {
		return err
	}
	defer toFolder.Close()
	return call(int(fromFolder.Fd()), path.Base(from), int(toFolder.Fd()), path.Base(to))
}
