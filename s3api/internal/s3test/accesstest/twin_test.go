package accesstest

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/model"
)

// A twin is a second server, which answers whether a plain S3 call would be allowed.
// It has a bucket for each set of rules that it was asked about, and no forks, views or releases.
type twin struct {
	*server
	t       *testing.T
	made    int
	buckets map[string]string // names by rules
	answers map[string]bool
}

func newTwin(t *testing.T) *twin {
	return &twin{server: startServer(t, nil), t: t, buckets: map[string]string{}, answers: map[string]bool{}}
}

// A probe is a plain S3 call.
type probe struct {
	method, key, query, body string
	headers                  []string
	native                   string // in place of a key and a query: a route of Grove's own about the bucket

	standIn *version // if set, the key has a version with the same owner, tags, grants and locks
	byID    bool     // the call names that version, which is noncurrent if the stand-in is
}

func (tw *twin) allows(by caller, s model.Settings, p probe) bool {
	if !by.ReachesBucket(s.Name) {
		by.Bucket = "elsewhere"
	} else if by.Bucket != "" {
		by.Bucket = s.Name
	}
	if p.byID {
		s.Versioning = "Enabled"
	}
	rules := asJSON([]any{s.Name, s.Owner, s.Versioning, s.ObjectLock.Enabled, s.Ownership, s.Grants, s.PublicAccessBlock, s.Policy})
	var standIn []string
	if p.standIn != nil {
		standIn = append(creationHeaders(s, &p.standIn.Attributes), "X-Amz-Meta-Owner", p.standIn.Owner, "X-Amz-Meta-Buried", fmt.Sprint(p.byID && !p.standIn.Latest))
	}
	question := fmt.Sprint(rules, by, p.method, p.key, "?", p.query, p.native, p.body, p.headers, p.byID, standIn)
	if answer, known := tw.answers[question]; known {
		return answer
	}
	if tw.buckets[rules] == "" {
		tw.buckets[rules] = tw.makeBucket(s)
	}
	name := tw.buckets[rules]
	if p.key == "" && p.method != http.MethodGet {
		delete(tw.buckets, rules) // The probe may change them.
	}
	if by.Bucket == s.Name {
		by.Bucket = name
	}
	line := p.method + " /" + name + "/" + p.key + "?" + p.query
	if p.native != "" {
		line = on(p.method, name, p.native)
	} else if p.standIn != nil {
		if id := tw.stage(name, s, p, standIn); p.byID {
			line += "&versionId=" + id
		}
	}
	r := tw.client(by).Do(line, strings.ReplaceAll(p.body, arn+s.Name, arn+name), p.headers...)
	isUnset := p.method == http.MethodGet && p.key == "" && r.Status == http.StatusNotFound && r.Code() != "NoSuchBucket"
	if r.Status != http.StatusForbidden && r.Code() != "BucketNotEmpty" && !isUnset {
		r.OK() // Any other refusal means that the probe is wrong.
	}
	tw.answers[question] = r.Status != http.StatusForbidden
	return tw.answers[question]
}

func (tw *twin) makeBucket(s model.Settings) string {
	tw.made++
	name, owner := fmt.Sprint("twin-", tw.made), tw.client(caller{s.Owner, root.Capability})
	owner.Do("PUT /"+name, "", append(grantHeaders(s.Grants), "X-Amz-Bucket-Object-Lock-Enabled", fmt.Sprint(s.ObjectLock.Enabled))...).OK()
	if s.Versioning != "" {
		owner.Do("PUT /"+name+"?versioning", versioningBody(string(s.Versioning))).OK()
	}
	if s.Ownership == model.BucketOwnerEnforced {
		owner.Do("PUT /"+name+"?ownershipControls", ownershipBody(string(s.Ownership))).OK()
	}
	tw.impose(name, s)
	return name
}

// impose gives a bucket that has no public access block the policy and the block of s.
func (tw *twin) impose(name string, s model.Settings) {
	owner := tw.client(caller{s.Owner, root.Capability})
	if s.Policy != "" {
		owner.Do("PUT /"+name+"?policy", strings.ReplaceAll(s.Policy, arn+s.Name, arn+name)).OK()
	}
	if b := s.PublicAccessBlock; b != nil {
		owner.Do("PUT /"+name+"?publicAccessBlock", blockBody(*b)).OK()
	}
}

// stage writes a stand-in while the rules are lifted, and returns its version id.
func (tw *twin) stage(name string, s model.Settings, p probe, headers []string) string {
	owner := tw.client(caller{s.Owner, root.Capability})
	writer := owner
	if s.Policy != "" {
		owner.Do("DELETE /"+name+"?policy", "").OK()
	}
	if s.PublicAccessBlock != nil {
		owner.Do("DELETE /"+name+"?publicAccessBlock", "").OK()
	}
	if account := p.standIn.Owner; account != "" && account != s.Owner {
		writer = tw.client(caller{account, root.Capability})
		owner.Do("PUT /"+name+"?policy", policy{allowAll(name)}.String()).OK()
	}
	id := writer.Do("PUT /"+name+"/"+p.key, "", headers...).OK().Header.Get("X-Amz-Version-Id")
	if p.byID && !p.standIn.Latest {
		owner.Do("PUT /"+name+"/"+p.key, "").OK()
	}
	if writer != owner {
		owner.Do("DELETE /"+name+"?policy", "").OK()
	}
	tw.impose(name, s)
	return id
}

// creationHeaders give a new object these tags, grants and locks.
func creationHeaders(s model.Settings, a *model.Attributes) []string {
	headers := tagHeader(withoutMarkers(a.Tags))
	if s.Ownership != model.BucketOwnerEnforced {
		headers = append(headers, grantHeaders(slices.DeleteFunc(slices.Clone(a.Grants), func(g model.Grant) bool { return g.Account == a.Owner }))...)
	}
	if a.Retention.Mode != "" {
		headers = append(headers, "X-Amz-Object-Lock-Mode", string(a.Retention.Mode), "X-Amz-Object-Lock-Retain-Until-Date", a.Retention.Until.UTC().Format(time.RFC3339))
	}
	if a.LegalHold != "" {
		headers = append(headers, "X-Amz-Object-Lock-Legal-Hold", string(a.LegalHold))
	}
	return headers
}

// withoutMarkers lets versions share an answer. No policy asks about a marker.
func withoutMarkers(tags []model.Pair) (plain []model.Pair) {
	for _, tag := range tags {
		plain = append(plain, model.Pair{Name: tag.Name, Value: markerPattern.ReplaceAllString(tag.Value, "x")})
	}
	return plain
}

func tagHeader(tags []model.Pair) []string {
	if len(tags) == 0 {
		return nil
	}
	values := url.Values{}
	for _, tag := range tags {
		values.Set(tag.Name, tag.Value)
	}
	return []string{"X-Amz-Tagging", values.Encode()}
}

func tagBody(tags []model.Pair) string {
	type tag struct{ Key, Value string }
	var document struct {
		XMLName xml.Name `xml:"Tagging"`
		Tags    []tag    `xml:"TagSet>Tag"`
	}
	for _, pair := range tags {
		document.Tags = append(document.Tags, tag{pair.Name, pair.Value})
	}
	return string(must(xml.Marshal(document)))
}

func grantHeaders(grants []model.Grant) (headers []string) {
	for _, g := range grants {
		grantee := "id=" + g.Account
		if g.Group != "" {
			grantee = "uri=" + g.Group
		}
		headers = append(headers, "X-Amz-Grant-"+strings.ReplaceAll(string(g.Permission), "_", "-"), grantee)
	}
	return headers
}
