package simulation

import (
	"bytes"
	"crypto/md5"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/seeded"
	"github.com/grove/grove/volumes"
)

// data is some content, by its MD5. The zero value is none.
type data [md5.Size]byte

func (d data) String() string { return fmt.Sprintf("%x", d[:3]) }

// drawBytes draws from few families, so that contents are often the same, and often alike.
func (w *world) drawBytes() []byte {
	b := make([]byte, pick(w, 0, 100, 3<<10, 3<<10, 40<<10, 140<<10)) // The last is too large to ride with its run.
	original := uint64(w.rng.IntN(6))
	isArchive := original < 2 && len(b) > 20<<10
	if b = seeded.Noise(original, len(b)); isArchive {
		b = seeded.Words(0, len(b))
	}
	for range len(b) / (20 << 10) * w.rng.IntN(2) {
		b[w.rng.IntN(len(b))]++
	}
	if isArchive {
		return seeded.Gzip(b)
	}
	return b
}

// A bucket is the model of one. A gateway writes only keys under its own name,
// so each key has one true value whatever the gateways have seen of each other;
// the keys that they fight over are followed by version id.
type bucket struct {
	name      string
	versioned bool
	keys      map[string]data
	versions  []version
	// A fork belongs to the gateway that made it.
	owner  *machine
	parent string
	// deleted, if the bucket keeps its history, has the last content of each key that it has replaced or deleted.
	deleted map[string]data

	mayLackName bool // on the remote, as its owner has not synced since making it
}

// A version was acknowledged, and stays readable for good.
type version struct {
	key    string
	id     model.Version
	data   data
	writer *machine
}

const contested = "contested/"

func (b *bucket) isOwn(m *machine, key string) bool {
	return (b.owner == nil || b.owner == m) && strings.HasPrefix(key, m.name+"/")
}

// An effect is what one request does, wholly or not at all.
type effect struct {
	what    string
	bucket  *bucket
	writes  map[string]data
	version *version
	creates bool // the bucket
	deletes bool // the bucket
	// renamed is a key that it deletes by a renaming, and that so cannot be undeleted.
	renamed string
	// mayConflict says that it is a merge, whose base may be lost.
	mayConflict bool
	// then, if set, enters into the model what the other fields do not describe, whatever the reply was.
	then func()

	err    error
	cutOff bool // the power failed before the reply
}

var errCutOff = errors.New("cut off")

// end records the reply, if the machine was there to give one.
func (e *effect) end(m *machine, err error) *effect {
	if e.err, e.cutOff = err, m.power.failed.Load(); e.cutOff {
		e.err = errCutOff
	}
	return e
}

// mayFail reports whether the faults of the moment excuse an error.
func (w *world) mayFail(m *machine, err error) bool {
	troubled := m.faults.Down || m.faults.Repeat > 0
	return errors.Is(err, fault.Unavailable) && troubled || errors.Is(err, fault.SlowDown) && m.options.CacheSize > 0 || errors.Is(err, errRefused) ||
		w.awaitsName(m, err)
}

// awaitsName reports whether a refusal is for a bucket whose maker, another gateway, may have published its log and not yet its name.
func (w *world) awaitsName(m *machine, err error) bool {
	return slices.ContainsFunc(w.sortedBuckets(), func(b *bucket) bool {
		return b.mayLackName && b.owner != m && strings.Contains(err.Error(), "the log of bucket "+b.name+", which was not deleted")
	})
}

// resolve enters effects into the model. One without a good reply must be there wholly or not at all.
func (w *world) resolve(m *machine, effects []*effect) {
	m.setLink(m.soundLink())
	for _, e := range effects {
		if e.then != nil {
			e.then()
		}
		if e.bucket == nil || e.err != nil && !w.tookPlace(m, e) {
			continue
		}
		for key, d := range e.writes {
			if old, had := e.bucket.keys[key]; had && e.bucket.deleted != nil {
				e.bucket.deleted[key] = old
			}
			if e.bucket.keys[key] = d; d == (data{}) {
				delete(e.bucket.keys, key)
			}
		}
		delete(e.bucket.deleted, e.renamed)
		switch {
		case e.version != nil && e.err == nil:
			e.bucket.versions = append(e.bucket.versions, *e.version)
		case e.creates:
			w.buckets[e.bucket.name], e.bucket.mayLackName = e.bucket, true
			w.kept = slices.DeleteFunc(w.kept, func(b *bucket) bool { return b == e.bucket })
		case e.deletes:
			if delete(w.buckets, e.bucket.name); e.bucket.deleted != nil {
				w.kept = append(w.kept, e.bucket)
			}
		}
	}
}

// soundLink is the machine's link without random faults. Under local durability an outage goes on.
func (m *machine) soundLink() memremote.Faults {
	return memremote.Faults{Down: m.faults.Down && m.options.Durability != model.DurableRemotely}
}

