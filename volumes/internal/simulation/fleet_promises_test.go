package simulation

import (
	"fmt"
	"time"

	"github.com/grove/grove/internal/model"
)

// A place is a key in a bucket.
type place struct{ bucket, key string }

func (p place) String() string { return p.bucket + "/" + p.key }

// A versionAt names one version for good, also if S3 calls it null.
type versionAt struct {
	place
	id model.VersionID
}

func (v versionAt) String() string { return fmt.Sprint(v.place, "@", v.id) }

// A contentAt is some content under one key.
type contentAt struct {
	place
	data data
}

// A write is an acknowledged version.
type write struct {
	versionAt
	data data
	null bool
	time time.Time
	// excused says that it may be gone, and purged that it may be even if it is locked.
	excused, purged bool
	// destroyed says that the mishaps may have taken every copy.
	destroyed bool
	// inherited says that a fork began with it.
	inherited bool
}

// A tagging is an acknowledged tag on a version. No two have the same value.
type tagging struct {
	versionAt
	value string
}

// A record is what is known of one name in the system log.
type record struct {
	written, mayBeDeleted bool
	replaced              map[string]bool // values that an acknowledged request overwrote or deleted
}

// promises are what the replies so far oblige a fleet to. They foresee no order
// among gateways: a request excuses only what its gateway showed it, and one with
// no good reply excuses as much but binds to nothing.
type promises struct {
	offered         map[string]map[data]bool // all that any request gave each key
	mayBeUnreadable map[data]bool            // content of which the mishaps may have taken every copy

	writes     []*write
	replaced   map[contentAt]bool // null versions that may be gone; a replay tells them apart by content
	deleted    map[versionAt]bool
	purges     map[place]time.Time
	purgedKeys map[string]bool // in any bucket, perhaps

	locked, mayBeLocked map[versionAt]bool
	taggings            []tagging
	untagged            map[string]bool // values that may have been replaced

	made    map[string]bool // buckets
	names   map[place]bool  // of anchors and releases
	records map[string]*record

	candidates []*candidate

	// What some request may have done to a bucket.
	suspended, locksByDefault, hasPointAnchor, hasPurge, mayBeDeleted, mayEvict map[string]bool
}

func newPromises() *promises {
	return &promises{
		offered: map[string]map[data]bool{}, replaced: map[contentAt]bool{}, deleted: map[versionAt]bool{}, purges: map[place]time.Time{},
		locked: map[versionAt]bool{}, mayBeLocked: map[versionAt]bool{}, untagged: map[string]bool{}, records: map[string]*record{},
		suspended: map[string]bool{}, locksByDefault: map[string]bool{}, hasPointAnchor: map[string]bool{}, hasPurge: map[string]bool{},
		mayBeDeleted: map[string]bool{}, made: map[string]bool{}, names: map[place]bool{}, purgedKeys: map[string]bool{}, mayBeUnreadable: map[data]bool{},
		mayEvict: map[string]bool{},
	}
}

func (p *promises) offer(key string, d data) {
	if p.offered[key] == nil {
		p.offered[key] = map[data]bool{}
	}
	p.offered[key][d] = true
}

func (p *promises) wrote(at place, o *model.Object) *write {
	w := &write{versionAt: versionAt{at, o.ID}, data: o.ETag.MD5, null: o.Null, time: o.Modified}
	p.writes = append(p.writes, w)
	if isLocked(o) {
		p.locked[w.versionAt], p.mayBeLocked[w.versionAt] = true, true
	}
	return w
}

// inherited promises the versions that a fork began with.
func (p *promises) inherited(fork string, versions []*model.Object) (writes []*write) {
	for _, o := range versions {
		if !o.DeleteMarker {
			w := p.wrote(place{fork, o.Key}, o)
			w.inherited, writes = true, append(writes, w)
		}
	}
	return writes
}

func isLocked(o *model.Object) bool { return o.CheckRemoval(time.Now(), false) != nil }

// mayHaveRemoved excuses a version.
func (p *promises) mayHaveRemoved(at place, o *model.Object) {
	if o.Null {
		p.replaced[contentAt{at, o.ETag.MD5}] = true
	}
	for _, w := range p.writes {
		w.excused = w.excused || w.versionAt == versionAt{at, o.ID}
	}
}

// mayHaveReplacedNulls excuses a key's null versions so far.
func (p *promises) mayHaveReplacedNulls(at place) {
	for _, w := range p.writes {
		if w.place == at && w.null {
			p.replaced[contentAt{at, w.data}] = true
		}
	}
}

// mayHaveCovered excuses what a new null version takes the place of: the current version
// that its request saw, if null, and where versioning was suspended an older one too.
func (p *promises) mayHaveCovered(at place, seen []*model.Object) {
	for _, o := range seen {
		if o.Null {
			p.mayHaveRemoved(at, o)
		}
	}
	if p.suspended[at.bucket] {
		p.mayHaveReplacedNulls(at)
	}
}

// mustStay reports whether nothing excuses the loss of a write.
func (p *promises) mustStay(w *write) bool {
	return p.mustStayUnlessEvicted(w) && (p.locked[w.versionAt] || !p.mayEvict[w.bucket])
}

func (p *promises) mustStayUnlessEvicted(w *write) bool {
	if w.destroyed || w.purged || w.inherited && p.purgedKeys[w.key] { // A purge may reach a fork that is not yet published.
		return false
	}
	return p.locked[w.versionAt] || !w.excused && (!w.null || !p.replaced[contentAt{w.place, w.data}])
}

// mustStayDeleted reports whether a version was deleted, and no lock can have stood in the way of the replay.
func (p *promises) mustStayDeleted(v versionAt) bool {
	return p.deleted[v] && !p.mayBeLocked[v] && !p.locksByDefault[v.bucket]
}

// mustStayPurged reports whether a purge came after a version of the bucket, and no lock can protect that.
func (p *promises) mustStayPurged(bucket string, o *model.Object) bool {
	v, written := versionAt{place{bucket, o.Key}, o.ID}, o.Modified
	for _, w := range p.writes {
		if w.versionAt == v {
			written = w.time
		}
	}
	return !written.After(p.purges[v.place]) && !p.mayBeLocked[v] && !isLocked(o)
}
