package ledger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/replica"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// Strays finds the remote's logs that no name leads to, whose content would pass for dead.
type Strays struct {
	parts
	binder    *Binder
	publisher *Publisher
	scout     *Scout

	turn       concurrent.Lock
	deleted    map[logs.ID]logs.End // where each log ended that was seen to be deleted for good
	unpruned   []logs.ID            // those of them that the last look found not pruned to the end
	unloadable []logs.ID            // those that OpenUnpruned has given up on
}

// hasEnded reports whether a prune has left all that it should of a deleted bucket: a stub, and the image that this needs.
func hasEnded(survey *logs.Survey, id logs.ID) bool {
	return survey.HasEnded(id) && survey.End(volume.WithRole(id, volume.ImageRole)) != ""
}

// isGone asks nothing about a deleted bucket that was pruned, and reads the last run of most others.
func (s *Strays) isGone(ctx context.Context, survey *logs.Survey, id logs.ID) (bool, error) {
	end := survey.End(id)
	if end == "" || hasEnded(survey, id) || s.deleted[id] == end {
		return end != "", nil
	}
	run, err := survey.Last(ctx, id)
	if volume.IsLoss(err) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	for i, data := range slices.Backward(run.Commits) {
		c, err := commit.Decode(run.First+uint64(i), data)
		if err != nil {
			return false, err
		}
		if at := slices.IndexFunc(c.Changes, func(c commit.Change) bool { return c.Key == volume.StateKey }); at >= 0 {
			state, err := volume.DecodeState(c.Changes[at].Value)
			return err == nil && state.IsGone(), err
		}
	}
	return false, nil
}

// With lends the volumes that the remote has, that are not known to be
// deleted, and that no name leads to. They are open only meanwhile.
func (s *Strays) With(ctx context.Context, do func([]*volume.Volume) error) error {
	return s.among(ctx, nil, do)
}

// among is With for the logs of a survey, or of a new one if that is nil.
func (s *Strays) among(ctx context.Context, survey *logs.Survey, do func([]*volume.Volume) error) error {
	return s.turn.With(ctx, func() (err error) {
		known := s.reg.Volumes()
		var opened []*volume.Volume
		defer func() { err = errors.Join(err, s.close(context.WithoutCancel(ctx), opened, known)) }()
		if survey == nil {
			if survey, err = s.reg.Logs.Survey(ctx, 0); err != nil {
				return err
			}
		}
		var sightings []*sighting
		for _, id := range volumeIDs(survey.IDs(), s.reg.System.ID) {
			sightings = append(sightings, &sighting{id: id})
		}
		err = registry.InParallel(sightings, func(seen *sighting) error { return s.look(ctx, survey, seen) })
		var found []*volume.Volume
		for _, seen := range sightings {
			if seen.opened {
				opened = append(opened, seen.volume)
			}
			if seen.stray {
				found = append(found, seen.volume)
			} else if seen.gone && !hasEnded(survey, seen.id) {
				s.deleted[seen.id] = survey.End(seen.id)
			}
		}
		if err != nil {
			return err
		}
		s.unpruned = slices.DeleteFunc(slices.SortedFunc(maps.Keys(s.deleted), volume.CompareIDs), func(id logs.ID) bool {
			return s.deleted[id] != survey.End(id) || s.deleted[id] == "" || hasEnded(survey, id)
		})
		return do(found)
	})
}

// A sighting is what a look has found out about one of the remote's logs.
type sighting struct {
	id                  logs.ID
	volume              *volume.Volume // nil if there was no need to open it
	opened, stray, gone bool
}

func (s *Strays) look(ctx context.Context, survey *logs.Survey, seen *sighting) (err error) {
	v := s.reg.Volume(seen.id)
	if v == nil {
		if seen.gone, err = s.isGone(ctx, survey, seen.id); seen.gone || err != nil {
			return err
		}
		if v, err = s.reg.OpenVolume(ctx, seen.id); err != nil {
			return err
		}
		seen.opened = true
	}
	seen.volume = v
	seen.stray, err = s.isStray(ctx, v)
	head := v.Head()
	seen.gone = head.State.IsGone() && v.Published() == head.LSN
	return err
}

// OpenKept loads the kept deleted buckets that this gateway has never had, which then stay open, and names
// those whose undeletion was cut off. It goes by the last survey, so it must follow a sync.
func (s *Strays) OpenKept(ctx context.Context) error {
	return s.among(ctx, s.scout.Last(), func(strays []*volume.Volume) (err error) {
		for _, v := range strays {
			if v.Head().State.Revivals > 0 && s.reg.MayPublish() && s.replicas.Of(v).Standing.Flaw() == nil {
				err = errors.Join(err, s.Name(ctx, v))
			}
		}
		return err
	})
}

