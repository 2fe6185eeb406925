package operations

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/documents"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/exchange/directives"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/s3err"
)

// configurationOperations are the rows of the Table that get, put and delete a bucket's settings.
var configurationOperations = trackingSettings([]*Operation{
	row("GetBucketVersioning", get, OnBucket, "versioning", access.GetBucketVersioning, getVersioning),
	row("PutBucketVersioning", put, OnBucket, "versioning", access.PutBucketVersioning, putVersioning),
	row("GetBucketTagging", get, OnBucket, "tagging", access.GetBucketTagging, getBucketTagging),
	row("PutBucketTagging", put, OnBucket, "tagging", access.PutBucketTagging, putBucketTagging),
	row("DeleteBucketTagging", remove, OnBucket, "tagging", access.PutBucketTagging, deleteBucketTagging),
	row("GetBucketCors", get, OnBucket, "cors", access.GetBucketCORS, getCORS),
	row("PutBucketCors", put, OnBucket, "cors", access.PutBucketCORS, putCORS),
	row("DeleteBucketCors", remove, OnBucket, "cors", access.PutBucketCORS, deleteCORS),
	row("GetBucketLifecycleConfiguration", get, OnBucket, "lifecycle", access.GetBucketLifecycle, getLifecycle),
	row("PutBucketLifecycleConfiguration", put, OnBucket, "lifecycle", access.PutBucketLifecycle, putLifecycle),
	row("DeleteBucketLifecycle", remove, OnBucket, "lifecycle", access.PutBucketLifecycle, deleteLifecycle),
	row("GetBucketEncryption", get, OnBucket, "encryption", access.GetBucketEncryption, getEncryption),
	row("PutBucketEncryption", put, OnBucket, "encryption", access.PutBucketEncryption, putEncryption),
	row("DeleteBucketEncryption", remove, OnBucket, "encryption", access.PutBucketEncryption, deleteEncryption),
	row("GetObjectLockConfiguration", get, OnBucket, "object-lock", access.GetObjectLockConfiguration, getObjectLock),
	row("PutObjectLockConfiguration", put, OnBucket, "object-lock", access.PutObjectLockConfiguration, putObjectLock),
	row("GetBucketAcl", get, OnBucket, "acl", access.GetBucketACL, getBucketACL),
	row("PutBucketAcl", put, OnBucket, "acl", access.PutBucketACL, putBucketACL),
	row("GetBucketPolicy", get, OnBucket, "policy", access.GetBucketPolicy, getPolicy),
	row("PutBucketPolicy", put, OnBucket, "policy", access.PutBucketPolicy, putPolicy),
	row("DeleteBucketPolicy", remove, OnBucket, "policy", access.DeleteBucketPolicy, deletePolicy),
	row("GetBucketPolicyStatus", get, OnBucket, "policyStatus", access.GetBucketPolicyStatus, getPolicyStatus),
	row("GetBucketOwnershipControls", get, OnBucket, "ownershipControls", access.GetOwnershipControls, getOwnership),
	row("PutBucketOwnershipControls", put, OnBucket, "ownershipControls", access.PutOwnershipControls, putOwnership),
	row("DeleteBucketOwnershipControls", remove, OnBucket, "ownershipControls", access.PutOwnershipControls, deleteOwnership),
	row("GetPublicAccessBlock", get, OnBucket, "publicAccessBlock", access.GetPublicAccessBlock, getPublicAccessBlock),
	row("PutPublicAccessBlock", put, OnBucket, "publicAccessBlock", access.PutPublicAccessBlock, putPublicAccessBlock),
	row("DeletePublicAccessBlock", remove, OnBucket, "publicAccessBlock", access.PutPublicAccessBlock, deletePublicAccessBlock),
	row("GetBucketNotificationConfiguration", get, OnBucket, "notification", access.GetBucketNotification, getNotifications),
	row("PutBucketNotificationConfiguration", put, OnBucket, "notification", access.PutBucketNotification, putNotifications),
})

// trackingSettings lets a client change each of these settings only if it is as the client read it.
func trackingSettings(rows []*Operation) []*Operation {
	for _, op := range rows {
		if op.Action == access.GetBucketPolicyStatus { // It follows from two settings.
			continue
		}
		if op.Method != get {
			op.honours |= directives.Setting
		}
		handle := op.handle
		getter := rows[slices.IndexFunc(rows, func(other *Operation) bool { return other.Method == get && other.Subresource == op.Subresource })]
		op.handle = func(c *call) error {
			if err := c.service.TrackSetting(c.Exchange, &c.caller, c.bucket, getter.Action); err != nil {
				return err
			}
			return handle(c)
		}
	}
	return rows
}

// configure parses the request's document, and commits what set makes of it.
func configure[T any](c *call, parse func([]byte) (T, error), set func(*model.Settings, T) error) error {
	value, err := parseBody(c, parse)
	if err != nil {
		return err
	}
	return c.bucket.Configure(c.Context(), c.author, func(s *model.Settings) error { return set(s, value) })
}

