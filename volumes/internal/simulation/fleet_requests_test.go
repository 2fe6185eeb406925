package simulation

import (
	"bytes"
	"context"
	"crypto/md5"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/volumes"
)

// A request is drawn whole before it is sent.
type request struct {
	kind  string
	what  *string // for the trace; do may add to it
	steps int64   // about how many writes and syncs it makes
	// isCleanup says that it may fail in any way while the remote is troubled.
	isCleanup bool
	// hasParts says that it may be refused when half done.
	hasParts bool
	do       func(context.Context) error
	// then, unless the request was refused, enters it into the promises.
	then func(acknowledged bool)
	// withdraw takes back what its acknowledgement promised, once every copy may have been destroyed.
	withdraw func()
}

var fleetKeys = []string{"a", "b", "c"}

func (f *fleet) chooseRequests() {
	f.requests = append(f.requests, f.put, f.put, f.put, f.put, f.put, f.delete, f.delete, f.delete, f.sync)
	include := func(kind string, requests ...func(*machine) request) {
		if f.has[kind] {
			f.requests = append(f.requests, requests...)
		}
	}
	include("prune", f.prune, f.prune)
	include("copy", f.copy, f.copy)
	include("tag", f.tag, f.tag)
	include("lock", f.lock, f.lock, f.lock, f.configure)
	include("configure", f.configure, f.configure)
	include("purge", f.purge, f.purge)
	include("rollback", f.rollback)
	include("anchor", f.anchor)
	include("release", f.release)
	include("certify", f.certify, f.certify, f.removeCandidate)
	include("fork", f.fork)
	include("create", f.create)
	include("recreate", f.deleteBucket, f.recreate, f.recreate)
	include("undelete", f.undeleteKeys, f.deleteBucket, f.undeleteBucket, f.undeleteBucket)
	include("record", f.changeRecord, f.changeRecord)
	include("budget", f.setBudget)
	include("upkeep", f.upkeep, f.upkeep)
	include("repack", f.repack)
	include("cache", f.makeCache, f.use, f.tendCaches, f.put, f.put)
	include("join", f.joinSegments, f.joinSegments)
}

func (f *fleet) drawPlace() place {
	return place{pick(f.world, f.targets...), pick(f.world, fleetKeys...)}
}

// inBucket begins a request that works on one bucket.
func inBucket(m *machine, kind, bucket string, what any, do func(context.Context, *volumes.Bucket) error) request {
	return request{kind: kind, what: new(fmt.Sprint(what)), steps: 8, do: func(ctx context.Context) error {
		b, err := m.Bucket(ctx, bucket)
		if err != nil {
			return err
		}
		return do(ctx, b)
	}}
}

// drawContent returns bytes that no other write has.
func (f *fleet) drawContent() []byte {
	content := make([]byte, pick(f.world, 0, 200, 3<<10, 3<<10, 20<<10, 70<<10, 130<<10))
	name := f.unique("content ")
	if len(content) == 20<<10 { // Archives that are alike, for a repacking to open.
		return append(seeded.Gzip(append([]byte(name), seeded.Words(0, 40<<10)...)), name...)
	}
	var seed [32]byte
	copy(seed[:], name)
	_, _ = rand.NewChaCha8(seed).Read(content)
	return append(content, name...)
}

// A witness hears, inside a commit, which versions it would replace or remove. A commit may be judged more than once.
type witness struct {
	seen []*model.Object
	last *model.Object
}

func (w *witness) see(o *model.Object) error {
	if w.last = nil; o != nil {
		w.last = new(*o)
		w.seen = append(w.seen, w.last)
	}
	return nil
}

func (f *fleet) put(m *machine) request {
	content := f.drawContent()
	return f.store(m, "put", "", func(ctx context.Context) (*volumes.Body, data, error) {
		body, err := m.Stage(ctx, bytes.NewReader(content), volumes.Staging{Size: int64(len(content))})
		return body, md5.Sum(content), err
	})
}

func (f *fleet) copy(m *machine) request {
	from := f.drawPlace()
	return f.store(m, "copy", from.String()+" to ", func(ctx context.Context) (*volumes.Body, data, error) {
		b, err := m.Bucket(ctx, from.bucket)
		if err != nil {
			return nil, data{}, err
		}
		o, err := b.Object(from.key, model.Version{})
		if err != nil {
			return nil, data{}, err
		} else if o.DeleteMarker {
			return nil, data{}, fault.NoKey
		}
		body, err := m.StageCopy(ctx, o, nil, 0, o.Size(), volumes.Staging{})
		return body, o.ETag.MD5, err
	})
}

// store gives some key the body that stage makes.
func (f *fleet) store(m *machine, kind, source string, stage func(context.Context) (*volumes.Body, data, error)) (r request) {
	at := f.drawPlace()
	var covered witness
	var made *model.Object
	var w *write
	r = inBucket(m, kind, at.bucket, source+at.String(), func(ctx context.Context, b *volumes.Bucket) error {
		body, d, err := stage(ctx)
		if err != nil {
			return err
		}
		defer body.Release()
		f.offer(at.key, d)
		*r.what += " = " + d.String()
		if made, err = b.Put(ctx, author, volumes.Put{Key: at.key, Body: body, If: covered.see}); err == nil {
			*r.what += " as " + describe(made) + " over " + describe(covered.last)
		}
		return err
	})
	r.then = func(acknowledged bool) {
		if !acknowledged || made.Null {
			f.mayHaveCovered(at, covered.seen)
		}
		if acknowledged {
			w = f.wrote(at, made)
			f.checkWithinBudget(m, at.bucket)
		}
	}
	r.withdraw = func() { w.destroyed = true }
	return r
}

