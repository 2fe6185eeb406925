// Package tiers moves frames in and out of segments on the two tiers, this disk and
// the remote. It appends to the open segment of each class, seals full ones, recovers
// after a crash, reads from either tier, and keeps this disk within its bound.
package tiers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/host"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/remote"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/catalog/chunkindex"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/local"
)

// Options configure a Store.
type Options struct {
	FS       vfs.FS    // nil: the real one
	Dir      string    // the folder of segments
	IndexDir string    // the folder of the chunk index, which can be rebuilt
	Redo     *redo.Log // nil: content never shares a sync with its commit

	Remote remote.Store // nil: none
	Key    *crypt.Key   // nil: no encryption
	// RemoteDurable says that the caller acknowledges a commit only once the remote has it.
	RemoteDurable bool
	// ReadOnly says that the remote refuses writes, so no job in the background tries one.
	ReadOnly bool
	// KeepAll says that no collection takes a live chunk off this disk for a copy on the remote.
	KeepAll bool

	CacheSize   int64        // bounds the segments on this disk, if there is a remote; 0: no bound
	SegmentSize int64        // 0: 32 MiB. At most 64 MiB, and an eighth of CacheSize
	Memory      *host.Memory // sizes the caches; nil: no limit
	Logger      *slog.Logger
}

// A Store is safe for concurrent use.
type Store struct {
	Options
	Holds     *catalog.Holds
	Locator   *catalog.Locator
	Catalog   *catalog.Catalog
	Sightings *catalog.Sightings
	Layout    *pack.Layout
	// RemoteWork wakes the mirror, to list, import, upload or repair segments.
	RemoteWork Signal

	dir       *local.Dir
	space     *catalog.Space
	index     *chunkindex.Index
	lanes     [pack.Classes]lane
	localWork Signal // wakes Serve
}

// Open loads what the folders hold. It does no network I/O.
func Open(options Options) (*Store, error) {
	t := &Store{Options: options, Layout: pack.NewLayout(options.Key), RemoteWork: make(Signal, 1), localWork: make(Signal, 1)}
	var err error
	if t.dir, err = local.Open(t.FS, t.Dir, t.Layout, t.Redo); err != nil {
		return nil, err
	}
	var records []chunkindex.Record
	if t.index, records, err = chunkindex.Open(t.FS, t.IndexDir, t.Memory, t.Logger); err != nil {
		return nil, err
	}
	t.space, t.Sightings = catalog.NewSpace(t.CacheSize), catalog.NewSightings()
	t.Catalog = catalog.New(t.index, t.space, t.Sightings)
	t.Locator = catalog.NewLocator(t.Catalog)
	if err := t.load(records); err != nil {
		return nil, errors.Join(err, t.release())
	}
	t.Holds = catalog.NewHolds(t.Catalog, t.Remote != nil && !t.RemoteDurable)
	t.localWork.Notify()
	return t, nil
}

// load reconciles the index with the files.
func (t *Store) load(records []chunkindex.Record) error {
	names, err := t.dir.Names()
	if err != nil {
		return err
	}
	onDisk := make(map[pack.Name]catalog.State, len(names))
	for _, name := range names {
		onDisk[name] = catalog.Local
	}
	var lost []*catalog.Segment
	for _, record := range records {
		if s := t.Catalog.Load(record, t.dir.File(record.Name), onDisk[record.Name]); !s.Is(catalog.Local | catalog.Remote) {
			lost = append(lost, s)
		}
	}
	for _, s := range lost {
		t.Catalog.Forget(s)
	}
	for _, name := range names {
		if t.Catalog.Named(name) == nil {
			if err := t.importFile(name); err != nil {
				return fmt.Errorf("segment %v: %w", name, err)
			}
		}
	}
	drafts, err := t.dir.Recover()
	for _, draft := range drafts {
		end, _ := draft.Extent()
		t.Catalog.AddDraft(draft, end, nil)
	}
	return err
}

func (t *Store) importFile(name pack.Name) error {
	file := t.dir.File(name)
	defer file.CloseHandle() // The segment gets a File of its own.
	size, err := file.Size()
	if err != nil {
		return err
	}
	if err := file.SyncDir(); err != nil {
		return err
	}
	return t.importFrom(file.Read, name, size, catalog.Local)
}

// ImportRemote learns the chunks of a segment on the remote.
func (t *Store) ImportRemote(ctx context.Context, name pack.Name, size int64) error {
	return t.importFrom(t.remoteReader(ctx, name), name, size, catalog.Remote)
}

func (t *Store) importFrom(read pack.ReadFunc, name pack.Name, size int64, state catalog.State) error {
	info, entries, err := t.footerOrFrames(read, size, func(damage error) {
		t.Logger.Warn("a segment's footer is damaged; run `grove verify --repair`", "segment", name, "error", damage)
		state |= catalog.Damaged
	})
	if err != nil {
		return err
	}
	if state&catalog.Remote != 0 && info.Class.IsCopy() {
		info.Class = pack.Small
	}
	info.Name = name
	err = t.Locator.Index(t.Catalog.Add(info, t.dir.File(name), state), entries)
	if rebuilt, failure := t.rebuildIfDamaged(err); rebuilt {
		return failure
	}
	return err
}

// footerOrFrames lists one copy of a segment, and says so if it could not use the footer.
func (t *Store) footerOrFrames(read pack.ReadFunc, size int64, onDamage func(error)) (pack.Info, []pack.Entry, error) {
	info, entries, err := t.Layout.ReadFooter(read, size)
	if errors.Is(err, fault.Corrupt) {
		onDamage(err)
		return t.salvage(read, size)
	}
	return info, entries, err
}

// salvage finds the frames of a segment whose footer is damaged.
func (t *Store) salvage(read pack.ReadFunc, size int64) (pack.Info, []pack.Entry, error) {
	segment := make([]byte, min(size, pack.MaxSize))
	if len(segment) > 0 {
		if err := read(segment, 0); err != nil {
			return pack.Info{}, nil, err
		}
	}
	class, entries, err := t.Layout.Scan(segment)
	return pack.Info{Class: class, Size: size, Payload: max(size-pack.HeaderSize, 0), Count: int64(len(entries))}, entries, err
}

// Serve seals full segments and tidies up, until ctx ends.
func (t *Store) Serve(ctx context.Context) {
	t.localWork.Serve(ctx, func(ctx context.Context) error {
		var errs []error
		for _, s := range t.Catalog.Drafts() {
			if !t.IsOpen(s) {
				errs = append(errs, t.Seal(ctx, s))
			}
		}
		if t.RemoteDurable {
			t.RemoteWork.Notify()
		}
		if t.Locator.Untidy() {
			_, err := t.Tidy(ctx)
			errs = append(errs, err)
		}
		return errors.Join(errs...)
	}, func(err error) { t.Logger.Warn("sealing segments failed; trying again", "error", err) })
}

// Close seals what it can. The next start recovers the rest.
func (t *Store) Close() error {
	for i := range t.lanes {
		t.lanes[i].mu.Lock()
		t.lanes[i].closed = true
		t.lanes[i].mu.Unlock()
	}
	if err := t.SealAll(context.Background()); err != nil {
		t.Logger.Warn("some segments stay unsealed until the next start", "error", err)
	}
	return t.release()
}

func (t *Store) release() error {
	for _, s := range t.Catalog.Drafts() {
		_ = s.Busy.Acquire(context.Background()) // That context never ends.
		s.Draft.Close()
		s.Busy.Release()
	}
	t.dir.Close()
	return t.index.Close()
}
