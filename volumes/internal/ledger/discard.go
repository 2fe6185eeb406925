package ledger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/volumes/internal/commit"
)

// A Loss is what DiscardDamaged did.
type Loss struct {
	kept        string   // the folder with the damaged files, once there is one
	tip         uint64   // the last commit that stays
	last        uint64   // the last that is known to have been made
	forks       []string // the buckets that inherited from those in between
	wholeBucket bool
	records     bool // it is the system volume's
}

// Any reports whether a commit was given up.
func (l Loss) Any() bool { return l.wholeBucket || l.last > l.tip }

// String tells the operator. It is "" if nothing was changed.
func (l Loss) String() string {
	var told []string
	switch {
	case l.wholeBucket:
		told = append(told, "no commit was left, so the bucket was given up")
	case l.last == l.tip+1:
		told = append(told, fmt.Sprintf("the commit at LSN %d was given up", l.last))
	case l.Any():
		told = append(told, fmt.Sprintf("the commits from LSN %d to %d were given up", l.tip+1, l.last))
	case l.tip > 0:
		told = append(told, fmt.Sprintf("the log is whole again up to LSN %d, the last that left a trace", l.tip))
	}
	if len(l.forks) > 0 {
		told = append(told, "these forks lose what they inherited from them: "+strings.Join(l.forks, ", "))
	}
	if l.records && l.Any() {
		told = append(told, "a key that was revoked there works again, so look at `grove key list`")
	}
	if l.kept != "" {
		told = append(told, "the damaged files are kept in "+l.kept)
	}
	return strings.Join(told, "; ")
}

// DiscardDamaged serves a volume that MendLocal cannot mend. It cuts the log at
// the damage, regains what the index holds, and gives up the commits after that.
// Empty ones take their place, so that no LSN comes to name another write and each
// fork still has its point. The Loss counts even with an error.
func (v *Volume) DiscardDamaged(ctx context.Context) (loss Loss, err error) {
	l, name := v.ledger, v.Name()
	if err := l.CheckRemote(); err != nil {
		return loss, err
	}
	loss.records = v == l.System
	err = v.exclusively(ctx, func() error {
		if v.unreplayed != nil {
			return fault.Conflict.Errorf("commits that were set aside are yet to be replayed on it; restart the gateway, and repair again")
		}
		defer v.shutGate()()
		if err := v.cutAndRegain(ctx, &loss); err != nil {
			_ = v.reload(ctx) // A log that was cut must take no commit while the index is ahead of it.
			return err
		}
		if loss.wholeBucket {
			return nil
		}
		return v.resume(ctx, &loss)
	})
	if loss.Any() {
		l.Options.Logger.Warn("damaged commits were discarded", "bucket", name, "log", v.ID, "loss", loss.String())
	}
	switch {
	case err != nil:
		return loss, err
	case loss.wholeBucket:
		return loss, v.giveUp(ctx, name)
	}
	return loss, errors.Join(l.catalog.nameLock(v.Name()).with(ctx, func() error { return v.mendName(ctx) }), v.renewImage(ctx))
}

func (v *Volume) cutAndRegain(ctx context.Context, loss *Loss) error {
	l := v.ledger
	if err := l.Index.Checkpoint(ctx); err != nil { // It is about to hold the only copy of some commits.
		return err
	}
	head, err := v.indexedHead()
	if err != nil {
		return err
	}
	keep := l.path("damaged", l.Now().Format("20060102t150405.000z")+"-"+v.ID.String())
	covered, err := v.cutImages(ctx, keep, loss)
	if err != nil {
		return err
	}
	var last uint64
	err = l.Logs.Cut(ctx, v.ID, covered, l.Options.FS.PathJoin(keep, "main"), func(sound, reached uint64) error {
		if l.isAlone() && sound < head.swept() {
			return v.errPastRegaining(sound)
		}
		if err := v.checkSomeLeft(max(sound, head.LSN)); err != nil {
			return err
		}
		loss.kept, last = keep, reached
		return nil
	})
	if err != nil {
		return err
	}
	tip, err := v.regainTail(ctx)
	if err = cmp.Or(err, v.checkSomeLeft(tip)); err != nil {
		return err
	}
	_, bound := l.catalog.nameOf(v.ID)
	loss.tip, loss.last, loss.wholeBucket = tip, last, tip == 0 && v != l.System && !bound.Settled
	return nil
}

// cutImages returns the LSN up to which an image that only this disk has stands in for the log.
func (v *Volume) cutImages(ctx context.Context, keep string, loss *Loss) (covered uint64, err error) {
	l, id := v.ledger, withRole(v.ID, imageRole)
	if !l.isAlone() {
		return 0, nil
	}
	err = l.Logs.Cut(ctx, id, 0, l.Options.FS.PathJoin(keep, "images"), func(_, _ uint64) error {
		loss.kept = keep
		return nil
	})
	if err != nil {
		return 0, err
	}
	images, err := l.Logs.Log(id)
	if err != nil {
		return 0, err
	}
	known, err := lastImage(images)
	return known.Of.LSN, err
}

// checkSomeLeft refuses to leave forks with no commit at all beneath them.
func (v *Volume) checkSomeLeft(tip uint64) error {
	if tip > 0 {
		return nil
	}
	return v.checkForkPoints(0)
}

// resume loads the volume, and fills the places of the lost commits. The caller holds writing.
func (v *Volume) resume(ctx context.Context, loss *Loss) error {
	if err := v.reload(ctx); err != nil || loss.tip == 0 {
		return err // With no commit here, it starts again from the remote.
	}
	heirs := v.heirsAfter(loss.tip)
	for _, heir := range heirs {
		if state := heir.Head().State; state.Parent.Log == v.ID {
			loss.last = max(loss.last, state.Parent.LSN)
		}
		loss.forks = append(loss.forks, heir.Name())
	}
	head := v.Head()
	v.tag = newTag()
	empty := commit.Commit{Header: commit.Header{Time: head.Time, Writer: v.tag, Op: commit.OpDiscard, Totals: head.Totals}}
	for log := v.log(); log.Tip() < loss.last; {
		if err := log.Append(slices.Repeat([][]byte{empty.Append(nil)}, int(min(loss.last-log.Tip(), uint64(log.Room()))))); err != nil {
			v.setTrouble(fault.Corrupt.Errorf("the places of the discarded commits could not be filled; repair again: %s", err.Error()))
			return err
		}
	}
	err := v.reload(ctx)
	for _, heir := range heirs {
		if err == nil && heir.Trouble() == nil {
			err = heir.writing.with(ctx, func() error {
				return heir.commitHere(Request{Op: commit.OpDiscard, Run: func(tx *Tx) (err error) {
					tx.Commit.Totals, err = tx.recount(nil)
					return err
				}})
			})
		}
	}
	return err
}

// giveUp frees the name of a bucket of which no commit is left.
func (v *Volume) giveUp(ctx context.Context, name string) error {
	if err := v.unbindLocally(ctx, name); err != nil {
		return err
	}
	if err := v.retry(ctx); err != nil { // It stays if a deleted fork refers to it.
		return err
	}
	return v.discard(ctx)
}
