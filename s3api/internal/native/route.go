// Package native serves the routes that package api declares: Grove's own signed JSON API.
// Routes is the only way to a handler, and each request is authenticated and
// decided before one runs. A feature has a file of its own.
package native

import (
	"net/http"
	"reflect"
	"slices"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/exchange/directives"
)

// A Route is one of the API's, with the action that it needs and its handler. If its path has {bucket},
// that bucket or view is opened, and Action is decided on it for the key or prefix in the query.
type Route struct {
	api.Route
	Action access.Action
	// In and Out are the types of its JSON, and Out is nil for raw bytes. Lines says that it answers with one Out a line.
	In, Out reflect.Type
	Lines   bool

	handle        func(*call) error
	honours       directives.Set
	makesBucket   bool  // {bucket} is a name to be taken, not a bucket to open
	narrowsPrefix bool  // a prefix wider than the key's scope stands for that scope
	mayBeDeleted  bool  // {bucket} may name only deleted buckets; the store then judges the caller's access to them
	refusesViews  bool  // it can answer only for the live bucket, so a view is refused
	maxInput      int64 // the limit on the body in bytes; 0 is MaxJSON
}

// Routes returns every route.
func Routes() []Route {
	return slices.Concat(
		statusRoutes, accessRoutes, roleRoutes, historyRoutes, rewriteRoutes, fileRoutes, transactionRoutes, patchRoutes, mirrorRoutes,
		budgetRoutes, retentionRoutes, reclaimRoutes, safetyRoutes, searchRoutes, releaseRoutes, derivedRoutes, webhookRoutes,
	)
}

// replies serves a route with a handler that returns the reply.
func replies[In, Out any](r api.Value[In, Out], action access.Action, handle func(*call, In) (Out, error)) Route {
	return decoding(api.Route(r), action, func(c *call, in In) error {
		out, err := handle(c, in)
		if err != nil {
			return err
		}
		return c.reply(out)
	}).answering(reflect.TypeFor[Out](), false)
}

// streams serves a route with a handler that writes the reply line by line.
func streams[In, Out any](r api.Stream[In, Out], action access.Action, handle func(*call, In, lines[Out]) error) Route {
	return decoding(api.Route(r), action, func(c *call, in In) error { return handle(c, in, lines[Out]{c}) }).answering(reflect.TypeFor[Out](), true)
}

func decoding[In any](r api.Route, action access.Action, handle func(*call, In) error) Route {
	return Route{Route: r, Action: action, In: reflect.TypeFor[In](), handle: func(c *call) error {
		var in In
		if _, noJSON := any(in).(api.NoBody); !noJSON {
			if err := c.readJSON(into(&in)); err != nil {
				return err
			}
		}
		return handle(c, in)
	}}
}

func (r Route) answering(out reflect.Type, lines bool) Route {
	r.Out, r.Lines = out, lines
	return r
}

// parsing gives a route a handler that reads the JSON by itself.
func parsing[In, Out any](r api.Stream[In, Out], action access.Action, handle func(*call) error) Route {
	return Route{Route: api.Route(r), Action: action, In: reflect.TypeFor[In](), handle: handle}.answering(reflect.TypeFor[Out](), true)
}

// downloads serves a route with a handler that writes raw bytes.
func downloads(r api.Route, action access.Action, handle func(*call) error) Route {
	return Route{Route: r, Action: action, In: reflect.TypeFor[api.NoBody](), handle: handle}
}

func (r Route) makingBucket() Route        { r.makesBucket = true; return r }
func (r Route) narrowingPrefix() Route     { r.narrowsPrefix = true; return r }
func (r Route) reachingDeleted() Route     { r.mayBeDeleted = true; return r }
func (r Route) refusingViews() Route       { r.refusesViews = true; return r }
func (r Route) limitedTo(size int64) Route { r.maxInput = size; return r }

// trackingSetting lets a client change a bucket's setting only if it is as the client read it.
func (r Route) trackingSetting(get access.Action) Route {
	if r.Method != http.MethodGet {
		r.honours = directives.Setting
	}
	handle := r.handle
	r.handle = func(c *call) error {
		if err := c.TrackSetting(c.Exchange, &c.caller, c.bucket, get); err != nil {
			return err
		}
		return handle(c)
	}
	return r
}

// TakesIfSetting reports whether the route changes a setting, and so takes a condition on it.
func (r Route) TakesIfSetting() bool { return r.honours&directives.Setting != 0 }
