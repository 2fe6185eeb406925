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
	_, err := v.localImage()
	return err
}

// MendLocal writes the volume's damaged log files again from the remote, and serves it again.
func (v *Volume) MendLocal(ctx context.Context) error {
	l := v.ledger
	if l.Options.Remote == nil {
		return fault.Invalid.Errorf("there is no remote to repair it from")
	}
	for _, id := range []logs.ID{v.ID, withRole(v.ID, imageRole)} {
		if _, err := l.Logs.Repair(ctx, id); err != nil {
			return err
		}
	}
	if v.Trouble() == nil {
		return nil
	}
	if err := v.exclusively(ctx, func() error { return v.regainTail(ctx) }); err != nil {
		return err
	}
	return v.retry(ctx)
}

// regainTail fetches the commits that the index has applied and the log has lost from its end.
func (v *Volume) regainTail(ctx context.Context) error {
	log, err := v.ledger.Logs.Log(v.ID)
	if err != nil {
		return err
	}
	head, err := v.indexedHead()
	for err == nil && log.Tip() < head.LSN {
		var run *logs.Run
		if run, err = log.Fetch(ctx, log.Published()+1); err == nil {
			err = log.Adopt(run)
		}
	}
	if errors.Is(err, fault.Absent) {
		return fault.Corrupt.Errorf("the commits of log %s after LSN %d were never published", v.ID, log.Tip())
	}
	return err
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

// Name returns the bucket's name, also when its log cannot be read.
func (v *Volume) Name() string {
	if name := v.Head().State.Name; name != "" {
		return name
	}
	for name, m := range v.ledger.catalog.bindings() {
		if m.Log == v.ID {
			return name
		}
	}
	return ""
}
