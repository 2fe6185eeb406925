package native

import (
	"net/http"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/access/gate"
	"github.com/grove/grove/s3api/internal/auth"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/s3api/internal/exchange/directives"
	"github.com/grove/grove/s3api/internal/s3err"
	"github.com/grove/grove/volumes"
)

// Bucket is the first segment of every path here. No real bucket can have this name.
const Bucket = "_grove"

// A Service is Grove's own API over one store.
type Service struct {
	*gate.Gate
	verifier *auth.Verifier // takes any region, so that commands need not know the gateway's
	mux      *chi.Mux
	routes   map[string]*Route // by method, a space, and pattern

	transactions transactionTable[*volumes.Transaction]
}

// New returns the service of these routes.
func New(g *gate.Gate, routes []Route) *Service {
	s := &Service{Gate: g, verifier: &auth.Verifier{Keys: g.Keys}, mux: chi.NewMux(), routes: map[string]*Route{}}
	for _, route := range routes {
		// chi only finds the pattern; a handler is reached through Serve alone.
		s.mux.Method(route.Method, api.Prefix+route.Path, http.NotFoundHandler())
		s.routes[route.Method+" "+api.Prefix+route.Path] = &route
	}
	return s
}

// Serve implements exchange.Service.
func (s *Service) Serve(x *exchange.Exchange) error {
	r := x.Request
	c := &call{Exchange: x, Gate: s.Gate, transactions: &s.transactions, path: chi.NewRouteContext()}
	if c.route = s.routes[r.Method+" "+s.mux.Find(c.path, r.Method, r.URL.Path)]; c.route != nil {
		x.Operation = c.route.Name
	}
	if err := c.authenticate(s.verifier); err != nil {
		return err
	}
	if c.route == nil {
		return s3err.NoSuchRoute.Errorf("this gateway has no route %s %q; it may be older than the client", r.Method, r.URL.Path)
	}
	if err := c.admit(); err != nil {
		return err
	}
	return c.route.handle(c)
}

func (c *call) authenticate(verifier *auth.Verifier) (err error) {
	c.caller = access.Caller{Header: c.Request.Header, Address: c.Client, Secure: c.Secure, TLSVersion: c.TLSVersion}
	if c.caller.Query, err = exchange.ParseQuery(c.Request.URL.RawQuery); err != nil {
		return err
	}
	if c.caller.Identity, err = verifier.Verify(c.Request, c.caller.Query, ""); err != nil {
		return err
	}
	if c.caller.Key == nil {
		return s3err.AccessDenied.Errorf("Grove's own API needs a request signed with an access key")
	}
	c.author = c.caller.Key.Author()
	c.author.Judge = new(c.Decider.NewJudge(&c.caller, &c.asked))
	c.Account, c.AccessKey = c.author.Account, c.author.AccessKey
	c.ShowsRemoteErrors = c.allow(access.Status, "") == nil
	return c.CountRequest()
}

func (c *call) admit() (err error) {
	if _, err := directives.Check(c.caller.Header, c.route.honours, c.route.Name); err != nil {
		return err
	}
	if c.author.Message, err = exchange.Message(c.caller.Header); err != nil {
		return err
	}
	query := c.caller.Query
	if len(query["key"])+len(query["prefix"]) > 1 {
		return s3err.InvalidArgument.Errorf("the query may have one key or one prefix")
	}
	c.Bucket, c.Key = c.param("bucket"), query.Get("key")+query.Get("prefix")
	c.asked = access.Request{Action: c.route.Action, Name: c.Bucket, Key: c.Key}
	if !strings.Contains(c.route.Path, "{bucket}") || c.route.makesBucket {
		return c.Decider.Decide(&c.caller, c.asked)
	}
	c.bucket, err = c.Enter(c.Context(), &c.caller, &c.asked)
	if err != nil && c.route.narrowsPrefix && c.bucket != nil && !c.bucket.Through().Release {
		c.asked.Key = c.narrowedPrefix()
		return c.Decide(&c.caller, c.bucket, &c.asked)
	}
	if err != nil && c.route.mayBeDeleted {
		return c.admitToDeleted(err)
	}
	if err == nil && c.route.refusesViews && c.bucket.IsView() {
		return s3err.InvalidArgument.Errorf("%s is a view, and this is known only of the bucket as it is now; name the bucket %s", c.Bucket, c.bucket.Settings().Name)
	}
	return err
}

// Refuse implements exchange.Service.
func (s *Service) Refuse(x *exchange.Exchange, refusal *s3err.Error) bool {
	body := &api.Error{Code: refusal.Code.Name, Message: refusal.Message, Status: refusal.Code.Status, RequestID: x.ID}
	switch {
	case !x.Started():
		return sendJSON(x, body.Status, body) == nil
	case x.Header().Get("Content-Type") == api.LinesType:
		return writeLine(x, api.ErrorLine{Error: body}) == nil
	}
	return false
}
