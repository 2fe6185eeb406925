package operations

import (
	"bytes"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/documents"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/objectio/checksum"
	"github.com/grove/grove/s3api/internal/objectio/conditions"
	"github.com/grove/grove/s3api/internal/operations/listings"
	"github.com/grove/grove/s3api/internal/s3err"
)

// An expectation is what a completion says that the parts and the object are like.
type expectation struct {
	parts    []documents.ListedPart
	checksum model.Checksum
	kind     string // x-amz-checksum-type
	size     string // x-amz-mp-object-size
}

func completeUpload(c *call) (err error) {
	expected := expectation{kind: strings.ToUpper(c.header("X-Amz-Checksum-Type")), size: c.header("X-Amz-Mp-Object-Size")}
	if expected.parts, err = parseBody(c, documents.ParseCompletion); err != nil {
		return err
	}
	if expected.checksum, err = checksum.FromHeader(c.caller.Header); err != nil {
		return err
	}
	completion := model.Completion{Key: c.Key, UploadID: c.caller.Query.Get("uploadId"), Checksum: expected.judge}
	if completion.If, err = conditions.Write(c.caller.Header); err != nil {
		return err
	}
	completion.If = c.requireHead(conditions.Reveal(c.caller.Header), completion.If)
	for _, part := range expected.parts {
		completion.Parts = append(completion.Parts, part.ChosenPart)
	}
	var customerKey []byte
	upload, err := c.bucket.Upload(c.Key, completion.UploadID)
	if err == nil {
		customerKey, err = customerKeysOf(c).toContinue(upload, false)
	}
	// An upload that is gone may be one whose completion is being repeated.
	if err != nil && !errors.Is(err, fault.NoUpload) {
		return err
	}
	o, err := c.bucket.Complete(c.Context(), c.author, completion)
	if err != nil {
		return err
	}
	c.setWriteHeaders(o, customerKey)
	w := xmlio.Document("CompleteMultipartUploadResult").Text("Location", c.location()).Text("Bucket", c.Bucket).Text("Key", c.Key)
	return c.reply(listings.ObjectChecksum(w.ETag(o.ETag), o))
}

// judge holds the stored parts to the expectation, and returns the object's checksum.
func (e expectation) judge(upload *model.Upload, parts []model.Part) (model.Checksum, error) {
	var size int64
	for i, part := range parts {
		listed := e.parts[i]
		if listed.Checksum != "" && (listed.Algorithm != part.Checksum.Algorithm || listed.Checksum != checksum.Format(part.Checksum, 0)) {
			return model.Checksum{}, s3err.InvalidPart.Errorf("part %d was not uploaded with the checksum that is listed for it", part.Number)
		}
		size += part.Size
	}
	if e.size != "" && e.size != strconv.FormatInt(size, 10) {
		return model.Checksum{}, s3err.InvalidRequest.Errorf("x-amz-mp-object-size is %q, but the parts have %d bytes", e.size, size)
	}
	sum, err := checksum.Combine(e.checksumKind(upload, parts), parts)
	switch sent := e.checksum; {
	case err != nil:
		return sum, err
	case e.kind != "" && sum.Algorithm != "" && e.kind != checksum.Type(sum):
		return sum, s3err.BadDigest.Errorf("the upload's checksum is of the type %s, not %q", checksum.Type(sum), e.kind)
	case sent.Algorithm != "" && (sent.Algorithm != sum.Algorithm || !bytes.Equal(sent.Sum, sum.Sum)):
		return sum, checksum.Mismatch(sent.Algorithm)
	}
	return sum, nil
}

// checksumKind is the upload's, or, if that named none, what its parts have in
// common: of the whole object where the algorithm allows it.
func (e expectation) checksumKind(upload *model.Upload, parts []model.Part) model.Checksum {
	if upload.Checksum.Algorithm != "" {
		return upload.Checksum
	}
	shared := parts[0].Checksum.Algorithm
	if slices.ContainsFunc(parts, func(p model.Part) bool { return p.Checksum.Algorithm != shared }) {
		return model.Checksum{}
	}
	return model.Checksum{Algorithm: shared, Composite: e.checksum.Composite || e.kind == checksum.Composite}
}
