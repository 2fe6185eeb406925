package gateway

import "net/http"

// consoleRoutes returns what the console's listener serves.
func (g *Gateway) consoleRoutes() http.Handler {
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", g.metrics.Handler())
	routes.Handle("GET /{$}", http.RedirectHandler("/metrics", http.StatusFound))
	return routes
}
