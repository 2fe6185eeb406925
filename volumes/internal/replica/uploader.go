package replica

import (
	"context"

	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/volume"
)

// An Uploader gives the content of one volume's commits a place on the remote, in segments or in parcels.
// It knows which commits have content in parcels alone.
type Uploader struct {
	volume    *volume.Volume
	reg       *registry.Registry
	feed      *Feed
	condemned *Condemnations
	parcelled parcelled
}

// UploadAll uploads all that was written here.
func (u *Uploader) UploadAll(ctx context.Context) (segments.Batch, error) {
	if u.volume.IsSystem() {
		return segments.Batch{}, nil
	}
	if _, err := u.condemned.Learn(ctx, u.condemned.Lease()); err != nil {
		return segments.Batch{}, err
	}
	batch, err := u.reg.Segments.UploadAll(ctx)
	u.feed.Outbox.Add(News{Segments: batch.Names})
	return batch, err
}
