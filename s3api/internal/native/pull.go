package native

import (
	"context"
	"net/http"
	"sync/atomic"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/access"
)

func pullRoutes() []Route {
	return []Route{{Name: "Pull", Method: http.MethodPost, Path: "/buckets/{bucket}/pull", Action: access.Pull, handle: pull}}
}

func pull(c *call) error {
	var objects, bytes atomic.Int64
	pulled := func() any { return api.Pulled{Objects: objects.Load(), Bytes: bytes.Load()} }
	bucket := *c.bucket // The reports read the call's own meanwhile.
	err := c.reportWhile(func(ctx context.Context) error {
		return bucket.Pull(ctx, c.Key, func(size int64) {
			objects.Add(1)
			bytes.Add(size)
		})
	}, pulled)
	if err != nil {
		return err
	}
	return c.line(pulled())
}
