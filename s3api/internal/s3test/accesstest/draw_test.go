package accesstest

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/model"
)

var (
	folders    = []string{"in/", "out/"}
	objectKeys = []string{"in/name0001", "in/name0002", "in/name0003", "out/name0004", "out/name0005"}
	classes    = []string{"open", "secret"} // the values of the tag that conditions ask about

	releaseNames = []string{"v1", "v2", "v3"}
	aliasNames   = []string{"stable", "nightly"}
)

const anchorName = "pin"

func pick[T any](w *world, choices ...T) T { return choices[w.IntN(len(choices))] }

func (w *world) oneIn(n int) bool { return w.IntN(n) == 0 }

func asJSON(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(text)
}

type fields = map[string]any

func view(bucket, ref string) string { return bucket + model.ViewSeparator + ref }

// unique returns a word that nothing has had yet.
func (w *world) unique(stem string) string {
	w.serial++
	return fmt.Sprint(stem, 1000+w.serial)
}

// folder is mostly one that the caller's key reaches.
func (w *world) folder() string {
	if w.caller.Prefix != "" && !w.oneIn(5) {
		return w.caller.Prefix
	}
	return pick(w, folders...)
}

func (w *world) prefix() string {
	if w.caller.Prefix == "" && w.oneIn(2) {
		return ""
	}
	return w.folder()
}

func (w *world) key() string {
	folder := w.folder()
	return pick(w, slices.DeleteFunc(slices.Clone(objectKeys), func(key string) bool { return key[:len(folder)] != folder })...)
}

// selection is the query of a route that takes a key or a prefix.
func (w *world) selection() string { return pick(w, "key="+w.key(), "prefix="+w.prefix()) }

// point is the LSN of a commit that changed a version, since most others only changed the rules.
func (w *world) point(bucket string) string {
	if len(w.seen[bucket]) == 0 {
		return "1"
	}
	return fmt.Sprint(pick(w, w.seen[bucket]...).lsn)
}

func (w *world) liveOrPast(bucket string) string {
	return pick(w, bucket, bucket, view(bucket, w.point(bucket)))
}

// name is mostly one of the choices that the bucket has bound.
func (w *world) name(choices ...string) string {
	bound := slices.DeleteFunc(slices.Clone(choices), func(name string) bool { return w.state.buckets[w.bucket].names[name] == nil })
	if len(bound) == 0 {
		return pick(w, choices...)
	}
	return pick(w, bound...)
}

func (w *world) releaseOrAlias() string { return w.name(slices.Concat(releaseNames, aliasNames)...) }

func (w *world) anyView() string {
	if w.oneIn(4) {
		return view(w.bucket, w.name(slices.Concat(releaseNames, aliasNames, []string{anchorName})...))
	}
	return w.liveOrPast(w.bucket)
}

// A target is a version as a request names it.
type target struct {
	bucket, key, id string
	*version        // that was there when it was seen; nil if the bucket is empty
}

func (t target) path(subresource string) string {
	path := "/" + t.bucket + "/" + t.key + "?" + subresource
	if t.id != "" {
		path += "&versionId=" + t.id
	}
	return path
}

// stored draws a version that the bucket has now, preferring those that suit.
func (w *world) stored(suits ...func(*version) bool) target {
	versions := w.state.buckets[w.bucket].versions
	if len(versions) == 0 {
		return target{bucket: w.bucket, key: w.key()}
	}
	v := pick(w, prefer(versions, suits)...)
	t := target{bucket: w.bucket, key: v.Key, version: v}
	if !v.Latest || w.oneIn(4) {
		t.id = v.Version().String()
	}
	return t
}

// readable draws a version of the bucket, of its past or of a release.
func (w *world) readable(suits ...func(*version) bool) target {
	name, seen := w.releaseOrAlias(), w.seen[w.bucket]
	release := w.state.buckets[w.bucket].names[name]
	switch way := w.IntN(4); {
	case way == 0 && release != nil && len(release.files) > 0:
		v := pick(w, prefer(release.files, suits)...)
		return target{bucket: view(w.bucket, name), key: v.Key[len(release.prefix):], version: v}
	case way == 1 && len(seen) > 0:
		v := pick(w, prefer(seen, suits)...)
		t := target{bucket: view(w.bucket, fmt.Sprint(v.lsn)), key: v.Key, version: v}
		if !v.Latest { // The key alone would lead to another version.
			t.id = v.Version().String()
		}
		return t
	}
	return w.stored(suits...)
}

func prefer(versions []*version, suits []func(*version) bool) []*version {
	for _, suit := range suits {
		if left := slices.DeleteFunc(slices.Clone(versions), func(v *version) bool { return !suit(v) }); len(left) > 0 {
			versions = left
		}
	}
	return versions
}

func isLatest(v *version) bool   { return v.Latest }
func hasContent(v *version) bool { return !v.DeleteMarker }

func (w *world) tags() []model.Pair {
	return []model.Pair{{Name: "class", Value: pick(w, classes...)}, {Name: "mark", Value: w.unique("tag")}}
}

func (w *world) acl() []string {
	return pick(w, []string{"X-Amz-Acl", "public-read"}, []string{"X-Amz-Acl", "bucket-owner-full-control"}, []string{"X-Amz-Grant-Read", "id=guest"})
}

// attributes are the headers of a new object.
func (w *world) attributes() []string {
	headers := []string{"Content-Type", "text/" + w.unique("type"), "X-Amz-Meta-Mark", w.unique("meta")}
	if !w.oneIn(4) {
		headers = append(headers, tagHeader(w.tags())...)
	}
	if w.oneIn(5) {
		headers = append(headers, w.acl()...)
	}
	return headers
}

const farFuture = "2999-01-01T00:00:00Z"

func (w *world) locks() []string {
	if !w.state.buckets[w.bucket].ObjectLock.Enabled || !w.oneIn(5) {
		return nil
	}
	return pick(w, []string{"X-Amz-Object-Lock-Legal-Hold", "ON"},
		[]string{"X-Amz-Object-Lock-Mode", "GOVERNANCE", "X-Amz-Object-Lock-Retain-Until-Date", farFuture})
}
