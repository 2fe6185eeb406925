package operations

import (
	"cmp"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/exchange/directives"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/objectio/checksum"
	"github.com/grove/grove/s3api/internal/objectio/conditions"
	"github.com/grove/grove/s3api/internal/operations/listings"
	"github.com/grove/grove/s3api/internal/s3err"
)

// A read is a request for an object's content, headers or attributes.
type read struct {
	call        *call
	object      *model.Object
	customerKey []byte
}

// A selection is what a read returns of an object.
type selection struct {
	objectio.Range
	checksum  model.Checksum // of exactly these bytes, if one is known
	partCount int            // of the object, if one of its parts was asked for
}

// getObject serves GetObject and HeadObject.
func getObject(c *call) error {
	o := c.asked.Object
	overrides, err := objectio.Overrides(c.caller.Query)
	if err != nil {
		return err
	}
	if overrides != nil && c.caller.Key == nil {
		return s3err.InvalidRequest.Errorf("the response- parameters need a signed request")
	}
	c.bucket.NoteUse(o)
	r, err := beginRead(c)
	if err != nil || c.Started() {
		return err
	}
	selected, err := r.selectBytes()
	if err != nil {
		return err
	}
	var content io.ReadCloser = http.NoBody
	if c.op.Method == get && selected.Length > 0 {
		done, err := c.TakeTransferMemory(selected.Length)
		if err != nil {
			return err
		}
		defer done()
		if content, err = c.service.Store.Read(c.Context(), o, selected.Offset, selected.Length, r.customerKey); err != nil {
			return err
		}
		defer content.Close()
	}
	r.describe()
	for _, override := range overrides {
		c.Set(override.Name, override.Value)
	}
	r.beginContent(selected)
	_, err = io.Copy(c.Exchange, content)
	return err
}

// beginRead checks the customer key and the conditions of a read. It may answer 304 itself.
func beginRead(c *call) (r read, err error) {
	o := c.asked.Object
	r = read{call: c, object: o}
	if r.customerKey, err = customerKeysOf(c).toOpen(o.Encryption, objectio.TargetKey); err != nil || c.directives&directives.Conditions == 0 {
		return r, err
	}
	if err = conditions.Read(c.caller.Header, o); err != nil && s3err.From(err).Code == s3err.NotModified {
		objectio.SetValidators(c.Exchange, o)
		c.setVersion(o)
		err = c.replyEmpty(http.StatusNotModified, nil)
	}
	return r, err
}

func (r read) selectBytes() (selection, error) {
	c, o := r.call, r.object
	header := c.header("Range")
	if c.caller.Query.Has("partNumber") {
		if header != "" {
			return selection{}, s3err.InvalidRequest.Errorf("a read may have a Range or a partNumber, but not both")
		}
		number, err := parsePartNumber(c.caller.Query)
		if err != nil {
			return selection{}, err
		}
		return selectPart(o, number)
	}
	if header != "" && conditions.RangeApplies(c.caller.Header, o) {
		asked, err := objectio.ParseRange(header, o.Size())
		if err != nil {
			c.Set("Content-Range", "bytes */"+strconv.FormatInt(o.Size(), 10))
		}
		if err != nil || asked.Partial {
			return selection{Range: asked}, err
		}
	}
	return selection{Range: objectio.WholeRange(o.Size()), checksum: o.Checksum}, nil
}

// selectPart counts parts from 1 without gaps, as downloaders do. A number past
// the count may still be the one that a part was uploaded under.
func selectPart(o *model.Object, number int) (selection, error) {
	parts := o.Parts
	if len(parts) == 0 {
		parts = []model.Part{{Number: 1, Size: o.Size(), Checksum: o.Checksum}}
	}
	index := number - 1
	if number > len(parts) {
		if index = slices.IndexFunc(parts, func(p model.Part) bool { return p.Number == number }); index < 0 {
			return selection{}, s3err.InvalidPart.Errorf("the object has no part %d; it has %d", number, len(parts))
		}
	}
	s := selection{checksum: parts[index].Checksum, partCount: len(o.Parts)}
	s.Length, s.Partial = parts[index].Size, parts[index].Size > 0
	for _, before := range parts[:index] {
		s.Offset += before.Size
	}
	return s, nil
}

