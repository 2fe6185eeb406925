package replica

import (
	"context"
	"slices"

	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/volume"
)

// hashedNote has the LSN of the last image before which the log's hashes were fetched.
const hashedNote = "hashed"

// FetchHashes gets the hashes of the commits that the volume has passed by an image, once for each such image.
// Should this gateway have to publish the log again, a folder that stands among them can then prove its place.
func (r *Replica) FetchHashes(ctx context.Context) error {
	v, files := r.volume, r.volume.Logs()
	if files == nil || !r.owesHashes() {
		return nil
	}
	entry := files.Main.SkippedTo()
	if err := files.Main.FetchHashes(ctx); v.Discarded() || files != v.Logs() {
		return nil
	} else if err != nil {
		return err
	}
	return volume.WriteNote(v.Reader, hashedNote, entry)
}

func (r *Replica) owesHashes() bool {
	v, files := r.volume, r.volume.Logs()
	if files == nil || files.Main.SkippedTo() == 0 || !r.reg.IsConnected() || r.Problem() != nil {
		return false
	}
	var hashed uint64
	return volume.ReadNote(v.Reader, hashedNote, &hashed) == nil && hashed != files.Main.SkippedTo()
}

// FetchHashes does that for every volume.
func (all *Replicas) FetchHashes(ctx context.Context) error {
	owing := slices.DeleteFunc(all.volumes.Volumes(), func(v *volume.Volume) bool { return !all.Of(v).owesHashes() })
	return registry.InParallel(owing, func(v *volume.Volume) error { return all.Of(v).FetchHashes(ctx) })
}
