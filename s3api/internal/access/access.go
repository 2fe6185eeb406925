// Package access decides every request, S3's and Grove's own, and refuses
// whatever nothing allows. docs/reference/security.md gives the model.
package access

import (
	"net/http"
	"net/netip"
	"net/url"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access/acl"
	"github.com/grove/grove/s3api/internal/access/policy"
	"github.com/grove/grove/s3api/internal/auth"
	"github.com/grove/grove/s3api/internal/s3err"
)

// A Caller is the sender of a request, and how it sent it.
type Caller struct {
	auth.Identity
	Header     http.Header // of a form: its fields, with the request's Referer and User-Agent
	Query      url.Values
	Address    netip.Addr
	Secure     bool   // over TLS
	TLSVersion uint16 // as crypto/tls counts; 0 without TLS, or if a proxy ended it
}

// A Request is one thing that a caller asks to do. An HTTP request may hold several.
type Request struct {
	Action Action

	// Name is the bucket as the caller named it, which may be a view.
	Name string
	// Bucket is the live bucket's settings, also when Name is a view, even one that
	// does not resolve. It is nil if there is no such bucket.
	Bucket *model.Settings
	// Release says that Name is the view of a release.
	Release bool
	// Origin is the prefix that the release was made from. Its view shows keys without it.
	Origin string
	// Source says that this is the source of a copy.
	Source bool

	// Key is the object's key, or the prefix of a listing or of one of Grove's actions.
	Key     string
	Version model.Version
	// Object is what Key and Version name, or nil. NeedsObject says which actions look at it.
	Object *model.Object
	// Present is set if a view shows Object. It has that version as it was last, and the key's current one. A Deny of either holds too.
	Present []*model.Object
	// ObjectGone says that only the key of Object is known, so a Deny that depends on its tags counts as applying.
	ObjectGone bool
	// Upload lets whoever began it list and abort it. It may be nil.
	Upload *model.Upload

	// What a body asks for, where headers do not say it.
	Tags      []model.Pair
	Retention model.Retention
	LegalHold model.LegalHold
	// Shares says that a new object has grants to others, whatever the headers say.
	Shares bool
}

// NeedsObject reports whether Request.Object must be looked up before the
// decision. If it is missing, a Decide without error means that the caller may be told so.
func (a Action) NeedsObject() bool { return a.rule().target == existingObject }

// String returns the action's name in policies.
func (a Action) String() string { return a.rule().name }

func (a Action) rule() *rule {
	if a < 0 || a >= actionCount {
		a = 0
	}
	return &rules[a]
}

// A Decider decides requests. It is safe for concurrent use.
type Decider struct {
	now      func() time.Time
	policies *lru.Cache[string, *policy.Policy] // by text
}

const cachedPolicies = 1024

// NewDecider returns a decider that judges expiry and dates by now; nil is the real clock.
func NewDecider(now func() time.Time) *Decider {
	if now == nil {
		now = time.Now
	}
	policies, _ := lru.New[string, *policy.Policy](cachedPolicies) // fails only for a size below 1
	return &Decider{now: now, policies: policies}
}

// Decide returns nil if the caller may do this. Otherwise it returns
// AccessDenied, or fault.NoBucket if the action needs a bucket and there is none.
func (d *Decider) Decide(c *Caller, r Request) error { return d.decideAt(d.now(), c, r) }

func (d *Decider) decideAt(now time.Time, c *Caller, r Request) error {
	q := question{Request: r, caller: c, rule: r.Action.rule(), decider: d, now: now}
	q.bucketName, _, q.isView = model.SplitView(r.Name)
	if err := q.checkCapability(); err != nil {
		return err
	}
	switch q.rule.target {
	case theCaller, theStore, newBucket:
		if c.Key == nil {
			return errDenied()
		}
		return nil
	case wholeBucket, partOfBucket, prefix, objectKey, existingObject:
		if r.Bucket == nil {
			return fault.NoBucket.Errorf("the bucket %.100q does not exist", q.bucketName)
		}
		return q.checkBucket()
	}
	return errDenied()
}

// Lists reports whether the bucket belongs in the caller's list of buckets.
func (c *Caller) Lists(bucket *model.Settings) bool {
	return c.Key != nil && c.Key.Account == bucket.Owner && c.Key.ReachesBucket(bucket.Name)
}

// MayEver reports whether the caller could do the action to any object of the bucket.
// If not, the request can be refused before its body is read.
func (d *Decider) MayEver(c *Caller, action Action, bucket *model.Settings) bool {
	r := action.rule()
	if c.Key != nil && (!c.Key.Rights.Has(r.allOf) || !c.Key.ReachesBucket(bucket.Name)) {
		return false
	}
	p, _ := d.policyOf(bucket) // A policy that cannot be parsed allows nothing.
	return c.Key != nil && c.Key.Account == bucket.Owner || p.MayAllow(c.Account(), r.name, r.versioned) || acl.OfBucket(bucket).Permits(c.Account(), r.acl)
}

// A question is a request while it is being decided.
type question struct {
	Request
	caller     *Caller
	rule       *rule
	decider    *Decider
	now        time.Time
	bucketName string // without the view's REF
	isView     bool
	denied     string // the action that the policy was last found to deny
}

// keyInBucket is the key or prefix as the live bucket knows it, and so as scopes and a Deny do.
func (q *question) keyInBucket() string { return q.Origin + q.Key }

// errDenied gives no reason, as one could tell a stranger what exists.
func errDenied() error { return s3err.AccessDenied.Errorf("Access Denied") }

func errDeniedBecause(format string, args ...any) error {
	return s3err.AccessDenied.Errorf("Access Denied: "+format, args...)
}
