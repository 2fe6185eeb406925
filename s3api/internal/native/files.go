package native

import (
	"errors"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/s3err"
)

var fileRoutes = []Route{
	streams(api.ListFiles, access.ListObjects, listFiles),
	streams(api.MarkFiles, access.Find, markFiles).refusingViews(),
	streams(api.HashFile, access.GetObject, hashFile),
}

func listFiles(c *call, _ api.NoBody, out lines[api.File]) error {
	c.begin(api.LinesType)
	details := c.caller.Query.Get("details") == "true"
	for l := (model.Listing{Prefix: c.Key, Delimiter: c.caller.Query.Get("delimiter"), Limit: 1000}); ; {
		page, err := c.bucket.List(l)
		for items, folders := page.Items, page.Prefixes; len(items)+len(folders) > 0 && err == nil; {
			if len(items) == 0 || len(folders) > 0 && folders[0] < items[0].Key {
				err, folders = out.send(api.File{Key: folders[0], Folder: true}), folders[1:]
			} else {
				err, items = sendFile(c, out, items[0], details), items[1:]
			}
		}
		if l.After = page.Next; err != nil || !page.Truncated {
			return err
		}
	}
}

func sendFile(c *call, out lines[api.File], e model.Entry, details bool) error {
	file := api.File{Key: e.Key, Size: e.Size, ETag: e.ETag.String(), Modified: e.Modified}
	if !details && e.ETag.Parts == 0 {
		return out.send(file)
	}
	o, err := c.bucket.Object(e.Key, model.Version{})
	if err != nil && !errors.Is(err, fault.NoKey) {
		return err
	}
	sight := c.bucket.Sight(c.author.Judge)
	if err != nil || o.ETag != e.ETag || sight.Allow(o, model.ItsMetadata) != nil {
		file.Withheld = details
		return out.send(file)
	}
	for _, part := range o.Parts {
		file.Parts = append(file.Parts, part.Size)
	}
	if details {
		file.Mode, file.Metadata = o.Mode(), o.Metadata
		if len(o.Tags) > 0 && sight.Allow(o, model.ItsTags) == nil {
			file.Tags = o.Tags
		}
	}
	return out.send(file)
}

func hashFile(c *call, _ api.NoBody, out lines[api.HashingLine[api.FileHash]]) error {
	o := c.asked.Object
	switch {
	case o.DeleteMarker:
		return fault.NoKey.Errorf("the key %q does not exist", c.Key)
	case o.Encryption.Mode == model.CustomerKey:
		return s3err.InvalidRequest.Errorf("the object is stored with SSE-C, so only an S3 client that has its key can read it")
	}
	done, err := c.TakeTransferMemory(o.Size())
	if err != nil {
		return err
	}
	defer done()
	return hashing(out, func(progress model.ByteProgress) (*api.FileHash, error) {
		hash, err := c.Store.Hash(c.Context(), o, progress)
		return &api.FileHash{ETag: o.ETag.String(), Hash: hash}, err
	})
}
