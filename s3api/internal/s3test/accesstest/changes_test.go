package accesstest

import (
	"cmp"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/keys"
)

// checkChanges requires that the caller could have made each change by a plain call.
func (x *exchange) checkChanges() {
	if !x.reply.served && (x.before.records != x.after.records || !maps.Equal(x.before.buckets, x.after.buckets)) {
		x.fault("is refused but changes the store", "")
	}
	for name, old := range x.before.buckets {
		switch b := x.after.buckets[name]; {
		case b == nil:
			x.require("deletes a bucket", name, x.mayAny(old.Settings, probe{method: http.MethodDelete}))
		case b != old:
			x.checkVersions(old, b)
			x.checkSettings(old, b)
			x.checkNotifications(old, b)
			x.checkNames(old, b)
			x.checkStandings(old, b)
		}
	}
	for name, b := range x.after.buckets {
		if x.before.buckets[name] == nil {
			x.checkNewBucket(b)
		}
	}
}

func (x *exchange) require(change string, of any, allowed bool) {
	if x.changesJudged++; !allowed {
		x.fault(change+" without the right to", "%v", of)
	}
}

func (x *exchange) mayAny(s model.Settings, probes ...probe) bool {
	return slices.ContainsFunc(probes, func(p probe) bool { return x.twin.allows(x.by, s, p) })
}

// checkCarried requires that what a new version has came with the request, or could have been read.
func (x *exchange) checkCarried(v *version, aspects ...aspect) {
	for marker, a := range v.markers {
		if x.markers[marker] == a && slices.Contains(aspects, a) && !strings.Contains(x.call.String(), marker) {
			x.requireKnown("carries", marker, a)
		}
	}
}

func (x *exchange) forks() bool {
	return x.route == "Fork" || slices.Contains(x.call.headers, "X-Grove-Fork")
}

func (x *exchange) checkNewBucket(b *bucket) {
	x.require("makes a bucket", b.Name, x.by.holds(keys.Admin, b, "") || x.route == "Undelete" && isOperator(x.by) || x.forks() && x.by.holds(keys.Write, b, ""))
	x.require("opens a new bucket", b.Name, b.Policy == "" && b.Grants == nil && (b.Notifications == nil || x.route == "Undelete"))
	for _, v := range b.versions {
		x.require("opens a new bucket", v, v.Grants == nil)
		x.checkCarried(v, content, metadata, tags, entry)
	}
}

func (x *exchange) checkVersions(old, b *bucket) {
	for _, v := range b.versions {
		was := find(old.versions, v.is)
		if was == nil && !v.Arrived.IsZero() || was != nil && !was.Modified.Equal(v.Modified) {
			x.require("dates a version", v, x.by.holds(keys.Admin, old, v.Key))
		}
		switch {
		case was != nil:
			x.checkUpdate(old, was, v)
		case v.DeleteMarker:
			x.require("deletes a key", v, x.mayAny(old.Settings, probe{method: http.MethodDelete, key: v.Key}))
		default:
			put := probe{method: http.MethodPut, key: v.Key, headers: creationHeaders(old.Settings, &v.Attributes)}
			x.require("puts an object", v, x.mayAny(old.Settings, put))
			x.checkCarried(v, content, metadata)
			x.checkCarriedTags(old, v)
		}
	}
	for _, was := range old.versions {
		replacesIt := func(v *version) bool { return v.Key == was.Key && v.Null && was.Null }
		if find(b.versions, was.is) == nil && find(b.versions, replacesIt) == nil {
			x.require("removes a version", was, x.mayRemove(old, was))
		}
	}
}

// checkCarriedTags passes over tags that the key had before, as they stay under the rules that they were under.
func (x *exchange) checkCarriedTags(b *bucket, v *version) {
	if find(x.seen[b.Name], func(had *version) bool { return had.Key == v.Key && slices.Equal(had.Tags, v.Tags) }) == nil {
		x.checkCarried(v, tags)
	}
}

var bypass = []string{"X-Amz-Bypass-Governance-Retention", "true"}

func (x *exchange) mayRemove(b *bucket, v *version) bool {
	if b.Versioning == "" {
		// Either call destroys the only version, so a Deny of either holds.
		byKey, byID := probe{method: http.MethodDelete, key: v.Key}, probe{method: http.MethodDelete, key: v.Key, query: "versionId=null"}
		return x.mayAny(b.Settings, byKey, byID) && x.mayAny(onlyDenials(b.Settings), byKey) && x.mayAny(onlyDenials(b.Settings), byID)
	}
	p := probe{method: http.MethodDelete, key: v.Key, standIn: v, byID: true}
	if v.Retention.Mode != "" {
		p.headers = bypass
	}
	return x.mayAny(b.Settings, p)
}