// chooseVersion returns the nth of the versions of a key that the gateway shows, counting round.
func chooseVersion(b *volumes.Bucket, key string, n int) (model.Version, error) {
	page, err := b.ListVersions(model.Listing{Prefix: key, Limit: 1000})
	if err != nil {
		return model.Version{}, err
	} else if len(page.Items) == 0 {
		return model.Version{}, fault.NoKey
	}
	return page.Items[n%len(page.Items)].Version, nil
}

func (f *fleet) delete(m *machine) (r request) {
	at, byVersion, n := f.drawPlace(), f.chance(55), f.rng.IntN(60)
	var target witness
	var result model.Deleted
	var removed versionAt
	r = inBucket(m, "delete", at.bucket, at, func(ctx context.Context, b *volumes.Bucket) (err error) {
		deletion := model.Deletion{Key: at.key, If: target.see}
		if byVersion {
			if deletion.Version, err = chooseVersion(b, at.key, n); err != nil {
				return err
			}
		}
		results, err := b.DeleteObjects(ctx, author, []model.Deletion{deletion})
		*r.what += fmt.Sprintf(", version %q, which is %s", deletion.Version, describe(target.last))
		if err != nil {
			return err
		}
		result = results[0]
		return result.Err
	})
	r.then = func(acknowledged bool) {
		if byVersion {
			for _, o := range target.seen {
				f.mayHaveRemoved(at, o)
			}
		} else if !acknowledged || !result.DeleteMarker || result.Version.Null {
			f.mayHaveCovered(at, target.seen)
		}
		if acknowledged && target.last != nil && !result.DeleteMarker {
			removed = versionAt{at, target.last.ID}
			f.deleted[removed] = true
		}
	}
	r.withdraw = func() { delete(f.deleted, removed) }
	return r
}

// update changes the attributes of some version. then hears which, if the request got so far.
func (f *fleet) update(m *machine, kind, what string, change func(*model.Attributes), then func(v versionAt, acknowledged bool)) (r request) {
	at, n := f.drawPlace(), f.rng.IntN(60)
	var target *model.Object
	r = inBucket(m, kind, at.bucket, at.String()+" with "+what, func(ctx context.Context, b *volumes.Bucket) error {
		v, err := chooseVersion(b, at.key, n)
		if err == nil {
			target, err = b.Object(at.key, v)
		}
		if err != nil {
			return err
		}
		updated, err := b.Update(ctx, author, at.key, v, false, func(a *model.Attributes) error { change(a); return nil })
		if err == nil {
			target = updated
		}
		*r.what += ", which is " + describe(target)
		return err
	})
	r.then = func(acknowledged bool) {
		if target != nil {
			then(versionAt{at, target.ID}, acknowledged)
		}
	}
	return r
}

func (f *fleet) tag(m *machine) request {
	value := f.unique("tag")
	r := f.update(m, "tag", value, func(a *model.Attributes) {
		for _, old := range a.Tags {
			f.untagged[old.Value] = true
		}
		a.Tags = []model.Pair{{Name: "tag", Value: value}}
	}, func(v versionAt, acknowledged bool) {
		if acknowledged {
			f.taggings = append(f.taggings, tagging{v, value})
		}
	})
	r.withdraw = func() { f.untagged[value] = true }
	return r
}

// lock protects a version for longer than any run lasts.
func (f *fleet) lock(m *machine) request {
	what, change := "a legal hold", func(a *model.Attributes) { a.LegalHold = model.HoldOn }
	if f.chance(50) {
		what, change = "a retention", func(a *model.Attributes) {
			a.Retention = model.Retention{Mode: model.Compliance, Until: f.trace.began.AddDate(2, 0, 0).UTC()}
		}
	}
	var target versionAt
	r := f.update(m, "lock", what, change, func(v versionAt, acknowledged bool) {
		target, f.mayBeLocked[v], f.locked[v] = v, true, f.locked[v] || acknowledged
	})
	r.withdraw = func() { delete(f.locked, target) }
	return r
}

func describe(o *model.Object) string {
	if o == nil {
		return "nothing"
	}
	text := fmt.Sprint(o.ID, " ", data(o.ETag.MD5))
	if o.DeleteMarker {
		text = fmt.Sprint(o.ID, " marker")
	}
	if o.Null {
		text += " null"
	}
	for _, tag := range o.Tags {
		text += " " + tag.Value
	}
	if o.LegalHold == model.HoldOn {
		text += " held"
	}
	if o.Retention.Mode != "" {
		text += " until " + o.Retention.Until.Format(time.DateOnly)
	}
	return "[" + text + "]"
}
