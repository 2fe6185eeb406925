// Package retention decides which points of a volume's history stay.
package retention

import (
	"cmp"
	"slices"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/events/delivery"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// OpPrune is the commit that orders points to be forgotten. It changes nothing that a bucket shows.
const OpPrune commit.Op = "prune"

// A Question is all that a decision depends on beside the volume's rows.
type Question struct {
	Now time.Time
	// Newest is the last LSN that the claims can be about. It and all later ones stay.
	Newest uint64
	// Claims are the points that other volumes need.
	Claims []model.KeptPoint
	// AssumesCommit decides as if there were one more commit, so that the present tip can go.
	AssumesCommit bool
	// Early lets a kept deleted bucket go before its time.
	Early bool
	// Events says which points undelivered events need.
	Events delivery.Claim
}

// A Decision says what stays of a volume.
type Decision struct {
	model.BucketPlan
	// Points may have some that were forgotten before.
	Points commit.Points
}

// Decide applies a volume's policy, anchors and claims. The view must be of the tip.
func Decide(tip *volume.View, q Question) (Decision, error) {
	head := tip.Head
	d := Decision{BucketPlan: model.BucketPlan{
		Bucket: head.State.Name, Deleted: head.State.Deleted, Retention: head.Settings.Retention(), LSN: head.LSN,
	}}
	policy := d.Retention
	switch {
	case d.Deleted && !q.Early && !head.IsGoneBy(q.Now):
		d.KeptUntil = head.KeptUntil()
		d.keep(head, 1, nil) // It stays as it is, so that it costs a prune nothing.
		return d, nil
	case d.Deleted && q.Events.From != 0:
		d.KeptUntil, d.Awaited = q.Events.Until, q.Events.Webhook
		d.keep(head, 1, nil)
		return d, nil
	case d.Deleted:
		policy = model.HistoryPolicy{}
	}
	horizon, err := horizon(tip, q, policy)
	if q.Events.From != 0 && q.Events.From < horizon {
		horizon, d.Awaited = q.Events.From, q.Events.Webhook
	}
	if err != nil || d.Deleted {
		d.keep(head, horizon, q.Claims)
		return d, err
	}
	kept, err := keptByCalendar(tip, q.Now, policy)
	if err != nil {
		return d, err
	}
	named, err := names.All(tip)
	if err != nil {
		return d, err
	}
	for _, n := range named {
		kept = append(kept, model.KeptPoint{LSN: n.LSN, Reason: model.KeptForAnchor, Name: n.Name})
	}
	d.keep(head, horizon, append(kept, q.Claims...))
	return d, nil
}

func (d *Decision) keep(head *volume.Head, horizon uint64, kept []model.KeptPoint) {
	kept = slices.DeleteFunc(kept, func(p model.KeptPoint) bool { return p.LSN == 0 })
	slices.SortStableFunc(kept, func(a, b model.KeptPoint) int { return cmp.Compare(a.LSN, b.LSN) })
	lsns := make([]uint64, len(kept))
	for i, p := range kept {
		lsns[i] = p.LSN
	}
	d.Points = commit.Points{Horizon: horizon}.With(lsns...)
	staying := head.State.Kept.Intersect(d.Points)
	d.KeptFrom, d.PointsStaying = staying.Horizon, count(staying, head.LSN)
	d.PointsGoing = count(head.State.Kept, head.LSN) - d.PointsStaying
	d.Kept = append([]model.KeptPoint{}, slices.DeleteFunc(kept, func(p model.KeptPoint) bool {
		return p.LSN >= staying.Horizon || !staying.Contains(p.LSN)
	})...)
}

func count(p commit.Points, tip uint64) uint64 {
	return uint64(len(p.Listed)) + tip + 1 - min(max(p.Horizon, 1), tip+1)
}

// Cutoff returns the time since which a policy keeps every point.
func Cutoff(now time.Time, policy model.HistoryPolicy) time.Time {
	return now.AddDate(0, 0, -policy.AllDays)
}

// horizon returns the first of the points that all stay. It passes back over the
// commits of earlier prunes, or each prune would find the last one's to forget.
func horizon(tip *volume.View, q Question, policy model.HistoryPolicy) (uint64, error) {
	lsn := min(q.Newest, tip.Head.LSN)
	if policy.AllDays > 0 {
		at, _, err := tip.LSNsAt(Cutoff(q.Now, policy))
		if err != nil {
			return 0, err
		}
		lsn = min(lsn, at)
	} else if q.AssumesCommit {
		return tip.Head.LSN + 1, nil
	}
	for ; lsn > 1; lsn-- {
		header, err := tip.Rows.Header(commit.Point{Log: tip.Point().Log, LSN: lsn})
		if err != nil || header.LSN != lsn || header.Op != OpPrune {
			return lsn, err
		}
	}
	return 1, nil
}

// keptByCalendar returns the points that were current as each week and month
// began, in UTC. Fixed instants make every prune choose the same ones.
func keptByCalendar(tip *volume.View, now time.Time, policy model.HistoryPolicy) (kept []model.KeptPoint, _ error) {
	year, month, day := now.UTC().Date()
	sinceMonday := (int(now.UTC().Weekday()) + 6) % 7
	for _, series := range []struct {
		reason model.KeepReason
		days   int
		start  func(back int) time.Time
	}{
		{model.KeptWeekly, policy.WeeklyDays, func(back int) time.Time {
			return time.Date(year, month, day-sinceMonday-7*back, 0, 0, 0, 0, time.UTC)
		}},
		{model.KeptMonthly, policy.MonthlyDays, func(back int) time.Time {
			return time.Date(year, month-time.Month(back), 1, 0, 0, 0, 0, time.UTC)
		}},
	} {
		var last uint64
		for back := 0; series.start(back).After(now.AddDate(0, 0, -series.days)); back++ {
			earliest, likeliest, err := tip.LSNsAt(series.start(back))
			if err != nil {
				return nil, err
			}
			if likeliest == 0 {
				break
			}
			for _, lsn := range []uint64{likeliest, earliest} {
				if lsn != last {
					kept, last = append(kept, model.KeptPoint{LSN: lsn, Reason: series.reason, Name: series.start(back).Format(time.DateOnly)}), lsn
				}
			}
		}
	}
	return kept, nil
}

// ForkClaims returns the points that a volume's forks read through.
func ForkClaims(v *volume.Volume) []model.KeptPoint { return ForkClaimsAfter(v, time.Time{}) }

// ForkClaimsAfter leaves out the deleted forks that a prune at a time will have let go.
func ForkClaimsAfter(v *volume.Volume, prune time.Time) (claims []model.KeptPoint) {
	for _, fork := range v.Forks() {
		if fork.NeededAfter(prune) {
			claims = append(claims, model.KeptPoint{LSN: fork.Head().State.Parent.LSN, Reason: model.KeptForFork, Name: fork.Name()})
		}
	}
	return claims
}

// MergeClaims returns, for each source of a merge, the points from which its next merges start.
func MergeClaims(volumes []*volume.Volume) (map[logs.ID][]model.KeptPoint, error) {
	claims := map[logs.ID][]model.KeptPoint{}
	for _, v := range volumes {
		if v.Head().State.Deleted {
			continue
		}
		tip, err := v.View(volume.Tip)
		if err != nil {
			return nil, err
		}
		err = tip.Each(commit.Merges, "", func(key commit.Key, value []byte) error {
			source, err := logs.ParseID(key.Name)
			r := codec.NewReader(value)
			claims[source] = append(claims[source], model.KeptPoint{LSN: r.Uint(), Reason: model.KeptForMerge, Name: v.Name()})
			return err
		})
		if tip.Close(); err != nil {
			return nil, err
		}
	}
	return claims, nil
}