// unconfigure commits the removal of a setting.
func (c *call) unconfigure(unset func(*model.Settings)) error {
	err := c.bucket.Configure(c.Context(), c.author, func(s *model.Settings) error { unset(s); return nil })
	return c.replyEmpty(http.StatusNoContent, err)
}

// show answers with a setting's document if it is set, and else with a code.
func show[T any](c *call, value T, isSet bool, write func(T) *xmlio.Writer, unset s3err.Code) error {
	if !isSet {
		return lacks(unset)(c)
	}
	return c.reply(write(value))
}

func getVersioning(c *call) error {
	return c.reply(documents.Versioning(documents.BucketVersioning{Status: c.bucket.Versioning(), StatesNoMFADelete: c.settings().StatesNoMFADelete}))
}

func putVersioning(c *call) error {
	return configure(c, documents.ParseVersioning, func(s *model.Settings, config documents.BucketVersioning) error {
		s.Versioning, s.StatesNoMFADelete = cmp.Or(config.Status, s.Versioning), config.StatesNoMFADelete
		return nil
	})
}

func getBucketTagging(c *call) error {
	tags := c.settings().Tags
	return show(c, tags, len(tags) > 0, documents.Tagging, s3err.NoSuchTagSet)
}

func putBucketTagging(c *call) error {
	parse := func(data []byte) ([]model.Pair, error) { return documents.ParseTagging(data, documents.MaxBucketTags) }
	err := configure(c, parse, func(s *model.Settings, tags []model.Pair) error { s.Tags = tags; return nil })
	return c.replyEmpty(http.StatusNoContent, err)
}

func deleteBucketTagging(c *call) error {
	return c.unconfigure(func(s *model.Settings) { s.Tags = nil })
}

func getCORS(c *call) error {
	rules := c.settings().CORS
	return show(c, rules, len(rules) > 0, documents.CORS, s3err.NoSuchCORSConfiguration)
}

func putCORS(c *call) error {
	return configure(c, documents.ParseCORS, func(s *model.Settings, rules []model.CORSRule) error { s.CORS = rules; return nil })
}

func deleteCORS(c *call) error { return c.unconfigure(func(s *model.Settings) { s.CORS = nil }) }

// The least size for transitions has no effect here, but Terraform waits until it reads back what it sent.
const (
	transitionMinimumHeader  = "X-Amz-Transition-Default-Minimum-Object-Size"
	defaultTransitionMinimum = "all_storage_classes_128K"
	otherTransitionMinimum   = "varies_by_storage_class"
)

func getLifecycle(c *call) error {
	lifecycle := c.settings().Lifecycle
	if lifecycle != nil {
		c.Set(transitionMinimumHeader, cmp.Or(lifecycle.TransitionMinimum, defaultTransitionMinimum))
	}
	return show(c, lifecycle, lifecycle != nil, documents.Lifecycle, s3err.NoSuchLifecycleConfiguration)
}

func putLifecycle(c *call) error {
	minimum := cmp.Or(c.header(transitionMinimumHeader), defaultTransitionMinimum)
	if minimum != defaultTransitionMinimum && minimum != otherTransitionMinimum {
		return s3err.InvalidArgument.Errorf("%s must be %s or %s", transitionMinimumHeader, defaultTransitionMinimum, otherTransitionMinimum)
	}
	c.Set(transitionMinimumHeader, minimum)
	return configure(c, documents.ParseLifecycle, func(s *model.Settings, l *model.Lifecycle) error {
		if s.Lifecycle = l; minimum != defaultTransitionMinimum {
			l.TransitionMinimum = minimum
		}
		return nil
	})
}

func deleteLifecycle(c *call) error {
	return c.unconfigure(func(s *model.Settings) { s.Lifecycle = nil })
}

func getEncryption(c *call) error {
	s := c.settings()
	config := documents.BucketEncryption{Default: s.Encryption, BlockCustomerKey: s.BlockCustomerKey, StatesNoBlock: s.StatesNoKeyBlock}
	isSet := s.Encryption.Mode != "" || s.Encryption.BucketKey || s.BlockCustomerKey || s.StatesNoKeyBlock
	return show(c, config, isSet, documents.Encryption, s3err.NoSuchEncryptionConfiguration)
}

func putEncryption(c *call) error {
	return configure(c, documents.ParseEncryption, func(s *model.Settings, config documents.BucketEncryption) error {
		s.Encryption, s.BlockCustomerKey, s.StatesNoKeyBlock = config.Default, config.BlockCustomerKey, config.StatesNoBlock
		return objectio.CheckEncryptionAvailable(config.Default, c.service.Store.Offers)
	})
}

func deleteEncryption(c *call) error {
	return c.unconfigure(func(s *model.Settings) {
		s.Encryption, s.BlockCustomerKey, s.StatesNoKeyBlock = model.Encryption{}, false, false
	})
}
