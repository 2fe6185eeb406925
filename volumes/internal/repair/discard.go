package repair

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/index/image"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// discard serves a volume that MendLocal cannot mend. It gives up the first
// commit that neither the log, an image, the index nor the remote has, and the later
// ones. Empty ones take their place, so that no LSN comes to name another write and
// each fork still has its point. The Loss counts even with an error.
func (lg localLog) discard(ctx context.Context) (loss Loss, err error) {
	v := lg.volume
	name := v.Name()
	if err := lg.ledger.CheckRemote(); err != nil {
		return loss, err
	}
	loss.records = v.IsSystem()
	err = v.Writer.Exclusively(ctx, func() error {
		if lg.ledger.Resolver.IsReplaying(v) {
			return fault.Conflict.Errorf("commits that were set aside are yet to be replayed on it; restart the gateway, and repair again")
		}
		defer v.ShutGate()()
		err := lg.cutLogs(ctx, &loss)
		if err == nil && loss.wholeBucket {
			return nil
		}
		if err == nil && loss.tip == 0 && lg.ledger.IsMissingSystemLog(v) {
			loss.wholeBucket, err = true, lg.ledger.Identity.NoteSystemLogHere(ctx, false)
		}
		if err = cmp.Or(err, lg.ledger.Registry.Reload(ctx, v)); err != nil || !loss.Any() {
			return err
		}
		return recountHeirs(ctx, v, loss.tip)
	})
	switch {
	case err != nil:
		return loss, err
	case loss.wholeBucket && !loss.records:
		return loss, lg.giveUp(ctx, name)
	}
	return loss, errors.Join(lg.ledger.Names.Lock(v.Name()).With(ctx, func() error { return lg.ledger.Binder.MendName(ctx, v) }), lg.renewImage(ctx))
}

func (lg localLog) cutLogs(ctx context.Context, loss *Loss) error {
	v := lg.volume
	files := lg.ledger.Options.FS
	if err := lg.ledger.Index.Checkpoint(ctx); err != nil { // A cut that is begun again must find the same commits in it.
		return err
	}
	head, err := v.Loader.IndexedHead()
	if err != nil {
		return err
	}
	rows, err := lg.ledger.Index.Read()
	if err != nil {
		return err
	}
	defer rows.Close()
	keep := lg.ledger.DamagedPath(v.ID)
	defer func() {
		if _, err := files.Stat(keep); err == nil {
			loss.kept = keep
		}
	}()
	known, err := lg.cutImages(ctx, files.PathJoin(keep, "images"))
	if err != nil {
		return err
	}
	terms := logs.CutTerms{Keep: files.PathJoin(keep, "main"), Copied: head.LSN, Reached: lg.lastForkPoint()}
	if !lg.ledger.HasRemote {
		terms.Covered = known.Of.LSN
	} else if terms.Published, err = lg.knownPublished(&head); err != nil {
		return err
	}
	terms.Copy = func(lsn uint64) ([]byte, error) {
		if lsn <= lastSwept(&head) {
			return nil, lg.errPastRegaining(lsn - 1)
		}
		c, err := lg.indexedCommit(rows, lsn)
		if err != nil {
			return nil, err
		}
		return c.Append(nil), nil
	}
	asked := false
	terms.Approve = func(tip logs.Commit, reached uint64) (filler []byte, err error) {
		if asked = true; 0 < tip.LSN && tip.LSN < reached {
			if filler, err = lg.emptyCommitAfter(ctx, tip, &head, known); err != nil {
				return nil, err
			}
		}
		return filler, lg.acceptLoss(tip.LSN, reached, known, loss)
	}
	if err := lg.ledger.Logs.Cut(ctx, v.ID, terms); err != nil || asked {
		return err
	}
	log, err := lg.ledger.Logs.Log(v.ID) // It has no damage, but may be empty.
	if err != nil {
		return err
	}
	return lg.acceptLoss(log.Tip(), log.Tip(), known, loss)
}

// cutImages returns the newest sound image.
func (lg localLog) cutImages(ctx context.Context, keep string) (volume.Image, error) {
	id := volume.WithRole(lg.volume.ID, volume.ImageRole)
	end := func(logs.Commit, uint64) ([]byte, error) { return nil, nil }
	if err := lg.ledger.Logs.Cut(ctx, id, logs.CutTerms{Keep: keep, NewestOnly: true, Approve: end}); err != nil {
		return volume.Image{}, err
	}
	images, err := lg.ledger.Logs.Log(id)
	if err != nil {
		return volume.Image{}, err
	}
	return volume.LastImage(images)
}

// lastForkPoint returns the last LSN that an unpublished fork reads through.
func (lg localLog) lastForkPoint() (lsn uint64) {
	for _, heir := range registry.HeirsAfter(lg.volume, 0) {
		if from := heir.Head().State.Parent; from.Log == lg.volume.ID {
			lsn = max(lsn, from.LSN)
		}
	}
	return lsn
}

