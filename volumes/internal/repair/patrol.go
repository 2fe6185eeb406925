package repair

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/jobs"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/volume"
)

const (
	// A step reads this much of the segments.
	stepBytes = 1 << 30
	// Known damage is looked at again this often, if the store has changed.
	recheckEvery = time.Hour
)

// A Patrol verifies and mends this disk in rounds of many steps. It gives up nothing, and is safe for concurrent use.
type Patrol struct {
	Findings *Findings
	// Bytes and Mended count, since the start, what it has read of segments and the damage that it has repaired.
	Bytes, Mended atomic.Int64

	ledger  *ledger.Ledger
	sweeper *reclaim.Sweeper
	turn    concurrent.Lock
	// These belong to the holder of the turn.
	rechecked time.Time
	heads     uint64
}

// NewPatrol returns a store's one patrol.
func NewPatrol(l *ledger.Ledger, sweeper *reclaim.Sweeper) *Patrol {
	return &Patrol{Findings: loadFindings(l), ledger: l, sweeper: sweeper, turn: concurrent.NewLock()}
}

// Step goes on with the round, or begins one if the last began that long ago.
func (p *Patrol) Step(ctx context.Context, every time.Duration) error {
	return p.turn.With(ctx, func() error {
		at, now := p.Findings.read().Round, p.ledger.Now()
		if !at.Open && now.Sub(at.Began).Abs() < every {
			return p.recheckIfDue(ctx)
		}
		if !at.Open {
			// An open segment has no name to be checked against.
			if err := p.ledger.Segments.Seal(ctx); err != nil && !errors.Is(err, fault.DiskFull) {
				return err
			}
			at = round{Began: now, Ended: at.Ended, Open: true}
		}
		defer p.Findings.change(func(n *notes) bool { n.Round = at; return true })
		return p.advance(ctx, &at)
	})
}

func (p *Patrol) advance(ctx context.Context, at *round) error {
	r := p.newRun(model.VerifyOptions{Repair: true})
	checked, err := p.ledger.Segments.Inspect(ctx, segments.VerifyOptions{Repair: true})
	if err != nil {
		return err
	}
	if !at.Segments {
		at.Segment, at.Segments, err = checked.Roll(ctx, at.Segment, stepBytes)
	}
	p.Bytes.Add(checked.Bytes)
	if r.segments(ctx, checked); err != nil || !at.Segments {
		return err
	}
	var failures error // One volume's must not keep the others from their turn.
	for _, v := range p.ledger.Volumes() {
		if volume.CompareIDs(v.ID, at.Log) <= 0 {
			continue
		}
		if failures = errors.Join(failures, p.checkLog(ctx, r, v), p.checkContent(ctx, r, v, checked)); ctx.Err() != nil {
			return ctx.Err()
		} else if failures == nil {
			at.Log = v.ID
		}
	}
	if err := errors.Join(failures, r.index(ctx), checked.CheckIndex(ctx)); err != nil {
		return err
	}
	r.chunkIndex(checked)
	*at = round{Began: at.Began, Ended: p.ledger.Now()}
	if p.Findings.read().FailedReads > 0 { // They may be of a volume that the round had passed.
		return p.Recheck(ctx, true)
	}
	return nil
}

func (p *Patrol) newRun(options model.VerifyOptions) *run {
	return newRun(p.ledger, p.sweeper, options, func(e model.VerifyEvent) {
		if d := e.Damage; d != nil && d.Repaired {
			p.Mended.Add(1)
			p.ledger.Logger.Warn("damage was found and mended", "kind", d.Kind, "name", d.Name, "bucket", d.Bucket, "problem", d.Problem)
			p.ledger.Mendings.Add(model.Mending{Bucket: d.Bucket, Time: p.ledger.Now(), Kind: d.Kind, What: fmt.Sprintf("the background verification has repaired damage of the kind %s", d.Kind)})
		}
	})
}

func (p *Patrol) checkLog(ctx context.Context, r *run, v *volume.Volume) error {
	if trouble := v.Trouble(); trouble != nil && !errors.Is(trouble, fault.Corrupt) {
		return nil // The status has it.
	}
	return p.note(r, v, model.DamagedLog, func() error { return r.examineLocal(ctx, v, logDamage(v)) })
}

func (p *Patrol) checkContent(ctx context.Context, r *run, v *volume.Volume, checked *segments.Verification) error {
	if v.Trouble() != nil || p.ledger.Identity.Missing() != nil { // Without the remote, all that was evicted would pass for lost.
		return nil
	}
	return p.note(r, v, model.DamagedContent, func() error { return r.references(ctx, v, checked) })
}

// note runs a check of one volume, and keeps its findings.
func (p *Patrol) note(r *run, v *volume.Volume, kind model.DamageKind, check func() error) error {
	clear(r.left)
	r.volume = v
	defer func() { r.volume = nil }()
	err := check()
	p.Findings.replace(r.left, func(at place) bool { return err == nil && at == place{kind, v.ID, r.options.Remote} })
	if errors.Is(err, fault.Conflict) || p.ledger.Volume(v.ID) != v {
		return nil // It was pruned or dropped meanwhile.
	}
	return err
}

func (p *Patrol) recheckIfDue(ctx context.Context) error {
	var heads uint64
	for _, v := range p.ledger.Volumes() {
		heads += v.Head().Serial
	}
	now, unsettled := p.ledger.Now(), p.Findings.read().FailedReads > 0
	if !unsettled && (heads == p.heads || len(p.Findings.standing()) == 0) || now.Sub(p.rechecked).Abs() < recheckEvery {
		jobs.Skip(ctx, nil)
		return nil
	}
	p.rechecked, p.heads = now, heads
	return p.Recheck(ctx, true)
}

// Recheck looks again at the content that is known to be damaged, which may have been uploaded
// again or pruned. It costs nothing if there is none. It repairs only this disk, and only if told to.
func (p *Patrol) Recheck(ctx context.Context, repair bool) error {
	for _, remote := range []bool{false, true} {
		all := !remote && p.Findings.read().FailedReads > 0
		suspects := map[logs.ID]bool{}
		for _, d := range p.Findings.standing() {
			if d.Kind == model.DamagedContent && d.Remote == remote {
				suspects[d.Log] = true
			}
		}
		if !all && len(suspects) == 0 || p.ledger.Identity.Missing() != nil {
			continue
		}
		r := p.newRun(model.VerifyOptions{Remote: remote, Repair: repair && !remote})
		checked, err := p.ledger.Segments.Inspect(ctx, segments.VerifyOptions{Remote: remote, Repair: r.options.Repair})
		for _, v := range p.ledger.Volumes() {
			if err == nil && (all || suspects[v.ID]) {
				err = p.checkContent(ctx, r, v, checked)
			}
		}
		if err != nil {
			return err
		}
		if all {
			p.Findings.settleReads()
		}
	}
	return nil
}

// Verify checks all of one tier at once, while the store serves. Damage is reported, and is no error.
func (p *Patrol) Verify(ctx context.Context, options model.VerifyOptions, report func(model.VerifyEvent)) (model.Verified, error) {
	r := newRun(p.ledger, p.sweeper, options, report)
	err := r.all(ctx)
	p.Findings.replace(r.left, func(at place) bool { return err == nil && at.Remote == options.Remote })
	if err == nil && !options.Remote {
		p.Findings.settleReads()
	} else if err == nil && options.Repair {
		_ = p.Recheck(ctx, false) // It may have mended what this disk lacked. If this fails, the findings stand.
	}
	return r.sum, err
}
