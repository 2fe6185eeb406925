package simulation

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

// makeCache has a bucket evict. From then on it promises only what is locked, anchored, released or forked.
func (f *fleet) makeCache(m *machine) request {
	bucket := pick(f.world, f.targets...)
	budget := model.Budget{Bytes: pick[int64](f.world, 140, 200, 400) << 10, Evict: true, Unused: pick(f.world, 0, 0, 10*time.Second)}
	r := inBucket(m, "make a cache", bucket, fmt.Sprintf("of %s, %+v", bucket, budget), func(ctx context.Context, b *volumes.Bucket) error {
		return b.Configure(ctx, author, func(s *model.Settings) error {
			s.Budget = budget
			return nil
		})
	})
	r.then = func(bool) { f.mayEvict[bucket] = f.plant != unaskedEviction }
	return r
}

// unaskedEviction makes caches of buckets that are still promised all their writes.
const unaskedEviction plant = "an eviction that nobody asked for"

// isAlone reports whether one gateway has made every commit, knowing all earlier ones.
func (f *fleet) isAlone() bool { return len(f.machines) == 1 && !f.wentBack && !f.damaged }

// checkSpared finds the versions that a cache has evicted although an anchor or a release had them.
func (f *fleet) checkSpared(s *survey, name string) {
	if !f.mayEvict[name] || !f.isAlone() {
		return
	}
	for _, ref := range s.buckets[name].names {
		var files []*model.Object
		if view, err := s.buckets[name].At(ref); err == nil {
			files, _ = listFiles(view) // checkReadable reports a failure.
		}
		for _, w := range f.writes {
			is := func(o *model.Object) bool { return w.versionAt == versionAt{place{name, o.Key}, o.ID} }
			if slices.ContainsFunc(files, is) && f.mustStayUnlessEvicted(w) && !s.shows(w.place, is) {
				f.breach(lost, s, "%s was evicted, although %s has it", w.versionAt, ref)
			}
		}
	}
}

func (f *fleet) use(m *machine) request {
	at := f.drawPlace()
	return inBucket(m, "use", at.bucket, at, func(_ context.Context, b *volumes.Bucket) error {
		o, err := b.Object(at.key, model.Version{})
		if err == nil {
			b.NoteUse(o)
		}
		return err
	})
}

// tendCaches does at once what the background does now and then, so that a crash can fall within it.
func (f *fleet) tendCaches(m *machine) request {
	return cleanup("tend the caches", 100, m.Upkeep().TendCaches)
}
