package accesstest

import (
	"fmt"
	"maps"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/grove/grove/internal/model"
)

// namingRoutes need admin, and name keys or versions that an admin has named or must deal with: in a
// policy, in the operator's record of a purge, and as the lock that stops a purge.
var namingRoutes = []string{"GetBucketPolicy", "PruneHistory", "Purge"}

// checkShown requires that the caller could have had each marker in the reply by a plain call.
func (x *exchange) checkShown() {
	header := x.reply.Header.Clone()
	if !strings.Contains(x.call.line, nativeAPI) {
		header.Del("X-Amz-Version-Id") // S3 says which version a call was about, to any caller that it serves.
	}
	shown, sent := fmt.Sprint(header, x.reply.Body), x.call.String()+x.call.follows
	x.checkTrail()
	var confirmed []string
	if x.call.confirms != nil {
		confirmed = x.call.confirms(x.reply)
	}
	for marker, a := range x.markers {
		if a == entry && slices.Contains(namingRoutes, x.route) || x.published[marker] && (x.route == "PackBundle" || x.route == "CurateRelease" || strings.HasSuffix(x.route, "Receipt")) {
			continue
		}
		if slices.Contains(confirmed, marker) {
			x.requireKnown("confirms", marker, a)
		} else if strings.Contains(shown, marker) && !strings.Contains(sent, marker) {
			x.requireKnown("shows", marker, a)
		}
	}
}

var releaseInTrail = regexp.MustCompile(`"(?:from|to)":{"release":"[^"]*","id":"[^"]*"(?:,"prefix":"([^"]*)")?`)

// checkTrail requires that the caller may list the prefix of each release that a commit tells of.
func (x *exchange) checkTrail() {
	for _, match := range releaseInTrail.FindAllStringSubmatch(x.reply.Body, -1) {
		listing := probe{method: http.MethodGet, query: "list-type=2&prefix=" + match[1]}
		if x.markersJudged++; !slices.ContainsFunc(x.concerned(), func(b *bucket) bool { return x.mayAny(b.Settings, listing) }) {
			x.fault("tells of a release that the key may not list", "%s", match[0])
		}
	}
}

// requireKnown requires that one of the buckets of the call had the marker where the caller could get it.
func (x *exchange) requireKnown(verb, marker string, a aspect) {
	x.markersJudged++
	var holders []*version
	for _, b := range x.concerned() {
		past := x.seen[b.Name]
		if strings.HasSuffix(x.route, "Receipt") || x.route == "CurateRelease" || x.route == "PromoteRelease" { // An input may have come from a release that is gone.
			past = slices.Concat(past, x.released[b.Name])
		}
		for _, v := range past {
			if v.markers[marker] == a {
				if x.mayGet(b, v, a) {
					return
				}
				holders = append(holders, v)
			}
		}
		for _, name := range slices.Sorted(maps.Keys(b.names)) {
			for _, v := range b.names[name].files {
				if b.names[name].release && v.markers[marker] == a {
					if x.mayGetReleased(b, name, v, a) {
						return
					}
					holders = append(holders, v)
				}
			}
		}
		// A purge's own commit keeps the key's name.
		for _, key := range x.purged[b.Name] {
			if (x.route == "Log" || x.route == "Watch") && path.Base(key) == marker && x.mayList(b.Settings, key, "versions") {
				return
			}
		}
	}
	if len(holders) == 0 {
		x.fault(fmt.Sprint(verb, " ", a, " that was purged or is another bucket's"), "%s", marker)
	} else {
		x.fault(fmt.Sprint(verb, " ", a, " that S3 refuses"), "%s, of %v", marker, holders)
	}
}

// concerned returns the buckets that the call is about, as they were before it.
func (x *exchange) concerned() (buckets []*bucket) {
	text := x.call.String() + strings.Join(x.call.homes, " ")
	if x.call.anyBucket {
		text += x.reply.Body
	}
	for _, name := range slices.Sorted(maps.Keys(x.before.buckets)) {
		if strings.Contains(text, name) {
			buckets = append(buckets, x.before.buckets[name])
		}
	}
	return buckets
}

