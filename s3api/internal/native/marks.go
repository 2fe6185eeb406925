package native

import (
	"errors"
	"slices"
	"strings"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/s3err"
)

func markFiles(c *call, request api.MarksRequest, out lines[api.Marks]) error {
	names := slices.Concat(request.Folders, request.Keys)
	if len(names) > api.MaxMarks {
		return fault.TooLarge.Errorf("one request may name %d keys and folders, and this has %d", api.MaxMarks, len(names))
	}
	if i := slices.IndexFunc(names, func(name string) bool { return !strings.HasPrefix(name, c.Key) }); i >= 0 {
		return s3err.InvalidArgument.Errorf("%.1024q does not start with the prefix, %q", names[i], c.Key)
	}
	var all []api.Marks
	bucket := c.bucket.Settings()
	for _, folder := range request.Folders {
		all = append(all, api.Marks{Key: folder, Folder: true, Public: c.Decider.PublicUnder(bucket, folder), Expiring: bucket.Lifecycle.Expiring(folder)})
	}
	for _, key := range request.Keys {
		marks, err := marksOf(c, key)
		if err != nil {
			return err
		}
		all = append(all, marks)
	}
	c.begin(api.LinesType)
	for _, marks := range all {
		if marks.Public == "" && marks.Expiring == "" {
			continue
		}
		if err := out.send(marks); err != nil {
			return err
		}
	}
	return nil
}

// marksOf gives no marks to a key that is missing, or that the caller could not HEAD.
func marksOf(c *call, key string) (api.Marks, error) {
	marks, bucket := api.Marks{Key: key}, c.bucket.Settings()
	o, err := c.bucket.Object(key, model.Version{})
	if err != nil && !errors.Is(err, fault.NoKey) {
		return marks, err
	}
	if shown := err == nil && !o.DeleteMarker && c.bucket.Sight(c.author.Judge).Allow(o, model.ItsMetadata) == nil; !shown {
		return marks, nil
	}
	if c.Decider.ShowsToPublic(bucket, o) {
		marks.Public = model.CoversAll
	}
	if at, rule := bucket.Lifecycle.Expiry(o); rule != nil {
		marks.Expiring, marks.Expires = model.CoversAll, at
	}
	return marks, nil
}
