package gateway

import (
	"context"
	"net"
	"net/http"
	"net/url"
	"slices"

	"github.com/grove/grove/gateway/internal/console"
	"github.com/grove/grove/gateway/internal/console/trend"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/jobs"
)

// consoleRoutes returns what the console's listener serves.
func (g *Gateway) consoleRoutes() http.Handler {
	proxies, _ := g.config.proxies() // Start has checked them.
	ownName, _, _ := net.SplitHostPort(g.config.Console)
	g.trend.Take(g.store.Status())

	routes := http.NewServeMux()
	routes.Handle("GET /metrics", g.metrics.Handler())
	routes.Handle("/", console.New(console.Options{
		S3: g.s3Routes(), Region: g.config.Region, ReadOnly: g.config.ReadOnly, Endpoint: g.endpointFor, TrustedProxies: proxies,
		Hosts:  slices.Concat(g.config.ConsoleHosts, []string{ownName}),
		SignOn: console.SignOn{Roles: g.config.ConsoleRoles, ClientSecret: g.config.ConsoleClientSecret, Terms: g.roleTerms},
		Trend:  func() []trend.Sample { return g.trend.Through(g.store.Status()) },
	}))
	return routes
}

// roleTerms returns whose OIDC tokens a role takes, for which audience, and how long its sessions may last.
func (g *Gateway) roleTerms(ctx context.Context, name string) (issuer, audience string, maxSeconds int, _ error) {
	role, err := api.FindRole(ctx, g.handler, name)
	return role.Issuer, role.Audience, role.MaxSeconds, err
}

// endpointFor returns where the S3 API is for someone who reaches the console by this host name.
func (g *Gateway) endpointFor(consoleHost string) url.URL {
	if public, _ := g.config.publicURL(); public != nil { // Start has checked it.
		return *public
	}
	endpoint, _ := url.Parse(g.Endpoint())
	host, _, _ := net.SplitHostPort(g.config.Listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = consoleHost
	}
	endpoint.Host = net.JoinHostPort(host, endpoint.Port())
	return *endpoint
}

// sampling is the job that feeds the console's plots.
func (g *Gateway) sampling() jobs.Job {
	if g.console == nil {
		return jobs.Job{}
	}
	return jobs.Job{Name: "sample", Every: trend.Interval, Run: func(context.Context) error {
		g.trend.Take(g.store.Status())
		return nil
	}}
}
