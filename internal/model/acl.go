package model

// A Grant gives one permission to an account or to a group.
type Grant struct {
	Account    string     `json:"account,omitempty"`
	Group      string     `json:"group,omitempty"` // S3's URI for the group
	Permission Permission `json:"permission"`
}

// A Permission is what an ACL grants.
type Permission string

// The permissions.
const (
	PermitRead     Permission = "READ"
	PermitWrite    Permission = "WRITE"
	PermitReadACL  Permission = "READ_ACP"
	PermitWriteACL Permission = "WRITE_ACP"
	FullControl    Permission = "FULL_CONTROL"
)

// Ownership says who owns what others write to a bucket; "" was never set.
type Ownership string

// The ownership controls.
const (
	BucketOwnerEnforced  Ownership = "BucketOwnerEnforced"
	BucketOwnerPreferred Ownership = "BucketOwnerPreferred"
	ObjectWriter         Ownership = "ObjectWriter"
)

// A PublicAccessBlock refuses or ignores what would make a bucket public.
type PublicAccessBlock struct {
	BlockPublicACLs       bool `json:"block_public_acls"`
	IgnorePublicACLs      bool `json:"ignore_public_acls"`
	BlockPublicPolicy     bool `json:"block_public_policy"`
	RestrictPublicBuckets bool `json:"restrict_public_buckets"`
}
