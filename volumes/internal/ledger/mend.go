package ledger

import (
	"context"
	"errors"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/manifest"
)

// CheckLocal reads and decodes all of the volume's commits on this disk.
func (v *Volume) CheckLocal() error {
	v.gate.RLock() // A rebuild of the index that is under way may end the trouble.
	files, trouble := v.files.Load(), v.Trouble()
	v.gate.RUnlock()
	if files == nil {
		return trouble
	}
	if err := errors.Join(files.main.Verify(), files.images.Verify(), trouble); err != nil {
		return err
	}
	for _, err := range v.commits(files.main.First(), files.main.Tip()) {
		if errors.Is(err, fault.Pruned) || errors.Is(err, fault.Conflict) {
			break // The log was cut meanwhile.
		} else if err != nil {
			return err
		}
	}
	_, err := v.checkImage()
	return err
}

// MendLocal writes the volume's damaged log files again from the remote and the
// index, and serves it again. It gives up no commit.
func (v *Volume) MendLocal(ctx context.Context) error {
	for _, id := range []logs.ID{v.ID, withRole(v.ID, imageRole)} {
		if _, err := v.ledger.Logs.Repair(ctx, id); err != nil {
			return err
		}
	}
	if v.Trouble() == nil {
		return v.renewImage(ctx)
	}
	err := v.exclusively(ctx, func() error {
		tip, err := v.regainTail(ctx)
		if err != nil {
			return err
		}
		return v.checkForkPoints(tip)
	})
	if err == nil {
		err = v.retry(ctx)
	}
	if err != nil {
		return err
	}
	return v.renewImage(ctx)
}

// checkImage makes sure that a store without a remote could do without its index.
func (v *Volume) checkImage() (knownImage, error) {
	first := v.log().First() // An image is noted before the commits that it covers are dropped.
	known, err := v.localImage()
	if err == nil && known.Of.LSN+1 < first && v.ledger.isAlone() {
		err = v.errNoImage()
	}
	return known, err
}

// renewImage replaces an image that is missing by one of the index.
func (v *Volume) renewImage(ctx context.Context) error {
	return v.upkeep.with(ctx, func() error {
		known, err := v.checkImage()
		if errors.Is(err, fault.Corrupt) && v.ledger.isAlone() {
			_, err = v.writeImage(ctx, known)
		}
		return err
	})
}

// CheckPublished reads all of the volume's runs on the remote.
func (v *Volume) CheckPublished(ctx context.Context) error {
	files := v.files.Load()
	if files == nil {
		return v.Trouble()
	}
	return errors.Join(files.main.VerifyRemote(ctx), files.images.VerifyRemote(ctx))
}

// MendPublished writes the volume's damaged and missing runs again from this disk.
func (v *Volume) MendPublished(ctx context.Context) error {
	files := v.files.Load()
	if files == nil {
		return v.Trouble()
	}
	_, mainErr := files.main.RepairRemote(ctx)
	_, imagesErr := files.images.RepairRemote(ctx)
	return errors.Join(mainErr, imagesErr)
}

// CheckManifest reads the remote's manifest of a bucket that it has bound.
func (v *Volume) CheckManifest(ctx context.Context) error {
	_, err := v.publishedManifest(ctx)
	return err
}

// MendManifest writes a damaged or missing manifest again.
func (v *Volume) MendManifest(ctx context.Context) error {
	theirs, err := v.publishedManifest(ctx)
	if errors.Is(err, fault.Corrupt) {
		_, err = theirs.Replace(ctx, v.ledger.Options.Remote, v.Head().State.Name, manifest.Manifest{Log: v.ID})
	}
	return err
}

func (v *Volume) publishedManifest(ctx context.Context) (theirs manifest.Published, err error) {
	state := v.Head().State
	if bound, ours := v.ledger.catalog.lookup(state.Name); bound != v || !ours.Settled || state.Deleted {
		return theirs, nil
	}
	theirs, err = manifest.Fetch(ctx, v.ledger.Options.Remote, state.Name)
	if err == nil && theirs == (manifest.Published{}) {
		err = fault.Corrupt.Errorf("the remote has no manifest of bucket %s", state.Name)
	}
	return theirs, err
}

// RestoringImage returns the content that a lost index would be restored from, if any.
func (v *Volume) RestoringImage() (content.Ref, error) {
	known, err := v.localImage()
	return known.Rows, err
}
