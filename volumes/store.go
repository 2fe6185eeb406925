// Package volumes says what a bucket means: objects, versions, history and
// forks, over durable logs and a deduplicating content store. It knows no HTTP.
//
// It is for Grove's own s3api and gateway, and its signatures use internal types.
// A program that embeds Grove needs only gateway.
package volumes

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/clock"
	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/health"
	"github.com/grove/grove/internal/host"
	"github.com/grove/grove/internal/jobs"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/remote"
	"github.com/grove/grove/volumes/internal/admission"
	"github.com/grove/grove/volumes/internal/admission/budget"
	"github.com/grove/grove/volumes/internal/events/delivery"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/objects/lifecycle"
	"github.com/grove/grove/volumes/internal/objects/objectkey"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/reclaim/chores"
	"github.com/grove/grove/volumes/internal/reclaim/collector"
	"github.com/grove/grove/volumes/internal/reclaim/prune"
	"github.com/grove/grove/volumes/internal/reclaim/reserve"
	"github.com/grove/grove/volumes/internal/reclaim/usage"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/registry/identity"
	"github.com/grove/grove/volumes/internal/repair"
	"github.com/grove/grove/volumes/internal/repair/republish"
	"github.com/grove/grove/volumes/internal/search"
	"github.com/grove/grove/volumes/internal/search/filetype"
	"github.com/grove/grove/volumes/internal/volume"
)

// Options configure a Store. Only Dir is required.
type Options struct {
	FS     vfs.FS // nil: the real one
	Dir    string
	Remote remote.Store

	Durability model.Durability
	// MaxStaleness is how old a read may be under remote durability.
	MaxStaleness time.Duration
	// CacheSize bounds the content on this disk. 0 is no bound.
	CacheSize int64
	// Memory sizes the caches, and bounds the commits of clients. Nil is no limit.
	Memory *host.Memory
	// KeepAll has all content fetched, also what other gateways write later.
	KeepAll bool
	// EncryptedDisks says that the disk and the remote encrypt at rest, so that SSE-S3 needs no key of the store's.
	EncryptedDisks bool
	// NoJoining leaves the remote's small segments as they are.
	NoJoining bool
	// ReadOnly refuses every change to the store, and writes nothing to the remote.
	ReadOnly bool
	// Republish, if set, first makes Remote the store's new remote, unless it is that already.
	Republish *Republish
	// Grace is how long collected content stays on the remote; a day by default.
	// All gateways of a store must use the same.
	Grace time.Duration

	// KeepCheckpoints is how many checkpoints stay beside those that are held; 24 by default.
	KeepCheckpoints int

	// OldEncryptionKey, if the store is still under it, is replaced by EncryptionKey.
	EncryptionKey, OldEncryptionKey *crypt.Key

	// SyncInterval is how often the remote is written and polled; a second by
	// default. If negative, only Sync and Close exchange with it.
	SyncInterval time.Duration
	// PublishEvery, if set, is the least time between two rounds of publishing in the background.
	PublishEvery time.Duration
	// SegmentSize is the size at which a segment is sealed. 0 is the default.
	SegmentSize int64
	// Detectors is the text of a file of content types, as docs/reference/search.md describes it.
	Detectors []byte

	// Clock, if set, is used in place of Now. Unlike Now, it is checked against other sources of the time.
	Clock  *clock.Clock
	Now    func() time.Time
	Logger *slog.Logger
	// OnSync hears how long each fsync of a log took.
	OnSync func(time.Duration)
}

// Republish says how a store gets to a new remote. Name tells that remote from others, as its URL does. OpenOld, if set,
// opens the remote that is to be left. SkipLost gives up what is neither here nor there.
type Republish = republish.Options

// A Store is a set of buckets in one data folder. It is safe for concurrent use.
type Store struct {
	ledger       *ledger.Ledger
	reserve      *reserve.Reserve
	keys         objectkey.Keys
	maxStaleness time.Duration

	space       *Space
	upkeep      Upkeep
	followUp    *followUp
	caches      *caches
	checkpoints *Checkpoints
	search      *search.Index
	webhooks    *Webhooks
}

// defaultSegmentSize is that of package segments.
const defaultSegmentSize = 32 << 20

