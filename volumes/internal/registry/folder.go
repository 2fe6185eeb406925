package registry

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/clock"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/host"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/remote"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/registry/identity"
	"github.com/grove/grove/volumes/internal/volume"
)

// Options configure a store. Only Remote, Memory, the keys and OnSync may be nil. A
// store that has a remote and is opened without it gets one that is always down.
type Options struct {
	FS            vfs.FS
	Dir           string
	Remote        remote.Store
	RemoteDurable bool
	ReadOnly      bool
	KeepAll       bool
	CacheSize     int64
	SegmentSize   int64
	Memory        *host.Memory
	Key, OldKey   *crypt.Key
	// Grace is how long a condemned segment stays on the remote.
	Grace time.Duration
	// Interval is how often the remote is written and polled. If negative,
	// nothing runs in the background and only Sync exchanges with the remote.
	Interval time.Duration
	// PublishEvery, if set, takes the place of Interval for publishing.
	PublishEvery time.Duration
	Clock        *clock.Clock
	Logger       *slog.Logger
	OnSync       func(time.Duration)
	// Admit is the check that every commit passes, after its request has run.
	Admit func(*volume.Tx) error
}

// boundaryLease is longer than a round trip to most remotes, and a prune waits twice as long. A store that
// exchanges with its remote only when told to takes none.
const boundaryLease = 250 * time.Millisecond

// A Folder is an open data folder: its stores, its identity and its names.
type Folder struct {
	*volume.Env
	Options  Options
	Identity *identity.Identity
	Names    *Names
	// System is the volume of store-wide rows.
	System   *volume.Volume
	Mendings Mendings
	// IndexDamaged receives when a read finds the index damaged.
	IndexDamaged chan struct{}

	lock io.Closer
	redo *redo.Log
}

// Path returns that of a file in the folder.
func (f *Folder) Path(parts ...string) string {
	return f.Options.FS.PathJoin(append([]string{f.Options.Dir}, parts...)...)
}

func (f *Folder) openParts(ctx context.Context) (err error) {
	o := &f.Options
	if err := disk.MakeDir(o.FS, f.Path("logs")); err != nil {
		return err
	}
	if f.lock, err = o.FS.Lock(f.Path("lock")); err != nil {
		return fault.Conflict.Errorf("the data folder %s is in use by another process; stop that one, or give another --data (%w)", o.Dir, err)
	}
	if err := f.establish(ctx); err != nil {
		return err
	}
	if f.redo, err = redo.Open(o.FS, o.Dir); err != nil {
		return err
	}
	f.Identity.WarnIn(o.Logger)
	o.Remote = f.Identity.Remote()
	f.HasRemote, f.SystemID = o.Remote != nil, volume.WithRole(f.Identity.ID, 0)
	key := f.Identity.DataKey
	if f.Logs, err = logs.Open(logs.Options{
		FS: o.FS, Dir: f.Path("logs"), Redo: f.redo, Remote: o.Remote, Key: key.Derive("logs"), OnSync: o.OnSync, Lease: min(max(o.Interval, 0)/4, boundaryLease),
	}); err != nil {
		return err
	}
	f.Segments, err = segments.Open(segments.Options{
		FS: o.FS, Dir: f.Path("segments"), IndexDir: f.Path("index", "chunks"), Redo: f.redo, Remote: o.Remote, Key: key.Derive("segments"),
		RemoteDurable: o.RemoteDurable, ReadOnly: o.ReadOnly, KeepAll: o.KeepAll, CacheSize: o.CacheSize, SegmentSize: o.SegmentSize, Memory: o.Memory, Logger: o.Logger,
	})
	if err != nil {
		return err
	}
	f.Index, err = index.Open(o.FS, f.Path("index", "volumes"), o.Memory, o.Logger, func() {
		select {
		case f.IndexDamaged <- struct{}{}:
		default:
		}
	})
	return err
}

func (f *Folder) establish(ctx context.Context) (err error) {
	o, empty := f.Options, true
	for _, folder := range []string{"logs", "volumes", "segments"} {
		entries, err := o.FS.List(f.Path(folder))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		// Any start makes the folder of open segments, and the next one seals what is in it.
		empty = empty && !slices.ContainsFunc(entries, func(name string) bool { return name != "open" })
	}
	f.Identity, err = identity.Establish(ctx, identity.Options{FS: o.FS, Dir: o.Dir, Remote: o.Remote, Key: o.Key, OldKey: o.OldKey, Empty: empty, ReadOnly: o.ReadOnly})
	if err == nil && f.Identity.Founded {
		o.Logger.Info("the remote held no store, so a new and empty one was made there; if you meant to recover one, correct --remote and use another empty data folder")
	}
	return err
}

