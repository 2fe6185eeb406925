package policy

import (
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/grove/grove/internal/model"
)

// Facts are what conditions can know about a request.
type Facts struct {
	Now         time.Time
	Account     string // "" is anonymous
	BucketOwner string
	Address     netip.Addr
	Secure      bool
	// TLSVersion is as crypto/tls counts. If it is 0 though the request is Secure, conditions on it count against the caller.
	TLSVersion uint16
	Header     http.Header
	Query      url.Values

	SignatureVersion string
	AuthType         string
	Signed           time.Time

	Prefix       []string // of a listing: one value or none
	VersionID    string
	ExistingTags []model.Pair
	NewTags      []model.Pair    // nil leaves them to x-amz-tagging
	Retention    model.Retention // zero leaves it to the headers
	LegalHold    model.LegalHold // "" leaves it to the header
	// CreatesObject is false for a request that starts an upload or adds a part.
	CreatesObject bool

	// ManyObjects means that no one object is at hand. Conditions on the
	// object's tags or version then count against the caller.
	ManyObjects bool
	// ContinuesUpload means that the new object's attributes were judged when its
	// upload began. Conditions on them then count for the caller.
	ContinuesUpload bool
}

// A subject is what a condition key speaks of.
type subject int

const (
	theRequest subject = iota
	theCaller          // a fixed value of it keeps a policy from being public
	theExistingObject
	theNewObject
	theHandshake
)

// A key is a condition key.
type key struct {
	subject  subject
	values   func(*Facts) []string // none if the key is absent
	multiple bool
}

func optional(value string) []string {
	if value == "" {
		return nil
	}
	return []string{value}
}

func single(s subject, value func(*Facts) string) key {
	return key{subject: s, values: func(f *Facts) []string { return optional(value(f)) }}
}

func header(s subject, name string) key {
	return single(s, func(f *Facts) string { return strings.Join(f.Header.Values(name), ",") })
}

// firstHeader is for a header of which only the first value takes effect. If the
// values were joined, repeating the header would get past a Deny of one of them.
func firstHeader(s subject, name string) key {
	return single(s, func(f *Facts) string { return f.Header.Get(name) })
}

func parameter(name string) key {
	return key{values: func(f *Facts) []string { return f.Query[name][:min(1, len(f.Query[name]))] }}
}

// findKey returns the condition key of this name. Letter case counts only in a tag's name.
func findKey(name string) (key, bool) {
	family, tag, _ := strings.Cut(name, "/")
	switch strings.ToLower(family) {
	case "s3:existingobjecttag":
		return key{subject: theExistingObject, values: func(f *Facts) []string { return tagValues(f.ExistingTags, tag) }}, tag != ""
	case "s3:requestobjecttag":
		return key{subject: theNewObject, values: func(f *Facts) []string { return tagValues(f.newTags(), tag) }}, tag != ""
	}
	k, ok := conditionKeys[strings.ToLower(name)]
	return k, ok
}

var conditionKeys = map[string]key{
	"aws:currenttime":      single(theRequest, func(f *Facts) string { return f.Now.UTC().Format(time.RFC3339) }),
	"aws:epochtime":        single(theRequest, func(f *Facts) string { return strconv.FormatInt(f.Now.Unix(), 10) }),
	"aws:securetransport":  single(theRequest, func(f *Facts) string { return strconv.FormatBool(f.Secure) }),
	"aws:referer":          header(theRequest, "Referer"),
	"aws:useragent":        header(theRequest, "User-Agent"),
	"aws:sourceip":         single(theCaller, (*Facts).address),
	"aws:principalaccount": single(theCaller, (*Facts).accountOrAnonymous),
	"aws:userid":           single(theCaller, (*Facts).accountOrAnonymous),
	"aws:username":         single(theCaller, func(f *Facts) string { return f.Account }),
	"aws:principalarn":     single(theCaller, func(f *Facts) string { return f.ifSigned(accountARN+f.Account+":root", "") }),
	"aws:principaltype":    single(theRequest, func(f *Facts) string { return f.ifSigned("Account", "Anonymous") }),
	"aws:resourceaccount":  single(theRequest, func(f *Facts) string { return f.BucketOwner }),
	"s3:resourceaccount":   single(theRequest, func(f *Facts) string { return f.BucketOwner }),

	"aws:principalisawsservice": single(theRequest, func(f *Facts) string { return f.ifSigned("false", "") }),

	"s3:authtype":             single(theRequest, func(f *Facts) string { return f.AuthType }),
	"s3:signatureversion":     single(theRequest, func(f *Facts) string { return f.SignatureVersion }),
	"s3:tlsversion":           single(theHandshake, (*Facts).tlsVersion),
	"s3:signatureage":         single(theRequest, (*Facts).signatureAge),
	"s3:x-amz-content-sha256": header(theRequest, "X-Amz-Content-Sha256"),

	"s3:prefix":    {values: func(f *Facts) []string { return f.Prefix }},
	"s3:delimiter": parameter("delimiter"),
	"s3:max-keys":  parameter("max-keys"),
	"s3:versionid": single(theExistingObject, func(f *Facts) string { return f.VersionID }),

	"s3:if-match":                 header(theRequest, "If-Match"),
	"s3:if-none-match":            single(theRequest, (*Facts).ifNoneMatch),
	"s3:objectcreationoperation":  single(theRequest, func(f *Facts) string { return strconv.FormatBool(f.CreatesObject) }),
	"s3:x-amz-copy-source":        single(theRequest, (*Facts).copySource),
	"s3:x-amz-metadata-directive": firstHeader(theNewObject, "X-Amz-Metadata-Directive"),

	"s3:x-amz-acl":                       header(theNewObject, "X-Amz-Acl"),
	"s3:x-amz-grant-read":                header(theNewObject, "X-Amz-Grant-Read"),
	"s3:x-amz-grant-write":               header(theNewObject, "X-Amz-Grant-Write"),
	"s3:x-amz-grant-read-acp":            header(theNewObject, "X-Amz-Grant-Read-Acp"),
	"s3:x-amz-grant-write-acp":           header(theNewObject, "X-Amz-Grant-Write-Acp"),
	"s3:x-amz-grant-full-control":        header(theNewObject, "X-Amz-Grant-Full-Control"),
	"s3:x-amz-storage-class":             firstHeader(theNewObject, "X-Amz-Storage-Class"),
	"s3:x-amz-website-redirect-location": firstHeader(theNewObject, "X-Amz-Website-Redirect-Location"),
	"s3:requestobjecttagkeys":            {subject: theNewObject, values: (*Facts).newTagNames, multiple: true},

	"s3:x-amz-server-side-encryption":                    firstHeader(theNewObject, "X-Amz-Server-Side-Encryption"),
	"s3:x-amz-server-side-encryption-aws-kms-key-id":     firstHeader(theNewObject, "X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id"),
	"s3:x-amz-server-side-encryption-customer-algorithm": firstHeader(theNewObject, "X-Amz-Server-Side-Encryption-Customer-Algorithm"),

	"s3:object-lock-legal-hold":               single(theNewObject, (*Facts).legalHold),
	"s3:object-lock-mode":                     single(theNewObject, func(f *Facts) string { return string(f.retention().Mode) }),
	"s3:object-lock-retain-until-date":        single(theNewObject, (*Facts).retainUntil),
	"s3:object-lock-remaining-retention-days": single(theNewObject, (*Facts).retentionDays),
}