// Open opens the store in a folder, making it if need be. It publishes to the
// remote and follows it in the background.
func Open(ctx context.Context, o Options) (*Store, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	detector, err := filetype.New(o.Detectors)
	if err != nil {
		return nil, err
	}
	options := o.ofFolder()
	if o.Republish != nil {
		if err := republish.Run(ctx, options, *o.Republish); err != nil {
			return nil, err
		}
	}
	s := &Store{reserve: reserve.New(options.FS, o.Dir, cmp.Or(o.SegmentSize, defaultSegmentSize), options.Logger), maxStaleness: o.MaxStaleness}
	err = s.reserve.Spend(func() (err error) { // So a store opens on a full disk too.
		s.ledger, err = ledger.Open(ctx, options)
		return err
	})
	if err != nil {
		return nil, err
	}
	s.reserve.Tend()
	s.start(o, detector)
	return s, nil
}

// start puts the store's parts together over its open ledger, and starts their work in the background.
func (s *Store) start(o Options, detector *filetype.Detector) {
	l := s.ledger
	sweeper := reclaim.NewSweeper(l)
	runner, patrol, joins := reclaim.NewRunner(l, sweeper, s.reserve, s.Records()), repair.NewPatrol(l, sweeper), collector.NewJoins(l)
	joins.Off = o.NoJoining
	s.keys = objectkey.Keys{DataKey: l.Identity.DataKey, EncryptedDisks: o.EncryptedDisks}
	s.checkpoints = &Checkpoints{ledger: l, keep: cmp.Or(o.KeepCheckpoints, 24)}
	s.webhooks = &Webhooks{webhookRegistry: delivery.NewRegistry(l), ledger: l}
	s.followUp = startFollowUp(l, s.reserve, sweeper, runner)
	if interval := l.Options.Interval; interval >= 0 {
		l.Background.Go(s.reserve.Keep)
		if l.Options.RemoteDurable {
			l.Background.Repeat("remote", interval, l.Identity.RetryWriting)
		}
		if l.IsConnected() {
			l.Background.Repeat("join", 5*interval, joins.Tend)
		}
	}
	s.caches = startCaches(l, runner, s.reserve)
	s.upkeep = Upkeep{patrol: patrol, chores: chores.New(l, runner, s.Records()), joins: joins, caches: s.caches}
	s.search = search.New(l, detector, s.readHead) // Its background reads content, which needs the keys and the patrol.
	s.space = &Space{
		ledger: l, reserve: s.reserve, cleanups: runner, gauge: prune.NewGauge(l), meter: usage.NewMeter(l),
		patrol: patrol, checkpoints: s.checkpoints, search: s.search,
	}
}

// ofFolder returns the options of the data folder, with the defaults filled in.
func (o Options) ofFolder() registry.Options {
	if o.Now == nil {
		o.Now = time.Now
	}
	admit := admission.Check
	if o.ReadOnly {
		admit = func(*volume.Tx) error { return identity.ErrReadOnly }
	}
	return registry.Options{
		FS: cmp.Or(o.FS, vfs.Default), Dir: o.Dir, Remote: o.Remote, RemoteDurable: o.Durability == model.DurableRemotely,
		CacheSize: o.CacheSize, SegmentSize: o.SegmentSize, Key: o.EncryptionKey, OldKey: o.OldEncryptionKey,
		Grace: cmp.Or(o.Grace, 24*time.Hour), Interval: cmp.Or(o.SyncInterval, time.Second), PublishEvery: o.PublishEvery,
		Clock: cmp.Or(o.Clock, clock.New(o.Now, nil)), Logger: cmp.Or(o.Logger, slog.New(slog.DiscardHandler)), OnSync: o.OnSync,
		Memory: o.Memory, Admit: admit, ReadOnly: o.ReadOnly, KeepAll: o.KeepAll,
	}
}

