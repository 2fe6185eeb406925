package native

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/access"
)

func pullRoutes() []Route {
	return []Route{{Name: "Pull", Method: http.MethodPost, Path: "/buckets/{bucket}/pull", Action: access.Pull, handle: pull}}
}

func pull(c *call) error {
	var objects, bytes atomic.Int64
	report := func() error { return c.line(api.Pulled{Objects: objects.Load(), Bytes: bytes.Load()}) }
	ctx, cancel := context.WithCancel(c.Context())
	defer cancel()
	bucket, done := *c.bucket, make(chan error)
	go func() {
		done <- bucket.Pull(ctx, c.Key, func(size int64) {
			objects.Add(1)
			bytes.Add(size)
		})
	}()
	for tick := time.Tick(time.Second / 2); ; {
		select {
		case err := <-done:
			if err != nil {
				return err
			}
			return report()
		case <-tick:
			if report() != nil || c.Flush() != nil {
				cancel() // The client is gone, but the store is in use until the pull has ended.
			}
		}
	}
}