// Close closes the stores and unlocks the folder.
func (f *Folder) Close() (err error) {
	if f.Index != nil {
		err = f.Index.Close()
	}
	if f.Segments != nil {
		err = errors.Join(err, f.Segments.Close())
	}
	if f.Logs != nil {
		err = errors.Join(err, f.Logs.Close())
	}
	if f.redo != nil {
		err = errors.Join(err, f.redo.Close())
	}
	if f.lock != nil {
		err = errors.Join(err, f.lock.Close())
	}
	return err
}

// IsConnected reports whether the gateway was given a remote.
func (f *Folder) IsConnected() bool { return f.HasRemote && f.Identity.Missing() == nil }

// MayPublish reports whether the gateway may write to a remote. A job that does so unasked looks here first.
func (f *Folder) MayPublish() bool { return f.IsConnected() && !f.Options.ReadOnly }

// CheckWritable refuses a change to the store if the gateway is read-only.
func (f *Folder) CheckWritable() error {
	if f.Options.ReadOnly {
		return identity.ErrReadOnly
	}
	return nil
}

// CheckRemote refuses to decide what is kept without the remote that the store has.
func (f *Folder) CheckRemote() error {
	if f.Identity.Missing() != nil {
		return fault.Conflict.Errorf("this store has a remote; start the gateway with its --remote to change what is kept")
	}
	return nil
}

// ReviewRemote learns anew whose the remote is and which segments it has.
func (f *Folder) ReviewRemote(ctx context.Context) error {
	if err := f.Identity.Recheck(ctx); err != nil {
		return err
	}
	return f.Segments.Refresh(ctx)
}

// ErrNoSystemLog is the problem of a folder that has lost it.
var ErrNoSystemLog = fault.Corrupt.Errorf("the system log, which has the accounts and keys, is missing from the data folder")

// IsMissingSystemLog reports whether this is the system volume, and empty though it once had commits.
func (f *Folder) IsMissingSystemLog(v *volume.Volume) bool {
	return v.IsSystem() && v.Head().LSN == 0 && f.Identity.SystemLogHere()
}

// NoteSystemLog records that the folder has a system log, so that its loss is noticed.
func (f *Folder) NoteSystemLog(ctx context.Context) error {
	if f.Identity.SystemLogHere() || f.System.Head().LSN == 0 {
		return nil
	}
	return f.Identity.NoteSystemLogHere(ctx, true)
}

// TellMended puts what was made good in the status and the gateway's log.
func (f *Folder) TellMended(v *volume.Volume, kind model.DamageKind, format string, args ...any) {
	what := fmt.Sprintf(format, args...)
	if v.IsSystem() {
		what = "in the system log, " + what
	}
	f.Logger.Warn(what, "bucket", v.Name(), "log", v.ID)
	f.Mendings.Add(model.Mending{Bucket: v.Name(), Time: f.Now(), Kind: kind, What: what})
}

// DamagedPath returns a new place in which to put aside a log's damaged files.
func (f *Folder) DamagedPath(id logs.ID) string {
	return f.Path("damaged", f.Now().Format("20060102t150405.000z")+"-"+id.String())
}

// KeptDamaged returns the places, here and on the remote, in which damaged parts of the volume's log were put aside.
func (f *Folder) KeptDamaged(ctx context.Context, v *volume.Volume) (places []string, err error) {
	folders, err := f.Options.FS.List(f.Path("damaged"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, folder := range slices.Sorted(slices.Values(folders)) {
		if strings.HasSuffix(folder, "-"+v.ID.String()) {
			places = append(places, "damaged/"+folder)
		}
	}
	if !f.HasRemote {
		return places, nil
	}
	prefix, err := f.Logs.KeepsDamaged(ctx, v.ID)
	if prefix != "" {
		places = append(places, prefix+" on the remote")
	}
	return places, err
}

const keptMendings = 100

// Mendings are the latest things that a gateway has made good. They are safe for concurrent use.
type Mendings struct {
	mu     sync.Mutex
	latest []model.Mending
}

// Add records one.
func (m *Mendings) Add(mending model.Mending) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.latest = append(m.latest[max(len(m.latest)+1-keptMendings, 0):], mending)
}

// List returns them, the oldest first.
func (m *Mendings) List() []model.Mending {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.latest)
}