// acceptLoss refuses to leave no commit beneath a fork or an image. It tells the
// gateway's log of a loss beforehand, as a crash may keep the report from being made.
func (lg localLog) acceptLoss(tip, last uint64, known volume.Image, loss *Loss) error {
	v := lg.volume
	_, bound := lg.ledger.Names.NameOf(v.ID)
	wholeBucket := tip == 0 && !v.IsSystem() && !bound.Published
	if wholeBucket && known.Of.LSN > 0 {
		return fault.Corrupt.Errorf("no commit of log %s is left, but an image that was never published holds it up to LSN %d; "+
			"put the log back from a copy, or restore a checkpoint", v.ID, known.Of.LSN)
	}
	if tip == 0 {
		if err := registry.CheckForkPoints(v, 0); err != nil {
			return err
		}
	}
	loss.tip, loss.last, loss.wholeBucket = tip, last, wholeBucket
	for _, heir := range registry.HeirsAfter(v, tip) {
		loss.forks = append(loss.forks, heir.Name())
	}
	if loss.Any() {
		lg.ledger.Logger.Warn("discarding damaged commits", "bucket", v.Name(), "log", v.ID, "loss", loss.String())
	}
	return nil
}

// emptyCommitAfter returns a commit that keeps the time and the totals of the last one that stays.
func (lg localLog) emptyCommitAfter(ctx context.Context, tip logs.Commit, indexed *volume.Head, known volume.Image) ([]byte, error) {
	v := lg.volume
	var last image.LastHeader
	var err error
	switch {
	case tip.Data != nil:
		last.Header, err = commit.DecodeHeader(tip.LSN, tip.Data)
	case tip.LSN == indexed.LSN:
		last.Time, last.Totals = indexed.Time, indexed.Totals
	case tip.LSN == known.Of.LSN:
		err = v.Images.Read(ctx, known.Descriptor, &last)
	default:
		err = fault.Corrupt.Errorf("log %s has nothing sound to go on from at LSN %d; restore a checkpoint", v.ID, tip.LSN)
	}
	v.Writer.NewTag()
	// It names no predecessor, as it fills several places.
	empty := commit.Commit{Header: commit.Header{Time: last.Time, Writer: v.Writer.Tag(), Op: commit.OpDiscard, Totals: last.Totals}}
	return empty.Append(nil), err
}

// recountHeirs corrects the totals of the forks that inherited from commits after an LSN.
func recountHeirs(ctx context.Context, v *volume.Volume, lsn uint64) error {
	recount := volume.Request{Op: commit.OpDiscard, Run: func(tx *volume.Tx) (err error) {
		tx.Always = true
		tx.Commit.Totals, err = tx.Recount(nil)
		return err
	}}
	for _, heir := range registry.HeirsAfter(v, lsn) {
		if heir.Trouble() == nil {
			if err := heir.Writer.Writing(ctx, func() error { return heir.Writer.CommitHere(recount) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// giveUp frees the name of a bucket of which no commit is left.
func (lg localLog) giveUp(ctx context.Context, name string) error {
	v := lg.volume
	if err := lg.ledger.Registry.UnbindIfBound(ctx, v, name); err != nil {
		return err
	}
	if err := lg.ledger.Resolver.Retry(ctx, v); err != nil { // It stays if a deleted fork refers to it.
		return err
	}
	return lg.ledger.Registry.Discard(ctx, v)
}

// A Loss is what a discarding gave up.
type Loss struct {
	kept        string   // the folder with the damaged files, once there is one
	tip         uint64   // the last commit that stays
	last        uint64   // the last that is known to have been made
	forks       []string // the buckets that inherited from those in between
	wholeBucket bool
	inheritance bool // of a fork whose point is gone
	records     bool // it is the system volume's
}

// Any reports whether a commit was given up.
func (l Loss) Any() bool { return l.wholeBucket || l.inheritance || l.last > l.tip }

// String tells the operator. It is "" if nothing was changed.
func (l Loss) String() string {
	var told []string
	switch {
	case l.wholeBucket && l.records:
		told = append(told, "no commit was left, so the accounts and keys were given up")
	case l.wholeBucket:
		told = append(told, "no commit was left, so the bucket was given up")
	case l.last == l.tip+1:
		told = append(told, fmt.Sprintf("the commit at LSN %d was given up", l.last))
	case l.last > l.tip:
		told = append(told, fmt.Sprintf("the commits from LSN %d to %d were given up", l.tip+1, l.last))
	case l.tip > 0:
		told = append(told, fmt.Sprintf("the log is whole again up to LSN %d, the last that left a trace", l.tip))
	}
	if l.inheritance {
		told = append(told, "what the fork inherited was given up")
	}
	if len(l.forks) > 0 {
		told = append(told, "these forks lose what they inherited from them: "+strings.Join(l.forks, ", "))
	}
	if l.records && l.Any() && !l.wholeBucket {
		told = append(told, "a key that was revoked there works again, so look at `grove key list`")
	}
	if l.kept != "" {
		told = append(told, "the damaged files are kept in "+l.kept)
	}
	return strings.Join(told, "; ")
}
