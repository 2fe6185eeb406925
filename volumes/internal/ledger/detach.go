package ledger

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/volumes/internal/commit"
)

var inheritedTables = []commit.Table{commit.Objects, commit.Markers, commit.Noncurrent, commit.Nulls}

// confirmParent is a fork's half of a handshake with pruning gateways. A pruner
// publishes what it forgets and then looks for forks; a fork publishes its name
// and then looks at what was forgotten. So one of them sees the other, and a
// fork that may have been overlooked stops depending on its parent. It reports
// whether that is yet to be published.
func (v *Volume) confirmParent(ctx context.Context) (detaching bool, err error) {
	state := v.Head().State
	if !state.Inherits() {
		return v.Published() < state.Detached, nil
	}
	parent, err := v.ledger.open(ctx, state.Parent.Log)
	if err == nil {
		err = parent.Pull(ctx, 0)
	}
	if err != nil {
		return false, err
	}
	if theirs := parent.Head().State; !theirs.Deleted && theirs.Kept.Contains(state.Parent.LSN) {
		return false, nil
	}
	return true, v.detach(ctx)
}

// pullForks pulls the published forks whose points are about to leave the index.
// Such a fork was deleted or detached elsewhere, and detaching it here would
// diverge from that once its parent's rows are gone.
func (v *Volume) pullForks(ctx context.Context, stays func(lsn uint64) bool) error {
	for _, fork := range v.Forks() {
		if stays(fork.Head().State.Parent.LSN) || fork.Published() == 0 || fork.Head().State.Aside != nil {
			continue
		}
		if err := fork.publishing.with(ctx, func() error { return fork.pullOnce(ctx, time.Now(), 0) }); err != nil {
			return err
		}
	}
	return nil
}

// detachForks detaches the forks whose points are about to leave the index.
func (v *Volume) detachForks(ctx context.Context, stays func(lsn uint64) bool) error {
	for _, fork := range v.Forks() {
		if lsn := fork.Head().State.Parent.LSN; stays(lsn) || !v.holds(lsn) || !fork.Needed() {
			continue
		}
		if err := fork.detach(ctx); err != nil {
			return err
		}
	}
	return nil
}

// detachBatch is how many bytes of rows one commit copies.
const detachBatch = 8 << 20

// detach copies all that the volume inherits beneath its own rows. It costs as
// much as the bucket has versions, and moves no content.
func (v *Volume) detach(ctx context.Context) error {
	return v.writing.with(ctx, func() error {
		if err := v.damage(); err != nil {
			return err
		}
		view, err := v.view(Tip)
		if err != nil {
			return err
		}
		defer view.Close()
		if !view.Head.State.Inherits() {
			return nil
		}
		inherited := view.at(0) // Without the rows that a purge has masked.
		var copies []commit.Change
		var size int
		flush := func(last bool) error {
			defer func() { copies, size = nil, 0 }()
			return v.commitHere(Request{Op: commit.OpDetach, Run: func(tx *Tx) error { return tx.inherit(copies, last) }})
		}
		for _, table := range inheritedTables {
			err := inherited.Each(table, "", func(key commit.Key, value []byte) error {
				if keep, err := v.worthInheriting(ctx, view, key, value); err != nil || !keep {
					return err
				}
				copies = append(copies, commit.Change{Key: key, Value: bytes.Clone(value), Base: true})
				if size += len(key.Name) + len(value); size < detachBatch {
					return nil
				}
				return flush(false)
			})
			if err != nil {
				return err
			}
		}
		return flush(true)
	})
}

func (tx *Tx) inherit(copies []commit.Change, last bool) error {
	for _, change := range copies {
		tx.Apply(change)
	}
	if !last {
		return nil
	}
	return tx.ChangeState(func(s *State) { s.Detached = tx.Commit.LSN })
}

// worthInheriting leaves out of a branch of set-aside commits, which was never
// promised its parent's content, what other gateways have collected.
func (v *Volume) worthInheriting(ctx context.Context, view *View, key commit.Key, value []byte) (bool, error) {
	if state := view.Head.State; state.Aside == nil && state.Divergence == nil {
		return true, nil
	}
	hold := v.ledger.Segments.NewHold()
	defer hold.Release()
	for ref := range key.Table.Contents(value) {
		if _, err := hold.Keep(ctx, ref); errors.Is(err, fault.Absent) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	return true, nil
}
