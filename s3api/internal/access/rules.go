package access

import (
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/keys"
)

// An Action is something that a caller asks to do. The zero Action is always refused.
type Action int

// S3's actions on the store and on buckets.
const (
	ListBuckets Action = iota + 1
	CreateBucket
	DeleteBucket
	HeadBucket
	GetBucketLocation
	ListObjects
	ListObjectVersions
	ListMultipartUploads

	// A configuration is deleted under the action that puts it, unless one is named for that.
	GetBucketVersioning
	PutBucketVersioning
	GetBucketTagging
	PutBucketTagging
	GetBucketCORS
	PutBucketCORS
	GetBucketLifecycle
	PutBucketLifecycle
	GetBucketEncryption
	PutBucketEncryption
	GetObjectLockConfiguration
	PutObjectLockConfiguration
	GetBucketACL
	PutBucketACL
	GetBucketPolicy
	PutBucketPolicy
	DeleteBucketPolicy
	GetBucketPolicyStatus
	GetOwnershipControls
	PutOwnershipControls
	GetPublicAccessBlock
	PutPublicAccessBlock
	GetBucketNotification
	PutBucketNotification

	// These read the features that are always off.
	GetBucketAccelerate
	GetBucketAnalytics
	GetBucketIntelligentTiering
	GetBucketInventory
	GetBucketLogging
	GetBucketMetrics
	GetBucketReplication
	GetBucketRequestPayment
	GetBucketWebsite

	// S3's actions on objects.

	GetObject // also of a copy's source
	HeadObject
	GetObjectAttributes
	PutObject // also of a copy's target, and by a form
	DeleteObject
	GetObjectTagging
	PutObjectTagging
	DeleteObjectTagging
	GetObjectACL
	PutObjectACL
	GetObjectRetention
	PutObjectRetention
	GetObjectLegalHold
	PutObjectLegalHold
	BypassGovernance // asked in addition to the deletion or change that needs it
	CreateMultipartUpload
	UploadPart
	CompleteMultipartUpload
	AbortMultipartUpload
	ListParts

	// Grove's actions on the store.

	WhoAmI
	CreateKey
	ImportKeys
	ListKeys
	RevokeKey
	AddAccount
	RemoveAccount
	ListAccounts
	AddRole
	ListRoles
	RemoveRole
	FindAnywhere // each bucket is then judged by Find
	Sync
	Status
	Prune
	PruneAllVersions
	Repack
	Verify
	Checkpoint
	GetAccountBudget // of the caller's own; another's is also ListAccounts
	PutAccountBudget
	ListWebhooks
	PutWebhook // chooses where any bucket's events may go
	RemoveWebhook
	Usage // each bucket is then judged by GetBudget

	// Grove's actions on a bucket, or on the prefix in Request.Key.

	ReadHistory // log, diff and watch
	ForkFrom
	ForkInto // the bucket to be made
	MergeFrom
	MergeInto
	Rollback
	Undelete
	UndeleteBucket
	Pull           // brings content onto the gateway's disk
	Transact       // writes under a prefix, in one commit
	UseTransaction // that the caller began; each of its keys is then a PutObject or a DeleteObject
	TransactDelete // in addition, if the commit deletes
	MoveFrom       // the source of a prefix's renaming; its target is Transact
	Mirror         // gives versions the times that they had elsewhere
	ListMirrored
	Find
	FindContent  // in addition to Find
	FindVersions // in addition to Find
	ListAnchors
	SetAnchor
	DeleteAnchor
	ListReleases // and aliases; each release is then judged by ReadRelease
	ReadRelease
	CreateRelease
	DeleteRelease
	PromoteRelease // the Judge then asks for one of the next two
	PublishRelease
	CertifyRelease
	GuardAlias
	SetAlias     // the Judge says which
	ReadAliasLog // each release is then judged by ReadRelease
	PackBundle
	UnpackBundle
	Compose // each input is also a GetObject, and each output a PutObject
	ReadReceipt
	GetHistoryPolicy
	PutHistoryPolicy
	GetBudget
	PutBudget
	PruneBucket
	PruneVersions // in addition to PruneBucket
	Purge
	PurgeDeleted

	actionCount
)

