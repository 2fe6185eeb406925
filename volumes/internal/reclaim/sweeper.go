package reclaim

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/replica"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Sweeper carries out orders to forget, and keeps the volumes' images and folds up to date.
type Sweeper struct {
	ledger *ledger.Ledger
	turns  volume.PerVolume[concurrent.Lock]
	idle   idleness
}

// NewSweeper returns a store's one sweeper.
func NewSweeper(l *ledger.Ledger) *Sweeper {
	s := &Sweeper{ledger: l, idle: idleness{upkeep: concurrent.NewLock()}}
	s.turns.New = func(*volume.Volume) *concurrent.Lock { return new(concurrent.NewLock()) }
	return s
}

// InTurn runs do while nothing else forgets or writes an image of the volume. It comes before all other locks.
func (s *Sweeper) InTurn(ctx context.Context, v *volume.Volume, do func() error) error {
	return s.turns.Of(v).With(ctx, do)
}

// Maintain carries out orders to forget, writes the images and folds that are due, and
// tries again with volumes in passing trouble. Unless eager, it spares a busy
// volume the cost of an image for as long as it can.
func (s *Sweeper) Maintain(ctx context.Context, eager bool) (err error) {
	if s.ledger.CheckRemote() == nil && !s.ledger.Options.ReadOnly {
		err = s.bindPurges(ctx)
	}
	var unfolded []*volume.Volume
	owed := map[*volume.Volume]uint64{}
	for _, v := range s.ledger.Volumes() {
		if s.ledger.Replicas.Of(v).FoldDue() {
			unfolded = append(unfolded, v)
		}
		switch trouble := v.Trouble(); {
		case errors.Is(trouble, fault.Unavailable), errors.Is(trouble, fault.DiskFull):
			err = errors.Join(err, s.ledger.Resolver.Retry(ctx, v))
		case trouble == nil:
			err = errors.Join(err, s.InTurn(ctx, v, func() error { return s.maintainVolume(ctx, v, eager, owed) }))
		}
	}
	return errors.Join(err, s.catchUp(ctx, owed), s.ledger.NoteSystemLog(ctx), s.fold(ctx, unfolded), s.ledger.Replicas.Feed.Trim(ctx), s.ledger.Replicas.FetchHashes(ctx))
}

// catchUp carries out the orders that the volumes had at some LSNs, after one look for their forks.
func (s *Sweeper) catchUp(ctx context.Context, owed map[*volume.Volume]uint64) error {
	if len(owed) == 0 {
		return nil
	}
	return s.idle.use(ctx, func() error {
		// A volume that cannot be read may be a fork of one of them.
		if err := errors.Join(s.findForks(ctx, owed), s.ledger.Replicas.CheckWhole(s.ledger.Volumes()...)); err != nil {
			return err
		}
		return s.forget(ctx, s.ledger.Volumes(), func(v *volume.Volume) bool {
			forgot, owes := owed[v]
			state := v.Head().State
			return owes && state.Forgot == forgot && state.Aside == nil && v.Trouble() == nil // A later order needs a later look.
		})
	})
}

// findForks looks for kept deleted forks only if a volume is gone, since nothing stays of such a one unless it has forks.
func (s *Sweeper) findForks(ctx context.Context, owed map[*volume.Volume]uint64) error {
	if err := s.ledger.Follower.Survey(ctx); err != nil || !s.ledger.HasRemote {
		return err
	}
	for v := range owed {
		if v.Head().State.IsGone() {
			return s.ledger.Strays.OpenKept(ctx)
		}
	}
	return nil
}

func (s *Sweeper) fold(ctx context.Context, volumes []*volume.Volume) error {
	return registry.InParallel(volumes, func(v *volume.Volume) error {
		return s.InTurn(ctx, v, func() error {
			if r := s.ledger.Replicas.Of(v); r.FoldDue() {
				return replica.UnlessDiscarded(v, r.Fold(ctx))
			}
			return nil
		})
	})
}

