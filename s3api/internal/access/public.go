package access

import (
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access/policy"
)

// ShowsToPublic reports whether an unsigned GET over TLS, from any address, reads a current version.
func (d *Decider) ShowsToPublic(bucket *model.Settings, o *model.Object) bool {
	return d.Decide(&Caller{Secure: true}, Request{Action: GetObject, Name: bucket.Name, Bucket: bucket, Key: o.Key, Object: o}) == nil
}

// PublicUnder returns how much of what starts with a prefix the bucket's policy lets everyone read.
func (d *Decider) PublicUnder(bucket *model.Settings, prefix string) model.Coverage {
	p, _ := d.policyOf(bucket) // A policy that cannot be parsed allows nothing.
	facts := &policy.Facts{Now: d.now(), BucketOwner: bucket.Owner, Secure: true, ManyObjects: true}
	resource, block := bucket.Name+"/"+prefix, bucket.PublicAccessBlock
	switch {
	case block != nil && block.RestrictPublicBuckets, !p.OpensToPublic(resource, facts):
		return ""
	case p.Evaluate(policy.Question{Action: GetObject.String(), Resource: resource, Under: true, Facts: facts}) == policy.Allow:
		return model.CoversAll
	}
	return model.CoversSome
}
