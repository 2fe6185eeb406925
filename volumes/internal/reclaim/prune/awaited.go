package prune

import (
	"context"
	"errors"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/events/delivery"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/reclaim/retention"
	"github.com/grove/grove/volumes/internal/volume"
)

// Awaited returns the deleted buckets of a name that are not kept, and whose events a webhook has yet to take.
// It leaves out those in which the judge would not let its author purge the key, or the whole.
func Awaited(ctx context.Context, l *ledger.Ledger, judge model.Judge, name, key string) (all []*volume.Volume, _ error) {
	if hooks, err := delivery.NewRegistry(l).List(); err != nil || len(hooks) == 0 {
		return nil, err
	}
	if err := l.Strays.OpenUnpruned(ctx); err != nil {
		return nil, err
	}
	for _, v := range l.Volumes() {
		if !reclaim.MayForget(v) {
			continue
		}
		head := v.Head()
		if !head.State.IsGone() || head.State.Name != name ||
			judge.Allow(head.Settings, model.PurgesKey{Key: key}) != nil || judge.Allow(head.Settings, model.ForgetsBucket{}) != nil {
			continue
		}
		tip, err := v.View(volume.Tip)
		if errors.Is(err, fault.NoBucket) {
			continue // Upkeep has discarded it meanwhile.
		} else if err != nil {
			return nil, err
		}
		claim, err := delivery.ClaimOn(l, tip, l.Earliest(), 0)
		if tip.Close(); err != nil {
			return nil, err
		} else if claim.HasOverdue() {
			all = append(all, v)
		}
	}
	return all, nil
}

// LetGo orders a deleted bucket to forget all that no fork needs, before its time and whatever events wait.
func LetGo(ctx context.Context, job *reclaim.Job, v *volume.Volume) error {
	s := subject{volume: v, question: retention.Question{Now: job.Ledger.Earliest(), Newest: v.Head().LSN, Early: true}}
	if err := s.order(ctx, job); !errors.Is(err, fault.NoBucket) {
		return err
	}
	return nil
}
