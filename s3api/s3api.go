// Package s3api is the wire: an http.Handler that serves a store through S3's
// protocol, and through Grove's own JSON API under /_grove/.
//
// This is one of Grove's layers. The package meant for embedding is gateway.
package s3api

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/access/gate"
	"github.com/grove/grove/s3api/internal/exchange"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/native"
	"github.com/grove/grove/s3api/internal/operations"
	"github.com/grove/grove/s3api/internal/sts"
	"github.com/grove/grove/s3api/internal/webhooks"
	"github.com/grove/grove/volumes"
)

// Options configure a Handler. Only the store and the root key are required.
type Options struct {
	Store *volumes.Store

	RootAccessKey string
	RootSecretKey string
	// OldRootSecretKey lets a gateway with an empty folder move the store's keys under a new root secret.
	OldRootSecretKey string

	// Region is the only one that signatures and new buckets may name; "" accepts any.
	Region string
	// Domains turn on virtual hosts: BUCKET.DOMAIN names a bucket.
	Domains []string
	// TrustedProxies are the peers whose X-Forwarded-For, -Proto and -Host are believed.
	TrustedProxies []netip.Prefix
	// StallTimeout cuts off a client that neither sends nor takes anything for so long; 0 is a minute.
	StallTimeout time.Duration
	// MaxRequests is how many requests may be under way at once; 0 is 4,096. No one account gets all of them.
	MaxRequests int

	// Logger takes the causes of failures that are not the client's; nil is silent.
	Logger *slog.Logger
	// Observe is called after each request, on its goroutine.
	Observe func(Report)
}

// A Report describes a request that has been answered.
type Report struct {
	ID        string // as in the reply's x-amz-request-id
	Operation string // such as PutObject, or Unknown: one of a fixed set
	Bucket    string // as the client named it, like Key: any text
	Key       string
	Account   string // "" unless a signature was proven, like AccessKey
	AccessKey string
	Client    netip.Addr
	Status    int    // 499 if the client left before the reply began
	Code      string // of the error, if there was one, even after a status of 200
	BytesIn   int64  // of the bodies
	BytesOut  int64
	Duration  time.Duration
}

// A Handler serves one store. Mount it at the root, without a ServeMux, which would clean the paths of keys.
type Handler struct {
	roleFinder
	edge    exchange.Edge
	domains []string
	s3      *operations.Service
	native  *native.Service
	sts     *sts.Service
}

// Embedding a roleFinder lets the gateway's console look up a role through package api, without a method that would be public.
type roleFinder = api.RoleFinder

// New returns a handler. It does not own the store, and needs no closing. The store delivers events from now until it closes.
func New(ctx context.Context, opts Options) (*Handler, error) {
	if opts.Store == nil {
		return nil, fault.Invalid.Errorf("the handler needs a store")
	}
	h := &Handler{edge: exchange.Edge{
		TrustedProxies: slices.Clone(opts.TrustedProxies),
		StallTimeout:   cmp.Or(max(opts.StallTimeout, 0), time.Minute),
		Shares:         exchange.NewShares(cmp.Or(max(opts.MaxRequests, 0), 4096), opts.Store.Memory()),
		Logger:         cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)),
	}}
	if opts.Observe != nil {
		h.edge.Observe = func(r exchange.Report) { opts.Observe(Report(r)) }
	}
	for _, domain := range opts.Domains {
		name := strings.ToLower(strings.Trim(domain, "."))
		if name == "" || strings.ContainsAny(name, ":/* ") {
			return nil, fault.Invalid.Errorf("the domain %q must be a host name alone, like s3.example.com", domain)
		}
		h.domains = append(h.domains, name)
	}
	registry, err := keys.Open(ctx, keys.Options{
		Records: opts.Store.Records(), Secrets: opts.Store, Earliest: opts.Store.Earliest, Logger: opts.Logger,
		RootAccessKey: opts.RootAccessKey, RootSecret: opts.RootSecretKey, OldRootSecret: opts.OldRootSecretKey,
	})
	if err != nil {
		return nil, err
	}
	opts.Store.Webhooks().DeliverBy(webhooks.NewSender(registry, opts.Region).Send)
	g := &gate.Gate{Store: opts.Store, Keys: registry, Decider: access.NewDecider(nil)}
	h.s3, h.native, h.sts = operations.New(g, opts.Region, h.domains), native.New(g, native.Routes()), sts.New(g)
	h.roleFinder = h.native.FindRole
	return h, nil
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.edge.Serve(w, r, func(r *http.Request) exchange.Service {
		switch at := exchange.AddressOf(r, h.domains); {
		case at.Bucket == native.Bucket && !at.InHost:
			return h.native
		case at.Bucket == "" && sts.IsFor(r):
			return h.sts
		}
		return h.s3
	})
}

// Prepare readies a server for the handler, and returns the listener to give to
// its Serve or ServeTLS. It sets the server's ConnContext, its time-outs and its
// limit on headers, which then hold for its other routes too, and lets a small
// reply leave in one write.
func (h *Handler) Prepare(server *http.Server, l net.Listener) net.Listener {
	return h.edge.Prepare(server, l)
}
