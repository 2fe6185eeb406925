package volumes

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/objects"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Sight asks a judge what its author may read through one bucket or view.
type Sight struct {
	bucket *Bucket
	judge  model.Judge
}

// Sight returns what the judge's author may read through the handle.
func (b *Bucket) Sight(judge model.Judge) Sight { return Sight{b, judge} }

// Reading returns the effect of reading a version that the handle shows.
func (b *Bucket) Reading(o *model.Object, aspects model.Aspects) (model.ReadsVersion, error) {
	if !objects.DependsOnPresent(b.settings, o, b.point.Through) {
		return model.ReadsVersion{Object: o, Through: b.point.Through, Aspects: aspects}, nil
	}
	return read(b.live(), func(tip *volume.View) (model.ReadsVersion, error) {
		return objects.Read(tip).Reading(o, b.point.Through, aspects)
	})
}

// Allow refuses the aspects of a version that the author may not read.
func (s Sight) Allow(o *model.Object, aspects model.Aspects) error {
	reading, err := s.bucket.Reading(o, aspects)
	if err != nil {
		return err
	}
	return s.judge.Allow(s.bucket.settings, reading)
}

// Shows reports whether the handle or its live bucket has an input or output of a run, and the author may read it there.
func (s Sight) Shows(run *model.Receipt, item model.ReceiptItem, aspects model.Aspects) bool {
	_, allowed := s.findItem([]*Bucket{s.bucket, s.bucket.live()}, run, item, aspects)
	return allowed
}

// Showed is Shows for the bucket that the item lay in at the time of the run. An item that the bucket
// no longer has is judged as a read of its past, unless it was purged.
func (s Sight) Showed(run *model.Receipt, item model.ReceiptItem, aspects model.Aspects) bool {
	live, everPurged := s.bucket.live(), false
	past, err := read(live, func(tip *volume.View) (model.ReadsVersion, error) {
		e, err := tip.Erasure(item.Key)
		if everPurged = !e.Time.IsZero(); err != nil || !e.Time.Before(run.Time) {
			return model.ReadsVersion{}, cmp.Or(err, objects.NoKey(item.Key))
		}
		return objects.Read(tip).Reading(&model.Object{Key: item.Key}, model.Through{Ref: strconv.FormatUint(run.LSN, 10)}, aspects)
	})
	if err != nil {
		return false
	}
	places := []*Bucket{s.bucket, live}
	if item.At != "" {
		if from, err := live.At(item.At); err == nil {
			places = append(places, from)
		}
	}
	if found, allowed := s.findItem(places, run, item, aspects); found {
		return allowed
	}
	past.Gone = true
	// A release may have kept for the run what an earlier purge had erased.
	return (!everPurged || item.At == "") && s.judge.Allow(s.bucket.settings, past) == nil
}

func (s Sight) findItem(places []*Bucket, run *model.Receipt, item model.ReceiptItem, aspects model.Aspects) (found, allowed bool) {
	for _, b := range places {
		if o := b.stillShows(run, item); o != nil {
			if found = true; b.Sight(s.judge).Allow(o, aspects) == nil {
				return true, true
			}
		}
	}
	return found, false
}

// stillShows returns the version that a receipt names, or nil if the handle does not provably have it.
func (b *Bucket) stillShows(run *model.Receipt, item model.ReceiptItem) *model.Object {
	key, within := strings.CutPrefix(item.Key, b.point.Origin)
	named, err := model.ParseVersion(item.VersionID)
	if !within || err != nil {
		return nil
	}
	o, err := b.Object(key, model.Version{})
	if err == nil && bytes.Equal(o.Checksum.Sum, item.Hash[:]) {
		return o
	}
	if !named.IsCurrent() && (err != nil || o.Version() != named) {
		o, err = b.Object(key, named)
	}
	// Every version of a bucket without versioning is "null".
	overwritten := item.Bucket == run.Bucket && slices.ContainsFunc(run.Outputs, func(output model.ReceiptItem) bool { return output.Key == item.Key })
	replaced := named.Null && err == nil && (overwritten || o.Written().After(run.Time) || item.At != "" && item.At != b.point.Ref)
	if err != nil || named.IsCurrent() || replaced || o.DeleteMarker {
		return nil
	}
	return o
}