func (w *world) tookPlace(m *machine, e *effect) bool {
	if e.creates || e.deletes {
		_, err := m.Bucket(w.ctx, e.bucket.name)
		if !errors.Is(err, fault.NoBucket) {
			w.must(err, "looking for "+e.bucket.name)
		}
		return (err == nil) == e.creates
	}
	var before, after int
	for key, d := range e.writes {
		got, readable := w.read(m.Store, e.bucket.name, key, model.Version{}, m.soundLink().Down)
		switch {
		case d == e.bucket.keys[key]:
		case got == d && readable:
			after++
		case got == e.bucket.keys[key] || !readable:
			before++
		default:
			w.fail("after %q, %s is %s: neither %s nor %s", e.what, key, got, e.bucket.keys[key], d)
		}
	}
	if before > 0 && after > 0 {
		w.fail("%q is half there", e.what)
	}
	return after > 0
}

// read returns a version's content. In an outage that may be evicted, and then not readable.
func (w *world) read(s *volumes.Store, name, key string, v model.Version, outage bool) (d data, readable bool) {
	b, err := s.Bucket(w.ctx, name)
	w.must(err, "opening "+name)
	o, err := b.Object(key, v)
	if errors.Is(err, fault.NoKey) || errors.Is(err, fault.NoVersion) || err == nil && o.DeleteMarker {
		return d, true
	}
	w.must(err, "finding "+name+"/"+key)
	var content bytes.Buffer
	r, err := s.Read(w.ctx, o, 0, o.Size(), nil)
	if err == nil {
		_, err = io.Copy(&content, r)
		_ = r.Close()
	}
	if outage && errors.Is(err, fault.Unavailable) {
		return d, false
	}
	w.must(err, "reading "+name+"/"+key)
	return md5.Sum(content.Bytes()), true
}

func (w *world) list(s *volumes.Store, name string) (keys []string) {
	b, err := s.Bucket(w.ctx, name)
	w.must(err, "opening "+name)
	page, err := b.List(model.Listing{Limit: 1000})
	w.must(err, "listing "+name)
	for _, entry := range page.Items {
		keys = append(keys, entry.Key)
	}
	return keys
}

func (w *world) sortedBuckets() []*bucket {
	return slices.SortedFunc(maps.Values(w.buckets), func(a, b *bucket) int { return strings.Compare(a.name, b.name) })
}

// check compares with the model all that one gateway wrote, or with nil all that any did.
func (w *world) check(who string, s *volumes.Store, writer *machine, outage bool) {
	for _, b := range w.sortedBuckets() {
		if writer != nil && b.owner != nil && b.owner != writer {
			continue
		}
		unjudged := func(key string) bool {
			if b.owner != nil {
				return !b.isOwn(b.owner, key)
			}
			return strings.HasPrefix(key, contested) || writer != nil && !b.isOwn(writer, key)
		}
		want := slices.DeleteFunc(slices.Sorted(maps.Keys(b.keys)), unjudged)
		if got := slices.DeleteFunc(w.list(s, b.name), unjudged); !slices.Equal(got, want) {
			w.fail("%s lists %q in %s, want %q", who, got, b.name, want)
		}
		expect := func(key string, v model.Version, want data) {
			if got, readable := w.read(s, b.name, key, v, outage); readable && got != want {
				w.fail("%s reads %s for %s/%s at version %q, want %s", who, got, b.name, key, v, want)
			}
		}
		for _, key := range want {
			expect(key, model.Version{}, b.keys[key])
		}
		for _, v := range b.versions {
			if writer == nil || v.writer == writer {
				expect(v.key, v.id, v.data)
			}
		}
	}
}

func (w *world) checkOwn(m *machine) {
	m.setLink(m.soundLink())
	if m.options.Durability == model.DurableRemotely {
		w.check(m.name, m.Store, nil, false)
	} else {
		w.check(m.name, m.Store, m, m.soundLink().Down)
	}
}

func (w *world) checkAll(m *machine) { w.check(m.name, m.Store, nil, false) }

// checkRemoteAlone starts a gateway on a copy of the remote. All that it lists
// must read back; if complete, that must be all that was ever acknowledged.
func (w *world) checkRemoteAlone(complete bool) {
	options := w.machines[0].options
	options.FS, options.Remote, options.CacheSize = vfs.NewMem(), w.remote.Clone(), 0
	s, err := volumes.Open(w.ctx, options)
	w.must(err, "starting a new gateway")
	defer s.Close(w.ctx)
	if complete || options.Durability == model.DurableRemotely {
		w.check("a new gateway", s, nil, false)
	}
	all, err := s.Buckets(w.ctx)
	w.must(err, "listing a new gateway's buckets")
	for _, settings := range all {
		for _, key := range w.list(s, settings.Name) {
			w.read(s, settings.Name, key, model.Version{}, false)
		}
	}
}

func (w *world) verify(m *machine) {
	_, err := m.Verify(w.ctx, model.VerifyOptions{Remote: w.remote != nil && w.chance(50)}, func(e model.VerifyEvent) {
		if e.Damage != nil {
			w.fail("%s finds damage: %+v", m.name, *e.Damage)
		}
	})
	w.must(err, m.name+" verifying")
}