// OpenUnpruned opens the deleted volumes whose commits the last Check found on the remote, so that a prune
// erases them. They were deleted before this gateway's time, or their prune was cut short, or the remote was put back.
func (s *Strays) OpenUnpruned(ctx context.Context) error {
	return s.turn.With(ctx, func() error {
		known := s.reg.Volumes()
		for _, id := range s.unpruned {
			if s.reg.Volume(id) != nil || slices.Contains(s.unloadable, id) {
				continue
			}
			v, err := s.reg.OpenVolume(ctx, id)
			if err != nil {
				return err
			}
			if err = s.resolver.Pull(ctx, v, 0); err == nil && v.Head().State.Deleted {
				continue
			}
			if err == nil || volume.IsLoss(err) { // A collection that did not know of it may have taken its image.
				s.unloadable, err = append(s.unloadable, id), nil
			}
			if err = errors.Join(replica.UnlessDiscarded(v, err), s.close(context.WithoutCancel(ctx), []*volume.Volume{v}, known)); err != nil {
				return err
			}
		}
		return nil
	})
}

// volumeIDs returns in order the volumes that some of the logs belong to, but for one.
func volumeIDs(all []logs.ID, except logs.ID) (ids []logs.ID) {
	for _, id := range all {
		if volume.WithRole(id, 0) != except {
			ids = append(ids, volume.WithRole(id, 0))
		}
	}
	slices.SortFunc(ids, volume.CompareIDs)
	return slices.Compact(ids)
}

// isStray passes over a new bucket that is still empty, as its maker may have failed before it could name it.
func (s *Strays) isStray(ctx context.Context, v *volume.Volume) (bool, error) {
	isBound := func() bool {
		bound, _ := s.reg.Names.Lookup(v.Name())
		return bound == v
	}
	if head := v.Head(); isBound() || head.State.Deleted || head.State.Aside != nil {
		return false, nil
	}
	if err := s.resolver.Pull(ctx, v, 0); v.Discarded() || replica.UnlessFlawed(err) != nil {
		return false, replica.UnlessDiscarded(v, err)
	}
	head := v.Head()
	if head.State.Deleted || head.LSN == 1 && !head.State.IsFork() && s.replicas.Of(v).Standing.Flaw() == nil {
		return false, nil
	}
	if head.State.Name != "" {
		if err := s.binder.Resolve(ctx, head.State.Name); err != nil && !errors.Is(err, fault.Corrupt) {
			return false, err
		}
	}
	if isBound() {
		return false, replica.UnlessFlawed(s.binder.PullBound(ctx, v, time.Hour))
	}
	return true, nil
}

// close discards the volumes that were opened for a look, and the ancestors that came with them, but for kept deleted buckets.
func (s *Strays) close(ctx context.Context, opened, known []*volume.Volume) (err error) {
	for _, v := range opened {
		for v != nil && !slices.Contains(known, v) && !v.Discarded() {
			err = errors.Join(err, s.reg.Names.Lock(v.Name()).With(ctx, func() error {
				if head := v.Head(); v.Published() < head.LSN || head.State.Grave != nil {
					return nil
				}
				return s.reg.Discard(ctx, v)
			}))
			if !v.Discarded() {
				break
			}
			v = s.reg.Volume(v.Head().State.Parent.Log)
		}
	}
	return err
}

// Check refuses while the remote has a log that is neither named nor deleted,
// since its content would pass for dead. A gateway may be about to name it, so it looks again.
// Its first look is the last survey, so it must follow a sync.
func (s *Strays) Check(ctx context.Context) error {
	const attempts, pause = 3, 250 * time.Millisecond
	if !s.reg.HasRemote {
		return nil
	}
	for attempt, survey := 1, s.scout.Last(); ; attempt, survey = attempt+1, nil {
		var refusal error
		err := s.among(ctx, survey, func(strays []*volume.Volume) error {
			if len(strays) > 0 {
				refusal = fmt.Errorf("nothing is removed while %w", s.Describe(strays[0]))
			}
			return nil
		})
		if err != nil || refusal == nil || attempt == attempts {
			return cmp.Or(err, refusal)
		}
		if concurrent.Sleep(ctx, pause) != nil {
			return refusal
		}
	}
}

// Describe describes a volume that With has lent.
func (s *Strays) Describe(v *volume.Volume) error {
	if flaw := s.replicas.Of(v).Standing.Flaw(); flaw != nil {
		return flaw
	}
	if v.Head().LSN == 0 {
		return fault.Corrupt.Errorf("the remote has images of %s, but not the log itself; %w", v.Title(), replica.ErrFlawed)
	}
	return fault.Corrupt.Errorf("the remote has the log of %s, which was not deleted, and no manifest that names it; "+
		"run `grove verify --remote --repair`, which names it again", v.Title())
}

// Name gives a stray its name back, or a conflict bucket's if that is taken.
func (s *Strays) Name(ctx context.Context, v *volume.Volume) error {
	name := v.Head().State.Name
	if s.replicas.Of(v).Standing.Flaw() != nil || name == "" {
		return s.Describe(v)
	}
	err := s.reg.Names.Lock(name).With(ctx, func() error {
		if rival, _ := s.reg.Names.Lookup(name); rival != nil && rival != v && !registry.HasLeft(rival, name) {
			if err := s.resolver.KeepApart(ctx, v, name, rival); err != nil {
				return err
			}
		}
		return s.binder.MendName(ctx, v)
	})
	if err != nil {
		return err
	}
	return s.publisher.Publish(ctx)
}
