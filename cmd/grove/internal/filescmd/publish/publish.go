// Package publish uploads a folder or a file as one transaction.
package publish

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/filemode"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

// A Job makes keys what the items of a Source are.
type Job struct {
	Source *Source
	Bucket string
	Labels Labels
	// Like has the bases of the files, if they are not what the prefix holds now. Whole sends files without any.
	Like  *Bases
	Whole bool

	Delete   bool
	IfLSN    *uint64
	Message  string
	Parallel int
}

// A Result says what a Job did.
type Result struct {
	model.Outcome
	Uploaded      int   `json:"uploaded"`
	UploadedBytes int64 `json:"uploaded_bytes"`
	Skipped       int   `json:"skipped"`
	// SentBytes is what the uploads took on the wire, and ReusedBytes what bases gave of the uploaded bytes.
	SentBytes   int64 `json:"sent_bytes"`
	ReusedBytes int64 `json:"reused_bytes"`
}

// A Progress counts the bytes that were uploaded or skipped. Its Write is called concurrently.
type Progress interface {
	io.Writer
	Set(done, total int64)
	Add(n int64)
}

const maxParallel = 256

// A run is a Job under way.
type run struct {
	Job
	client      *grove.Client
	transaction *grove.Transaction
	progress    Progress
	present     map[string]api.File
	bases       *Bases
	// unpatchable is set once the gateway has said that it takes no patch for this bucket.
	unpatchable atomic.Bool

	mu     sync.Mutex
	kept   map[string]string // ETags by key
	result Result
}

// Run does the job. If it fails before its last request, the bucket is unchanged.
func (j Job) Run(ctx context.Context, client *grove.Client, progress Progress) (Result, error) {
	if j.Parallel < 1 || j.Parallel > maxParallel {
		return Result{}, fmt.Errorf("--parallel must be from 1 to %d", maxParallel)
	}
	progress.Set(0, j.Source.bytes)
	r := &run{Job: j, client: client, progress: progress, kept: map[string]string{}}
	options := grove.PublishOptions{IfLSN: j.IfLSN, DeleteRest: j.Delete && !j.deletesByName(), Message: j.Message}
	outcome, err := client.Publish(ctx, j.Bucket, j.Source.prefix, options, func(t *grove.Transaction) error {
		r.transaction = t
		if err := r.list(ctx); err != nil {
			return err
		}
		if r.bases = j.Like; r.bases == nil {
			r.bases = newBases(j.Bucket, j.Source.prefix, maps.Values(r.present))
		}
		if err := r.remove(ctx); err != nil {
			return err
		}
		return r.send(ctx)
	})
	r.result.Outcome = outcome
	return r.result, err
}

// deletesByName reports whether some keys must be spared, so that the commit cannot just delete the rest.
func (j Job) deletesByName() bool { return j.Delete && len(j.Source.Exclude) > 0 }

// list learns what is there already. A key that may not list uploads everything.
func (r *run) list(ctx context.Context) error {
	r.present = map[string]api.File{}
	call := api.On(r.Bucket).With("prefix", r.Source.prefix).With("details", true)
	for file, err := range api.ListFiles.Lines(ctx, r.client, call, nil) {
		if api.CodeOf(err) == "AccessDenied" && !r.deletesByName() {
			return nil
		} else if err != nil {
			return err
		}
		r.present[file.Key] = file
	}
	return nil
}

// remove has the commit delete what it must be told by name. That includes a
// link that has become a file and the reverse, since the two have different keys.
func (r *run) remove(ctx context.Context) error {
	keys, paths := map[string]bool{}, map[string]bool{}
	for _, i := range r.Source.items {
		keys[i.key], paths[i.mode.Path(i.key)] = true, true
	}
	for key := range r.present {
		if r.deletesByName() && r.Source.excludes(key) {
			for i := range len(key) {
				if key[i] == '/' {
					keys[key[:i+1]] = true // The folders above it keep their modes.
				}
			}
			keys[key] = true
		}
	}
	var stale []string
	for key, present := range r.present {
		replaced := present.Mode == filemode.Link && paths[present.Mode.Path(key)] || r.Source.links[key]
		if !keys[key] && (replaced || r.deletesByName()) {
			stale = append(stale, key)
		}
	}
	slices.Sort(stale)
	if err := r.transaction.Delete(ctx, stale...); err != nil {
		return fmt.Errorf("cannot delete what is replaced or gone, such as %q: %w", stale[0], err)
	}
	return nil
}

func (r *run) send(ctx context.Context) error {
	items := r.Source.items
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(r.Parallel)
	for i := 0; i < len(items) && running.Err() == nil; i++ {
		group.Go(func() error {
			if err := r.sendItem(running, items[i]); err != nil {
				return fmt.Errorf("%s: %w", items[i].path, err)
			}
			return nil
		})
	}
	if err := cmp.Or(group.Wait(), context.Cause(ctx)); err != nil {
		return err
	}
	return r.transaction.Keep(ctx, r.kept)
}

func (r *run) sendItem(ctx context.Context, i item) error {
	content, err := i.open()
	if err != nil {
		return err
	}
	defer content.Close()
	if present, found := r.present[i.key]; found && r.Labels.areOn(present, i.mode) {
		if same, err := content.equals(ctx, present); err != nil {
			return err
		} else if same {
			r.progress.Add(present.Size)
			r.mu.Lock()
			defer r.mu.Unlock()
			r.kept[i.key] = present.ETag
			r.result.Skipped++
			return nil
		}
		content.unlike = present.ETag
	}
	header := r.Labels.header(i.mode)
	header.Set("Content-Type", content.mediaType(i.key))
	moved, patched := r.tryPatch(ctx, i.key, content, header)
	if !patched {
		moved.sent += content.size
		err = r.transaction.Put(ctx, i.key, io.TeeReader(content.whole(), r.progress), content.size, header)
	}
	if err = cmp.Or(content.checkUnchanged(), err); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.result.Uploaded++
	r.result.UploadedBytes += content.size
	r.result.SentBytes += moved.sent
	r.result.ReusedBytes += moved.reused
	return nil
}
