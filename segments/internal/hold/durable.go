package hold

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/pack"
)

// needs is what some holds depend on.
type needs struct {
	unsynced []heldSegment
	segments []*catalog.Segment // gathered only for an upload
	upload   bool
}

func (n *needs) add(h *Hold) {
	if h == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, g := range h.segments {
		if n.upload {
			n.segments = append(n.segments, g.segment)
		}
		if draft := g.segment.Draft; draft == nil || draft.Synced(g.end) {
			continue
		}
		if i := slices.IndexFunc(n.unsynced, func(other heldSegment) bool { return other.segment == g.segment }); i >= 0 {
			n.unsynced[i].end = max(n.unsynced[i].end, g.end)
		} else {
			n.unsynced = append(n.unsynced, g)
		}
	}
	if h.holdsAll && n.upload {
		n.segments = append(n.segments, h.keeper.tiers.Catalog.Select((*catalog.Segment).Unpublished)...)
	}
}

// Sync makes what the holds have on this disk durable. It skips those that are nil.
func Sync(holds ...*Hold) error {
	var n needs
	for _, h := range holds {
		n.add(h)
	}
	return n.sync()
}

func (n *needs) sync() error {
	switch len(n.unsynced) {
	case 0:
		return nil
	case 1:
		return n.unsynced[0].sync()
	}
	return concurrent.Each(n.unsynced, len(n.unsynced), heldSegment.sync)
}

func (g heldSegment) sync() error { return g.segment.Draft.Sync(g.end) }

// Unsynced is what the holds of a group of commits have on this disk, and that may not be durable yet. Nil is nothing.
type Unsynced struct {
	needs needs
	once  sync.Once
	err   error
}

// NewUnsynced skips the holds that are nil.
func NewUnsynced(holds ...*Hold) *Unsynced {
	u := new(Unsynced)
	for _, h := range holds {
		u.needs.add(h)
	}
	return u
}

// IsLittle reports whether Before is likely to need no fsync of the content.
func (u *Unsynced) IsLittle() bool {
	unsynced := u.needs.unsynced
	return len(unsynced) == 0 || len(unsynced) == 1 && unsynced[0].segment.Draft.IsLittleUnsynced()
}

// Sync makes it durable. Every call returns the outcome of the first.
func (u *Unsynced) Sync() error {
	u.once.Do(func() { u.err = u.needs.sync() })
	return u.err
}

// Before runs commit so that the content is durable no later than the commits. If there is little content, commit
// is given it as a write, to make durable by its own sync. Otherwise, or if commit returns
// redo.ErrDeclined, the content is synced first, and commit is then run with nil.
func (u *Unsynced) Before(commit func(content *redo.Write) error) error {
	if u == nil {
		return commit(nil)
	}
	if unsynced := u.needs.unsynced; len(unsynced) == 1 && u.IsLittle() {
		if err := unsynced[0].segment.Draft.SyncBy(unsynced[0].end, commit); !errors.Is(err, redo.ErrDeclined) {
			return err
		}
	}
	if err := u.Sync(); err != nil {
		return err
	}
	return commit(nil)
}

// Upload puts what the holds depend on onto the remote, and returns the segments that this process uploaded lately.
func (k *Keeper) Upload(ctx context.Context, holds ...*Hold) ([]pack.Name, error) {
	n := needs{upload: true}
	for _, h := range holds {
		n.add(h)
	}
	slices.SortFunc(n.segments, catalog.ByID)
	n.segments = slices.Compact(n.segments)
	if err := k.mirror.Uploader.Upload(ctx, n.segments); err != nil {
		return nil, err
	}
	// A segment that lost frames to a failed fsync is uploaded without them, and only a sync reports that.
	n.unsynced = slices.DeleteFunc(n.unsynced, func(g heldSegment) bool { return g.segment.Class == pack.Cache })
	if err := n.sync(); err != nil {
		return nil, err
	}
	return k.mirror.Uploader.Recent(n.segments), nil
}