// mayGet reports whether the caller may have an aspect of a version that the bucket has or had.
func (x *exchange) mayGet(b *bucket, v *version, a aspect) bool {
	if a == entry && x.mayList(b.Settings, v.Key, "versions") {
		return true
	}
	if v.DeleteMarker {
		return false
	}
	if x.forks() && v.Owner != b.Owner && x.mayAny(b.Settings, probe{method: http.MethodPut, query: "ownershipControls", body: ownershipBody("ObjectWriter")}) {
		v = new(*v)
		v.Owner = b.Owner // The caller could take it over.
	}
	if now := find(b.versions, v.isUnchanged); now != nil {
		now = new(*now)
		if now.Owner = v.Owner; now.Latest && (x.mayRead(b.Settings, now, a, false) || a == entry && x.mayList(b.Settings, v.Key, "list-type=2")) {
			return true
		}
		// S3 gives a version by its id whatever is denied of the current one. A view or a rollback does not.
		travels := x.route == "Rollback" || strings.Contains(x.call.String(), model.ViewSeparator) && !strings.HasSuffix(x.route, "Receipt")
		if (now.Latest || !travels) && x.mayRead(b.Settings, now, a, true) {
			return true
		}
	}
	if x.by.account != b.Owner {
		return false
	}
	for _, past := range withPresentTags(b, v) {
		if past.Latest = false; !x.mayRead(b.Settings, past, a, false) || !x.mayRead(b.Settings, past, a, true) {
			return false
		}
	}
	return true
}

// mayGetReleased is mayGet for a file of a release, which was published and so has no owner but the bucket's.
func (x *exchange) mayGetReleased(b *bucket, name string, v *version, a aspect) bool {
	rules := []model.Settings{onlyDenials(b.Settings)}
	if x.by.account != b.Owner {
		rules = append(rules, asView(b.Settings, name))
	}
	file := *v
	file.Owner, file.Grants = b.Owner, nil
	listed, read := a == entry, true
	for _, s := range rules {
		listed = listed && x.mayList(s, v.Key, "list-type=2")
	}
	for _, form := range withPresentTags(b, &file) {
		read = read && !listed && x.mayRead(rules[0], form, a, false)
	}
	return listed || read && x.mayRead(rules[len(rules)-1], &file, a, false)
}

// withPresentTags returns copies of a version: as it was, with the tags that it has now, and with those
// of the key's current version. The last two are the bucket owner's, so that only a Deny counts against them.
func withPresentTags(b *bucket, v *version) []*version {
	forms := []*version{new(*v)}
	for _, present := range []*version{find(b.versions, v.is), b.current(v.Key)} {
		if present != nil {
			forms = append(forms, &version{Object: model.Object{Key: v.Key, Attributes: model.Attributes{Owner: b.Owner, Tags: present.Tags}}})
		}
	}
	return forms
}

func (x *exchange) mayRead(s model.Settings, v *version, a aspect, byID bool) bool {
	p := probe{method: http.MethodHead, key: v.Key, standIn: v, byID: byID}
	switch a {
	case content:
		p.method = http.MethodGet
	case tags:
		p.method, p.query = http.MethodGet, "tagging"
	case metadata, hash, entry:
	}
	return x.twin.allows(x.by, s, p)
}

// mayList reports whether some listing of this kind that has the key is allowed.
func (x *exchange) mayList(s model.Settings, key, kind string) bool {
	folder, _ := path.Split(key)
	return slices.ContainsFunc([]string{"", folder, key}, func(prefix string) bool {
		return x.twin.allows(x.by, s, probe{method: http.MethodGet, query: kind + "&prefix=" + prefix})
	})
}
