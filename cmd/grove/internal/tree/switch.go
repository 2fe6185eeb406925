package tree

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/grove/grove/cmd/grove/internal/cli"
)

const (
	// nextTree is the folder that is being built, in the workplace. After the switch it is the former one.
	nextTree = "tree"
	// switchedMark is an extended attribute of a folder that was switched in, and so is there to be replaced.
	switchedMark = "user.grove.switched"
)

// switchOver builds the tree beside dir, and exchanges the two.
func (j *job) switchOver(ctx context.Context, dir string) (_ *survey, err error) {
	if holds(dir, ".") {
		return nil, cli.Advise(fmt.Errorf("%s is or holds the working folder, which --atomic would remove", dir), "Run the command from outside it.")
	}
	parent, name, err := openParent(dir)
	if err != nil {
		return nil, err
	}
	defer parent.Close()
	work, err := claimWorkplace(parent, "."+name+".grove-next")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, work.leave(err == nil)) }()
	if err := j.plan.checkDistinct(work.takesForOne); err != nil {
		return nil, err
	}
	before, move := &survey{found: make([]found, len(j.plan.nodes))}, unix.Renameat
	if root, err := parent.OpenRoot(name); err == nil {
		defer root.Close()
		if isMountPoint(root, parent) {
			return nil, cannotSwitch(dir, errors.New("it is a mount point"))
		}
		lock, err := lockFolder(root)
		if err != nil {
			return nil, about(parent, name, err)
		}
		defer lock.Close()
		if before, err = j.surveyReplaced(ctx, root); err != nil || before.isRight() {
			return before, err
		}
		move = exchange
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, about(parent, name, err)
	}
	if err := j.build(ctx, work, before); err != nil {
		return nil, err
	}
	if err := between(work.root, nextTree, parent, name, move); err != nil {
		return nil, cannotSwitch(dir, err)
	}
	return before, about(parent, ".", finishFolder(parent, ".", 0, false))
}

func cannotSwitch(dir string, cause error) error {
	return cli.Advise(fmt.Errorf("cannot switch %s, which is as it was: %w", dir, cause),
		"--atomic needs a folder within a file system that can exchange two folders. --delete works in place.")
}

// isMountPoint saves a download that could not be switched in. If it cannot tell, the switch will.
func isMountPoint(dir, parent *os.Root) bool {
	_, inner, innerErr := readFolder(dir, ".")
	_, outer, outerErr := readFolder(parent, ".")
	return innerErr == nil && outerErr == nil && inner != outer
}

// openParent returns the folder that dir lies in, and its name there. If dir is a link, it stands for its target.
func openParent(dir string) (_ *os.Root, name string, _ error) {
	path, err := cli.Resolve(dir)
	if _, absent := os.Lstat(dir); absent != nil {
		path = filepath.Clean(dir)
		err = os.MkdirAll(filepath.Dir(path), 0o777)
	}
	if err != nil {
		return nil, "", err
	}
	parent, err := os.OpenRoot(filepath.Dir(path))
	return parent, filepath.Base(path), err
}

// surveyReplaced refuses a folder that has files of its own, unless the user has said or shown that it is there to be replaced.
func (j *job) surveyReplaced(ctx context.Context, root *os.Root) (*survey, error) {
	s, err := j.survey(ctx, root, true)
	if err != nil {
		return nil, err
	}
	folder, err := root.Open(".")
	if err != nil {
		return nil, about(root, ".", err)
	}
	defer folder.Close()
	if _, unmarked := unix.Fgetxattr(int(folder.Fd()), switchedMark, nil); unmarked != nil && !j.Delete && s.extraCount > 0 {
		return nil, cli.Advise(fmt.Errorf("%s has files that %s lacks, and a switch would remove them", root.Name(), j.source), "Add --delete if it may.")
	}
	if s.isRight() {
		mark(folder)
	}
	return s, nil
}

// mark does nothing on a disk without extended attributes, where a later switch then asks for --delete.
func mark(folder *os.File) { _ = unix.Fsetxattr(int(folder.Fd()), switchedMark, []byte{'1'}, 0) }

// build writes the next tree, going on from whatever an earlier attempt left.
func (j *job) build(ctx context.Context, work *workplace, before *survey) error {
	if err := work.root.MkdirAll(nextTree, 0o777); err != nil {
		return about(work.root, nextTree, err)
	}
	root, err := work.root.OpenRoot(nextTree)
	if err != nil {
		return about(work.root, nextTree, err)
	}
	defer root.Close()
	if err := takeAfter(root, before.root); err != nil {
		return about(root, ".", err)
	}
	left, err := j.survey(ctx, root, true)
	if err != nil {
		return err
	}
	return (&writer{job: j, to: left, before: before, work: work}).write(ctx)
}

// takeAfter marks the next tree. If there is a former one, the next gets its mode and, as far as this user may set them, its owner and group.
func takeAfter(next, former *os.Root) error {
	folder, err := next.Open(".")
	if err != nil {
		return err
	}
	defer folder.Close()
	if mark(folder); former == nil {
		return nil
	}
	info, err := former.Stat(".")
	if err != nil {
		return err
	}
	if owner := info.Sys().(*syscall.Stat_t); folder.Chown(int(owner.Uid), int(owner.Gid)) != nil {
		_ = folder.Chown(-1, int(owner.Gid)) // Without the right to, it keeps this user's group.
	}
	return folder.Chmod(info.Mode())
}