// maintainVolume leaves an order to forget in owed.
func (s *Sweeper) maintainVolume(ctx context.Context, v *volume.Volume, eager bool, owed map[*volume.Volume]uint64) error {
	head := v.Head()
	switch {
	case head.State.Deleted && head.State.Name == "" && v.Published() == 0:
		return s.ledger.Registry.Discard(ctx, v) // A branch that was replayed whole.
	case head.State.Aside != nil, s.ledger.Replicas.Of(v).Standing.Flaw() != nil:
		return nil
	case s.ledger.Registry.OwesDetaching(v) && s.ledger.Options.ReadOnly:
		return nil
	case s.ledger.Registry.OwesDetaching(v):
		return v.Writer.Detach(ctx)
	case s.owesForgetting(v):
		owed[v] = head.State.Forgot
		return nil
	case head.State.Deleted && !s.idle.jobRuns.Load() && s.hasEnded(v):
		return s.bury(ctx, v) // Another gateway has pruned it.
	}
	return s.ledger.Replicas.Of(v).Imager.WriteIfDue(ctx, eager)
}

func (s *Sweeper) hasEnded(v *volume.Volume) bool {
	survey := s.ledger.Scout.Last()
	return survey != nil && survey.HasEnded(v.ID) && registry.IsTombstone(v)
}

// MayForget leaves out a branch that is being replayed or will never be published.
func MayForget(v *volume.Volume) bool {
	head := v.Head()
	return head.LSN > 0 && head.State.Aside == nil && v.IsPublishable(head) && !v.Discarded()
}

// CarryOut carries out every order to forget, here and on the remote, and drops
// the deleted volumes that have had one and have no fork. The store must have been
// synced since the last order, so that every fork is known. On a tight disk, each volume
// gives back its room before the next takes any.
func (s *Sweeper) CarryOut(ctx context.Context, tight bool) error {
	if err := s.bindPurges(ctx); err != nil {
		return err
	}
	for volumes := s.ledger.ForksFirst(); len(volumes) > 0; {
		kin := 1 // A parent waits until its deleted forks are dropped.
		for !tight && kin < len(volumes) && volumes[kin].Head().State.Depth == volumes[0].Head().State.Depth {
			kin++
		}
		if err := s.forgetWholly(ctx, slices.Clone(volumes[:kin])); err != nil {
			return err
		}
		volumes = volumes[kin:]
	}
	return nil
}

// forgetNow is forget for a caller that cannot wait for the next upkeep.
func (s *Sweeper) forgetNow(ctx context.Context, volumes []*volume.Volume) error {
	const attempts = 8
	for attempt := 1; ; attempt++ {
		if err := s.forget(ctx, volumes, MayForget); err != nil {
			return err
		}
		late := slices.IndexFunc(volumes, func(v *volume.Volume) bool { return !v.Discarded() && s.owesForgetting(v) })
		if late < 0 {
			return nil
		} else if attempt == attempts {
			return fault.Conflict.Errorf("bucket %s changed too often to be pruned; try again", volumes[late].Head().State.Name)
		}
		// The image is ahead of what is checked here, or a later order has come.
		if err := s.ledger.SyncAndCheck(ctx); err != nil {
			return err
		}
	}
}

// forgetWholly erases from the remote side by side, since each erasure waits.
func (s *Sweeper) forgetWholly(ctx context.Context, volumes []*volume.Volume) error {
	volumes = slices.DeleteFunc(volumes, func(v *volume.Volume) bool { return !MayForget(v) || v.Head().State.Forgot == 0 })
	if err := s.forgetNow(ctx, volumes); err != nil {
		return err
	}
	return registry.InParallel(volumes, func(v *volume.Volume) error {
		return s.InTurn(ctx, v, func() error {
			if err := s.eraseRuns(ctx, v); err != nil {
				return err
			}
			return s.dropIfDeleted(ctx, v)
		})
	})
}

func (s *Sweeper) dropIfDeleted(ctx context.Context, v *volume.Volume) error {
	state := v.Head().State
	if !state.IsGone() {
		return nil
	}
	if known, err := v.Images.Local(); err != nil || known.Remains == nil {
		return err
	}
	if !s.ledger.HasRemote {
		if err := s.ledger.Registry.UnbindLeft(ctx, v); err != nil {
			return err
		}
	}
	return s.bury(ctx, v)
}

// bury closes a deleted volume. The files that stay are what a new remote would get of it.
func (s *Sweeper) bury(ctx context.Context, v *volume.Volume) error {
	if err := s.ledger.Replicas.Of(v).FetchHashes(ctx); err != nil {
		return err
	}
	return s.ledger.Registry.Discard(ctx, v)
}

// owesForgetting reports whether the index or the local log holds what was ordered forgotten.
func (s *Sweeper) owesForgetting(v *volume.Volume) bool {
	forgot := v.Head().State.Forgot
	binding := !s.ledger.HasRemote || s.ledger.IsConnected() && v.Published() >= forgot
	return forgot > 0 && binding && (v.Swept() < forgot || v.Log().First() <= forgot)
}

