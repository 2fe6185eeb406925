package simulation

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

// create makes a bucket whose name other gateways may have taken unknown to this one.
func (f *fleet) create(m *machine) request { return f.createNamed(m, "shared") }

// recreate makes a bucket again that may have been deleted.
func (f *fleet) recreate(m *machine) request {
	deleted := slices.DeleteFunc(slices.Clone(f.targets), func(name string) bool { return !f.mayBeDeleted[name] })
	if len(deleted) == 0 {
		return f.deleteBucket(m)
	}
	return f.createNamed(m, pick(f.world, deleted...))
}

func (f *fleet) createNamed(m *machine, name string) request {
	settings := model.Settings{Name: name, Owner: author.Account, Versioning: model.Enabled, History: model.HistoryPolicy{Name: "none"}}
	r := request{kind: "create", what: new(name), steps: 10, do: func(ctx context.Context) error {
		_, err := m.CreateBucket(ctx, author, settings)
		return err
	}}
	r.then = func(acknowledged bool) {
		if acknowledged {
			f.madeBucket(name)
		}
	}
	r.withdraw = func() { delete(f.made, name) }
	return r
}

func (f *fleet) madeBucket(name string) {
	if f.made[name] = true; !slices.Contains(f.targets, name) {
		f.targets = append(f.targets, name)
	}
}

// deleteBucket removes every version that the gateway shows, and then the bucket.
func (f *fleet) deleteBucket(m *machine) (r request) {
	name := pick(f.world, f.targets...)
	var targets witness
	var removed []versionAt
	r = inBucket(m, "delete the bucket", name, name, func(ctx context.Context, b *volumes.Bucket) error {
		page, err := b.ListVersions(model.Listing{Limit: 1000})
		if err != nil {
			return err
		}
		for _, entry := range page.Items {
			results, err := b.DeleteObjects(ctx, author, []model.Deletion{{Key: entry.Key, Version: entry.Version, If: targets.see}})
			if err == nil {
				err = results[0].Err
			}
			if err != nil {
				return err
			} else if targets.last != nil && targets.last.Key == entry.Key {
				removed = append(removed, versionAt{place{name, entry.Key}, targets.last.ID})
				*r.what += fmt.Sprintf(", removing %s %s", entry.Key, describe(targets.last))
			}
		}
		err = b.Delete(ctx, author)
		f.mayBeDeleted[name] = f.mayBeDeleted[name] || !errors.Is(err, fault.BucketNotEmpty)
		return err
	})
	r.steps, r.hasParts = 30, true
	r.then = func(acknowledged bool) {
		for _, o := range targets.seen {
			f.mayHaveRemoved(place{name, o.Key}, o)
		}
		for _, v := range removed {
			f.deleted[v] = f.deleted[v] || acknowledged
		}
	}
	r.withdraw = func() {
		for _, v := range removed {
			delete(f.deleted, v)
		}
	}
	return r
}

func (f *fleet) configure(m *machine) request {
	const enable, suspend, lock, lockByDefault = "enable versioning", "suspend versioning", "enable Object Lock", "retain by default"
	bucket, change := pick(f.world, f.targets...), pick(f.world, enable, suspend, suspend, lock, lock, lock, lockByDefault)
	r := inBucket(m, "configure", bucket, bucket+" to "+change, func(ctx context.Context, b *volumes.Bucket) error {
		return b.Configure(ctx, author, func(s *model.Settings) error {
			switch change {
			case enable:
				s.Versioning = model.Enabled
			case suspend:
				s.Versioning = model.Suspended
			case lock:
				s.ObjectLock.Enabled = true
			case lockByDefault:
				s.ObjectLock = model.ObjectLock{Enabled: true, Mode: model.Compliance, Years: 1}
			}
			return nil
		})
	})
	r.then = func(bool) {
		f.suspended[bucket] = f.suspended[bucket] || change == suspend
		f.locksByDefault[bucket] = f.locksByDefault[bucket] || change == lockByDefault
	}
	return r
}
