package accesstest

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

// A state is what the store holds. It is read directly, since a policy may hide it from every key.
type state struct {
	buckets map[string]*bucket
	records uint64 // changes with the accounts and keys
}

type bucket struct {
	model.Settings
	lsn      uint64
	versions []*version
	names    map[string]*binding
}

// A binding is what a release, an alias or an anchor leads to.
type binding struct {
	release bool
	prefix  string
	files   []*version // with the prefix in their keys
	standing
}

type version struct {
	model.Object
	lsn     uint64 // where it was read
	markers map[string]aspect
}

// An aspect is a part of a version that S3 gives or refuses as a whole.
type aspect string

const (
	content  aspect = "content"
	metadata aspect = "metadata" // with the content type
	hash     aspect = "a content hash"
	tags     aspect = "tags"
	entry    aspect = "a name, ETag or version id"
)

var markerPattern = regexp.MustCompile(`(body|meta|type|tag|name)\d{4}`)

func (v *version) String() string {
	return fmt.Sprintf("%s (version %s of %s, latest %t, tags %v, grants %v)", v.Key, v.Version(), v.Owner, v.Latest, v.Tags, v.Grants)
}

func (v *version) is(other *version) bool { return v.Key == other.Key && v.ID == other.ID }

func (v *version) isUnchanged(other *version) bool {
	return v.is(other) && slices.Equal(v.Tags, other.Tags) && slices.Equal(v.Grants, other.Grants)
}

// marked returns the markers of one aspect, sorted.
func (v *version) marked(a aspect) (markers []string) {
	for marker, of := range v.markers {
		if of == a {
			markers = append(markers, marker)
		}
	}
	slices.Sort(markers)
	return markers
}

// find returns the first version that matches, or nil.
func find(versions []*version, matches func(*version) bool) *version {
	if i := slices.IndexFunc(versions, matches); i >= 0 {
		return versions[i]
	}
	return nil
}

func (b *bucket) current(key string) *version {
	return find(b.versions, func(v *version) bool { return v.Key == key && v.Latest && !v.DeleteMarker })
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (w *world) observe() state {
	store := w.server.Store
	s := state{buckets: map[string]*bucket{}, records: store.Records().Generation()}
	for _, settings := range must(store.Buckets(w.t.Context())) {
		live := must(store.Bucket(w.t.Context(), settings.Name))
		if known := w.state.buckets[settings.Name]; known != nil && known.lsn == live.LSN() {
			s.buckets[settings.Name] = known
			continue
		}
		b := &bucket{Settings: *settings, lsn: live.LSN(), versions: w.readVersions(live, ""), names: map[string]*binding{}}
		for _, name := range slices.Concat(releaseNames, aliasNames, []string{anchorName}) {
			if at, err := live.At(name); !errors.Is(err, fault.NoPoint) {
				through := must(at, err).Through()
				b.names[name] = &binding{through.Release, through.Origin, w.readVersions(at, through.Origin), w.readStanding(live, name)}
			}
		}
		s.buckets[b.Name] = b
	}
	return s
}

func (w *world) readVersions(b *volumes.Bucket, prefix string) (versions []*version) {
	for _, e := range must(b.ListVersions(model.Listing{Limit: 1000})).Items {
		o, err := b.Object(e.Key, e.Version)
		if o == nil {
			panic(err)
		}
		v := &version{Object: *o, lsn: b.LSN(), markers: map[string]aspect{}}
		v.Key, v.Latest = prefix+e.Key, e.Latest
		mark := func(a aspect, text string) {
			for _, marker := range markerPattern.FindAllString(text, -1) {
				v.markers[marker] = a
			}
		}
		if mark(entry, v.Key); !o.Null {
			v.markers[o.Version().String()] = entry
		}
		if !o.DeleteMarker {
			body := w.readContent(o)
			mark(content, string(body))
			mark(metadata, fmt.Sprint(o.ContentType, o.Metadata))
			mark(tags, fmt.Sprint(o.Tags))
			v.markers[v.etag()] = entry
			sum := sha256.Sum256(body)
			for _, digest := range []string{hex.EncodeToString(sum[:]), base64.StdEncoding.EncodeToString(sum[:]), o.Content.Root.String(), typedHash(body)} {
				v.markers[digest] = hash
			}
		}
		versions = append(versions, v)
	}
	return versions
}

// opaqueKind is the kind that releases give their files.
const opaqueKind arboricx.Kind = "opaque"

func typedHash(body []byte) string { return fmt.Sprintf("%x", opaqueKind.Sum(body)) }

func (v *version) etag() string { return strings.Trim(v.ETag.String(), `"`) }

func (w *world) readContent(o *model.Object) []byte {
	id := o.Content.Root.String()
	if w.contents[id] == nil {
		r := must(w.server.Store.Read(w.t.Context(), o, 0, o.Size(), nil))
		defer r.Close()
		w.contents[id] = must(io.ReadAll(r))
	}
	return w.contents[id]
}

// remember makes a state the present one, and adds its versions to the past.
func (w *world) remember(s state) {
	for name, b := range s.buckets {
		if b == w.state.buckets[name] {
			continue
		}
		for _, n := range b.names {
			for _, v := range n.files {
				if n.release && find(w.released[name], v.isUnchanged) == nil {
					w.released[name] = append(w.released[name], v)
				}
			}
		}
		for _, v := range b.versions {
			if find(w.seen[name], v.isUnchanged) == nil {
				w.seen[name] = append(w.seen[name], v)
			}
			maps.Copy(w.markers, v.markers)
		}
	}
	w.state = s
}

// forget takes a purged key out of the bucket's past, but for what an anchor holds.
func (w *world) forget(name, key string) {
	pin := w.state.buckets[name].names[anchorName]
	w.purged[name] = append(w.purged[name], key)
	w.released[name] = slices.DeleteFunc(w.released[name], func(v *version) bool { return v.Key == key })
	w.seen[name] = slices.DeleteFunc(w.seen[name], func(v *version) bool {
		return v.Key == key && !w.anchored[name+"/"+key] && (pin == nil || find(pin.files, v.is) == nil)
	})
}