// forget sweeps the index and replaces the local commits by an image, for each of the volumes that owes it and
// is due in its turn. They share one compaction. A volume that fails does not hold up the others.
func (s *Sweeper) forget(ctx context.Context, volumes []*volume.Volume, due func(*volume.Volume) bool) error {
	ifOwed := func(v *volume.Volume, do func() error) error {
		return s.InTurn(ctx, v, func() error {
			if !due(v) || !s.owesForgetting(v) {
				return nil
			}
			return do()
		})
	}
	volumes = slices.DeleteFunc(slices.Clone(volumes), func(v *volume.Volume) bool { return !due(v) || !s.owesForgetting(v) })
	var failed error
	finishes := map[logs.ID]func() error{}
	for _, v := range volumes {
		failed = errors.Join(failed, ifOwed(v, func() error {
			if v.Swept() >= v.Head().State.Forgot {
				return nil
			}
			finish, err := v.Loader.Sweep(ctx)
			if err == nil {
				finishes[v.ID] = finish
			}
			return err
		}))
	}
	if err := s.ledger.Index.Compact(ctx, slices.Collect(maps.Keys(finishes))); err != nil {
		return errors.Join(failed, err)
	}
	return errors.Join(failed, registry.InParallel(volumes, func(v *volume.Volume) error {
		return ifOwed(v, func() error {
			if finish := finishes[v.ID]; finish != nil {
				if err := finish(); err != nil {
					return err
				}
			}
			return s.dropCommits(ctx, v)
		})
	}))
}

// dropCommits puts an image in place of the local commits, if the index has been swept. The caller has the turn.
func (s *Sweeper) dropCommits(ctx context.Context, v *volume.Volume) error {
	swept := v.Swept()
	if swept < v.Head().State.Forgot {
		return nil
	}
	known, err := v.Images.Newest(ctx)
	if err == nil && known.Swept < swept {
		known, err = s.ledger.Replicas.Of(v).Imager.Write(ctx, known)
	}
	if err != nil || known.Swept < swept {
		return err
	}
	return v.Writer.Exclusively(ctx, func() error {
		if known.Logs != v.Logs() || s.ledger.HasRemote && known.Of.LSN > v.Checked() {
			return nil // Later, when those commits are in and need no more care.
		}
		// With the rows flushed, a start has no need of the image.
		if err := errors.Join(v.Images.Note(known), s.ledger.Index.Checkpoint(ctx)); err != nil {
			return err
		}
		return v.Log().DropThroughHash(known.Of.LSN, known.Hash)
	})
}

// erasedNote has the last erasure of the remote's runs.
const erasedNote = "erased"

type erasure struct {
	Image uint64 // the LSN up to which it was asked for
	Stubs uint64 // how far a survey then showed the log erased
}

// eraseRuns leaves only hashes of the remote runs that the image covers.
// It does that again if some are back, as on a remote that was put back in time.
func (s *Sweeper) eraseRuns(ctx context.Context, v *volume.Volume) error {
	if !s.ledger.HasRemote {
		return nil
	}
	var last erasure
	if err := volume.ReadNote(v.Reader, erasedNote, &last); err != nil {
		return err
	}
	survey, forgot := s.ledger.Scout.Last(), v.Head().State.Forgot
	done := last.Image >= forgot && (survey == nil || survey.Erased(v.ID) >= last.Stubs)
	known, err := v.Images.Local()
	if err != nil || done || known.Swept < forgot {
		return err
	}
	r, isEnd := s.ledger.Replicas.Of(v), known.Remains != nil && known.Of.LSN == v.Head().LSN
	cover := func() error {
		return s.ledger.Resolver.WithSoundLog(ctx, v, func() error {
			return errors.Join(r.Imager.Ensure(ctx, known.Of.LSN), r.Uploader.Unload(ctx, known.Of.LSN))
		})
	}
	for audited := false; ; audited = true {
		if err := v.Writer.Publishing(ctx, cover); err != nil || known.Logs != v.Logs() {
			return err
		}
		if stubs, err := known.Logs.Main.Erase(ctx, known.Of.LSN, isEnd); err == nil {
			return volume.WriteNote(v.Reader, erasedNote, erasure{known.Of.LSN, stubs})
		} else if audited || !errors.Is(err, logs.ErrAdrift) {
			return err
		}
		r.Standing.Doubt()
	}
}
