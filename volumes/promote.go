package volumes

import (
	"cmp"
	"context"
	"errors"

	"github.com/grove/grove/internal/attest"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/artifacts/derive"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

const opPromote commit.Op = "promote"

// Curate returns the receipts that leave the store with a release, or would if it were published.
// visible reports whether the caller may know of an input or an output of a run.
func (r Releases) Curate(ctx context.Context, selector string, visible derive.Visibility) (release.Receipts, error) {
	_, record, err := r.find(selector, model.ItsMetadata)
	if err != nil {
		return nil, err
	}
	return r.curate(ctx, record, visible)
}

// curate asks for visibility only of an internal release. Whoever published one has given its hashes away.
func (r Releases) curate(ctx context.Context, record *releases.Record, visible derive.Visibility) (release.Receipts, error) {
	isPromoted := record.Domain > release.Internal
	if isPromoted {
		visible = func(*model.Receipt, model.ReceiptItem) bool { return true }
	}
	files, err := read(r.live, record.DerivedFiles)
	if err != nil {
		return nil, err
	}
	store := r.live.store.ledger.Segments
	receipts, err := derive.Curate(ctx, store, files, visible)
	switch {
	case err != nil:
		return nil, err
	case isPromoted && receipts.ID() != record.Receipts:
		return nil, fault.Corrupt.Errorf("the receipts of the release %s are not those that it was published with", record.Set)
	case isPromoted:
		return receipts, nil
	}
	manifest, err := record.Manifest(ctx, store)
	if err != nil {
		return nil, err
	}
	return receipts, receipts.Check(manifest)
}

// Promote moves a release forward in one commit, or adds to its certification. A new signature has the programs of its files run again.
// It needs the remote, if the store has one: only there can it be ordered against another gateway's removal of the release,
// and a conflict bucket would get the release without its files.
func (r Releases) Promote(ctx context.Context, by model.Author, selector string, p model.Promotion, visible derive.Visibility, progress model.ByteProgress) (promoted *model.Release, err error) {
	if err := r.from.checkWritable(); err != nil {
		return nil, err
	}
	all, record, err := r.find(selector, model.ItsContent)
	if err == nil {
		err = cmp.Or(r.judge.Allow(r.live.settings, model.PromotesRelease{Prefix: record.Prefix, To: p.To}), all.CheckPromotion(record, p))
	}
	if err != nil {
		return nil, err
	}
	receipts, err := r.curate(ctx, record, visible)
	if err != nil {
		return nil, err
	}
	claim := attest.Claim{Release: record.ID, Receipts: receipts.ID()}
	if err = claim.Check(p.Signatures); err == nil && !record.Signatures.Cover(p.Signatures) {
		err = r.runAgain(ctx, record, progress)
	}
	if err != nil {
		return nil, err
	}
	promote := func(checkpoint string) error {
		p.Checkpoint = checkpoint
		return r.from.commit(ctx, volume.Request{By: by, Op: opPromote, RemoteFirst: true, Run: func(tx *volume.Tx) (err error) {
			promoted, err = record.Promote(tx, claim.Receipts, p)
			return err
		}})
	}
	if p.Checkpoint == "" {
		err = promote("")
	} else {
		err = r.live.store.checkpoints.hold(ctx, p.Checkpoint, func(c model.Checkpoint) error {
			if c.Positions[r.live.settings.Name] < record.LSN {
				return fault.Conflict.Errorf("the checkpoint %s is not known to have the release %s; take a new one with grove checkpoint", c.Name, record.Name)
			}
			return promote(c.Name)
		})
	}
	return promoted, err
}

// runAgain verifies each run once. That covers all of its outputs, unless its receipt is curated.
func (r Releases) runAgain(ctx context.Context, record *releases.Record, progress model.ByteProgress) error {
	files, err := read(r.live, record.DerivedFiles)
	if err != nil {
		return err
	}
	m, done := r.live.store.machine(progress), map[content.Ref]bool{}
	defer m.Hold.Release()
	for _, o := range files {
		if !done[o.Receipt.Content] {
			receipt, err := m.Verify(ctx, o)
			if errors.Is(err, fault.Invalid) {
				return fault.Invalid.Errorf("signing runs the release's programs again, but %s", err.Error())
			} else if err != nil {
				return err
			}
			done[o.Receipt.Content] = !receipt.Curated
		}
	}
	return nil
}
