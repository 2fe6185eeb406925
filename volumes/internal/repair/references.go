package repair

import (
	"context"
	"errors"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/rows/record"
	"github.com/grove/grove/volumes/internal/volume"
)

// references checks that the content of every retained row, and of the images, is whole.
func (r *run) references(ctx context.Context, v *volume.Volume, checked *segments.Verification) error {
	if !v.Needed() {
		return nil // Nothing reads a deleted bucket, and a gateway that never had it may have collected its content.
	}
	tip, err := v.View(volume.Tip)
	if errors.Is(err, fault.Corrupt) || errors.Is(err, fault.Unavailable) {
		return nil // That was reported with the log of the bucket that it was forked from.
	} else if err != nil {
		return err
	}
	defer tip.Close()
	state := tip.Head.State
	sieve, err := v.Sieve(tip)
	if err != nil {
		return err
	}
	named := map[model.Damage]bool{}
	check := func(ref content.Ref, describe func() model.Damage) error {
		r.sum.References++
		repaired, err := checked.Check(ctx, ref)
		if volume.IsLoss(err) && segments.MayRide(ref) && r.refetch(ctx, v) {
			_, err = checked.Check(ctx, ref)
			repaired = err == nil
		}
		lost := volume.IsLoss(err)
		switch {
		case !lost && !repaired:
			return errors.Join(err, ctx.Err())
		case lost && v.Head().State.Forgot != state.Forgot:
			return fault.Conflict.Errorf("bucket %s was pruned during the verification; verify again", v.Name())
		}
		damage := describe()
		once := damage
		if once.LSN = 0; named[once] {
			return nil // A version has a row for each time that it moved or was changed.
		}
		named[once] = true
		damage.Kind, damage.Bucket, damage.Repaired, damage.Problem = model.DamagedContent, v.Name(), !lost, "some of its chunks were lacking"
		if lost {
			damage.Problem = err.Error()
		}
		r.found(damage)
		return nil
	}
	for row, err := range tip.Rows.Sift(v.ID, sieve) {
		if err != nil {
			return err
		}
		if !row.Keep {
			continue
		}
		for ref := range row.Table.Contents(row.Value) {
			if err := check(ref, func() model.Damage { return describe(row.Revision) }); err != nil {
				return err
			}
		}
	}
	known, err := v.Images.Local()
	image := known.Rows
	if err != nil || image.Size == 0 {
		return err
	}
	const name = "the newest image"
	if _, lost := checked.Check(ctx, image); r.options.Repair && volume.IsLoss(lost) && (remoteLog{r.ledger, v}).mendImage(ctx) == nil {
		if renewed, err := v.Images.Local(); err == nil && renewed.Rows != image {
			r.found(model.Damage{Kind: model.DamagedContent, Bucket: v.Name(), Name: name, Problem: lost.Error(), Repaired: true})
			return nil
		}
	}
	return check(image, func() model.Damage { return model.Damage{Name: name} })
}

func describe(row index.Revision) model.Damage {
	damage := model.Damage{LSN: row.LSN}
	switch row.Table {
	case commit.Objects, commit.Noncurrent:
		var entry model.Entry
		if (record.Place{}).DecodeEntry(&entry, row.Value) == nil {
			damage.VersionID = entry.Version.String()
		}
		damage.Key = row.Name
	case commit.Parts:
		damage.Name = "a part of upload " + row.Name
	default:
		damage.Name = "the release or anchor " + row.Name
	}
	return damage
}
