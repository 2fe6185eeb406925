package operations

import (
	"cmp"
	"errors"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access/acl"
	"github.com/grove/grove/s3api/internal/exchange/directives"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/objectio/conditions"
	"github.com/grove/grove/s3api/internal/objectio/payload"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

// maxBody is S3's limit on a single PUT and on a part.
const maxBody = 5 << 30

// A draft is a new object that has yet to be given its content and committed.
type draft struct {
	call  *call
	event model.EventName // set by a copy and a form
	model.Attributes
	customerKey []byte
	condition   model.Precondition
}

func readDraft(c *call) (d draft, err error) {
	d.call = c
	h, bucket := c.caller.Header, c.settings()
	if err := model.CheckKey(c.Key); err != nil {
		return d, err
	}
	if d.Attributes, err = objectio.ReadAttributes(h); err != nil {
		return d, err
	}
	grants, err := acl.FromHeader(c.Context(), h, c.service.Keys)
	if err != nil {
		return d, err
	}
	list, err := grants.ForNewObject(bucket, c.Account)
	if err != nil {
		return d, err
	}
	d.Owner, d.Grants = list.Owner, list.Grants
	if c.directives&directives.Lock != 0 {
		d.Retention, d.LegalHold, err = objectio.ReadLock(h, c.service.Store.Now())
		if err := cmp.Or(c.requireObjectLock(), err); err != nil {
			return d, err
		}
	}
	if d.customerKey, err = customerKeysOf(c).given(objectio.TargetKey); err != nil {
		return d, err
	}
	if d.Encryption, err = objectio.ChooseEncryption(h, d.customerKey, bucket, c.service.Store.Offers); err != nil {
		return d, err
	}
	if c.directives&directives.Conditions != 0 {
		d.condition, err = conditions.Write(h)
		d.condition = c.requireHead(conditions.Reveal(h), d.condition)
	}
	return d, err
}

// checkEarly tries the condition before the upload that its failure would waste. The commit checks it again.
func (d *draft) checkEarly() error {
	if d.condition == nil {
		return nil
	}
	current, err := d.call.bucket.Object(d.call.Key, model.Version{})
	if err != nil && !errors.Is(err, fault.NoKey) {
		return err
	}
	return d.condition(current)
}

func (c *call) openContent(options payload.Options) (*payload.Reader, error) {
	// net/http reads a request without any framing as empty. A request from inside the process has no RequestURI.
	if r := c.Request; r.ContentLength == 0 && r.ProtoMajor == 1 && r.Header["Content-Length"] == nil && r.RequestURI != "" {
		return nil, s3err.MissingContentLength.Errorf("the request needs Content-Length or Transfer-Encoding: chunked")
	}
	return payload.Open(c.Request, &c.caller.Identity, options)
}

// stage stores verified content, which the caller releases.
func (c *call) stage(content *payload.Reader, staging volumes.Staging) (*volumes.Body, error) {
	staging.Size, staging.For = content.Size(), c.bucket
	done, err := c.TakeTransferMemory(staging.Size)
	if err != nil {
		return nil, err
	}
	defer done()
	body, err := c.service.Store.Stage(c.Context(), content, staging)
	if err != nil {
		return nil, err
	}
	if err := content.CheckMD5(body.MD5); err != nil {
		body.Release()
		return nil, err
	}
	return body, nil
}

func putObject(c *call) error {
	d, err := readDraft(c)
	if err != nil {
		return err
	}
	content, err := c.openContent(objectio.ContentOptions(d.Encryption, maxBody))
	if err != nil {
		return err
	}
	// Only a client that waits for the 100 can be refused early: others would see a broken pipe.
	if c.header("Expect") != "" {
		if err := d.checkEarly(); err != nil {
			return err
		}
	}
	_, err = d.store(content)
	return err
}

// store commits content as the request's object, and sets the headers that tell of it.
func (d *draft) store(content *payload.Reader) (*model.Object, error) {
	c := d.call
	body, err := c.stage(content, volumes.Staging{Encryption: d.Encryption, CustomerKey: d.customerKey})
	if err != nil {
		return nil, err
	}
	o, err := d.commit(body, content.Checksum())
	if err != nil {
		return nil, err
	}
	objectio.SetETag(c.Exchange, o.ETag)
	objectio.SetChecksum(c.Exchange, o.Checksum, 0)
	objectio.SetChecksumType(c.Exchange, o.Checksum)
	return o, nil
}

// commit makes a staged body the request's object, and releases it.
func (d *draft) commit(body *volumes.Body, sum model.Checksum) (*model.Object, error) {
	defer body.Release()
	c := d.call
	o, err := c.bucket.Put(c.Context(), c.author, volumes.Put{Key: c.Key, Body: body, Attributes: d.Attributes, Checksum: sum, If: d.condition, Event: d.event})
	if err == nil {
		c.setWriteHeaders(o, d.customerKey)
	}
	return o, err
}

// setWriteHeaders sets the headers of every reply that made an object.
func (c *call) setWriteHeaders(o *model.Object, customerKey []byte) {
	if !o.Null {
		c.Set(versionHeader, o.ID.String())
	}
	objectio.SetEncryption(c.Exchange, o.Encryption, customerKey)
	objectio.SetExpiration(c.Exchange, c.settings().Lifecycle, o)
}
