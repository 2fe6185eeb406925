// Package metrics keeps a gateway's Prometheus metrics. No label names a key, and only those
// of WatchBuckets name a bucket or an account. Their help is docs/reference/metrics.md: see `make docs`.
package metrics

import (
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/grove/grove/remote"
	"github.com/grove/grove/s3api"
)

// Metrics belong to one gateway, so that a process can hold several.
type Metrics struct {
	registry *prometheus.Registry

	requests, received, sent *prometheus.CounterVec
	latency                  *prometheus.HistogramVec
	series                   sync.Map // outcome to *series: labels are costly to look up

	remoteRequests, remoteBytes *prometheus.CounterVec
	remoteLatency               *prometheus.HistogramVec

	fsync   prometheus.Histogram
	refused prometheus.Counter
}

// seconds are the bounds of every histogram, from a read out of memory to a large upload.
var seconds = []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60}

// New returns metrics at zero.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	histogram := func(name, help string, labels ...string) *prometheus.HistogramVec {
		return factory.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: seconds}, labels)
	}
	return &Metrics{
		registry: registry,
		requests: counter("grove_requests_total", "Requests answered. Status 499 means that the client left first. A reply that fails after its 200 has the status of the failure.", "operation", "status"),
		latency:  histogram("grove_request_duration_seconds", "Time from a request's head to the end of its reply.", "operation"),
		received: counter("grove_received_bytes_total", "Bytes in the bodies of requests.", "operation"),
		sent:     counter("grove_sent_bytes_total", "Bytes in the bodies of replies.", "operation"),

		remoteRequests: counter("grove_remote_requests_total", "Attempts at requests to the remote. The outcomes unavailable and error are failures; ok, absent, lost and canceled are normal.", "operation", "outcome"),
		remoteBytes:    counter("grove_remote_bytes_total", "Bytes sent to or received from the remote.", "operation"),
		remoteLatency:  histogram("grove_remote_request_duration_seconds", "Time of one attempt at the remote.", "operation"),

		fsync:   histogram("grove_fsync_duration_seconds", "Time of one fsync of a log.").WithLabelValues().(prometheus.Histogram),
		refused: counter("grove_refused_connections_total", "Connections refused at --max-connections.").WithLabelValues(),
	}
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}

type outcome struct {
	operation string
	status    int
}

type series struct {
	requests, received, sent prometheus.Counter
	latency                  prometheus.Observer
}

// Request counts an answered request.
func (m *Metrics) Request(r s3api.Report) {
	found, ok := m.series.Load(outcome{r.Operation, r.Status})
	if !ok {
		found = &series{
			requests: m.requests.WithLabelValues(r.Operation, strconv.Itoa(r.Status)), latency: m.latency.WithLabelValues(r.Operation),
			received: m.received.WithLabelValues(r.Operation), sent: m.sent.WithLabelValues(r.Operation),
		}
		m.series.Store(outcome{r.Operation, r.Status}, found)
	}
	s := found.(*series)
	s.requests.Inc()
	s.latency.Observe(r.Duration.Seconds())
	s.received.Add(float64(r.BytesIn))
	s.sent.Add(float64(r.BytesOut))
}

// RemoteRequest counts one attempt at the remote.
func (m *Metrics) RemoteRequest(r remote.Request) {
	m.remoteRequests.WithLabelValues(r.Op, r.Outcome).Inc()
	m.remoteBytes.WithLabelValues(r.Op).Add(float64(r.Bytes))
	m.remoteLatency.WithLabelValues(r.Op).Observe(r.Duration.Seconds())
}

// Synced counts one fsync.
func (m *Metrics) Synced(took time.Duration) { m.fsync.Observe(took.Seconds()) }

// ConnectionRefused counts a connection past the limit.
func (m *Metrics) ConnectionRefused() { m.refused.Inc() }
