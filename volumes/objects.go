package volumes

import (
	"context"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// Object returns a version of a key, which may be a delete marker.
func (b *Bucket) Object(key string, v model.Version) (*model.Object, error) {
	if err := model.CheckKey(key); err != nil {
		return nil, err
	}
	return read(b, func(view *volume.View) (*model.Object, error) {
		if set := b.point.set; set != "" {
			return set.Find(view, key, v)
		}
		return objects.Read(view).Find(key, v)
	})
}

// List returns a page of the keys that have content.
func (b *Bucket) List(l model.Listing) (model.Page[model.Entry], error) {
	return b.list(l, objects.Reader.List)
}

// ListVersions returns a page of versions and delete markers.
func (b *Bucket) ListVersions(l model.Listing) (model.Page[model.Entry], error) {
	return b.list(l, objects.Reader.ListVersions)
}

func (b *Bucket) list(l model.Listing, list func(objects.Reader, model.Listing) (model.Page[model.Entry], error)) (model.Page[model.Entry], error) {
	return read(b, func(view *volume.View) (model.Page[model.Entry], error) {
		if set := b.point.set; set != "" {
			return set.List(view, l)
		}
		return list(objects.Read(view), l)
	})
}

// A Put makes a staged body the current version of a key.
type Put struct {
	Key        string
	Body       *Body
	Attributes model.Attributes // its Encryption is the body's
	Checksum   model.Checksum
	If         model.Precondition
	// Event is model.ObjectCopied or model.ObjectPosted if the body came by a copy or a form.
	Event model.EventName
}

func (p Put) op() commit.Op {
	switch p.Event {
	case model.ObjectCopied:
		return commit.OpPutByCopy
	case model.ObjectPosted:
		return commit.OpPutByForm
	}
	return commit.OpPut
}

// object returns the version that a Put makes, but for what its commit gives it.
func (p Put) object() model.Object {
	o := model.Object{Key: p.Key, Content: p.Body.content, ETag: p.Body.etag, Checksum: p.Checksum, Attributes: p.Attributes}
	o.Encryption = p.Body.encryption
	return o
}

// Put commits an object.
func (b *Bucket) Put(ctx context.Context, by model.Author, p Put) (*model.Object, error) {
	o := new(model.Object)
	err := b.commit(ctx, volume.Request{By: by, Op: p.op(), Hold: p.Body.hold, Run: func(tx *volume.Tx) error {
		*o = p.object()
		return objects.Write(tx).Put(o, b.using(p.If))
	}})
	if err != nil {
		return nil, err
	}
	return o, nil
}

// DeleteObjects deletes keys and versions in one commit. One that is refused does not stop the others.
func (b *Bucket) DeleteObjects(ctx context.Context, by model.Author, deletions []model.Deletion) ([]model.Deleted, error) {
	outcomes := make([]model.Deleted, len(deletions))
	err := b.commit(ctx, volume.Request{By: by, Op: opDelete, Run: func(tx *volume.Tx) (err error) {
		w := objects.Write(tx)
		for i := 0; i < len(deletions) && err == nil; i++ {
			outcomes[i], err = w.Delete(deletions[i])
		}
		return err
	}})
	if err != nil {
		return nil, err
	}
	return outcomes, nil
}

// Update lets change edit a version's tags, grants and lock, and commits the result.
func (b *Bucket) Update(ctx context.Context, by model.Author, key string, v model.Version, bypass bool, change func(*model.Attributes) error) (o *model.Object, err error) {
	return b.UpdateIf(ctx, by, key, v, bypass, nil, change)
}

// UpdateIf is Update, but changes nothing if the condition refuses the version. The condition may be nil.
func (b *Bucket) UpdateIf(
	ctx context.Context, by model.Author, key string, v model.Version, bypass bool, condition model.Precondition, change func(*model.Attributes) error,
) (o *model.Object, err error) {
	if err := model.CheckKey(key); err != nil {
		return nil, err
	}
	err = b.commit(ctx, volume.Request{By: by, Op: opUpdate, Run: func(tx *volume.Tx) (err error) {
		w := objects.Write(tx)
		switch o, err = w.Find(key, v); {
		case err != nil:
			return err
		case o.DeleteMarker && v.IsCurrent():
			return objects.NoKey(key)
		case o.DeleteMarker:
			return fault.IsMarker.Errorf("version %s of %q is a delete marker", v, key)
		case condition != nil:
			if err := condition(o); err != nil {
				return err
			}
		}
		attributes := o.Attributes
		if err := change(&attributes); err != nil {
			return err
		}
		return w.Update(o, attributes, bypass)
	}})
	if err != nil {
		return nil, err
	}
	return o, nil
}
