package volumes

import (
	"bytes"
	"context"
	"crypto/md5"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

const opMirror commit.Op = "mirror"

// An Arrival is a version or delete marker as another server has it.
type Arrival struct {
	Key          string
	FormerID     string
	FormerPlace  string // may be empty
	Modified     time.Time
	DeleteMarker bool
	Attributes   model.Attributes
	// After is the id of the key's current version, or zero if it has none.
	After model.VersionID
	// Amends, if set, is the id of a version that was mirrored before, and only gets this time, tags and lock.
	Amends model.VersionID
}

// ArrivingContent is what an Arrival holds.
type ArrivingContent struct {
	io.Reader
	Size  int64
	Parts []int64 // their sizes, if it was uploaded in parts
	// Describe is called once all is read, with the content's own ETag. It returns the ETag and checksum that the version is to have.
	Describe func(model.ETag) (model.ETag, model.Checksum, error)
}

// Arrivals gathers versions from another server, at most one of a key, for one commit.
// It is for one goroutine, and must be released.
type Arrivals struct {
	bucket   *Bucket
	hold     *segments.Hold
	endSpill func()
	staged   int64
	arrivals []Arrival
	versions []model.Object
}

// BeginArrivals returns an empty Arrivals.
func (b *Bucket) BeginArrivals() (*Arrivals, error) {
	if err := b.checkWritable(); err != nil {
		return nil, err
	}
	hold := b.store.ledger.Segments.NewHold()
	return &Arrivals{bucket: b, hold: hold, endSpill: hold.Spill()}, nil
}

// Release lets go of the content that no commit refers to.
func (a *Arrivals) Release() {
	a.endSpill()
	a.hold.Release()
}

// Add stores an arrival's content, which is nil for a marker or an amendment.
func (a *Arrivals) Add(ctx context.Context, arrival Arrival, c *ArrivingContent) error {
	o := model.Object{
		Key: arrival.Key, ID: arrival.Amends, DeleteMarker: arrival.DeleteMarker,
		Modified: time.UnixMilli(arrival.Modified.UnixMilli()), Attributes: arrival.Attributes,
	}
	o.Metadata = slices.DeleteFunc(slices.Clone(o.Metadata), func(p model.Pair) bool { return p.Name == model.FormerIDName || p.Name == model.FormerPlaceName })
	o.Metadata = append(o.Metadata, model.Pair{Name: model.FormerIDName, Value: arrival.FormerID})
	if arrival.FormerPlace != "" {
		o.Metadata = append(o.Metadata, model.Pair{Name: model.FormerPlaceName, Value: arrival.FormerPlace})
	}
	slices.SortFunc(o.Metadata, func(a, b model.Pair) int { return strings.Compare(a.Name, b.Name) })
	if c != nil {
		if err := a.stage(ctx, &o, c); err != nil {
			return err
		}
	}
	a.arrivals, a.versions = append(a.arrivals, arrival), append(a.versions, o)
	return nil
}

func (a *Arrivals) stage(ctx context.Context, o *model.Object, c *ArrivingContent) error {
	r, err := a.bucket.bound(c.Reader, a.staged, c.Size)
	if err != nil {
		return err
	}
	if len(c.Parts) > 0 {
		err = a.stageParts(ctx, o, r, c.Parts)
	} else {
		err = a.stageWhole(ctx, o, r, c.Size)
	}
	if err != nil {
		return err
	}
	if rest, err := io.Copy(io.Discard, io.LimitReader(r, 1)); err != nil {
		return err
	} else if rest > 0 || o.Size() != c.Size {
		return fault.Invalid.Errorf("the content of %q does not have the size that came with it", o.Key)
	}
	a.staged += c.Size
	o.ETag, o.Checksum, err = c.Describe(o.ETag)
	return err
}

func (a *Arrivals) stageWhole(ctx context.Context, o *model.Object, r io.Reader, size int64) error {
	body, err := a.bucket.store.stageInto(ctx, a.hold, r, Staging{Size: size, Encryption: o.Encryption})
	if err == nil {
		o.Content, o.ETag, o.Encryption = body.content, model.ETag{MD5: body.MD5}, body.encryption
	}
	return err
}

func (a *Arrivals) stageParts(ctx context.Context, o *model.Object, r io.Reader, sizes []int64) (err error) {
	store := a.bucket.store
	if o.Encryption, err = store.keys.Prepare(o.Encryption, nil); err != nil {
		return err
	}
	var refs []content.Ref
	var sums bytes.Buffer
	for i, size := range sizes {
		body, err := store.stageInto(ctx, a.hold, io.LimitReader(r, size), Staging{Size: size, Upload: &model.Upload{Attributes: o.Attributes}})
		if err != nil {
			return err
		}
		refs, o.Parts = append(refs, body.content), append(o.Parts, model.Part{Number: i + 1, Size: body.Size, Salt: body.encryption.Salt})
		sums.Write(body.MD5[:])
	}
	o.ETag = model.ETag{MD5: md5.Sum(sums.Bytes()), Parts: len(sizes)}
	o.Content, err = a.hold.Concat(ctx, refs)
	return err
}

// Commit stores all the versions or none, and returns their ids.
func (a *Arrivals) Commit(ctx context.Context, by model.Author) ([]model.VersionID, error) {
	a.endSpill() // The commit must know whether its content is on this disk.
	a.endSpill = func() {}
	if l := a.bucket.store.ledger; a.staged >= syncAlone && !l.Options.RemoteDurable {
		if err := l.Segments.Sync(a.hold); err != nil {
			return nil, err
		}
	}
	ids := make([]model.VersionID, len(a.versions))
	err := a.bucket.commit(ctx, volume.Request{By: by, Op: opMirror, Hold: a.hold, Run: func(tx *volume.Tx) (err error) {
		w := objects.Write(tx)
		for i, o := range a.versions {
			if o.ID == (model.VersionID{}) {
				err = w.Arrive(&o, a.arrivals[i].After)
			} else {
				err = w.Amend(&o)
			}
			if err != nil {
				return err
			}
			ids[i] = o.ID
		}
		return nil
	}})
	if err != nil {
		return nil, err
	}
	return ids, nil
}
