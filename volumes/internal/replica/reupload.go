package replica

import (
	"cmp"
	"context"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// ReuploadAll gives all content of published commits a sound place on the remote, as far as this gateway has it. It needs no lock.
func (u *Uploader) ReuploadAll(ctx context.Context) error {
	if u.volume.Trouble() != nil {
		return nil
	}
	rescued, err := u.reuploadRows(ctx, 0, u.volume.Published(), EachRetained)
	if u.feed.Outbox.Add(News{Segments: rescued}); volume.IsLoss(err) {
		return nil // A verification names it.
	}
	return UnlessDiscarded(u.volume, err)
}

// reuploadCommits uploads again what the commits after one LSN up to another need from segments
// that are known to be condemned. It passes over content that is past
// saving: waiting for that would keep all later commits unpublished.
func (u *Uploader) reuploadCommits(ctx context.Context, after, through uint64) ([]segments.Name, error) {
	if u.volume.IsSystem() || !u.reg.Segments.HasDoomed() || after >= through {
		return nil, nil
	}
	rescued, err := u.reuploadRange(ctx, after, through, u.reg.Segments.Parcels().SecureRest)
	return rescued, u.unlessLoss(err)
}

// reuploadRange hands the content of the commits after one LSN up to another to a reuploader.
func (u *Uploader) reuploadRange(ctx context.Context, after, through uint64, reupload reuploader) ([]segments.Name, error) {
	// The index leaves out what was pruned or purged, but takes as long as the volume is large.
	if u.hasForgotten(after) {
		return u.reuploadWith(ctx, after, through, EachRetained, reupload)
	}
	return u.reuploadWith(ctx, after, through, eachLogged, reupload)
}

// hasForgotten reports whether some commits after an LSN have left the log, or have rows that were ordered forgotten.
func (u *Uploader) hasForgotten(after uint64) bool {
	return after+1 < u.volume.Log().First() || after < u.volume.Head().State.Forgot
}

// unlessLoss passes over content that is past saving.
func (u *Uploader) unlessLoss(err error) error {
	if !volume.IsLoss(err) {
		return err
	}
	u.reg.Logger.Warn("a commit refers to content that is gone; unless it was pruned, run `grove verify`", "bucket", u.volume.Name(), "error", err)
	return nil
}

// A rowSource visits the rows that were written after one LSN up to another.
type rowSource func(v *volume.Volume, after, through uint64, visit func(commit.Key, []byte) error) error

func eachLogged(v *volume.Volume, after, through uint64, visit func(commit.Key, []byte) error) error {
	for c, err := range v.Commits(after+1, through) {
		if err != nil {
			return err
		}
		for _, change := range c.Changes {
			if err := visit(change.Key, change.Value); err != nil {
				return err
			}
		}
	}
	return nil
}

// EachRetained is the rowSource of the index. It includes the copies of inherited rows, which have no LSN.
func EachRetained(v *volume.Volume, after, through uint64, visit func(commit.Key, []byte) error) error {
	tip, err := v.OwnRows()
	if err != nil {
		return err
	}
	defer tip.Close()
	sieve, err := v.Sieve(tip)
	if err != nil {
		return err
	}
	for row, err := range tip.Rows.Sift(v.ID, sieve) {
		if err == nil && row.Keep && (row.LSN == 0 || after < row.LSN && row.LSN <= through) {
			err = visit(row.Key, row.Value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// reuploadRows gives all content of some rows a sound place on the remote. It does what it can before it reports a loss.
func (u *Uploader) reuploadRows(ctx context.Context, after, through uint64, rows rowSource) ([]segments.Name, error) {
	return u.reuploadWith(ctx, after, through, rows, u.reg.Segments.Secure)
}

func (u *Uploader) reuploadWith(ctx context.Context, after, through uint64, rows rowSource, reupload reuploader) (rescued []segments.Name, err error) {
	var refs []content.Ref
	var loss error
	flush := func() error {
		names, err := reupload(ctx, slices.Values(refs))
		if rescued, refs = append(rescued, names...), refs[:0]; volume.IsLoss(err) {
			loss, err = err, nil
		}
		return err
	}
	err = rows(u.volume, after, through, func(row commit.Key, value []byte) error {
		if refs = slices.AppendSeq(refs, row.Table.Contents(value)); len(refs) < 1<<16 {
			return nil
		}
		return flush()
	})
	if err == nil {
		err = flush()
	}
	return rescued, cmp.Or(err, loss)
}
