package operations

import (
	"cmp"
	"net/http"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/documents"
	"github.com/grove/grove/s3api/internal/objectio/conditions"
	"github.com/grove/grove/s3api/internal/s3err"
)

// update changes the attributes of the version that the request was decided on.
func (c *call) update(change func(*model.Attributes) error) error { return c.updateIf(nil, change) }

func (c *call) updateIf(condition model.Precondition, change func(*model.Attributes) error) error {
	decided := c.asked.Object
	updated, err := c.bucket.UpdateIf(c.Context(), c.author, c.Key, decided.Version(), c.bypasses(c.asked), condition, func(a *model.Attributes) error {
		// A null version may have been replaced since the decision, which holds only for an object of the same owner.
		if a.Owner != decided.Owner {
			return s3err.OperationAborted.Errorf("the object was replaced during the request; try again")
		}
		return change(a)
	})
	if err == nil {
		c.setVersion(updated)
	}
	return err
}

func getObjectTagging(c *call) error {
	c.setVersion(c.asked.Object)
	return c.reply(documents.Tagging(c.asked.Object.Tags))
}

func parseObjectTags(data []byte) ([]model.Pair, error) {
	return documents.ParseTagging(data, documents.MaxObjectTags)
}

func readTags(c *call) error {
	tags, err := parseBody(c, parseObjectTags)
	c.asked.Tags = append([]model.Pair{}, tags...) // never nil, which would let a header speak for the body
	return err
}

func putObjectTagging(c *call) error {
	ifContent, err := conditions.Write(c.caller.Header)
	if err != nil {
		return err
	}
	ifTags, err := conditions.Tags(c.caller.Header)
	if err != nil {
		return err
	}
	return c.updateIf(c.requireHead(conditions.Reveal(c.caller.Header), ifContent), func(a *model.Attributes) error {
		if ifTags != nil {
			// The outcome gives the tags away, so it needs the right to read those that the version has now.
			reading, now := c.asked, *c.asked.Object
			reading.Action, reading.Object, reading.Tags, now.Attributes = access.GetObjectTagging, &now, nil, *a
			if err := cmp.Or(c.service.Decider.Decide(&c.caller, reading), ifTags(a.Tags)); err != nil {
				return err
			}
		}
		a.Tags = c.asked.Tags
		return nil
	})
}

func deleteObjectTagging(c *call) error {
	return c.replyEmpty(http.StatusNoContent, c.update(func(a *model.Attributes) error { a.Tags = nil; return nil }))
}