func (o Options) check() error {
	switch {
	case o.Dir == "":
		return fault.Invalid.Errorf("no data folder was given")
	case o.Durability != "" && o.Durability != model.DurableLocally && o.Durability != model.DurableRemotely:
		return fault.Invalid.Errorf("the durability %q is neither local nor remote", o.Durability)
	case o.Durability == model.DurableRemotely && o.Remote == nil:
		return fault.Invalid.Errorf("remote durability needs a --remote")
	case o.CacheSize > 0 && o.Remote == nil:
		return fault.Invalid.Errorf("a --cache-size needs a --remote to hold the rest")
	case o.Republish != nil && o.Remote == nil:
		return fault.Invalid.Errorf("--republish needs the new remote as --remote")
	case o.Republish != nil && o.ReadOnly:
		return fault.Invalid.Errorf("--republish writes the store to its remote, and --read-only forbids that; give one of them")
	case o.KeepAll && o.CacheSize > 0:
		return fault.Invalid.Errorf("--keep-all keeps all content on this disk, and --cache-size bounds it; give one of them")
	case o.ReadOnly && o.OldEncryptionKey != nil:
		return fault.Invalid.Errorf("--read-only cannot change the store's key; give the present one as GROVE_ENCRYPTION_KEY, and unset GROVE_OLD_ENCRYPTION_KEY")
	case o.CacheSize < 0 || o.MaxStaleness < 0 || o.Grace < 0 || o.PublishEvery < 0 || o.KeepCheckpoints < 0:
		return fault.Invalid.Errorf("a size, a count or a duration is negative")
	}
	return nil
}

// Close publishes what is left until ctx ends, and closes the store. No other
// call may be under way.
func (s *Store) Close(ctx context.Context) error {
	s.webhooks.close(ctx)
	s.caches.stop(ctx, s.ledger.Logger)
	return errors.Join(s.search.Close(ctx), s.ledger.Close(ctx))
}

// Sync returns once all that was committed here is published, and all that was
// published elsewhere is here: its commits, and with KeepAll its content too.
func (s *Store) Sync(ctx context.Context) error {
	if err := s.ledger.Sync(ctx); err != nil {
		return err
	}
	return s.followUp.finish(ctx, s.caches.uses)
}

// Status describes the store without asking the remote.
func (s *Store) Status() model.Status {
	status := s.ledger.Status()
	if s.followUp.keeper != nil {
		s.followUp.keeper.Describe(&status)
	}
	s.upkeep.patrol.Findings.Describe(&status)
	s.caches.evictor.Describe(&status)
	status.Disk = s.reserve.Describe()
	status.Accounts = budget.Statuses(s.ledger.Env)
	status.Webhooks = s.webhooks.Status()
	status.Problems = health.Problems(status)
	return status
}

// Jobs returns the record of the background jobs. It can also run the caller's, such as those of a Schedule.
func (s *Store) Jobs() *jobs.Record { return s.ledger.Background.Record }

// Encrypted reports whether the store is encrypted at rest.
func (s *Store) Encrypted() bool { return s.keys.DataKey != nil }

// Offers reports whether new objects can have a mode of encryption.
func (s *Store) Offers(mode model.EncryptionMode) bool { return s.keys.Offers(mode) }

// Memory returns the memory that the store and its requests share, or nil if there is no limit.
func (s *Store) Memory() *host.Memory { return s.ledger.Memory }

// Now returns the time by the store's clock.
func (s *Store) Now() time.Time { return s.ledger.Now() }

// Earliest returns the earliest that it may be now, which is Now unless the clock is in doubt.
func (s *Store) Earliest() time.Time { return s.ledger.Earliest() }

// RunLifecycle expires what the buckets' lifecycle rules say is due.
func (s *Store) RunLifecycle(ctx context.Context) error {
	buckets, err := s.ledger.Buckets(ctx, time.Minute)
	for _, v := range buckets {
		if runErr := lifecycle.Run(ctx, v, s.Earliest(), s.ledger.Commit); !errors.Is(runErr, fault.NoBucket) {
			err = errors.Join(err, runErr)
		}
	}
	return err
}

// Verify checks every chunk, commit and reference of one tier. It tells report
// of its progress and of each damage, which is no error.
func (s *Store) Verify(ctx context.Context, options model.VerifyOptions, report func(model.VerifyEvent)) (model.Verified, error) {
	return s.upkeep.patrol.Verify(ctx, options, report)
}
