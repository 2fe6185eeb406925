package purge

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/divergence"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/objects/anchors"
	"github.com/grove/grove/volumes/internal/objects/names"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// Traces are the contents that a key has had, and the volumes that it is purged from.
type Traces struct {
	contents map[content.Ref]bool
	purged   []*volume.Volume
	ended    []*volume.Volume // deleted buckets that go whole
}

// Deleted returns the kept deleted buckets that the key is purged from.
func (t *Traces) Deleted() (all []model.DeletedBucket) {
	for _, v := range t.purged {
		if bucket, kept := v.Kept(); kept {
			all = append(all, bucket)
		}
	}
	return all
}

// gather reports whether the volume has any row of the key.
func (t *Traces) gather(tip *volume.View, key string) (found bool, err error) {
	if t.contents == nil {
		t.contents = map[content.Ref]bool{}
	}
	err = tip.Traces(key, func(row commit.Key, value []byte) error {
		found = true
		for ref := range row.Table.Contents(value) {
			t.contents[ref] = true
			break // The others are receipts, which a version shares with its siblings.
		}
		return nil
	})
	return found, err
}

func (t *Traces) gatherFrom(v *volume.Volume, key string) (found bool, err error) {
	tip, err := v.View(volume.Tip)
	if err != nil {
		return false, err
	}
	defer tip.Close()
	return t.gather(tip, key)
}

func (t *Traces) in(row commit.Key, value []byte) bool {
	for ref := range row.Table.Contents(value) {
		if t.contents[ref] {
			return true
		}
	}
	return false
}

// maxHolders bounds a report, since a content may be under any number of keys.
const maxHolders = 1000

// Holders returns what still has one of the contents, after the key was purged.
func (t *Traces) Holders(ctx context.Context, l *ledger.Ledger, key string) ([]model.Holder, error) {
	census, err := reclaim.TakeCensus(ctx, l)
	if err != nil {
		return nil, err
	}
	defer census.Close()
	s := search{Traces: t, key: key, found: map[model.Holder]bool{}, heirs: map[*volume.Volume]bool{}}
	var bound []*volume.Volume
	for _, v := range t.purged {
		bound = append(append(bound, divergence.ConflictBuckets(l.Registry, v)...), v)
	}
	for _, v := range bound {
		if err := s.family(v, false); err != nil {
			return nil, err
		}
		places, err := l.KeptDamaged(ctx, v)
		if err != nil {
			return nil, err
		}
		for _, place := range places {
			s.add(model.HeldByDamaged, v, place)
		}
	}
	for _, v := range census.Volumes {
		if err := s.rows(ctx, census.Rows, v, slices.Contains(t.purged, v.Volume)); err != nil {
			return nil, err
		}
	}
	return append([]model.Holder{}, slices.SortedFunc(maps.Keys(s.found), func(a, b model.Holder) int {
		return cmp.Or(cmp.Compare(a.Bucket, b.Bucket), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
	})...), nil
}

type search struct {
	*Traces
	key   string
	found map[model.Holder]bool
	heirs map[*volume.Volume]bool // the forks that were named
}

func (s *search) add(kind model.HolderKind, v *volume.Volume, name string) {
	holder := model.Holder{Kind: kind, Bucket: v.Name(), Name: name}
	if head := v.Head(); head.State.Deleted {
		holder.FormerOwner = head.Settings.Owner
	}
	if bucket, kept := v.Kept(); kept && kind != model.HeldByDamaged {
		holder.Kind, holder.Name = model.HeldByDeleted, bucket.ID
	}
	if len(s.found) < maxHolders {
		s.found[holder] = true
	}
}

// family names the anchored points that show the key, and the forks that began with it.
func (s *search) family(v *volume.Volume, isFork bool) error {
	tip, err := v.View(volume.Tip)
	if err != nil {
		return err
	}
	defer tip.Close()
	err = tip.Inheritance(s.key, func(row commit.Key, value []byte) error {
		if isFork && s.in(row, value) && !tip.Head.State.IsGone() {
			s.heirs[v] = true
			s.add(model.HeldByFork, v, s.key)
		}
		return nil
	})
	if err == nil {
		err = s.anchoredPoints(v, tip)
	}
	for _, fork := range v.Forks() {
		if err == nil && fork.Needed() {
			err = s.family(fork, true)
		}
	}
	return err
}

func (s *search) anchoredPoints(v *volume.Volume, tip *volume.View) error {
	pins, err := anchors.Read(tip)
	if err != nil {
		return err
	}
	for _, point := range pins.Points() {
		for _, table := range []commit.Table{commit.Objects, commit.Noncurrent} {
			err := point.View.Each(table, s.key+"\x00", func(row commit.Key, value []byte) error {
				if s.in(row, value) {
					s.add(model.HeldByAnchor, v, point.Name)
				}
				return nil
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// rows names the keys, uploads, releases and anchored versions of one volume.
func (s *search) rows(ctx context.Context, rows *index.Reader, v reclaim.Counted, isPurged bool) error {
	for verdict, err := range rows.Sift(v.ID, v.Sieve) {
		switch {
		case err != nil:
			return err
		case !verdict.Keep || !s.in(verdict.Key, verdict.Value):
		case verdict.Table == commit.Parts:
			s.add(model.HeldByUpload, v.Volume, verdict.Name)
		case verdict.Table == commit.Frozen:
			err = s.set(rows, v.Volume, verdict)
		case verdict.Name != s.key || !s.heirs[v.Volume] && (!isPurged || verdict.LSN >= v.Sieve.Purged[s.key].LSN):
			s.add(model.HeldByKey, v.Volume, verdict.Name)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// set names the anchor or release of a frozen file. One that was removed holds it until the next prune.
func (s *search) set(rows *index.Reader, v *volume.Volume, file index.Verdict) error {
	set, _, _ := strings.Cut(file.Name, "/")
	named, err := names.All(&volume.View{Rows: rows, Layers: index.Layers{{Log: v.ID, LSN: min(file.Until, v.Head().LSN)}}})
	for _, n := range named {
		if err == nil && n.Set == set && n.Kind == names.Anchor {
			s.add(model.HeldByAnchor, v, n.Name)
			return nil
		}
	}
	release, _, _ := strings.Cut(set, "@")
	s.add(model.HeldByRelease, v, release)
	return err
}