// A target is what an action works on, and so what a key's scope must reach.
type target int

const (
	theCaller      target = iota + 1 // no bucket; the handler shows only what the key reaches
	theStore                         // for operators
	newBucket                        // all of a bucket that does not exist yet
	wholeBucket                      // all of the bucket
	partOfBucket                     // any of the bucket
	prefix                           // the keys that start with Request.Key
	objectKey                        // Request.Key, whether or not it exists
	existingObject                   // Request.Object, whose own ACL counts
)

// A rule says what an action needs.
type rule struct {
	name      string // in policies
	versioned string // in policies, when the request names a version; "" is name
	target    target
	allOf     keys.Rights
	oneOf     keys.Rights
	acl       model.Permission // that lets other accounts in; "" is none
	onPolicy  bool             // the bucket's account may, and no other, whatever the policy says
	// implies are the S3 actions that one of Grove's amounts to on a bucket or prefix as a whole. A Deny
	// of any, there or anywhere under it, refuses it. A Judge sees to each version that is read or changed.
	implies []Action
}

// ownerOnly is true of Grove's own actions, which no policy or ACL grants.
func (r *rule) ownerOnly() bool { return strings.HasPrefix(r.name, "grove:") }

const (
	list, read, write, remove      = keys.List, keys.Read, keys.Write, keys.Delete
	history, execute, share, admin = keys.History, keys.Execute, keys.Share, keys.Admin
)

func inspect(name string) rule { return rule{name: name, target: wholeBucket, oneOf: list | admin} }
func manage(name string) rule  { return rule{name: name, target: wholeBucket, allOf: admin} }
func operate(name string) rule { return rule{name: name, target: theStore, allOf: admin} }

var (
	listing = []Action{ListObjects}
	reading = []Action{ListObjects, GetObject}
	logging = []Action{ListObjects, ListObjectVersions}
	// A fork takes no time, so it cannot look at each object, and it leaves the policy behind.
	forking = []Action{ListObjects, ListObjectVersions, GetObject, GetObjectTagging, GetObjectRetention, GetObjectLegalHold, GetBucketTagging, GetBucketCORS}
)

