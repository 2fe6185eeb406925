package gateway

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

// s3Routes returns what the S3 port serves: the handler, and the checks that need no key.
func (g *Gateway) s3Routes() http.Handler {
	readiness := &readiness{status: g.store.Status}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path := r.URL.Path
		switch {
		case !strings.HasPrefix(path, "/_grove/") && !isMinIOProbe(r) || r.Method != http.MethodGet && r.Method != http.MethodHead || g.namesBucket(r):
		case path == api.HealthPath, path == minIOProbes+"live", path == minIOProbes+"cluster/read":
			answerCheck(w, true)
			return
		case path == api.ReadyPath, path == minIOProbes+"ready", path == minIOProbes+"cluster":
			answerCheck(w, g.running.Err() == nil && readiness.holds())
			return
		case strings.HasSuffix(path, "/watch"):
			// A watch may wait for a minute, so it is cancelled when the gateway stops.
			ctx, cancel := context.WithCancel(r.Context())
			defer cancel()
			defer context.AfterFunc(g.running, cancel)()
			r = r.WithContext(ctx)
		}
		g.pacer.NoteRequest() // Checks and scrapes never cease, so they must not slow upkeep.
		g.handler.ServeHTTP(w, r)
	})
}

const minIOProbes = "/minio/health/"

// isMinIOProbe is false of a signed request, which is for a key in a bucket named minio.
func isMinIOProbe(r *http.Request) bool {
	return strings.HasPrefix(r.URL.Path, minIOProbes) && r.Header["Authorization"] == nil && !strings.Contains(r.URL.RawQuery, "Signature=")
}

// namesBucket reports whether the request is to a virtual host, where every path is a key.
func (g *Gateway) namesBucket(r *http.Request) bool {
	return slices.ContainsFunc([]string{r.Host, r.Header.Get("X-Forwarded-Host")}, func(host string) (isBelowDomain bool) {
		host, _, _ = strings.Cut(strings.ToLower(host), ":")
		for _, domain := range g.config.Domains {
			if domain = strings.ToLower(strings.Trim(domain, ".")); host == domain {
				return false // It may lie below another domain.
			}
			isBelowDomain = isBelowDomain || strings.HasSuffix(host, "."+domain)
		}
		return isBelowDomain
	})
}

func answerCheck(w http.ResponseWriter, ok bool) {
	w.Header().Set("Cache-Control", "no-store")
	if !ok {
		http.Error(w, "not ready", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n")
}

// readiness remembers its answer for a moment, since anyone may ask.
type readiness struct {
	status func() model.Status

	mu    sync.Mutex
	asked time.Time
	ready bool
}

// holds is false while writes fail: the disk is full, or a gateway that acknowledges through the remote cannot reach it.
func (r *readiness) holds() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.asked) > time.Second {
		status := r.status()
		r.asked, r.ready = time.Now(), !status.Disk.Full && (status.Durability != model.DurableRemotely || status.RemoteError == "")
	}
	return r.ready
}
