package repair

import (
	"cmp"
	"context"
	"errors"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/pace"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A localLog is a volume's logs on this disk, to be checked and mended.
type localLog struct {
	ledger  *ledger.Ledger
	sweeper *reclaim.Sweeper
	volume  *volume.Volume
}

// check reads and decodes all of the volume's commits on this disk.
func (lg localLog) check(ctx context.Context) error {
	v := lg.volume
	release := v.ShareGate() // A rebuild of the index that is under way may end the trouble.
	files, trouble := v.Logs(), v.Trouble()
	release()
	if trouble == nil && lg.ledger.IsMissingSystemLog(v) {
		trouble = registry.ErrNoSystemLog
	}
	if files == nil {
		return trouble
	}
	if err := errors.Join(files.Main.Verify(), files.Images.Verify(), trouble); err != nil {
		return err
	}
	if err := lg.checkChain(ctx, files.Main); err != nil {
		return err
	}
	_, err := lg.checkImage()
	return err
}

// checkChain decodes each commit, which must name the one before it.
func (lg localLog) checkChain(ctx context.Context, log *logs.Log) error {
	var before logs.Hash
	for raw, err := range log.Read(log.First()) {
		if errors.Is(err, fault.Pruned) || errors.Is(err, fault.Conflict) {
			break // The log was cut meanwhile.
		} else if err := cmp.Or(err, pace.Rest(ctx)); err != nil {
			return err
		}
		c, err := commit.Decode(raw.LSN, raw.Data)
		if err != nil {
			return err
		}
		if c.Before.Contradicts(before) {
			return fault.Corrupt.Errorf("the commit at LSN %d of log %s continues another history than the one before it", raw.LSN, lg.volume.ID)
		}
		before = log.Hash(raw.LSN, raw.Data)
	}
	return nil
}

// mend writes the volume's damaged log files again from the remote and the
// index, and serves it again. It gives up no commit.
func (lg localLog) mend(ctx context.Context) error {
	v := lg.volume
	if _, err := lg.ledger.Logs.Repair(ctx, v.ID); err != nil {
		return err
	}
	var err error
	if !lg.ledger.HasRemote {
		_, err = lg.ledger.Logs.Repair(ctx, volume.WithRole(v.ID, volume.ImageRole))
	} else { // The remote has every image that is needed.
		_, err = lg.cutImages(ctx, lg.ledger.Options.FS.PathJoin(lg.ledger.DamagedPath(v.ID), "images"))
	}
	if err == nil && lg.ledger.IsMissingSystemLog(v) {
		err = lg.ledger.Resolver.Pull(ctx, v, 0)
	}
	if err != nil {
		return err
	}
	if v.Trouble() == nil {
		return lg.renewImage(ctx)
	}
	err = v.Writer.Exclusively(ctx, func() error {
		tip, err := lg.regainTail(ctx)
		if err != nil {
			return err
		}
		return registry.CheckForkPoints(v, tip)
	})
	if err == nil {
		err = lg.ledger.Resolver.Retry(ctx, v)
	}
	if err != nil {
		return err
	}
	return lg.renewImage(ctx)
}

// checkImage makes sure that a store without a remote could do without its index.
func (lg localLog) checkImage() (volume.Image, error) {
	v := lg.volume
	first := v.Log().First() // An image is noted before the commits that it covers are dropped.
	known, err := v.Images.Local()
	if err == nil && known.Of.LSN+1 < first && !lg.ledger.HasRemote {
		err = v.Images.ErrNone()
	}
	return known, err
}

// renewImage replaces an image that is missing by one of the index.
func (lg localLog) renewImage(ctx context.Context) error {
	return lg.sweeper.InTurn(ctx, lg.volume, func() error {
		known, err := lg.checkImage()
		if errors.Is(err, fault.Corrupt) && !lg.ledger.HasRemote {
			_, err = lg.ledger.Replicas.Of(lg.volume).Imager.Write(ctx, known)
		}
		return err
	})
}
