package ledger

import (
	"context"
	"errors"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/index"
)

// Forgetting has three steps, each of which survives a crash. A commit orders it,
// after which the other points are refused. Each gateway then sweeps its index.
// Last, an image of what is left takes the place of the commits in the logs.

// Forget orders that only these points stay readable, and that rows which matter
// only at the tip be dropped once replaced. Its request must be RemoteFirst.
func (tx *Tx) Forget(kept commit.Points) error {
	kept.Horizon = min(kept.Horizon, tx.Commit.LSN)
	return tx.ChangeState(func(s *State) { s.Kept, s.Forgot = s.Kept.Intersect(kept), tx.Commit.LSN })
}

// Erase orders that a key's versions before this commit be dropped at every point. Call Forget too.
func (tx *Tx) Erase(key string) {
	tx.Put(commit.Key{Table: commit.Purges, Name: key}, codec.AppendUint(nil, tx.Commit.LSN))
}

// CheckRemote refuses to decide what is kept without the remote that the store has.
func (l *Ledger) CheckRemote() error {
	if l.Options.Remote == nil && l.Identity.Published() {
		return fault.Conflict.Errorf("this store has a remote; start the gateway with its --remote to change what is kept")
	}
	return nil
}

// Sieve says which rows the volume needs if it keeps these points, the points of
// its forks, and what the tip has needed since an LSN.
func (v *Volume) Sieve(view *View, kept commit.Points, since uint64) (index.Sieve, error) {
	for _, fork := range v.Forks() {
		kept = kept.With(fork.Head().State.Parent.LSN)
	}
	sieve := index.Sieve{Points: kept.Intersect(v.extent.Load().Points), Since: since, Purged: map[string]uint64{}}
	return sieve, view.Each(commit.Purges, "", func(key commit.Key, value []byte) error {
		r := codec.NewReader(value)
		sieve.Purged[key.Name] = r.Uint()
		return r.Finish("purge")
	})
}

// CarryOut carries out every order to forget, here and on the remote, and drops
// the deleted volumes that have had one and have no fork.
func (l *Ledger) CarryOut(ctx context.Context) error {
	// Forks are looked for only after the orders are published: see confirmParent.
	if err := errors.Join(l.CheckRemote(), l.Publish(ctx), l.Survey(ctx)); err != nil {
		return err
	}
	var err error
	for _, v := range l.Volumes() {
		if v.Trouble() == nil && v.Head().State.Forgot > 0 {
			err = errors.Join(err, v.upkeep.with(ctx, func() error { return v.forgetWholly(ctx) }))
		}
	}
	return err
}

func (v *Volume) forgetWholly(ctx context.Context) error {
	if err := v.forget(ctx); err != nil {
		return err
	}
	if err := v.stubRuns(ctx); err != nil {
		return err
	}
	state := v.Head().State
	if !state.Deleted || v.owesForgetting() {
		return nil
	}
	if known, err := v.localImage(); err != nil || known.Remains == nil {
		return err
	}
	if bound, _ := v.ledger.catalog.lookup(state.Name); bound == v && v.ledger.Options.Remote == nil {
		err := v.ledger.catalog.nameLock(state.Name).with(ctx, func() error {
			if bound, _ := v.ledger.catalog.lookup(state.Name); bound != v {
				return nil
			}
			return v.ledger.catalog.unbind(state.Name)
		})
		if err != nil {
			return err
		}
	}
	return v.discard(ctx)
}

// owesForgetting reports whether the index or the local log holds what was ordered forgotten.
func (v *Volume) owesForgetting() bool {
	forgot := v.Head().State.Forgot
	return forgot > 0 && v.ledger.CheckRemote() == nil && (v.extent.Load().Swept < forgot || v.log().First() <= forgot)
}

// forget sweeps the index and replaces the local commits by an image. The caller holds upkeep.
func (v *Volume) forget(ctx context.Context) error {
	if !v.owesForgetting() {
		return nil
	}
	if err := v.sweep(ctx); err != nil {
		return err
	}
	swept := v.extent.Load().Swept
	known, err := v.newestImage(ctx)
	if err == nil && known.Swept < swept {
		known, err = v.writeImage(ctx, known)
	}
	if err != nil || known.Swept < swept {
		return err
	}
	return v.exclusively(ctx, func() error {
		if v.ledger.Options.Remote != nil && known.Of.LSN > v.secured.Load() {
			return nil // Later, when those commits are in and need no more care.
		}
		// With the rows flushed, a start has no need of the image.
		if err := errors.Join(v.noteImage(known), v.ledger.Index.Checkpoint(ctx)); err != nil {
			return err
		}
		return v.log().DropThrough(known.Of.LSN)
	})
}

func (v *Volume) sweep(ctx context.Context) error {
	if v.extent.Load().Swept >= v.Head().State.Forgot {
		return nil
	}
	var sieve index.Sieve
	var state *State
	err := v.writing.with(ctx, func() error {
		defer v.shutGate()()
		rows, err := v.ledger.Index.Read()
		if err != nil {
			return err
		}
		view := &View{Head: v.Head(), Rows: rows, Layers: index.Layers{v.point(v.Head().LSN)}}
		defer view.Close()
		state = view.Head.State
		if sieve, err = v.Sieve(view, state.Kept, state.Forgot); err != nil {
			return err
		}
		v.sweeping.Lock()
		if err = v.setExtent(extent{Points: sieve.Points, Swept: v.extent.Load().Swept}); err != nil {
			v.sweeping.Unlock()
		}
		return err
	})
	if err != nil {
		return err
	}
	defer v.sweeping.Unlock()
	defer v.rewinds.Add(1)
	if err := v.ledger.Index.Sweep(ctx, v.ID, state.IsFork(), sieve); err != nil {
		return err
	}
	if err := v.ledger.Index.Compact(ctx, v.ID); err != nil {
		return err
	}
	return v.setExtent(extent{Points: sieve.Points, Swept: state.Forgot})
}

func (v *Volume) setExtent(held extent) error {
	v.extent.Store(&held)
	return v.writeNote(extentNote, held)
}

// stubRuns shrinks the remote runs that the image covers.
func (v *Volume) stubRuns(ctx context.Context) error {
	if v.ledger.Options.Remote == nil {
		return nil
	}
	var stubbed uint64
	if err := v.readNote(stubbedNote, &stubbed); err != nil {
		return err
	}
	known, err := v.localImage()
	if forgot := v.Head().State.Forgot; err != nil || stubbed >= forgot || known.Swept < forgot {
		return err
	}
	if err := v.log().Stub(ctx, stubbed, known.Of.LSN); err != nil {
		return err
	}
	return v.writeNote(stubbedNote, known.Of.LSN)
}
