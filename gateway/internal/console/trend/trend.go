// Package trend keeps the last hour of a gateway's figures in memory, for the console's plots.
package trend

import (
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/model"
)

// Interval is how often a sample should be taken.
const Interval = 10 * time.Second

const kept = int(time.Hour / Interval)

// A Sample is the figures of one moment.
type Sample struct {
	Time         time.Time `json:"time"`
	LogicalBytes int64     `json:"logical_bytes"`
	StoredBytes  int64     `json:"stored_bytes"`
	LagSeconds   float64   `json:"lag_seconds"`
	Requests     uint64    `json:"requests"` // since the start
	Failures     uint64    `json:"failures"` // of those, the ones that were the gateway's fault
}

// A Recorder is ready for concurrent use as it is.
type Recorder struct {
	requests, failures atomic.Uint64

	mu      sync.Mutex
	samples []Sample
}

// Count notes a request that was answered with this status.
func (r *Recorder) Count(status int) {
	r.requests.Add(1)
	if status >= http.StatusInternalServerError {
		r.failures.Add(1)
	}
}

// Take adds a sample, and forgets the oldest if need be.
func (r *Recorder) Take(now model.Status) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.samples = append(r.samples[max(0, len(r.samples)+1-kept):], r.sample(now))
}

// Through returns the samples, oldest first, and then one of the present that is not kept.
func (r *Recorder) Through(now model.Status) []Sample {
	r.mu.Lock()
	defer r.mu.Unlock()
	return append(slices.Clone(r.samples), r.sample(now))
}

func (r *Recorder) sample(s model.Status) Sample {
	return Sample{
		Time: time.Now(), LogicalBytes: s.LogicalBytes, StoredBytes: s.StoredBytes, LagSeconds: s.LagSeconds,
		Requests: r.requests.Load(), Failures: r.failures.Load(),
	}
}
