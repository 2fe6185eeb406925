package api

// The two routes that need no key. They answer 200 or 503, and tell nothing else.
const (
	HealthPath = "/_grove/health"
	ReadyPath  = "/_grove/ready"
)
