package search

import (
	"context"
	"time"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/search/postings"
)

// Cached types may take this much of the disk, and so much more for each object.
const typesAllowance, typesPerObject = 64 << 20, 256

// keepUp tends the postings until ctx ends.
func (x *Index) keepUp(ctx context.Context, interval time.Duration) {
	var lastReport time.Time
	p := &pacer{ledger: x.ledger}
	for concurrent.Sleep(ctx, interval) == nil {
		err := x.Tend(ctx, func(worked time.Duration) { p.rest(ctx, worked) })
		if err != nil && ctx.Err() == nil && time.Since(lastReport) > 10*time.Minute {
			lastReport = time.Now()
			x.ledger.Logger.Warn("the search index falls behind, which slows queries", "error", err)
		}
	}
}

// Tend works on the postings of the volumes that have been queried until
// nothing is due. It calls rest after each step.
func (x *Index) Tend(ctx context.Context, rest func(worked time.Duration)) (err error) {
	x.tending.Lock()
	defer x.tending.Unlock()
	var changed *postings.DB
	for again := true; again && ctx.Err() == nil; {
		again = false
		err = x.eachFollower(ctx, func(db *postings.DB, f *follower) error {
			if !f.isDue() {
				return nil
			}
			began := time.Now()
			worked, err := f.step(ctx, db)
			if worked && err == nil {
				again, changed = true, db
				rest(time.Since(began))
			}
			return err
		})
	}
	if changed == nil || err != nil {
		return err
	}
	limit := uint64(typesAllowance)
	for _, v := range x.ledger.Volumes() {
		limit += typesPerObject * uint64(v.Head().Totals.Objects)
	}
	if err := changed.Flush(ctx); err != nil {
		return err
	}
	return changed.BoundTypes(ctx, limit)
}

// A progress tells one state of a volume from another.
type progress struct {
	serial uint64
	era    postings.Stamp
}

func (f *follower) progress() progress {
	v := f.index.ledger.Volume(f.log)
	if v == nil {
		return progress{}
	}
	return progress{v.Head().Serial + 1, f.index.era(v)}
}

func (f *follower) isDue() bool {
	now := f.progress()
	return now != f.settled || now == progress{} || f.asked.Load()
}

// step does one bounded piece of work, except that it indexes a volume whole.
func (f *follower) step(ctx context.Context, db *postings.DB) (worked bool, err error) {
	now := f.progress()
	idle := now == f.seen
	f.seen, f.settled = now, progress{}
	f.asked.Store(false)
	if err := f.scrub(ctx, db); err != nil {
		return false, err
	}
	if now == (progress{}) {
		f.index.unfollow(f.log)
		return false, nil
	}
	err = f.turn.With(ctx, func() error {
		defer f.building.Store(false)
		return f.update(ctx, db, func(in *indexer) (_ bool, err error) {
			worked, err = f.indexSome(ctx, in, idle)
			return worked, err
		})
	})
	if !worked && err == nil && f.wantsTypes.Load() {
		worked, err = f.typeSome(ctx, db)
	}
	if !worked && err == nil && idle {
		f.settled = now
	}
	return worked, err
}

func (f *follower) indexSome(ctx context.Context, in *indexer, idle bool) (worked bool, err error) {
	sizes := f.index.Sizes
	if in.Stamp.LSN == 0 {
		f.building.Store(true)
		return true, in.build(ctx)
	}
	_, few, err := unindexed(in.tip.Rows, f.log, in.Stamp.LSN, sizes.Loose)
	if err != nil {
		return false, err
	}
	if behind := in.tip.Point().LSN - min(in.Stamp.LSN, in.tip.Point().LSN); !few && behind > 0 && (idle || behind >= uint64(sizes.Block)/2) {
		return true, in.extend(ctx)
	}
	blocks := in.mergeable()
	return blocks != nil, in.merge(ctx, blocks)
}

const (
	// restFactor is how many times as long as it has worked the background rests while the store is busy.
	restFactor = 15
	// The store is busy from busyRate commits a second until it has had fewer for
	// calmAfter. Writers that wait for a slow fsync have not gone away.
	busyRate  = 200
	calmAfter = 2 * time.Second
	lookEvery = 100 * time.Millisecond
)

// A pacer leaves the processors to writers.
type pacer struct {
	ledger    *ledger.Ledger
	looked    time.Time
	commits   uint64 // at that time
	busyUntil time.Time
}

// look reports whether the store is busy.
func (p *pacer) look() bool {
	now := time.Now()
	if since := now.Sub(p.looked); since >= lookEvery {
		var commits uint64
		for _, v := range p.ledger.Volumes() {
			commits += v.Head().LSN
		}
		if float64(commits)-float64(p.commits) >= busyRate*since.Seconds() {
			p.busyUntil = now.Add(calmAfter)
		}
		p.looked, p.commits = now, commits
	}
	return now.Before(p.busyUntil)
}

func (p *pacer) rest(ctx context.Context, worked time.Duration) {
	for owed := restFactor * worked; owed > 0 && p.look(); owed -= lookEvery {
		if concurrent.Sleep(ctx, min(owed, lookEvery)) != nil {
			return
		}
	}
}