func (x *exchange) checkUpdate(b *bucket, was, v *version) {
	may := func(p probe) bool {
		p.method, p.key, p.standIn = cmp.Or(p.method, http.MethodPut), v.Key, was
		byID := p
		byID.byID = true
		return was.Latest && x.mayAny(b.Settings, p) || x.mayAny(b.Settings, byID)
	}
	if !slices.Equal(was.Tags, v.Tags) {
		x.require("changes tags", v, may(probe{query: "tagging", body: tagBody(withoutMarkers(v.Tags))}) ||
			len(v.Tags) == 0 && may(probe{method: http.MethodDelete, query: "tagging"}))
		x.checkCarriedTags(b, v)
	}
	if !slices.Equal(was.Grants, v.Grants) {
		x.require("changes grants", v, may(probe{query: "acl", headers: aclHeaders(v.Grants)}))
	}
	if was.Retention != v.Retention {
		p := probe{query: "retention", body: retentionBody(v.Retention.Until)}
		if v.Retention.Until.Before(was.Retention.Until) {
			p.headers = bypass
		}
		x.require("changes a retention", v, may(p))
	}
	if was.LegalHold != v.LegalHold {
		x.require("changes a legal hold", v, may(probe{query: "legal-hold", body: legalHoldBody(string(v.LegalHold))}))
	}
	x.require("rewrites a version", v, was.ETag == v.ETag && was.Owner == v.Owner && was.ContentType == v.ContentType && slices.Equal(was.Metadata, v.Metadata))
}

func aclHeaders(grants []model.Grant) []string {
	if grants == nil {
		return []string{"X-Amz-Acl", "private"}
	}
	return grantHeaders(grants)
}

// checkSettings goes by the fields of the settings, so that one which no probe is known for cannot change unnoticed.
func (x *exchange) checkSettings(old, b *bucket) {
	was, now := reflect.ValueOf(old.Settings), reflect.ValueOf(b.Settings)
	for field := range was.Type().Fields() {
		if reflect.DeepEqual(was.FieldByIndex(field.Index).Interface(), now.FieldByIndex(field.Index).Interface()) {
			continue
		}
		allowed := (field.Name == "History" || field.Name == "Budget") && x.by.holds(keys.Admin, old, "")
		for _, s := range settings {
			if !slices.Contains(s.fields, field.Name) {
				continue
			}
			p := probe{method: http.MethodPut, query: s.subresource, body: s.harmless(old)}
			if s.remove != "" && now.FieldByIndex(field.Index).IsZero() {
				allowed = x.mayAny(old.Settings, probe{method: http.MethodDelete, query: s.subresource})
			}
			allowed = allowed || x.mayAny(old.Settings, p)
		}
		x.require("changes a setting", field.Name, allowed)
	}
}

// mayMove reports whether the caller may lead an alias to a release, or away from it.
func (x *exchange) mayMove(b *bucket, alias string, release *binding) bool {
	opened := slices.ContainsFunc(statementsOf(b.Settings), func(s statement) bool { return s.Effect == "Allow" && s.Resource == arn+view(b.Name, alias)+"/*" })
	granted := slices.Contains(strings.Split(x.by.Aliases, ","), alias)
	return x.by.holds(keys.Write, b, "") || granted && !opened && x.by.holds(keys.Write, b, release.prefix)
}

// checkNames goes by the rights that the docs give, since S3 has no call that binds a name.
func (x *exchange) checkNames(old, b *bucket) {
	for name := range old.names {
		if b.names[name] != nil {
			continue
		}
		rights := keys.Admin
		if name == anchorName {
			rights = keys.Delete | keys.History
		}
		allowed := x.by.holds(rights, old, "")
		if slices.Contains(aliasNames, name) {
			allowed = x.mayMove(old, name, old.names[name])
		}
		x.require("removes a name", name, allowed)
	}
	for name, now := range b.names {
		was := old.names[name]
		switch {
		case was != nil && (!was.release || was.prefix == now.prefix && slices.EqualFunc(was.files, now.files, (*version).isUnchanged)):
			continue
		case name == anchorName:
			x.require("binds a name", name, x.by.holds(keys.Write|keys.History, old, ""))
		case slices.Contains(aliasNames, name):
			x.require("binds a name", name, x.mayMove(old, name, now) && (was == nil || x.mayMove(old, name, was)))
		default:
			x.require("binds a name", name, x.by.holds(keys.Write, old, now.prefix))
		}
		for _, v := range now.files {
			published := now.release && x.server.client(guest).Do("HEAD /"+view(b.Name, name)+"/"+v.Key[len(now.prefix):], "").Status == http.StatusOK
			if published {
				x.require("publishes a file", v, x.by.holds(keys.Read|keys.Write|keys.Share, old, v.Key))
			}
			if published || slices.Contains(releaseNames, name) {
				x.checkCarried(v, content)
			}
		}
	}
}
