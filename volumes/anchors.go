package volumes

import (
	"cmp"
	"context"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/objects/anchors"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

const (
	opAnchor   commit.Op = "anchor"
	opUnanchor commit.Op = "remove-anchor"
)

// Anchors are a bucket's pins on points and versions.
type Anchors struct{ bucket *Bucket }

// Anchors returns the bucket's anchors. A view shows those of the live bucket, and changes none.
func (b *Bucket) Anchors() Anchors { return Anchors{b} }

// Add makes an anchor. One on a point needs the remote, if the store has one:
// only there can it be ordered against another gateway's pruning of that point.
// The checkpoint may be given as "latest".
func (a Anchors) Add(ctx context.Context, by model.Author, anchor model.NewAnchor) (made model.Anchor, err error) {
	if anchor.Checkpoint == "" {
		return a.add(ctx, by, anchor)
	}
	err = a.bucket.store.checkpoints.hold(ctx, anchor.Checkpoint, func(c model.Checkpoint) (err error) {
		anchor.Checkpoint = c.Name
		made, err = a.add(ctx, by, anchor)
		return err
	})
	return made, err
}

func (a Anchors) add(ctx context.Context, by model.Author, anchor model.NewAnchor) (made model.Anchor, err error) {
	b, at := a.bucket, a.bucket
	defer b.store.ledger.Referrers.Begin()()
	if anchor.At != "" {
		if at, err = b.At(anchor.At); err != nil {
			return made, err
		}
	}
	request := volume.Request{By: by, Op: opAnchor}
	switch {
	case at.point.set != "":
		return made, fault.Invalid.Errorf("%q names files, not a point of the history; give an LSN or a time", anchor.At)
	case anchor.Key != "":
		o, err := at.anchorable(by, anchor)
		if err != nil {
			return made, err
		}
		request.Large, request.Run = true, func(tx *volume.Tx) (err error) {
			made, err = anchors.PinVersion(tx, anchor, o)
			return err
		}
	case anchor.VersionID != "":
		return made, fault.Invalid.Errorf("a version id needs its key")
	default:
		if err := b.store.ledger.CheckRemote(); err != nil {
			return made, err
		}
		request.RemoteFirst, request.Run = true, func(tx *volume.Tx) (err error) {
			made, err = anchors.PinPoint(tx, anchor, cmp.Or(at.point.lsn, tx.Head.LSN))
			return err
		}
	}
	err = b.commit(ctx, request)
	return made, err
}

func (b *Bucket) anchorable(by model.Author, anchor model.NewAnchor) (*model.Object, error) {
	v, err := model.ParseVersion(anchor.VersionID)
	if err != nil {
		return nil, err
	}
	o, err := b.Object(anchor.Key, v)
	if err != nil {
		return nil, err
	}
	return o, b.Sight(by.Judge).Allow(o, model.ItsMetadata)
}

// List returns the anchors by name.
func (a Anchors) List() ([]model.Anchor, error) { return read(a.bucket.live(), anchors.List) }

// Remove removes an anchor and returns what it was. The next prune may take what it held.
func (a Anchors) Remove(ctx context.Context, by model.Author, name string) (removed model.Anchor, err error) {
	err = a.bucket.commit(ctx, volume.Request{By: by, Op: opUnanchor, Run: func(tx *volume.Tx) (err error) {
		removed, err = anchors.Remove(tx, name)
		return err
	}})
	if err == nil && removed.Checkpoint != "" {
		err = a.bucket.store.checkpoints.letGo(ctx, "anchor")
	}
	return removed, err
}
