package access

import (
	"slices"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/textfile"
	"github.com/grove/grove/s3api/internal/policy"
	"github.com/grove/grove/s3api/internal/s3err"
)

// MaxPolicyBody is the most that a policy within S3's limit can take, in UTF-16.
const MaxPolicyBody = 2*policy.MaxSize + 2

// ErrPolicyTooLarge refuses a body that is over MaxPolicyBody.
var ErrPolicyTooLarge error = s3err.MalformedPolicy.Errorf("The policy is refused: it is over the limit of %d bytes.", policy.MaxSize)

// idleActions are S3's names that no request here is judged by. Policies written
// for S3 name them, and they are harmless; a misspelled action is not.
const idleActions = `
	GetBucketAbac GetBucketMetadataTableConfiguration GetObjectTorrent
	GetObjectVersionForReplication GetObjectVersionTorrent InitiateReplication ListTagsForResource
	ObjectOwnerOverrideToBucketOwner PutAccelerateConfiguration PutAnalyticsConfiguration PutBucketAbac PutBucketLogging
	PutBucketNotification PutBucketRequestPayment PutBucketWebsite DeleteBucketWebsite PutIntelligentTieringConfiguration
	PutInventoryConfiguration PutMetricsConfiguration PutReplicationConfiguration ReplicateDelete ReplicateObject
	ReplicateTags RestoreObject TagResource UntagResource UpdateObjectEncryption`

var vocabulary = func() (v policy.Vocabulary) {
	for name := range strings.FieldsSeq(strings.ToLower(idleActions)) {
		v.Actions = append(v.Actions, "s3:"+name)
	}
	for _, r := range append(rules[1:], rule{name: getAttributes, versioned: getVersionAttributes, target: existingObject}) {
		names := slices.DeleteFunc([]string{strings.ToLower(r.name), strings.ToLower(r.versioned)}, func(s string) bool { return s == "" })
		if r.target == existingObject {
			v.OnExisting = append(v.OnExisting, names...)
		}
		if !r.ownerOnly() {
			v.Actions = append(v.Actions, names...)
			if r.target == objectKey || r.target == existingObject {
				v.OnObjects = append(v.OnObjects, names...)
			} else {
				v.OnBuckets = append(v.OnBuckets, names...)
			}
		} else if r.target != theCaller && r.target != theStore {
			v.DenyOnly = append(v.DenyOnly, names...)
		}
	}
	return v
}()

// AcceptPolicy returns the text to store for the body of a PutBucketPolicy, or the refusal.
func AcceptPolicy(bucket *model.Settings, body []byte) (string, error) {
	text, err := textfile.Decode(body)
	if err != nil {
		return "", s3err.MalformedPolicy.Errorf("The policy is refused: %v.", err)
	}
	v := vocabulary
	v.Bucket = bucket.Name
	p, err := policy.Parse(string(text), v)
	if err != nil {
		return "", err
	}
	if block := bucket.PublicAccessBlock; block != nil && block.BlockPublicPolicy && p.IsPublic() {
		return "", errDeniedBecause("the bucket's BlockPublicPolicy setting refuses a public policy")
	}
	return string(text), nil
}

// policyOf returns nil if the bucket has no policy.
func (d *Decider) policyOf(bucket *model.Settings) (*policy.Policy, error) {
	if bucket.Policy == "" {
		return nil, nil
	}
	if p, ok := d.policies.Get(bucket.Policy); ok {
		return p, nil
	}
	p, err := policy.Parse(bucket.Policy, vocabulary)
	if err == nil {
		d.policies.Add(bucket.Policy, p)
	}
	return p, err
}
