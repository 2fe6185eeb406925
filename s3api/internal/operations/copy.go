package operations

import (
	"cmp"
	"net/http"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/objectio/checksum"
	"github.com/grove/grove/s3api/internal/objectio/conditions"
	"github.com/grove/grove/s3api/internal/operations/listings"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

// A source is what a copy reads, once the caller is known to be allowed to.
type source struct {
	access.Request
	call        *call
	customerKey []byte
	versioned   bool
}

func openSource(c *call) (*source, error) {
	at, version, err := exchange.ParseCopySource(c.header(copySourceHeader))
	if err != nil {
		return nil, err
	}
	s := &source{call: c, Request: access.Request{Action: access.GetObject, Source: true, Name: at.Bucket, Key: at.Key, Version: version}}
	bucket, err := c.service.Enter(c.Context(), &c.caller, &s.Request)
	switch {
	case err != nil:
		return nil, err
	case s.Object.DeleteMarker && version.IsCurrent():
		return nil, s3err.NoSuchKey.Errorf("the source %q is deleted", at.Key)
	case s.Object.DeleteMarker:
		return nil, s3err.InvalidRequest.Errorf("the source of a copy may not be a delete marker")
	}
	bucket.NoteUse(s.Object)
	s.versioned = bucket.Versioning() != ""
	if s.customerKey, err = customerKeysOf(c).toOpen(s.Object.Encryption, objectio.SourceKey); err != nil {
		return nil, err
	}
	return s, conditions.CopySource(c.caller.Header, s.Object)
}

// stage stores a range of the source with a checksum of the algorithm, if
// one is named. It reads the bytes for that only if the source's own will not do.
func (s *source) stage(r objectio.Range, algorithm model.ChecksumAlgorithm, staging volumes.Staging) (*volumes.Body, model.Checksum, error) {
	c := s.call
	sum, finish := model.Checksum{Algorithm: algorithm}, func([]byte) []byte { return nil }
	if own := s.Object.Checksum; r.Length == s.Object.Size() && own.Algorithm == algorithm && !own.Composite {
		finish = func([]byte) []byte { return own.Sum }
	} else if algorithm != "" {
		summer := checksum.New(algorithm)
		staging.Tee, finish = summer, summer.Sum
	}
	staging.Size, staging.For = r.Length, c.bucket
	body, err := c.service.Store.StageCopy(c.Context(), s.Object, s.customerKey, r.Offset, r.Length, staging)
	if err == nil && s.versioned {
		c.Set("X-Amz-Copy-Source-Version-Id", s.Object.Version().String())
	}
	sum.Sum = finish(nil)
	return body, sum, err
}

func copyObject(c *call) error {
	d, err := readDraft(c)
	if err != nil {
		return err
	}
	algorithm, err := checksum.ParseAlgorithm(c.header("X-Amz-Checksum-Algorithm"))
	if err != nil {
		return err
	}
	if c.header(copyRangeHeader) != "" {
		return s3err.InvalidArgument.Errorf("x-amz-copy-source-range is for UploadPartCopy alone")
	}
	s, err := openSource(c)
	if err != nil {
		return err
	}
	if err := cmp.Or(d.inherit(s), d.checkEarly()); err != nil {
		return err
	}
	body, sum, err := s.stage(objectio.WholeRange(s.Object.Size()), cmp.Or(algorithm, s.Object.Checksum.Algorithm),
		volumes.Staging{Encryption: d.Encryption, CustomerKey: d.customerKey})
	if err != nil {
		return err
	}
	d.event = model.ObjectCopied
	o, err := d.commit(body, sum)
	if err != nil {
		return err
	}
	return c.reply(listings.ObjectChecksum(xmlio.Document("CopyObjectResult").Modified(o.Modified).ETag(o.ETag), o))
}

// inherit gives the draft the source's metadata and tags, unless the request replaces them.
func (d *draft) inherit(s *source) error {
	c := d.call
	newMetadata, metadataErr := saysReplace(c.caller.Header, "X-Amz-Metadata-Directive")
	newTags, tagsErr := saysReplace(c.caller.Header, "X-Amz-Tagging-Directive")
	if err := cmp.Or(metadataErr, tagsErr); err != nil {
		return err
	}
	if s.Name == c.Bucket && s.Key == c.Key && s.Version.IsCurrent() && !newMetadata && !newTags &&
		d.Encryption.Mode == "" && s.customerKey == nil && d.RedirectLocation == "" &&
		c.header(objectio.StorageClassHeader) == "" && c.header("X-Amz-Checksum-Algorithm") == "" {
		return s3err.InvalidRequest.Errorf("a copy of an object onto itself must change something; send x-amz-metadata-directive: REPLACE")
	}
	if !newMetadata {
		objectio.KeepMetadata(&d.Attributes, &s.Object.Attributes)
	}
	if newTags {
		return nil
	}
	if d.Tags = s.Object.Tags; len(d.Tags) == 0 {
		return nil
	}
	readTags := s.Request
	readTags.Action = access.GetObjectTagging
	return c.service.Decider.Decide(&c.caller, readTags)
}

func saysReplace(h http.Header, directive string) (bool, error) {
	value := exchange.First(h, directive)
	if value != "" && value != "COPY" && value != "REPLACE" {
		return false, s3err.InvalidArgument.Errorf("%s must be COPY or REPLACE, not %q", directive, value)
	}
	return value == "REPLACE", nil
}
