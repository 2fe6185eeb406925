package gateway

import "github.com/grove/grove/gateway/internal/jobs"

// jobs returns all the work that runs on a schedule. A job with no interval is off.
func (g *Gateway) jobs() []jobs.Job {
	return []jobs.Job{
		{Name: "lifecycle", Every: g.config.LifecycleInterval, Run: g.store.RunLifecycle},
	}
}
