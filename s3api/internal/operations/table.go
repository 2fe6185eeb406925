package operations

import (
	"net/http"
	"slices"

	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/exchange/directives"
)

// Table lists every operation of S3 that a route can tell from the others.
var Table = slices.Concat(bucketOperations, objectOperations, configurationOperations, absentFeatures, refusedOperations)

const (
	get, head         = http.MethodGet, http.MethodHead
	put, post, remove = http.MethodPut, http.MethodPost, http.MethodDelete

	encrypting = directives.ManagedKey | directives.CustomerKey
	creating   = directives.Conditions | directives.Lock | encrypting
	reading    = directives.Conditions | directives.CustomerKey
)

func row(name, method string, target Target, subresource string, action access.Action, handle func(*call) error) *Operation {
	return &Operation{Name: name, Route: Route{Method: method, Target: target, Subresource: subresource}, Action: action, handle: handle}
}

func (op *Operation) variant() *Operation                           { op.Variant = true; return op }
func (op *Operation) honouring(set directives.Set) *Operation       { op.honours = set; return op }
func (op *Operation) admittedBy(admit func(*call) error) *Operation { op.admit = admit; return op }

var bucketOperations = []*Operation{
	row("ListBuckets", get, OnService, "", access.ListBuckets, listBuckets).admittedBy(admitWithoutBucket),
	row("CreateBucket", put, OnBucket, "", access.CreateBucket, createBucket).honouring(directives.Fork).admittedBy(admitCreation),
	row("HeadBucket", head, OnBucket, "", access.HeadBucket, headBucket),
	row("DeleteBucket", remove, OnBucket, "", access.DeleteBucket, deleteBucket),
	row("GetBucketLocation", get, OnBucket, "location", access.GetBucketLocation, getBucketLocation),
	row("ListObjects", get, OnBucket, "", access.ListObjects, listObjects).admittedBy(admitListing),
	row("ListObjectsV2", get, OnBucket, "list-type", access.ListObjects, listObjectsV2).admittedBy(admitListing).honouring(directives.Query),
	row("ListObjectVersions", get, OnBucket, "versions", access.ListObjectVersions, listObjectVersions).admittedBy(admitListing),
	row("ListMultipartUploads", get, OnBucket, "uploads", access.ListMultipartUploads, listUploads).admittedBy(admitListing),
	row("DeleteObjects", post, OnBucket, "delete", access.DeleteObject, deleteObjects).admittedBy(admitEachDeletion),
	row("PostObject", post, OnBucket, "", access.PutObject, postObject).admittedBy(admitForm),
}

var objectOperations = []*Operation{
	row("GetObject", get, OnObject, "", access.GetObject, getObject).honouring(reading),
	row("HeadObject", head, OnObject, "", access.HeadObject, getObject).honouring(reading),
	row("GetObjectAttributes", get, OnObject, "attributes", access.GetObjectAttributes, getObjectAttributes).honouring(reading),
	row("PutObject", put, OnObject, "", access.PutObject, putObject).honouring(creating),
	row("CopyObject", put, OnObject, "", access.PutObject, copyObject).honouring(creating).variant(),
	row("DeleteObject", remove, OnObject, "", access.DeleteObject, deleteObject).honouring(directives.Conditions),
	row("RenameObject", put, OnObject, "renameObject", access.PutObject, renameObject).honouring(directives.Rename | directives.Conditions),

	row("CreateMultipartUpload", post, OnObject, "uploads", access.CreateMultipartUpload, createUpload).honouring(creating),
	row("UploadPart", put, OnObject, "uploadId", access.UploadPart, uploadPart).honouring(encrypting).admittedBy(admitUpload),
	row("UploadPartCopy", put, OnObject, "uploadId", access.UploadPart, uploadPartCopy).honouring(encrypting).admittedBy(admitUpload).variant(),
	row("CompleteMultipartUpload", post, OnObject, "uploadId", access.CompleteMultipartUpload, completeUpload).
		honouring(directives.Conditions | encrypting),
	row("AbortMultipartUpload", remove, OnObject, "uploadId", access.AbortMultipartUpload, abortUpload).admittedBy(admitUpload),
	row("ListParts", get, OnObject, "uploadId", access.ListParts, listParts).honouring(directives.CustomerKey).admittedBy(admitUpload),

	row("GetObjectTagging", get, OnObject, "tagging", access.GetObjectTagging, getObjectTagging),
	row("PutObjectTagging", put, OnObject, "tagging", access.PutObjectTagging, putObjectTagging).
		honouring(directives.Conditions | directives.IfTags).admittedBy(admitWithBody(readTags)),
	row("DeleteObjectTagging", remove, OnObject, "tagging", access.DeleteObjectTagging, deleteObjectTagging),
	row("GetObjectAcl", get, OnObject, "acl", access.GetObjectACL, getObjectACL),
	row("PutObjectAcl", put, OnObject, "acl", access.PutObjectACL, putObjectACL),
	row("GetObjectRetention", get, OnObject, "retention", access.GetObjectRetention, getRetention),
	row("PutObjectRetention", put, OnObject, "retention", access.PutObjectRetention, putRetention).admittedBy(admitWithBody(readRetention)),
	row("GetObjectLegalHold", get, OnObject, "legal-hold", access.GetObjectLegalHold, getLegalHold),
	row("PutObjectLegalHold", put, OnObject, "legal-hold", access.PutObjectLegalHold, putLegalHold).admittedBy(admitWithBody(readLegalHold)),
}
