package simulation

import (
	"cmp"
	"crypto/md5"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

// A survey is all that one gateway shows.
type survey struct {
	who       string
	store     *volumes.Store
	buckets   map[string]*shownBucket
	conflicts map[string]string // from each conflict bucket that the status names to the bucket that it left
	records   map[string]string
}

type shownBucket struct {
	*volumes.Bucket
	versions []*model.Object
	names    []string // of anchors and releases
	kept     []string // the releases that must be
	anchored []uint64 // points
}

// survey lists everything, and reads no content.
func (f *fleet) survey(who string, store *volumes.Store) (*survey, error) {
	s := &survey{who: who, store: store, buckets: map[string]*shownBucket{}, conflicts: map[string]string{}, records: map[string]string{}}
	all, err := store.Buckets(f.ctx)
	if err != nil {
		return nil, fmt.Errorf("listing buckets: %w", err)
	}
	for _, settings := range all {
		b, err := store.Bucket(f.ctx, settings.Name)
		if err == nil {
			s.buckets[settings.Name], err = surveyBucket(b)
		}
		if err != nil {
			return nil, fmt.Errorf("listing %s: %w", settings.Name, err)
		}
	}
	for _, conflict := range store.Status().Conflicts {
		s.conflicts[conflict.Branch] = conflict.Bucket
	}
	for r, err := range store.Records().Scan(recordPrefix) {
		if err != nil {
			return nil, fmt.Errorf("listing records: %w", err)
		}
		s.records[r.Name] = string(r.Value)
	}
	return s, nil
}

func surveyBucket(b *volumes.Bucket) (_ *shownBucket, err error) {
	shown := &shownBucket{Bucket: b}
	if shown.versions, err = listVersions(b, ""); err != nil {
		return nil, err
	}
	anchors, err := b.Anchors().List()
	if err != nil {
		return nil, err
	}
	for _, a := range anchors {
		shown.names, shown.anchored = append(shown.names, a.Name), append(shown.anchored, a.LSN)
	}
	releases, err := b.Releases(model.Upkeep).List()
	for _, r := range releases {
		if r.Name != "" {
			shown.names = append(shown.names, r.Name)
		}
		if !r.KeepUntil.IsZero() {
			shown.kept = append(shown.kept, r.Name)
		}
		for _, alias := range r.Aliases {
			err = cmp.Or(err, checkTrail(b, alias, r))
		}
	}
	return shown, err
}

// checkTrail requires that an alias's last move led to its release. A conflict bucket starts with names that no commit of its own has bound.
func checkTrail(b *volumes.Bucket, alias string, r model.Release) error {
	if _, isConflict := model.SplitConflict(b.Settings().Name); isConflict {
		return nil
	}
	for c, err := range b.History().Log(model.LogQuery{Aliases: true, Alias: alias, Limit: 1}) {
		if err != nil || c.Names[0].To != nil && c.Names[0].To.ID == r.ID && c.Names[0].To.Release == r.Name {
			return err
		}
	}
	return fmt.Errorf("the log does not tell how the alias %s came to lead to %s", alias, r.Name)
}

func listVersions(b *volumes.Bucket, prefix string) (versions []*model.Object, err error) {
	page, err := b.ListVersions(model.Listing{Prefix: prefix, Limit: 1000})
	if err != nil {
		return nil, err
	}
	for _, entry := range page.Items {
		o, err := b.Object(entry.Key, entry.Version)
		if err != nil {
			return nil, err
		}
		versions = append(versions, o)
	}
	return versions, nil
}

func (s *survey) bucketNames() []string { return slices.Sorted(maps.Keys(s.buckets)) }

// origin returns the bucket that a conflict bucket comes from, and any other name as it is.
func (s *survey) origin(name string) string {
	for range s.conflicts {
		if parent, isConflict := s.conflicts[name]; isConflict {
			name = parent
		}
	}
	return name
}

// family returns a bucket and its conflict buckets.
func (s *survey) family(bucket string) (family []*shownBucket) {
	for name, b := range s.buckets {
		if s.origin(name) == bucket {
			family = append(family, b)
		}
	}
	return family
}

// shows reports whether a key has such a version, in its bucket or a conflict bucket.
func (s *survey) shows(at place, matches func(*model.Object) bool) bool {
	return slices.ContainsFunc(s.family(at.bucket), func(b *shownBucket) bool {
		return slices.ContainsFunc(b.versions, func(o *model.Object) bool { return o.Key == at.key && matches(o) })
	})
}

// lines spells out all that gateways must agree on.
func (s *survey) lines() (lines []string) {
	for _, name := range s.bucketNames() {
		b := s.buckets[name]
		settings, _ := json.Marshal(b.Settings()) // Settings are plain values.
		lines = append(lines, fmt.Sprintf("%s, from %s, with names %q and settings %s", name, s.origin(name), b.names, settings))
		depth := map[string]int{}
		for _, o := range b.versions {
			lines = append(lines, fmt.Sprintf("%s/%s #%d %s", name, o.Key, depth[o.Key], describe(o)))
			depth[o.Key]++
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.records)) {
		lines = append(lines, name+" = "+s.records[name])
	}
	return lines
}

func (f *fleet) readWhole(s *survey, o *model.Object) (d data, err error) {
	r, err := s.store.Read(f.ctx, o, 0, o.Size(), nil)
	if err != nil {
		return d, err
	}
	defer r.Close()
	sum := md5.New()
	_, err = io.Copy(sum, r)
	return data(sum.Sum(nil)), err
}