// describe sets the headers that do not depend on the selection.
func (r read) describe() {
	c, o := r.call, r.object
	objectio.SetValidators(c.Exchange, o)
	objectio.SetContent(c.Exchange, o)
	objectio.SetEncryption(c.Exchange, o.Encryption, r.customerKey)
	c.setVersion(o)
	if o.Latest && !c.bucket.IsView() {
		objectio.SetExpiration(c.Exchange, c.settings().Lifecycle, o)
	}
	if len(o.Tags) > 0 && c.may(access.GetObjectTagging) {
		c.Set("X-Amz-Tagging-Count", strconv.Itoa(len(o.Tags)))
	}
	if o.Retention.Mode != "" && c.may(access.GetObjectRetention) {
		objectio.SetRetention(c.Exchange, o.Retention)
	}
	if o.LegalHold != "" && c.may(access.GetObjectLegalHold) {
		objectio.SetLegalHold(c.Exchange, o.LegalHold)
	}
}

// beginContent sets the headers of the selection, and sends the status.
func (r read) beginContent(s selection) {
	c, o := r.call, r.object
	if s.checksum.Algorithm != "" && strings.EqualFold(c.header("X-Amz-Checksum-Mode"), "ENABLED") {
		objectio.SetChecksum(c.Exchange, s.checksum, len(o.Parts))
		objectio.SetChecksumType(c.Exchange, o.Checksum)
	}
	if s.partCount > 0 {
		c.Set("X-Amz-Mp-Parts-Count", strconv.Itoa(s.partCount))
	}
	status := http.StatusOK
	if s.Partial {
		status = http.StatusPartialContent
		c.Set("Content-Range", s.ContentRange(o.Size()))
	}
	c.setLSN()
	c.Begin(status, s.Length)
}

var attributeNames = []string{"ETag", "Checksum", "ObjectParts", "StorageClass", "ObjectSize"}

func getObjectAttributes(c *call) error {
	wanted := strings.FieldsFunc(strings.Join(c.caller.Header["X-Amz-Object-Attributes"], ","), func(r rune) bool { return r == ',' || r == ' ' })
	if len(wanted) == 0 || slices.ContainsFunc(wanted, func(name string) bool { return !slices.Contains(attributeNames, name) }) {
		return s3err.InvalidArgument.Errorf("x-amz-object-attributes must list some of %v", attributeNames)
	}
	parts, err := listings.ParsePartRange(c.header("X-Amz-Part-Number-Marker"), c.header("X-Amz-Max-Parts"))
	if err != nil {
		return err
	}
	o := c.asked.Object
	if _, err := beginRead(c); err != nil || c.Started() {
		return err
	}
	w := xmlio.Document("GetObjectAttributesResponse")
	if slices.Contains(wanted, "ETag") {
		w.Text("ETag", o.ETag.String()) // the one place where S3 does not quote it
	}
	if slices.Contains(wanted, "Checksum") && o.Checksum.Algorithm != "" {
		// Only here does S3 leave the count of parts off a composite checksum.
		listings.Checksum(w.Open("Checksum"), model.Checksum{Algorithm: o.Checksum.Algorithm, Sum: o.Checksum.Sum}, 0).
			Text("ChecksumType", checksum.Type(o.Checksum)).Close("Checksum")
	}
	if slices.Contains(wanted, "ObjectParts") && len(o.Parts) > 0 {
		parts.ObjectParts(w, o)
	}
	if slices.Contains(wanted, "StorageClass") {
		w.Text("StorageClass", cmp.Or(o.StorageClass, objectio.StandardClass))
	}
	if slices.Contains(wanted, "ObjectSize") {
		w.Int("ObjectSize", o.Size())
	}
	c.Set("Last-Modified", objectio.Date(o.Modified))
	c.setVersion(o)
	return c.reply(w)
}
