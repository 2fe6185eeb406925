// Package console serves the web console. It has no access of its own to the
// store: it keeps a signed-in key, signs the browser's calls with it, and hands
// them to the S3 handler in the same process. The pages are in static/.
package console

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"net/netip"
	"net/url"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/grove/grove/gateway/internal/console/trend"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/concurrent"
)

//go:embed static
var embedded embed.FS

// Options configure the console.
type Options struct {
	S3       http.Handler
	Region   string // that signatures must name, if any
	ReadOnly bool   // the gateway refuses every change
	// Endpoint returns where share links lead, given the host name by which the console was reached.
	Endpoint func(consoleHost string) url.URL
	// Hosts are the names that it answers to, beside localhost and addresses.
	Hosts          []string
	TrustedProxies []netip.Prefix
	Trend          func() []trend.Sample
	SignOn         SignOn
}

type console struct {
	Options
	issuers  directory
	sessions *vault[aws.Credentials]
	tickets  *vault[ticket]
	attempts throttle
	packing  archiveSlots
}

// New returns the console's handler.
func New(options Options) http.Handler {
	c := &console{Options: options, sessions: newVault[aws.Credentials](sessionLimits), tickets: newVault[ticket](ticketLimits)}
	c.packing = make(archiveSlots, maxArchives)
	static, _ := fs.Sub(embedded, "static") // The name is valid.
	c.issuers.turn = concurrent.NewLock()
	routes := http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(static))
	routes.Handle("POST /session", route(c.signIn))
	routes.Handle("DELETE /session", route(c.signOut))
	routes.Handle("GET /sign-on", route(c.showSignOn))
	routes.Handle("POST /sign-on/begin", route(c.beginSignOn))
	routes.Handle("POST /sign-on/finish", route(c.finishSignOn))
	for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete} {
		routes.Handle(method+" /relay", c.signedIn(c.relay))
	}
	routes.Handle("POST /ticket", c.signedIn(c.issueTicket))
	routes.Handle("POST /archive", c.signedIn(c.issueArchive))
	routes.Handle("GET /download", route(c.download))
	routes.Handle("POST /share", c.signedIn(c.share))
	routes.Handle("GET /trend", c.signedIn(c.showTrend))
	return c.guard(routes)
}

// A route answers a request, or returns why not.
type route func(http.ResponseWriter, *http.Request) *api.Error

func (serve route) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if refusal := serve(w, r); refusal != nil {
		send(w, refusal.Status, refusal)
	}
}

func refuse(status int, code, format string, args ...any) *api.Error {
	return &api.Error{Status: status, Code: code, Message: fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) *api.Error {
	return refuse(http.StatusBadRequest, "InvalidArgument", format, args...)
}

func send(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", api.JSONType)
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // It fails only if the browser has left.
}

// decode reads a small JSON body.
func decode(w http.ResponseWriter, r *http.Request, into any) *api.Error {
	return decodeWithin(16<<10, w, r, into)
}

func decodeWithin(limit int64, w http.ResponseWriter, r *http.Request, into any) *api.Error {
	if json.NewDecoder(http.MaxBytesReader(w, r.Body, limit)).Decode(into) != nil {
		return invalid("the body is not JSON of at most %d bytes", limit) // The decoder's error is left out, since it could quote a secret.
	}
	return nil
}

func (c *console) showTrend(w http.ResponseWriter, r *http.Request, key aws.Credentials) *api.Error {
	caller, refusal := c.whoAmI(r, key)
	if refusal != nil {
		return refusal
	}
	if !caller.Operator {
		return refuse(http.StatusForbidden, "AccessDenied", "only an operator sees the figures of the whole store")
	}
	send(w, http.StatusOK, c.Trend())
	return nil
}
