package ledger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/registry/manifest"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Kept is a deleted bucket that can come back.
type Kept struct {
	model.DeletedBucket
	Volume *volume.Volume
}

// Kept returns the kept deleted buckets that this gateway has loaded, the last deleted first.
func (l *Ledger) Kept() (all []Kept) {
	for _, v := range l.Volumes() {
		if bucket, kept := v.Kept(); kept {
			all = append(all, Kept{bucket, v})
		}
	}
	slices.SortStableFunc(all, func(a, b Kept) int { return b.Deleted.Compare(a.Deleted) })
	return all
}

// KeptFor returns the selected kept buckets on which the judge allows an effect. Its author learns of no other.
func (l *Ledger) KeptFor(judge model.Judge, effect model.Effect, name model.DeletedName) []Kept {
	return slices.DeleteFunc(l.Kept(), func(k Kept) bool {
		return !name.Has(k.DeletedBucket) || judge.Allow(k.Volume.Head().Settings, effect) != nil
	})
}

// Purgeable returns the selected ones that the author is to purge, at least one. Another account's is selected only by its id.
func (l *Ledger) Purgeable(by model.Author, name model.DeletedName) ([]Kept, error) {
	kept := l.KeptFor(by.Judge, model.ForgetsBucket{}, name)
	if len(kept) == 0 {
		return nil, NoneKept(name)
	}
	last := kept[0]
	if kept = slices.DeleteFunc(kept, func(k Kept) bool { return name.ID == "" && k.Owner != by.Account }); len(kept) == 0 {
		return nil, fault.Invalid.Errorf("the deleted bucket %s belongs to the account %s; to purge it all the same, add --id %s", name.Name, last.Owner, last.ID)
	}
	return kept, nil
}

// NoneKept says that KeptFor has found nothing.
func NoneKept(name model.DeletedName) error {
	which := name.Name
	if name.ID != "" {
		which += " with the id " + name.ID
	}
	return fault.NoBucket.Errorf("no deleted bucket %.200s is kept, or this key lacks the rights to it; `grove status` lists those that are", which)
}

// FindKept syncs, and loads the kept deleted buckets that this gateway has never had. Damage to other buckets does not stop it.
func (l *Ledger) FindKept(ctx context.Context) error {
	if err := l.CheckRemote(); err != nil || !l.HasRemote {
		return err
	}
	for _, step := range []func(context.Context) error{l.exchangeAll, l.Strays.OpenKept} {
		if err := step(ctx); err != nil && !errors.Is(err, fault.Corrupt) {
			return err
		}
	}
	return nil
}

// CheckFree refuses a name that a new bucket could not have.
func (l *Ledger) CheckFree(ctx context.Context, name string) error {
	if err := cmp.Or(l.CheckWritable(), model.CheckBucketName(name)); err != nil {
		return err
	}
	if _, err := l.Bucket(ctx, name, 0); err == nil {
		return bucketExists(name)
	} else if !errors.Is(err, fault.NoBucket) {
		return err
	}
	return nil
}

// Revive makes a request's commit, which revives a kept deleted bucket under a name, and then has the
// name lead to it. If that is cut off, a start or a sync finishes it.
func (l *Ledger) Revive(ctx context.Context, v *volume.Volume, name string, r volume.Request) (lsn uint64, err error) {
	r.Op, r.RemoteFirst = commit.OpRevive, l.HasRemote
	p := &volume.Pending{Request: r, Context: ctx, FromClient: true}
	err = l.Names.Lock(name).With(ctx, func() error {
		if err := l.vacate(name); err != nil {
			return err
		}
		// Commit is passed by, since it may wait for the publisher, whose turn comes before a name's lock.
		if !l.HasRemote {
			return l.reviveHere(v, name, p)
		}
		if v.Submit(p, &l.remote); p.Err != nil {
			return p.Err
		}
		defer l.Changed.Store(true)
		return l.Names.Bind(name, manifest.Manifest{Log: v.ID})
	})
	if err != nil {
		return 0, err
	}
	if err := l.dropFormerNames(ctx, v); err != nil {
		return 0, err
	}
	if err := l.Publisher.Publish(ctx); err != nil {
		return 0, fmt.Errorf("the bucket is back, but other gateways do not see it until its name is published: %w", err)
	}
	if now := v.Name(); now != name {
		return 0, fault.BucketExists.Errorf("another gateway has just made a bucket %s, so this one is back as %s", name, now)
	}
	return p.LSN, nil
}

// reviveHere binds the name first, as a store without a remote has no way to settle a clash over it later.
func (l *Ledger) reviveHere(v *volume.Volume, name string, p *volume.Pending) error {
	if err := v.Head().CheckKept(); err != nil {
		return err
	}
	if err := l.Names.Bind(name, manifest.Manifest{Log: v.ID}); err != nil {
		return err
	}
	v.Submit(p, &l.local)
	return p.Err
}

// awaitsNameAgain reports whether the volume was revived, and no name leads to it.
func (l *Ledger) awaitsNameAgain(v *volume.Volume) bool {
	state := v.Head().State
	bound, _ := l.Names.Lookup(state.Name)
	return state.Revivals > 0 && !state.Deleted && state.Name != "" && bound != v
}