var rules = [actionCount]rule{
	ListBuckets:          {name: "s3:ListAllMyBuckets", target: theCaller, oneOf: list | admin},
	CreateBucket:         {name: "s3:CreateBucket", target: newBucket, allOf: admin},
	DeleteBucket:         manage("s3:DeleteBucket"),
	HeadBucket:           {name: "s3:ListBucket", target: partOfBucket, acl: model.PermitRead},
	GetBucketLocation:    {name: "s3:GetBucketLocation", target: partOfBucket},
	ListObjects:          {name: "s3:ListBucket", target: prefix, allOf: list, acl: model.PermitRead},
	ListObjectVersions:   {name: "s3:ListBucketVersions", target: prefix, allOf: list | history, acl: model.PermitRead},
	ListMultipartUploads: {name: "s3:ListBucketMultipartUploads", target: prefix, allOf: list, acl: model.PermitRead},

	GetBucketVersioning:        {name: "s3:GetBucketVersioning", target: partOfBucket, oneOf: list | admin},
	PutBucketVersioning:        manage("s3:PutBucketVersioning"),
	GetBucketTagging:           inspect("s3:GetBucketTagging"),
	PutBucketTagging:           manage("s3:PutBucketTagging"),
	GetBucketCORS:              inspect("s3:GetBucketCORS"),
	PutBucketCORS:              manage("s3:PutBucketCORS"),
	GetBucketLifecycle:         inspect("s3:GetLifecycleConfiguration"),
	PutBucketLifecycle:         manage("s3:PutLifecycleConfiguration"),
	GetBucketEncryption:        inspect("s3:GetEncryptionConfiguration"),
	PutBucketEncryption:        manage("s3:PutEncryptionConfiguration"),
	GetObjectLockConfiguration: {name: "s3:GetBucketObjectLockConfiguration", target: partOfBucket, oneOf: list | admin},
	PutObjectLockConfiguration: manage("s3:PutBucketObjectLockConfiguration"),
	GetBucketACL:               {name: "s3:GetBucketAcl", target: wholeBucket, oneOf: list | admin, acl: model.PermitReadACL},
	PutBucketACL:               {name: "s3:PutBucketAcl", target: wholeBucket, allOf: admin, acl: model.PermitWriteACL},
	GetBucketPolicy:            {name: "s3:GetBucketPolicy", target: wholeBucket, allOf: admin, onPolicy: true},
	PutBucketPolicy:            {name: "s3:PutBucketPolicy", target: wholeBucket, allOf: admin, onPolicy: true},
	DeleteBucketPolicy:         {name: "s3:DeleteBucketPolicy", target: wholeBucket, allOf: admin, onPolicy: true},
	GetBucketPolicyStatus:      inspect("s3:GetBucketPolicyStatus"),
	GetOwnershipControls:       inspect("s3:GetBucketOwnershipControls"),
	PutOwnershipControls:       manage("s3:PutBucketOwnershipControls"),
	GetPublicAccessBlock:       inspect("s3:GetBucketPublicAccessBlock"),
	PutPublicAccessBlock:       manage("s3:PutBucketPublicAccessBlock"),
	GetBucketNotification:      inspect("s3:GetBucketNotification"),
	PutBucketNotification:      manage("s3:PutBucketNotification"),

	GetBucketAccelerate:         inspect("s3:GetAccelerateConfiguration"),
	GetBucketAnalytics:          inspect("s3:GetAnalyticsConfiguration"),
	GetBucketIntelligentTiering: inspect("s3:GetIntelligentTieringConfiguration"),
	GetBucketInventory:          inspect("s3:GetInventoryConfiguration"),
	GetBucketLogging:            inspect("s3:GetBucketLogging"),
	GetBucketMetrics:            inspect("s3:GetMetricsConfiguration"),
	GetBucketReplication:        inspect("s3:GetReplicationConfiguration"),
	GetBucketRequestPayment:     inspect("s3:GetBucketRequestPayment"),
	GetBucketWebsite:            inspect("s3:GetBucketWebsite"),

	GetObject:           {name: "s3:GetObject", versioned: "s3:GetObjectVersion", target: existingObject, allOf: read, acl: model.PermitRead},
	HeadObject:          {name: "s3:GetObject", versioned: "s3:GetObjectVersion", target: existingObject, oneOf: list | read, acl: model.PermitRead},
	GetObjectAttributes: {name: "s3:GetObject", versioned: "s3:GetObjectVersion", target: existingObject, oneOf: list | read, acl: model.PermitRead},
	PutObject:           {name: "s3:PutObject", target: objectKey, allOf: write, acl: model.PermitWrite},
	DeleteObject:        {name: "s3:DeleteObject", versioned: "s3:DeleteObjectVersion", target: objectKey, allOf: remove, acl: model.PermitWrite},
	GetObjectTagging:    {name: "s3:GetObjectTagging", versioned: "s3:GetObjectVersionTagging", target: existingObject, oneOf: list | read},
	PutObjectTagging:    {name: "s3:PutObjectTagging", versioned: "s3:PutObjectVersionTagging", target: existingObject, allOf: write},
	DeleteObjectTagging: {name: "s3:DeleteObjectTagging", versioned: "s3:DeleteObjectVersionTagging", target: existingObject, allOf: write},
	GetObjectACL:        {name: "s3:GetObjectAcl", versioned: "s3:GetObjectVersionAcl", target: existingObject, oneOf: list | read, acl: model.PermitReadACL},
	// Without read, a key could make an object public and then fetch it unsigned.
	PutObjectACL:       {name: "s3:PutObjectAcl", versioned: "s3:PutObjectVersionAcl", target: existingObject, allOf: read | write | share, acl: model.PermitWriteACL},
	GetObjectRetention: {name: "s3:GetObjectRetention", target: existingObject, oneOf: list | read},
	PutObjectRetention: {name: "s3:PutObjectRetention", target: existingObject, allOf: write},
	GetObjectLegalHold: {name: "s3:GetObjectLegalHold", target: existingObject, oneOf: list | read},
	PutObjectLegalHold: {name: "s3:PutObjectLegalHold", target: existingObject, allOf: admin},
	BypassGovernance:   {name: "s3:BypassGovernanceRetention", target: objectKey, allOf: admin},

	CreateMultipartUpload:   {name: "s3:PutObject", target: objectKey, allOf: write, acl: model.PermitWrite},
	UploadPart:              {name: "s3:PutObject", target: objectKey, allOf: write, acl: model.PermitWrite},
	CompleteMultipartUpload: {name: "s3:PutObject", target: objectKey, allOf: write, acl: model.PermitWrite},
	AbortMultipartUpload:    {name: "s3:AbortMultipartUpload", target: objectKey, oneOf: write | remove},
	ListParts:               {name: "s3:ListMultipartUploadParts", target: objectKey, oneOf: list | write},

	WhoAmI:           {name: "grove:WhoAmI", target: theCaller},
	CreateKey:        {name: "grove:CreateKey", target: theCaller, allOf: share},
	ListKeys:         {name: "grove:ListKeys", target: theCaller, oneOf: share | admin},
	RevokeKey:        {name: "grove:RevokeKey", target: theCaller, oneOf: share | admin},
	ImportKeys:       {name: "grove:ImportKeys", target: theStore, allOf: admin | share},
	AddAccount:       {name: "grove:AddAccount", target: theStore, allOf: admin | share},
	RemoveAccount:    {name: "grove:RemoveAccount", target: theStore, allOf: admin | share},
	ListAccounts:     operate("grove:ListAccounts"),
	AddRole:          {name: "grove:AddRole", target: theStore, allOf: admin | share},
	RemoveRole:       {name: "grove:RemoveRole", target: theStore, allOf: admin | share},
	ListRoles:        operate("grove:ListRoles"),
	FindAnywhere:     {name: "grove:Find", target: theCaller, allOf: list},
	Sync:             {name: "grove:Sync", target: theCaller, oneOf: write | admin},
	Status:           operate("grove:Status"),
	Prune:            operate("grove:Prune"),
	PruneAllVersions: {name: "grove:PruneVersions", target: theStore, allOf: admin | remove | history},
	Repack:           operate("grove:Repack"),
	Verify:           operate("grove:Verify"),
	Checkpoint:       operate("grove:Checkpoint"),
	GetAccountBudget: {name: "grove:GetAccountBudget", target: theCaller, oneOf: list | admin},
	Usage:            {name: "grove:GetBudget", target: theCaller, oneOf: list | admin},
	PutAccountBudget: operate("grove:PutAccountBudget"),
	ListWebhooks:     operate("grove:ListWebhooks"),
	PutWebhook:       {name: "grove:PutWebhook", target: theStore, allOf: admin | list | history},
	RemoveWebhook:    operate("grove:RemoveWebhook"),

	ReadHistory:      {name: "grove:ReadHistory", target: prefix, allOf: list | history, implies: logging},
	ForkFrom:         {name: "grove:Fork", target: wholeBucket, allOf: list | read | history, implies: forking},
	ForkInto:         {name: "grove:Fork", target: newBucket, oneOf: write | admin},
	MergeFrom:        {name: "grove:Merge", target: wholeBucket, allOf: list | read | history, implies: logging},
	MergeInto:        {name: "grove:Merge", target: wholeBucket, allOf: write | remove, implies: listing},
	Rollback:         {name: "grove:Rollback", target: prefix, allOf: write | remove | history},
	Undelete:         {name: "grove:Undelete", target: prefix, allOf: write | history},
	UndeleteBucket:   {name: "grove:UndeleteBucket", target: wholeBucket, allOf: read | write | history | admin, onPolicy: true},
	Transact:         {name: "grove:Transact", target: prefix, allOf: write},
	UseTransaction:   {name: "grove:Transact", target: partOfBucket, allOf: write},
	TransactDelete:   {name: "grove:Transact", target: prefix, allOf: remove},
	MoveFrom:         {name: "grove:Transact", target: prefix, allOf: list | read | remove, implies: listing},
	Mirror:           {name: "grove:Mirror", target: prefix, allOf: admin | write},
	ListMirrored:     {name: "grove:Mirror", target: prefix, allOf: admin | list | history, implies: logging},
	Pull:             {name: "grove:Pull", target: prefix, allOf: list | read, implies: reading},
	Find:             {name: "grove:Find", target: prefix, allOf: list, implies: []Action{ListObjects, GetObjectTagging}},
	FindContent:      {name: "grove:Find", target: prefix, allOf: list | read, implies: reading},
	FindVersions:     {name: "grove:Find", target: prefix, allOf: list | history, implies: []Action{ListObjectVersions}},
	ListAnchors:      {name: "grove:ListAnchors", target: partOfBucket, allOf: history},
	SetAnchor:        {name: "grove:SetAnchor", target: wholeBucket, allOf: write | history},
	DeleteAnchor:     {name: "grove:DeleteAnchor", target: wholeBucket, allOf: remove | history},
	ListReleases:     {name: "grove:ReadRelease", target: partOfBucket, allOf: list},
	ReadRelease:      {name: "grove:ReadRelease", target: prefix, allOf: list, implies: listing},
	CreateRelease:    {name: "grove:CreateRelease", target: prefix, allOf: list | read | write, implies: listing},
	DeleteRelease:    manage("grove:DeleteRelease"),
	PromoteRelease:   {name: "grove:PromoteRelease", target: partOfBucket, allOf: list | read | write},
	PublishRelease:   {name: "grove:PromoteRelease", target: prefix, allOf: list | read | write, implies: listing},
	CertifyRelease:   manage("grove:CertifyRelease"),
	GuardAlias:       manage("grove:GuardAlias"),
	SetAlias:         {name: "grove:SetAlias", target: partOfBucket, allOf: write},
	ReadAliasLog:     {name: "grove:ReadHistory", target: partOfBucket, allOf: list | history},
	PackBundle:       {name: "grove:PackBundle", target: prefix, allOf: list | read, implies: listing},
	UnpackBundle:     {name: "grove:UnpackBundle", target: prefix, allOf: write},
	Compose:          {name: "grove:Compose", target: partOfBucket, allOf: execute},
	ReadReceipt:      {name: "grove:ReadReceipt", target: objectKey, oneOf: list | read},
	GetHistoryPolicy: inspect("grove:GetHistoryPolicy"),
	PutHistoryPolicy: manage("grove:PutHistoryPolicy"),
	GetBudget:        inspect("grove:GetBudget"),
	PutBudget:        manage("grove:PutBudget"),
	PruneBucket:      manage("grove:Prune"),
	PruneVersions:    {name: "grove:PruneVersions", target: wholeBucket, allOf: remove | history, implies: []Action{DeleteObject}},
	PurgeDeleted:     {name: "grove:PurgeDeleted", target: wholeBucket, allOf: admin | remove | history, onPolicy: true},
	Purge:            {name: "grove:Purge", target: prefix, allOf: admin | remove | history, implies: []Action{DeleteObject}},
}
