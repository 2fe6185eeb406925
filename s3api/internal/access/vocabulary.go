package access

import (
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/textfile"
	"github.com/grove/grove/s3api/internal/access/policy"
	"github.com/grove/grove/s3api/internal/s3err"
)

// MaxPolicyBody is the most that a policy within S3's limit can take, in UTF-16.
const MaxPolicyBody = 2*policy.MaxSize + 2

// ErrPolicyTooLarge refuses a body that is over MaxPolicyBody.
var ErrPolicyTooLarge error = s3err.MalformedPolicy.Errorf("The policy is refused: it is over the limit of %d bytes.", policy.MaxSize)

// unusedActions are S3's names that no request here is judged by. Policies written
// for S3 name them beside others, and that is harmless; a misspelled action is not.
const unusedActions = `
	GetBucketAbac GetBucketMetadataTableConfiguration GetObjectTorrent
	GetObjectVersionForReplication GetObjectVersionTorrent InitiateReplication ListTagsForResource
	ObjectOwnerOverrideToBucketOwner PutAccelerateConfiguration PutAnalyticsConfiguration PutBucketAbac PutBucketLogging
	PutBucketRequestPayment PutBucketWebsite DeleteBucketWebsite PutIntelligentTieringConfiguration
	PutInventoryConfiguration PutMetricsConfiguration PutReplicationConfiguration ReplicateDelete ReplicateObject
	ReplicateTags RestoreObject TagResource UntagResource UpdateObjectEncryption`

// The condition keys that only some actions have.
const (
	listingKeys = "s3:prefix s3:delimiter s3:max-keys "
	grantKeys   = "s3:x-amz-acl s3:x-amz-grant-read s3:x-amz-grant-write s3:x-amz-grant-read-acp s3:x-amz-grant-write-acp s3:x-amz-grant-full-control "
	tagKeys     = "s3:RequestObjectTag s3:RequestObjectTagKeys "
	lockKeys    = "s3:object-lock-mode s3:object-lock-retain-until-date s3:object-lock-remaining-retention-days s3:object-lock-legal-hold "
	// Each action that an upload can need sees all of that upload's headers.
	uploadKeys = grantKeys + tagKeys + lockKeys + `s3:if-match s3:if-none-match s3:ObjectCreationOperation s3:x-amz-copy-source
		s3:x-amz-metadata-directive s3:x-amz-storage-class s3:x-amz-website-redirect-location s3:x-amz-server-side-encryption
		s3:x-amz-server-side-encryption-aws-kms-key-id s3:x-amz-server-side-encryption-customer-algorithm `
)

// requestKeys has the keys that come from an action's headers, query or body. The others follow from its rule.
var requestKeys = map[string]string{
	"s3:ListBucket": listingKeys, "s3:ListBucketVersions": listingKeys, "s3:ListBucketMultipartUploads": "s3:delimiter ",
	"s3:PutObject": uploadKeys, "s3:PutObjectAcl": uploadKeys, "s3:PutObjectTagging": uploadKeys,
	"s3:PutObjectRetention": uploadKeys, "s3:PutObjectLegalHold": uploadKeys,
	"s3:PutBucketAcl": grantKeys, "s3:PutObjectVersionAcl": grantKeys, "s3:PutObjectVersionTagging": tagKeys,
	"s3:BypassGovernanceRetention": lockKeys, "s3:DeleteObject": "s3:if-match ", "s3:DeleteObjectVersion": "s3:if-match ",
}

// policyActions are the actions that a policy may name. One that several rules share is here once for each.
var policyActions = func() (all []policy.Action) {
	for name := range strings.FieldsSeq(unusedActions) {
		all = append(all, policy.Action{Name: "s3:" + name, Use: policy.Unused})
	}
	for _, r := range append(rules[1:], rule{name: getAttributes, versioned: getVersionAttributes, target: existingObject}) {
		all = append(all, r.inPolicies(r.name))
		if r.versioned != "" {
			all = append(all, r.inPolicies(r.versioned))
		}
	}
	return all
}()

// inPolicies says how requests are judged under one of the rule's names.
func (r *rule) inPolicies(name string) policy.Action {
	onObject := r.target == objectKey || r.target == existingObject
	a := policy.Action{
		Name: name, OnBucket: !onObject, OnObjects: onObject || r.ownerOnly(),
		OnViews: r.ownerOnly() || strings.HasPrefix(name, "s3:Get") || strings.HasPrefix(name, "s3:List"),
		Keys:    strings.Fields(requestKeys[name]),
	}
	switch {
	case r.target == theCaller || r.target == theStore || r.target == newBucket:
		a.Use = policy.Unused
	case r.ownerOnly():
		a.Use = policy.OwnerAlone
	case r.onPolicy:
		a.Use = policy.OwnerAlways
	}
	for key, has := range map[string]bool{
		"s3:prefix":            r.target == prefix,
		"s3:ExistingObjectTag": r.target == existingObject,
		"s3:VersionId":         name == r.versioned || r.versioned == "" && (r.target == existingObject || name == BypassGovernance.String()),
	} {
		if has {
			a.Keys = append(a.Keys, key)
		}
	}
	return a
}

// AcceptPolicy vets the body of a PutBucketPolicy, and returns the change to the bucket's settings.
func AcceptPolicy(bucket *model.Settings, body []byte) (func(*model.Settings) error, error) {
	text, err := textfile.Decode(body)
	if err != nil {
		return nil, policy.Refusal(err)
	}
	p, err := policy.Parse(string(text))
	if err != nil {
		return nil, err
	}
	if err := p.Vet(policy.Scope{Bucket: bucket.Name, Owner: bucket.Owner, Actions: policyActions}); err != nil {
		return nil, err
	}
	return func(s *model.Settings) error {
		if block := s.PublicAccessBlock; block != nil && block.BlockPublicPolicy && p.IsPublic() {
			return errDeniedBecause("the bucket's BlockPublicPolicy setting refuses a public policy")
		}
		s.Policy = string(text)
		return nil
	}, nil
}

// policyOf returns nil if the bucket has no policy.
func (d *Decider) policyOf(bucket *model.Settings) (*policy.Policy, error) {
	if bucket.Policy == "" {
		return nil, nil
	}
	if p, ok := d.policies.Get(bucket.Policy); ok {
		return p, nil
	}
	p, err := policy.Parse(bucket.Policy)
	if err == nil {
		d.policies.Add(bucket.Policy, p)
	}
	return p, err
}
