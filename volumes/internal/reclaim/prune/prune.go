// Package prune makes volumes forget the points that their retention no longer
// keeps, and frees the space. A plan and a prune share each decision, and a prune
// makes it again inside the commit that orders it.
package prune

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/events/delivery"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/reclaim/collector"
	"github.com/grove/grove/volumes/internal/reclaim/retention"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A subject is a volume to prune, and the merges that need points of it.
type subject struct {
	volume   *volume.Volume
	question retention.Question
	// unasked says that nobody has asked for the order, which a bucket that has ceased to evict must not get.
	unasked bool
	// supposed is the time of a prune whose orders to the volume's forks count as made. Only a plan has one.
	supposed time.Time
}

// subjects returns the bucket, or with "" every volume but the system's.
func subjects(ctx context.Context, l *ledger.Ledger, bucket string) ([]subject, error) {
	volumes := slices.DeleteFunc(l.ForksFirst(), func(v *volume.Volume) bool { return v == l.System || !reclaim.MayForget(v) })
	chosen := volumes
	if bucket != "" {
		v, err := l.Bucket(ctx, bucket, 0)
		if err != nil {
			return nil, err
		}
		chosen = []*volume.Volume{v}
	}
	now, all := l.Earliest(), make([]subject, len(chosen))
	for i, v := range chosen {
		all[i] = subject{volume: v, question: retention.Question{Now: now, Newest: v.Head().LSN}}
	}
	l.Referrers.Await() // A merge that has yet to show itself will name no earlier point than Newest.
	merges, err := retention.MergeClaims(volumes)
	for i := range all {
		all[i].question.Claims = merges[all[i].volume.ID]
	}
	return all, err
}

// name is the id for a branch that never became a bucket.
func (s subject) name() string { return cmp.Or(s.volume.Name(), s.volume.ID.String()) }

// heedEvents adds the undelivered events to the question. A purge of a deleted bucket waits for none.
func (s *subject) heedEvents(l *ledger.Ledger, tip *volume.View) (err error) {
	patience := delivery.Patience(tip.Head)
	if s.question.Early {
		patience = 0
	}
	s.question.Events, err = delivery.ClaimOn(l, tip, s.question.Now, patience)
	return err
}

func (s subject) decide(tip *volume.View) (retention.Decision, error) {
	q := s.question
	if tip.Head.State.Deleted {
		q.Claims = nil // Nothing is merged from it again.
	} else if q.Early {
		return retention.Decision{}, tip.Head.CheckKept()
	}
	q.Claims = slices.Concat(q.Claims, retention.ForkClaimsAfter(s.volume, s.supposed))
	return retention.Decide(tip, q)
}

// Run orders each volume to forget what its retention lets go, and then collects.
func Run(ctx context.Context, job *reclaim.Job, o model.PruneOptions) error {
	l := job.Ledger
	if o.Bucket == "" {
		if err := l.Strays.OpenUnpruned(ctx); err != nil {
			return err
		}
	}
	all, err := subjects(ctx, l, o.Bucket)
	if err == nil {
		err = job.Begin(ctx)
	}
	if err == nil && o.Versions {
		all = slices.DeleteFunc(all, func(s subject) bool { return !o.PrunesVersionsOf(s.name()) })
		if err = removeAllVersions(ctx, job, all); err == nil {
			all, err = subjects(ctx, l, o.Bucket)
		}
	}
	if err != nil {
		return err
	}
	for i, s := range all {
		job.Report("choosing points", int64(i), int64(len(all)))
		// Upkeep may have discarded a deleted volume meanwhile.
		if err := s.order(ctx, job); err != nil && !errors.Is(err, fault.NoBucket) {
			return err
		}
	}
	if err := orderSystem(ctx, job); err != nil {
		return err
	}
	return collector.Finish(ctx, job, o.SkipLost)
}

// Deleted lets the selected deleted buckets go before their time, and then collects.
func Deleted(ctx context.Context, job *reclaim.Job, name model.DeletedName) error {
	l := job.Ledger
	kept, err := l.Purgeable(job.By, name)
	if err != nil && len(job.Removed) == 0 { // A job runs again after a full disk.
		return err
	}
	if err := job.Begin(ctx); err != nil {
		return err
	}
	for _, k := range kept {
		if err := LetGo(ctx, job, k.Volume); err != nil {
			return err
		}
	}
	if err := collector.Finish(ctx, job, false); err != nil {
		return fmt.Errorf("the deleted bucket is purged, but its bytes stay until a prune succeeds: %w", err)
	}
	return nil
}

