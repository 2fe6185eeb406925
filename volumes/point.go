package volumes

import (
	"strconv"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/objects/frozen"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/volume"
)

// A point is what a view shows. The zero point is the live bucket.
type point struct {
	model.Through
	lsn        uint64
	versioning model.Versioning
	set        frozen.Set // shown in place of a point
}

// IsView reports whether the handle is on a read-only view.
func (b *Bucket) IsView() bool { return b.point.Ref != "" }

// Through describes the handle's view, for an access decision. It is zero for the live bucket.
func (b *Bucket) Through() model.Through { return b.point.Through }

// IsRelease reports whether the view shows a release rather than the past.
func (b *Bucket) IsRelease() bool { return b.point.Release }

// ReleasePrefix returns the prefix that the view's release was made from, or "".
func (b *Bucket) ReleasePrefix() (string, error) { return b.point.Origin, nil }

// live returns a new handle on the live bucket, also from a view.
func (b *Bucket) live() *Bucket {
	live := *b
	live.point = point{}
	return &live
}

// At returns a handle on the bucket as it was at a REF: a decimal LSN, a time,
// or the name of an anchor, release or alias.
func (b *Bucket) At(ref string) (*Bucket, error) {
	at := b.live()
	p, err := read(at, func(tip *volume.View) (point, error) { return resolve(tip, model.Spell(ref)) })
	if err != nil {
		return nil, err
	}
	if at.point = p; p.lsn != volume.Tip {
		at.lsn = p.lsn
	}
	return at, nil
}

func resolve(tip *volume.View, ref string) (point, error) {
	var lsn uint64
	named, err := names.Get(tip, ref)
	switch {
	case err != nil:
	case named == nil:
		lsn, err = resolveLSN(tip, ref)
	case named.Kind != names.Anchor:
		r, err := releases.Of(tip, frozen.Set(named.Set))
		if err != nil {
			return point{}, err
		}
		return point{Through: model.Through{Ref: ref, Release: true, Origin: r.Prefix}, set: r.Set}, nil
	case named.LSN == 0:
		return point{Through: model.Through{Ref: ref}, set: frozen.Set(named.Set)}, nil
	default:
		lsn = named.LSN
	}
	if err != nil {
		return point{}, err
	}
	view, err := tip.At(lsn)
	if err != nil {
		return point{}, err
	}
	settings, err := view.Settings()
	if err != nil {
		return point{}, err
	}
	return point{Through: model.Through{Ref: ref}, lsn: lsn, versioning: settings.Versioning}, nil
}

func resolveLSN(tip *volume.View, ref string) (uint64, error) {
	if lsn, err := strconv.ParseUint(ref, 10, 64); err == nil {
		return lsn, nil
	}
	name := tip.Head.State.Name
	t, isTime := model.ParseTime(ref)
	if !isTime {
		return 0, fault.NoPoint.Errorf("bucket %s has no point %q; give an LSN such as 42, a time such as 20261220t040000z, "+
			"or the name of an anchor, release or alias", name, ref)
	}
	lsn, err := tip.LSNAt(t)
	if err == nil && lsn == 0 {
		err = fault.NoPoint.Errorf("bucket %s did not exist at %s; it was made at %s",
			name, t.Format(time.RFC3339), tip.Head.Settings.Created.Format(time.RFC3339))
	}
	return lsn, err
}
