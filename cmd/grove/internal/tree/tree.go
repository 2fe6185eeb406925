// Package tree makes a folder hold the files of a source: in place, or by building it anew and switching in one step.
//
// It plans the paths, surveys what the folder has, and only then writes. A file gets its name once it is whole, checked and synced,
// and one that has its name is never changed. Every path goes through an os.Root, and no link within the folder is followed.
package tree

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/internal/filemode"
	"github.com/grove/grove/internal/release"
)

// A File is a key of a source, which stands for a file, a link or a folder.
type File struct {
	Key  string
	Size int64
	Mode filemode.Mode
	Hash string // in the source's own spelling
}

// Released returns a file of a release.
func Released(f *release.File) File { return File{f.Name, f.Size, f.Mode, f.Hash.String()} }

// HasSHA256 is Source.Matches for files whose Hash is spelled as a release's.
func HasSHA256(ctx context.Context, f File, content io.ReaderAt) (bool, error) {
	digest := sha256.New()
	_, err := io.Copy(digest, cli.Interruptible(ctx, io.NewSectionReader(content, 0, f.Size)))
	return release.Hash(digest.Sum(nil)).String() == f.Hash, err
}

// A Source has files. It is safe for concurrent use.
type Source interface {
	fmt.Stringer
	Files() []File
	// Fetch writes a file's bytes from an offset on.
	Fetch(ctx context.Context, f File, offset int64, to io.Writer) error
	// Matches reports whether content, which has the file's size, is the file's.
	Matches(ctx context.Context, f File, content io.ReaderAt) (bool, error)
}

// Options say how a folder is written.
type Options struct {
	Delete, Atomic bool
	// Whole takes nothing from the files that the folder has, though the source is a Patcher.
	Whole    bool
	Parallel int
	// Spare is what the folder may not be or hold, if anything is to be removed from it.
	Spare []Spared
}

// A Spared is a file or folder, and what to call it.
type Spared struct{ Path, What string }

// Removes reports whether what the source lacks is removed.
func (o Options) Removes() bool { return o.Delete || o.Atomic }

// A Result counts files and links. Deleted counts folders too.
type Result struct {
	Source       string `json:"source"`
	Written      int64  `json:"written"`
	FetchedBytes int64  `json:"fetched_bytes"`
	Skipped      int64  `json:"skipped"`
	Deleted      int64  `json:"deleted"`
	ReusedBytes  int64  `json:"reused_bytes"`
}

// A Progress counts the bytes that are in place. Add is called concurrently.
type Progress interface {
	Set(done, total int64)
	Add(n int64)
}

const maxParallel = 256

// Write makes dir hold the source's files. After a failure, the next Write goes on from what this one has fetched.
func Write(ctx context.Context, source Source, dir string, options Options, progress Progress) (Result, error) {
	if options.Parallel < 1 || options.Parallel > maxParallel {
		return Result{}, fmt.Errorf("--parallel must be from 1 to %d", maxParallel)
	}
	p, err := newPlan(source.Files())
	if err != nil {
		return Result{}, err
	} else if len(p.nodes) == 0 {
		return Result{}, fmt.Errorf("%s has no files", source)
	}
	if dir, err = cli.ResolveDots(dir); err != nil {
		return Result{}, err
	}
	if options.Removes() {
		if err := checkSpared(dir, options.Spare); err != nil {
			return Result{}, err
		}
	}
	progress.Set(0, p.bytes)
	j := &job{Options: options, source: source, plan: p, progress: progress}
	write := j.writeInPlace
	if options.Atomic {
		write = j.switchOver
	}
	before, err := write(ctx, dir)
	if err != nil {
		return Result{}, err
	}
	result := Result{Source: source.String(), FetchedBytes: j.fetched.Load(), ReusedBytes: j.reused.Load(), Deleted: before.extraCount}
	for i, n := range p.nodes {
		if !n.isFolder() && before.found[i].right {
			result.Skipped++
		} else if !n.isFolder() {
			result.Written++
		}
	}
	return result, nil
}

// A job is one Write.
type job struct {
	Options
	source   Source
	plan     *plan
	progress Progress

	fetched, reused atomic.Int64
	unpatchable     atomic.Bool
}

// partialFolder, within a folder that is written in place, has the files that are not yet whole.
const partialFolder = ".grove-partial"

func (j *job) writeInPlace(ctx context.Context, dir string) (_ *survey, err error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer root.Close()
	lock, err := lockFolder(root) // A switch has another workplace.
	if err != nil {
		return nil, about(root, ".", err)
	}
	defer lock.Close()
	work, err := claimWorkplace(root, partialFolder)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, work.leave(err == nil)) }()
	if err := j.plan.checkDistinct(work.takesForOne); err != nil {
		return nil, err
	}
	before, err := j.survey(ctx, root, j.Delete)
	if err != nil {
		return nil, err
	}
	return before, (&writer{job: j, to: before, before: before, work: work}).write(ctx)
}

// each does something for every file and link of the plan, several at a time, until one fails.
func (j *job) each(ctx context.Context, root *os.Root, do func(ctx context.Context, i int) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(j.Parallel)
	for i := 0; i < len(j.plan.nodes) && running.Err() == nil; i++ {
		if n := j.plan.nodes[i]; !n.isFolder() {
			group.Go(func() error { return about(root, n.path, do(running, i)) })
		}
	}
	return cmp.Or(group.Wait(), context.Cause(ctx))
}

// about puts the path before an error, in place of whatever path a system call was given.
func about(root *os.Root, path string, err error) error {
	if err == nil {
		return nil
	}
	if failed, ok := err.(*fs.PathError); ok { //nolint:errorlint // A wrapped one has more to say.
		err = failed.Err
	}
	return fmt.Errorf("%s: %w", filepath.Join(root.Name(), path), err)
}
