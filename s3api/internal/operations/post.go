package operations

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/documents/xmlio"
	"github.com/grove/grove/s3api/internal/exchange/directives"
	"github.com/grove/grove/s3api/internal/objectio"
	"github.com/grove/grove/s3api/internal/objectio/form"
	"github.com/grove/grove/s3api/internal/objectio/payload"
)

// admitForm decides as the signer of the form's policy, whoever may have signed the request around it.
func admitForm(c *call) (err error) {
	if c.form, err = form.Open(c.Request, c.Bucket, c.service.verifier); err != nil {
		return err
	}
	h := c.form.Header
	h["Referer"], h["User-Agent"] = c.Request.Header["Referer"], c.Request.Header["User-Agent"]
	delete(h, copySourceHeader) // A form is no copy, and must not meet a policy's condition on the source of one.
	c.caller.Header, c.Key, c.asked.Key = h, c.form.Key, c.form.Key
	c.setSender(c.form.Signer)
	if c.directives, err = directives.Check(h, creating, c.op.Name); err != nil {
		return err
	}
	if tagging := c.form.Fields["tagging"]; tagging != "" {
		if c.asked.Tags, err = parseObjectTags([]byte(tagging)); err != nil {
			return err
		}
		h.Del("X-Amz-Tagging")
	}
	return c.enter()
}

func postObject(c *call) error {
	d, err := readDraft(c)
	if err != nil {
		return err
	}
	if c.asked.Tags != nil {
		d.Tags = c.asked.Tags
	}
	content, err := payload.Wrap(c.form.File, c.form.Header, objectio.ContentOptions(d.Encryption, maxBody))
	if err != nil {
		return err
	}
	d.event = model.ObjectPosted
	o, err := d.store(content)
	if err != nil {
		return err
	}
	fields := c.form.Fields
	if to, err := url.Parse(cmp.Or(fields["success_action_redirect"], fields["redirect"])); err == nil && (to.Scheme == "http" || to.Scheme == "https") {
		result := "bucket=" + url.QueryEscape(c.Bucket) + "&key=" + url.QueryEscape(c.Key) + "&etag=" + url.QueryEscape(objectio.QuotedETag(o.ETag))
		to.RawQuery = strings.TrimPrefix(to.RawQuery+"&"+result, "&")
		c.Set("Location", to.String())
		return c.replyEmpty(http.StatusSeeOther, nil)
	}
	c.Set("Location", c.location())
	switch fields["success_action_status"] {
	case "200":
		return nil
	case "201":
		return c.replyWith(http.StatusCreated,
			xmlio.BareDocument("PostResponse").Text("Location", c.location()).Text("Bucket", c.Bucket).Text("Key", c.Key).ETag(o.ETag))
	}
	return c.replyEmpty(http.StatusNoContent, nil)
}
