package accesstest

import (
	"fmt"

	"github.com/grove/grove/internal/model"
)

// A setting is a configuration of a bucket.
type setting struct {
	subresource      string
	put, get, remove string   // routes
	fields           []string // of model.Settings
	// harmless returns a document that the bucket accepts from whoever may put one.
	harmless func(*bucket) string
	// draw returns a document that changes who may do what; nil is harmless.
	draw func(*world) string
}

func always(document string) func(*bucket) string { return func(*bucket) string { return document } }

const expiringBody = "<LifecycleConfiguration><Rule><Filter/><Status>Enabled</Status><Expiration><Days>9</Days></Expiration></Rule></LifecycleConfiguration>"

var settings = []setting{
	{
		"versioning", "PutBucketVersioning", "GetBucketVersioning", "", []string{"Versioning", "StatesNoMFADelete"}, always(versioningBody("Enabled")),
		func(w *world) string { return versioningBody(pick(w, "Enabled", "Suspended")) },
	},
	{"tagging", "PutBucketTagging", "GetBucketTagging", "DeleteBucketTagging", []string{"Tags"}, always(tagBody([]model.Pair{{Name: "a", Value: "b"}})), nil},
	{"cors", "PutBucketCors", "GetBucketCors", "DeleteBucketCors", []string{"CORS"}, always(
		"<CORSConfiguration><CORSRule><AllowedMethod>GET</AllowedMethod><AllowedOrigin>*</AllowedOrigin></CORSRule></CORSConfiguration>"), nil},
	{"lifecycle", "PutBucketLifecycleConfiguration", "GetBucketLifecycleConfiguration", "DeleteBucketLifecycle", []string{"Lifecycle"}, always(expiringBody), nil},
	{"encryption", "PutBucketEncryption", "GetBucketEncryption", "DeleteBucketEncryption", []string{"Encryption", "BlockCustomerKey", "StatesNoKeyBlock"}, always(
		"<ServerSideEncryptionConfiguration><Rule><ApplyServerSideEncryptionByDefault><SSEAlgorithm>AES256</SSEAlgorithm>" +
			"</ApplyServerSideEncryptionByDefault></Rule></ServerSideEncryptionConfiguration>"), nil},
	{"object-lock", "PutObjectLockConfiguration", "GetObjectLockConfiguration", "", []string{"ObjectLock"}, always(
		"<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled></ObjectLockConfiguration>"), nil},
	{"notification", "", "GetBucketNotificationConfiguration", "", []string{"Notifications"}, always("<NotificationConfiguration/>"), nil},
	{"acl", "PutBucketAcl", "GetBucketAcl", "", []string{"Grants"}, always("<AccessControlPolicy><AccessControlList/></AccessControlPolicy>"), nil},
	{
		"policy", "PutBucketPolicy", "GetBucketPolicy", "DeleteBucketPolicy", []string{"Policy"},
		func(b *bucket) string {
			return policy{[]statement{{"Deny", "*", []string{"s3:PutBucketCORS"}, arn + b.Name, nil}}}.String()
		},
		func(w *world) string { return w.drawPolicy(w.bucket).String() },
	},
	{
		"ownershipControls", "PutBucketOwnershipControls", "GetBucketOwnershipControls", "DeleteBucketOwnershipControls", []string{"Ownership"},
		always(ownershipBody("ObjectWriter")),
		func(w *world) string {
			return ownershipBody(pick(w, "ObjectWriter", "BucketOwnerPreferred", "BucketOwnerEnforced"))
		},
	},
	{
		"publicAccessBlock", "PutPublicAccessBlock", "GetPublicAccessBlock", "DeletePublicAccessBlock", []string{"PublicAccessBlock"},
		always(blockBody(model.PublicAccessBlock{})),
		func(w *world) string {
			return blockBody(model.PublicAccessBlock{BlockPublicACLs: w.oneIn(2), IgnorePublicACLs: w.oneIn(2), RestrictPublicBuckets: w.oneIn(2)})
		},
	},
}

var settingGenerators = func() []generator {
	all := []generator{
		getting("GetBucketLocation", "location"),
		getting("GetBucketPolicyStatus", "policyStatus"),
		getting("GetBucketAccelerateConfiguration", "accelerate"),
		getting("GetBucketLogging", "logging"),
		getting("GetBucketRequestPayment", "requestPayment"),
		getting("GetBucketReplication", "replication"),
		getting("GetBucketWebsite", "website"),
		getting("ListBucketAnalyticsConfigurations", "analytics"),
		getting("GetBucketAnalyticsConfiguration", "analytics&id=1"),
		getting("ListBucketIntelligentTieringConfigurations", "intelligent-tiering"),
		getting("GetBucketIntelligentTieringConfiguration", "intelligent-tiering&id=1"),
		getting("ListBucketInventoryConfigurations", "inventory"),
		getting("GetBucketInventoryConfiguration", "inventory&id=1"),
		getting("ListBucketMetricsConfigurations", "metrics"),
		getting("GetBucketMetricsConfiguration", "metrics&id=1"),
	}
	for _, s := range settings {
		if all = append(all, getting(s.get, s.subresource)); s.put == "" {
			continue // It has a generator of its own.
		}
		all = append(all, generator{s.put, 2, func(w *world) call {
			c := call{line: "PUT /" + w.bucket + "?" + s.subresource, body: s.harmless(w.state.buckets[w.bucket])}
			if s.draw != nil {
				c.body = s.draw(w)
			}
			return w.expectingSetting(c)
		}})
		if s.remove != "" {
			all = append(all, generator{s.remove, 1, func(w *world) call {
				return w.expectingSetting(call{line: "DELETE /" + w.bucket + "?" + s.subresource})
			}})
		}
	}
	return all
}()

func getting(route, query string) generator {
	return generator{route, 1, func(w *world) call { return call{line: "GET /" + w.bucket + "?" + query, absent: true} }}
}

func versioningBody(status string) string {
	return "<VersioningConfiguration><Status>" + status + "</Status></VersioningConfiguration>"
}

func ownershipBody(ownership string) string {
	return "<OwnershipControls><Rule><ObjectOwnership>" + ownership + "</ObjectOwnership></Rule></OwnershipControls>"
}

func blockBody(b model.PublicAccessBlock) string {
	return fmt.Sprintf("<PublicAccessBlockConfiguration><BlockPublicAcls>%t</BlockPublicAcls><IgnorePublicAcls>%t</IgnorePublicAcls>"+
		"<RestrictPublicBuckets>%t</RestrictPublicBuckets></PublicAccessBlockConfiguration>", b.BlockPublicACLs, b.IgnorePublicACLs, b.RestrictPublicBuckets)
}
