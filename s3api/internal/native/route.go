// Package native serves Grove's own API: signed JSON under /_grove/v1, with the
// types of package api. Routes is the only way to a handler, and each request is
// authenticated and decided before one runs. A feature has a file of its own.
package native

import (
	"slices"

	"github.com/grove/grove/s3api/internal/access"
)

// A Route is one row of the API.
type Route struct {
	Name   string // in logs and metrics
	Method string
	// Path is a chi pattern below api.Prefix. If it has {bucket}, that bucket or
	// view is opened and Action is decided on it, for the key or prefix in the
	// parameter of that name. Free text belongs in the query, never in the path.
	Path   string
	Action access.Action

	handle   func(*call) error
	makes    bool  // {bucket} is a name to be taken, not a bucket to open
	narrows  bool  // a prefix wider than the key's scope stands for that scope
	maxInput int64 // the limit on the body in bytes; 0 is MaxJSON
}

// Routes returns every route.
func Routes() []Route {
	return slices.Concat(
		statusRoutes(), pullRoutes(), accessRoutes(), historyRoutes(), rewriteRoutes(), transactionRoutes(),
		retentionRoutes(), spaceRoutes(), safetyRoutes(), searchRoutes(), releaseRoutes(), derivedRoutes(),
	)
}
