package operations

import (
	"net/http"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/access/acl"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/s3api/internal/exchange/directives"
	"github.com/grove/grove/s3api/internal/objectio/form"
	"github.com/grove/grove/s3api/internal/objectio/payload"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

const (
	xmlType            = "application/xml"
	versionHeader      = "X-Amz-Version-Id"
	deleteMarkerHeader = "X-Amz-Delete-Marker"
)

// A call is one S3 request. By the time a handler has it, asked has been allowed.
type call struct {
	*exchange.Exchange
	service    *Service
	op         *Operation
	inHost     bool
	caller     access.Caller
	author     model.Author
	judge      access.Judge   // what author.Judge points to
	directives directives.Set // the families of headers that are present

	asked  access.Request  // with the object or upload that it is about
	bucket *volumes.Bucket // nil only for ListBuckets and CreateBucket

	form      *form.Upload // of PostObject
	deletions *deletions   // of DeleteObjects
}

func (c *call) settings() *model.Settings { return c.asked.Bucket }

// header returns a header, or the field of a form that stands for it, by its canonical name.
func (c *call) header(name string) string { return exchange.First(c.caller.Header, name) }

// isTrue reports whether a header says true.
func (c *call) isTrue(name string) bool { return strings.EqualFold(c.header(name), "true") }

// may reports whether the caller could also do another action to the same target.
func (c *call) may(action access.Action) bool {
	other := c.asked
	other.Action = action
	return c.service.Decider.Decide(&c.caller, other) == nil
}

// ownerOf returns the owner that S3 shows for what an account wrote to the bucket.
func (c *call) ownerOf(writer string) string { return acl.OfObject(c.settings(), writer, nil).Owner }

// readDocument hands parse the request's small body, verified. If that is over the limit, it returns tooLarge.
func (c *call) readDocument(limit int64, tooLarge error, parse func([]byte) error) error {
	return c.WithParseMemory(limit, func() error {
		data, err := payload.ReadAll(c.Request, &c.caller.Identity, payload.Options{
			Limit: limit, HeaderSumsObject: c.op.Action == access.CompleteMultipartUpload,
		})
		switch {
		case err == nil:
			return parse(data)
		case s3err.From(err).Code == s3err.EntityTooLarge:
			return tooLarge
		}
		return err
	})
}

// parseBody reads the request's XML.
func parseBody[T any](c *call, parse func([]byte) (T, error)) (value T, err error) {
	err = c.readDocument(xmlio.MaxSize, xmlio.ErrTooLarge, func(data []byte) (err error) {
		value, err = parse(data)
		return err
	})
	return value, err
}

// setLSN says which point of the bucket's history the reply speaks of.
func (c *call) setLSN() {
	if c.bucket != nil && !c.Started() {
		c.SetLSN(c.bucket.LSN())
	}
}

func (c *call) reply(w *xmlio.Writer) error { return c.replyWith(http.StatusOK, w) }

func (c *call) replyWith(status int, w *xmlio.Writer) error {
	defer w.Release()
	c.setLSN()
	return c.Send(status, xmlType, w.Finish())
}

// replyEmpty answers with a status alone, unless err is the answer.
func (c *call) replyEmpty(status int, err error) error {
	if err == nil {
		c.setLSN()
		c.WriteHeader(status)
	}
	return err
}

// setVersion names the version that was read or changed, if the bucket shows versions.
func (c *call) setVersion(o *model.Object) {
	if c.bucket.Versioning() != "" {
		c.Set(versionHeader, o.Version().String())
	}
}

// location returns the URL of the object, as the client would address it.
func (c *call) location() string {
	url := "http://" + c.Request.Host + "/"
	if c.Secure {
		url = "https://" + c.Request.Host + "/"
	}
	if !c.inHost {
		url += c.Bucket + "/"
	}
	return string(exchange.AppendPath([]byte(url), c.Key))
}
