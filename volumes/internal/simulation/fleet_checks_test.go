package simulation

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

// A breach is a kind of broken promise.
type breach string

func (b breach) Error() string { return string(b) }

const (
	lost         breach = "LOST"
	resurrected  breach = "RESURRECTED"
	unreadable   breach = "UNREADABLE"
	illegal      breach = "ILLEGAL"
	disagreement breach = "DISAGREEMENT"
	stuck        breach = "STUCK"
	wrongReply   breach = "WRONG REPLY"
	hung         breach = "HUNG"
)

// breach ends the run, with what the gateway shows at the end of the trace.
func (f *fleet) breach(kind breach, s *survey, format string, args ...any) {
	if kind == f.overlooked {
		return
	}
	for _, line := range s.lines() {
		f.note("%s shows %s", s.who, line)
	}
	f.fail("%w: on %s, %s", kind, s.who, fmt.Sprintf(format, args...))
}

// checkPromises judges a gateway of a fleet that has settled.
func (f *fleet) checkPromises(s *survey) {
	f.checkKept(s)
	f.checkCertified(s)
	f.checkRecords(s)
	for _, name := range s.bucketNames() {
		f.checkSettings(s, name)
		f.checkRemoved(s, name)
		f.checkReadable(s, name)
		f.checkTyped(s, name)
		f.checkUsage(s, name)
		f.checkSpared(s, name)
	}
	if len(s.conflicts) > 0 && len(f.machines) == 1 && !f.inDoubt && !f.wentBack {
		f.breach(illegal, s, "a single writer has conflict buckets: %v", s.conflicts)
	}
	if len(s.conflicts) > 0 && f.options.Durability == model.DurableRemotely && !f.has["noremote"] && !f.wentBack {
		f.breach(illegal, s, "writes that the remote acknowledged are in conflict buckets: %v", s.conflicts)
	}
}

func (f *fleet) checkKept(s *survey) {
	for _, name := range f.targets {
		if len(s.family(name)) == 0 && f.made[name] && !f.mayBeDeleted[name] {
			f.breach(lost, s, "the bucket %s is gone", name)
		}
	}
	for _, w := range f.writes {
		if !f.mustStay(w) {
			continue
		}
		if !s.shows(w.place, func(o *model.Object) bool { return o.ETag.MD5 == w.data && (w.null || o.ID == w.id) }) {
			f.breach(lost, s, "the write %s = %s is gone", w.versionAt, w.data)
		}
		if f.locked[w.versionAt] && !s.shows(w.place, func(o *model.Object) bool { return o.ID == w.id && isLocked(o) }) {
			f.breach(lost, s, "the lock on %s is gone", w.versionAt)
		}
		for _, t := range f.taggings {
			tagged := func(o *model.Object) bool { return len(o.Tags) > 0 && o.Tags[0].Value == t.value }
			if t.versionAt == w.versionAt && !f.untagged[t.value] && !s.shows(w.place, tagged) {
				f.breach(lost, s, "the tag %s on %s is gone", t.value, w.versionAt)
			}
		}
	}
	for name := range f.names {
		has := func(b *shownBucket) bool { return slices.Contains(b.names, name.key) }
		if !f.hasPurge[name.bucket] && !f.mayBeDeleted[name.bucket] && !slices.ContainsFunc(s.family(name.bucket), has) {
			f.breach(lost, s, "the name %s is gone", name)
		}
	}
}

func (f *fleet) checkRecords(s *survey) {
	for _, name := range slices.Sorted(maps.Keys(f.records)) {
		known := f.records[name]
		switch value, exists := s.records[name]; {
		case exists && known.replaced[value]:
			f.breach(resurrected, s, "the record %s is %s again", name, value)
		case !exists && known.written && !known.mayBeDeleted:
			f.breach(lost, s, "the record %s is gone", name)
		}
	}
}

