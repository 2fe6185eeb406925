package simulation

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

const mostTargets = 4

func (f *fleet) rollback(m *machine) (r request) {
	at, back := f.drawPlace(), 1+f.rng.Uint64N(4)
	r = inBucket(m, "roll back", at.bucket, at, func(ctx context.Context, b *volumes.Bucket) error {
		to := fmt.Sprint(max(b.LSN(), back+1) - back)
		rollback := model.Rollback{Selection: model.SelectPath(at.key), To: to}
		if back == 4 { // The last commit is spared.
			rollback.Until = fmt.Sprint(max(b.LSN(), 2) - 1)
		}
		result, err := b.History().Rollback(ctx, author, rollback)
		*r.what += fmt.Sprintf(" to LSN %s, changing %v", to, result.Changes)
		return err
	})
	r.then = func(bool) {
		f.mayHaveReplacedNulls(at)
		for _, t := range f.taggings {
			f.untagged[t.value] = f.untagged[t.value] || t.place == at
		}
	}
	return r
}

func (f *fleet) anchor(m *machine) request {
	at, anchor := f.drawPlace(), model.NewAnchor{Name: f.unique("anchor")}
	if f.chance(60) {
		anchor.Key = at.key
	}
	what := fmt.Sprintf("%s, key %q, as %s", at.bucket, anchor.Key, anchor.Name)
	r := inBucket(m, "anchor", at.bucket, what, func(ctx context.Context, b *volumes.Bucket) error {
		_, err := b.Anchors().Add(ctx, author, anchor)
		return err
	})
	r.then = func(acknowledged bool) {
		f.hasPointAnchor[at.bucket] = f.hasPointAnchor[at.bucket] || anchor.Key == ""
		if acknowledged {
			f.names[place{at.bucket, anchor.Name}] = true
		}
	}
	r.withdraw = func() { delete(f.names, place{at.bucket, anchor.Name}) }
	return r
}

func (f *fleet) release(m *machine) request {
	bucket, name := pick(f.world, f.targets...), "1.0.0+"+f.unique("release")
	r := inBucket(m, "release", bucket, bucket+" as "+name, func(ctx context.Context, b *volumes.Bucket) error {
		made, err := createTyped(ctx, b, name)
		if err == nil {
			_, err = b.Releases(model.Upkeep).SetAlias(ctx, author, "to"+made.Ref, name, nil)
		}
		return err
	})
	r.then = func(acknowledged bool) {
		if acknowledged {
			f.names[place{bucket, name}] = true
		}
	}
	r.withdraw = func() { delete(f.names, place{bucket, name}) }
	return r
}

func (f *fleet) fork(m *machine) request {
	if len(f.targets) >= mostTargets {
		return f.put(m)
	}
	parent, name := pick(f.world, f.targets...), f.unique("fork")
	var versions []*model.Object
	var inherited []*write
	r := inBucket(m, "fork", parent, parent+" as "+name, func(ctx context.Context, b *volumes.Bucket) error {
		fork, err := b.History().Fork(ctx, author, name)
		if err == nil {
			versions, err = listVersions(fork, "")
		}
		return err
	})
	r.then = func(acknowledged bool) {
		if acknowledged {
			f.madeBucket(name)
			inherited = f.inherited(name, versions)
			f.suspended[name], f.locksByDefault[name] = f.suspended[parent], f.locksByDefault[parent]
		}
	}
	r.withdraw = func() {
		delete(f.made, name)
		for _, w := range inherited {
			w.destroyed = true
		}
	}
	return r
}

func (f *fleet) purge(m *machine) request {
	at, began := f.drawPlace(), time.Now()
	var refused bool
	shownLocked := map[model.VersionID]bool{}
	r := inBucket(m, "purge", at.bucket, at, func(ctx context.Context, b *volumes.Bucket) error {
		versions, err := listVersions(b, at.key)
		if refused = err != nil; refused {
			return err
		}
		for _, o := range versions {
			shownLocked[o.ID] = isLocked(o)
		}
		_, err = m.Space().Purge(ctx, author, at.bucket, at.key, nil)
		refused = errors.Is(err, fault.Locked) || errors.Is(err, fault.NoKey)
		return err
	})
	r.steps, r.isCleanup, r.hasParts = 120, true, true
	r.then = func(acknowledged bool) {
		if refused {
			return
		}
		f.hasPurge[at.bucket], f.purgedKeys[at.key] = true, true
		for _, w := range f.writes {
			w.purged = w.purged || w.place == at && !shownLocked[w.id]
		}
		if acknowledged {
			f.purges[at] = began
		}
	}
	r.withdraw = func() { delete(f.purges, at) }
	return r
}

func cleanup(kind string, steps int64, do func(context.Context) error) request {
	return request{kind: kind, what: new("the store"), steps: steps, isCleanup: true, do: do}
}

func (f *fleet) sync(m *machine) request { return cleanup("sync", 40, m.Sync) }

// prune may prune again after the grace period, so that the remote's segments go too.
func (f *fleet) prune(m *machine) request {
	if f.chance(35) {
		return pruneTwice(m)
	}
	return cleanup("prune", 120, func(ctx context.Context) error { return prune(ctx, m) })
}

func pruneTwice(m *machine) request {
	return cleanup("prune past the grace period", 200, func(ctx context.Context) error {
		if err := prune(ctx, m); err != nil {
			return err
		}
		time.Sleep(fleetGrace + time.Second)
		return prune(ctx, m)
	})
}

func prune(ctx context.Context, m *machine) error {
	_, err := m.Space().Prune(ctx, author, model.PruneOptions{}, nil)
	return err
}

// joinSegments does at once what the background does now and then, so that a crash can fall within it.
func (f *fleet) joinSegments(m *machine) request {
	pastGrace := f.chance(35)
	return cleanup("join segments", 40, func(ctx context.Context) error {
		if err := m.Upkeep().JoinSegments(ctx); err != nil || !pastGrace {
			return err
		}
		time.Sleep(fleetGrace + time.Second)
		return m.Upkeep().JoinSegments(ctx)
	})
}

func (f *fleet) repack(m *machine) request {
	return cleanup("repack", 60, func(ctx context.Context) error {
		_, err := m.Space().Repack(ctx, author, 0, nil)
		return err
	})
}
