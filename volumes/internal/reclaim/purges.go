package reclaim

import (
	"context"
	"errors"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/divergence"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

func (s *Sweeper) commitPublic(ctx context.Context, v *volume.Volume, r volume.Request) error {
	r.RemoteFirst, r.By.Judge = true, model.Upkeep
	_, err := s.ledger.Commit(ctx, v, r)
	return err
}

// bindPurges has every conflict bucket repeat the purges of its origins, and those repeat the ones that they had lost.
func (s *Sweeper) bindPurges(ctx context.Context) (err error) {
	for _, v := range s.ledger.Volumes() {
		if v.Head().State.Divergence != nil && s.ledger.Replicas.Of(v).Problem() == nil {
			err = errors.Join(err, s.repeatPurgesInOrigin(ctx, v), divergence.ObeyOrigins(ctx, s.ledger.Registry, v, s.expungePublic))
		}
	}
	return err
}

// repeatPurgesInOrigin repeats a displaced history's purges in the one that took its place.
func (s *Sweeper) repeatPurgesInOrigin(ctx context.Context, v *volume.Volume) error {
	state := v.Head().State
	if state.PurgesOwed == 0 {
		return nil
	}
	origin := s.ledger.Volume(state.Origins[len(state.Origins)-1])
	if origin == nil || origin.Head().State.IsGone() || s.ledger.Replicas.Of(origin).Problem() != nil {
		return nil
	}
	erasures, err := divergence.Erasures(v, state.Depth, func(p index.Purge) bool { return p.LSN <= state.PurgesOwed })
	if err != nil {
		return err
	}
	return s.expungePublic(ctx, origin, erasures)
}

// expungePublic is for a volume that other gateways may know. Its forks keep what they show.
func (s *Sweeper) expungePublic(ctx context.Context, v *volume.Volume, erasures []volume.Erasure) error {
	erasures, err := divergence.Unheeded(v, erasures)
	for _, e := range erasures {
		if err == nil {
			err = s.CopyToForks(ctx, v, model.Author{}, e.Key)
		}
	}
	if err != nil {
		return err
	}
	return s.ledger.Resolver.Expunge(ctx, v, erasures, func(ctx context.Context, r volume.Request) error { return s.commitPublic(ctx, v, r) })
}

// CopyToForks gives the volume's forks their own copy of a key that is about to be purged from it.
func (s *Sweeper) CopyToForks(ctx context.Context, v *volume.Volume, by model.Author, key string) error {
	for _, fork := range v.Forks() {
		if !fork.Needed() {
			continue
		}
		if err := s.commitPublic(ctx, fork, volume.Request{By: by, Op: commit.OpAdopt, Run: func(tx *volume.Tx) error { return tx.CopyInherited(key) }}); err != nil {
			return err
		}
	}
	return nil
}
