package operations

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/objectio/checksum"
	"github.com/grove/grove/s3api/internal/objectio/conditions"
	"github.com/grove/grove/s3api/internal/operations/listings"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

const copyRangeHeader = "X-Amz-Copy-Source-Range"

func createUpload(c *call) error {
	d, err := readDraft(c)
	if err != nil {
		return err
	}
	kind, err := checksum.ForUpload(c.header("X-Amz-Checksum-Algorithm"), c.header("X-Amz-Checksum-Type"))
	// Only the completion's condition is binding, but minio-go sends it here too, where it can fail early.
	if err := cmp.Or(err, d.checkEarly()); err != nil {
		return err
	}
	upload, err := c.bucket.CreateUpload(c.Context(), c.author, model.Upload{Key: c.Key, Checksum: kind, Attributes: d.Attributes}, d.customerKey)
	if err != nil {
		return err
	}
	c.SetOptional("X-Amz-Checksum-Algorithm", string(kind.Algorithm))
	objectio.SetChecksumType(c.Exchange, kind)
	objectio.SetAbortDate(c.Exchange, c.settings().Lifecycle, upload)
	objectio.SetEncryption(c.Exchange, upload.Encryption, d.customerKey)
	return c.reply(xmlio.Document("InitiateMultipartUploadResult").Text("Bucket", c.Bucket).Text("Key", c.Key).Text("UploadId", upload.ID))
}

func parsePartNumber(query url.Values) (int, error) {
	text := query.Get("partNumber")
	number, err := strconv.Atoi(text)
	if err != nil || number < 1 || number > model.MaxParts {
		return 0, s3err.InvalidArgument.Errorf("partNumber must be a number from 1 to %d, not %q", model.MaxParts, text)
	}
	return number, nil
}

// A partDraft is a new part that has yet to be given its content and committed.
type partDraft struct {
	call *call
	volumes.Staging
}

func readPartDraft(c *call) (d partDraft, err error) {
	d.call, d.Upload, d.Encryption = c, c.asked.Upload, c.asked.Upload.Encryption
	if d.PartNumber, err = parsePartNumber(c.caller.Query); err == nil {
		d.CustomerKey, err = customerKeysOf(c).toContinue(d.Upload, true)
	}
	return d, err
}

// commit adds a staged body to the upload, and releases it.
func (d *partDraft) commit(body *volumes.Body, sum model.Checksum) (model.Part, error) {
	defer body.Release()
	c := d.call
	part, err := c.bucket.PutPart(c.Context(), c.author, d.Upload, d.PartNumber, body, sum)
	if err == nil {
		objectio.SetEncryption(c.Exchange, d.Encryption, d.CustomerKey)
	}
	return part, err
}

func uploadPart(c *call) error {
	d, err := readPartDraft(c)
	if err != nil {
		return err
	}
	options := objectio.ContentOptions(d.Encryption, maxBody)
	options.IsPart = true
	if algorithm := d.Upload.Checksum.Algorithm; algorithm != "" {
		options.Algorithm, options.OnlyAlgorithm = algorithm, true
	}
	content, err := c.openContent(options)
	if err != nil {
		return err
	}
	body, err := c.stage(content, d.Staging)
	if err != nil {
		return err
	}
	part, err := d.commit(body, content.Checksum())
	if err == nil {
		objectio.SetETag(c.Exchange, part.ETag)
		objectio.SetChecksum(c.Exchange, part.Checksum, 0)
	}
	return err
}

func uploadPartCopy(c *call) error {
	d, err := readPartDraft(c)
	if err != nil {
		return err
	}
	s, err := openSource(c)
	if err != nil {
		return err
	}
	r, err := objectio.ParseCopyRange(c.header(copyRangeHeader), s.Object.Size())
	if err != nil {
		return err
	}
	if r.Length > maxBody {
		return s3err.EntityTooLarge.Errorf("the part would have %d bytes; the limit is %d", r.Length, int64(maxBody))
	}
	body, sum, err := s.stage(r, d.Upload.Checksum.Algorithm, d.Staging)
	if err != nil {
		return err
	}
	part, err := d.commit(body, sum)
	if err != nil {
		return err
	}
	return c.reply(listings.Checksum(xmlio.Document("CopyPartResult").Modified(part.Modified).ETag(part.ETag), part.Checksum, 0))
}

func abortUpload(c *call) error {
	if err := conditions.Abort(c.caller.Header, c.asked.Upload); err != nil {
		return err
	}
	return c.replyEmpty(http.StatusNoContent, c.bucket.Abort(c.Context(), c.author, c.Key, c.asked.Upload.ID))
}

func listParts(c *call) error {
	upload := c.asked.Upload
	page, err := listings.ParsePartRange(c.caller.Query.Get("part-number-marker"), c.caller.Query.Get("max-parts"))
	if err != nil {
		return err
	}
	if _, err := customerKeysOf(c).toContinue(upload, false); err != nil {
		return err
	}
	parts, truncated, err := c.bucket.Parts(upload, page.After, page.Limit)
	if err != nil {
		return err
	}
	objectio.SetAbortDate(c.Exchange, c.settings().Lifecycle, upload)
	return c.reply(page.Parts(c.Bucket, upload, parts, truncated && page.Limit > 0, c.ownerOf))
}