// order commits what the volume is to forget, if there is anything.
func (s *subject) order(ctx context.Context, job *reclaim.Job) error {
	tip, err := s.volume.View(volume.Tip)
	if err != nil {
		return err
	}
	var d retention.Decision
	if err = s.heedEvents(job.Ledger, tip); err == nil {
		d, err = s.decide(tip)
	}
	// The order is what lets a deleted volume go for good.
	otherwise := !s.volume.Needed() || tip.Head.State.Grave != nil && d.KeptUntil.IsZero()
	if err == nil && d.PointsGoing == 0 && !otherwise && d.KeptUntil.IsZero() {
		otherwise, err = hasLitter(tip, d.Points, func(v index.Verdict) bool { return v.Table.HoldsContent() && len(v.Value) > 0 })
	}
	if tip.Close(); err != nil || d.PointsGoing == 0 && !otherwise || !d.KeptUntil.IsZero() {
		return err
	}
	if events := s.question.Events; events.HasOverdue() {
		s.question.Newest = min(s.question.Newest, d.KeptFrom) // The order must take no more than is given up.
		if err := events.GiveUp(ctx, job.Ledger, job.By, d.KeptFrom); err != nil {
			return err
		}
	}
	_, err = job.Ledger.Commit(ctx, s.volume, volume.Request{By: job.By, Op: retention.OpPrune, RemoteFirst: true, Run: func(tx *volume.Tx) (err error) {
		if d, err = s.decide(&tx.View); err != nil || d.PointsGoing == 0 && !otherwise || s.unasked && !forgetsUnasked(job.Ledger.Env, tx.Head) {
			return err
		}
		if !d.KeptUntil.IsZero() {
			return nil
		}
		if tx.Head.State.Grave != nil {
			if err := tx.Abandon(); err != nil {
				return err
			}
		}
		return errors.Join(tx.Forget(d.Points), notePinned(tx, d))
	}})
	if err == nil {
		job.Count(model.Removal{Bucket: s.name(), Points: d.PointsGoing})
	}
	return err
}

// notePinned records how much of a cache's past is there to stay, since only that counts against its budget.
func notePinned(tx *volume.Tx, d retention.Decision) error {
	pinned, err := pinnedBytes(&tx.View, d)
	return errors.Join(err, tx.ChangeState(func(s *volume.State) { s.Pinned = pinned }))
}

// pinnedBytes is 0 unless the bucket is a cache.
func pinnedBytes(tip *volume.View, d retention.Decision) (int64, error) {
	if !tip.Head.Settings.Budget.Evict {
		return 0, nil
	}
	points := commit.Points{Horizon: tip.Point().LSN}
	for _, p := range d.Kept {
		if p.Reason != model.KeptForMerge { // Eviction goes on regardless of those.
			points = points.With(p.LSN)
		}
	}
	pinned, err := tip.CountKeeping(commit.Totals{}, points)
	return pinned.History, err
}

// hasLitter reports whether an order to keep the points would drop a revision
// that matters, such as a part of an upload that has ended.
func hasLitter(tip *volume.View, kept commit.Points, matters func(index.Verdict) bool) (bool, error) {
	for verdict, err := range tip.Rows.Sift(tip.Point().Log, index.Sieve{Points: kept, Since: tip.Head.LSN}) {
		if err != nil || !verdict.Keep && matters(verdict) {
			return err == nil, err
		}
	}
	return false, nil
}

// orderSystem has the system volume forget its past. An image costs a segment to
// collect in turn, so it waits for a replaced record, which may be a secret, or for many other rows.
func orderSystem(ctx context.Context, job *reclaim.Job) error {
	const many = 1024
	system := job.Ledger.System
	tip, err := system.View(volume.Tip)
	if err != nil {
		return err
	}
	dead := 0
	worthwhile, err := hasLitter(tip, commit.Points{Horizon: tip.Head.LSN}, func(v index.Verdict) bool {
		dead++
		return v.Table == commit.Records || dead >= many
	})
	if tip.Close(); !worthwhile {
		return err
	}
	_, err = job.Ledger.Commit(ctx, system, volume.Request{By: job.By, Op: retention.OpPrune, RemoteFirst: true, Run: func(tx *volume.Tx) error {
		return tx.Forget(commit.Points{Horizon: tx.Commit.LSN})
	}})
	return err
}
