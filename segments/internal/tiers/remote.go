package tiers

import (
	"context"
	"errors"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments/internal/catalog"
	"github.com/grove/grove/segments/internal/format/pack"
)

// ImportFooter learns of a segment from the remote's chunk index. It passes over entries that make no sense.
func (t *Store) ImportFooter(info pack.Info, encoded []byte) error {
	s := t.Catalog.Named(info.Name)
	if s == nil || s.Is(catalog.Unindexed) && s.Draft == nil {
		entries, err := t.Layout.DecodeEntries(encoded, info)
		if err != nil {
			return nil //nolint:nilerr // A listing finds the segment.
		}
		s = t.Catalog.Add(info, t.dir.File(info.Name), catalog.Remote|catalog.Hearsay|catalog.InPieces)
		if err := t.Locator.Index(s, entries); err != nil {
			_, _ = t.rebuildIfDamaged(err) // The bookmark goes with the index, so the caller must begin again.
			return err
		}
	}
	t.Catalog.Set(s, catalog.InPieces, 0)
	return nil
}

// readRemote fills b from a segment on the remote, and notes what that shows of the segment.
func (t *Store) readRemote(ctx context.Context, s *catalog.Segment, b []byte, offset int64) error {
	began, info := t.Sightings.Now(), s.Info()
	err := t.remoteReader(ctx, info.Name)(b, offset)
	switch {
	case errors.Is(err, fault.Absent):
		t.Catalog.Set(s, catalog.Vanished, 0)
	case err == nil, errors.Is(err, fault.Corrupt):
		if t.Catalog.Seen(s, began); s.Is(catalog.Unreadable) {
			t.NoteRefusal(info.Name, catalog.Refusal{})
		}
	case errors.Is(err, fault.Archived):
		t.Catalog.Seen(s, began)
		t.NoteRefusal(info.Name, catalog.Refusal{Size: info.Size, Err: err})
	case ctx.Err() == nil && t.Remote != nil:
		t.Catalog.Set(s, catalog.ReadFailed, 0)
	}
	return err
}

// NoteRefusal records that the remote does not give out a segment, or with no error that it does.
func (t *Store) NoteRefusal(name pack.Name, refusal catalog.Refusal) {
	switch news := t.Catalog.SetRefusal(name, refusal); {
	case news && refusal.Err != nil:
		t.Logger.Error("a segment on the remote cannot be read, nor the objects in it", "segment", name, "error", refusal.Err)
	case news:
		t.Logger.Info("a segment on the remote can be read again", "segment", name)
	}
}