func (f *fleet) checkSettings(s *survey, name string) {
	if settings := s.buckets[name].Settings(); settings.ObjectLock.Enabled && settings.Versioning != model.Enabled {
		f.breach(illegal, s, "%s has Object Lock with versioning %q", name, settings.Versioning)
	}
}

func (f *fleet) checkRemoved(s *survey, name string) {
	b, origin := s.buckets[name], s.origin(name)
	for _, o := range b.versions {
		if f.mustStayDeleted(versionAt{place{name, o.Key}, o.ID}) {
			f.breach(resurrected, s, "%s/%s has the deleted version %s", name, o.Key, describe(o))
		}
	}
	checkPurged := func(where string, versions []*model.Object) {
		for _, o := range versions {
			if !o.DeleteMarker && f.mustStayPurged(origin, o) {
				f.breach(resurrected, s, "%s/%s has the purged version %s", where, o.Key, describe(o))
			}
		}
	}
	checkPurged(name, b.versions)
	// An anchor keeps its point as it was, also where a conflict bucket now has that point.
	if !f.hasPurge[origin] || f.hasPointAnchor[origin] && len(s.family(origin)) > 1 {
		return
	}
	for lsn := uint64(1); lsn < b.LSN(); lsn++ {
		if !slices.Contains(b.anchored, lsn) {
			checkPurged(fmt.Sprint(name, model.ViewSeparator, lsn), f.versionsAt(s, name, lsn))
		}
	}
}

// versionsAt lists a point of the past, unless that was pruned.
func (f *fleet) versionsAt(s *survey, name string, lsn uint64) (versions []*model.Object) {
	view, err := s.buckets[name].At(fmt.Sprint(lsn))
	if err == nil {
		versions, err = listVersions(view, "")
	}
	if err != nil && !errors.Is(err, fault.Pruned) && !errors.Is(err, fault.NoPoint) {
		f.breach(unreadable, s, "%s cannot be listed at LSN %d: %v", name, lsn, err)
	}
	return versions
}

// checkReadable reads a bucket's versions, and the files of its anchors and releases.
func (f *fleet) checkReadable(s *survey, name string) {
	b := s.buckets[name]
	for _, o := range b.versions {
		f.checkBytes(s, name, o)
	}
	for _, ref := range b.names {
		where := name + model.ViewSeparator + ref
		view, err := b.At(ref)
		var files []*model.Object
		if err == nil {
			files, err = listFiles(view)
		}
		if err != nil && (!f.damaged || f.names[place{s.origin(name), ref}]) {
			f.breach(unreadable, s, "%s cannot be listed: %v", where, err)
		}
		for _, o := range files {
			f.checkBytes(s, where, o)
		}
	}
}

func listFiles(view *volumes.Bucket) (files []*model.Object, err error) {
	page, err := view.List(model.Listing{Limit: 1000})
	for _, entry := range page.Items {
		o, err := view.Object(entry.Key, model.Version{})
		if err != nil {
			return nil, err
		}
		files = append(files, o)
	}
	return files, err
}

func (f *fleet) checkBytes(s *survey, where string, o *model.Object) {
	if o.DeleteMarker {
		return
	}
	switch got, err := f.readWhole(s, o); {
	case err != nil && f.mayBeUnreadable[o.ETag.MD5]:
	case err != nil:
		f.breach(unreadable, s, "%s/%s %s cannot be read: %v", where, o.Key, describe(o), err)
	case got != o.ETag.MD5 || !f.offered[o.Key][got]:
		f.breach(unreadable, s, "%s/%s %s reads as %s, which was not written there", where, o.Key, describe(o), got)
	}
}

func (f *fleet) checkAgreement(a, b *survey) {
	only := func(a, b *survey) string {
		theirs := b.lines()
		return strings.Join(slices.DeleteFunc(a.lines(), func(line string) bool { return slices.Contains(theirs, line) }), "; ")
	}
	if !slices.Equal(a.lines(), b.lines()) {
		f.breach(disagreement, a, "there is {%s} where %s has {%s}", only(a, b), b.who, only(b, a))
	}
}
