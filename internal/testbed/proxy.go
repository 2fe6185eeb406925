package testbed

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grove/grove/remote"
)

// List stands for the method of a listing, whose key is its prefix.
const List = "LIST"

// Faults say how a Proxy misbehaves. The chances are per request, and add up to at most 1.
type Faults struct {
	Down      bool          // connections are cut at once
	Blackhole bool          // requests get no answer until the faults change, and never arrive
	Latency   time.Duration // added to every request

	DropRequest float64 // the connection is cut, and the request never arrives
	DropReply   float64 // the request arrives, and then the connection is cut
	LandLate    float64 // the connection is cut, and a write arrives up to Lateness later
	Refuse      float64 // the answer is 500, 503 or, to a conditional write, 409
	FlipBit     float64 // an upload is damaged on its way

	Lateness time.Duration // by default 200 ms

	StripConditions bool          // as a remote that ignores them
	RaceWindow      time.Duration // if set, a write lands this long after its condition was judged, so racers all win

	// Before, if set, runs before each request and may stall it. Its context
	// ends when the client gives up. A status other than 0 is sent as the answer.
	Before func(ctx context.Context, method, key string) (status int)
	// LoseReply, if set, runs once the server has answered. If it returns true, the connection is cut instead.
	LoseReply func(method, key string, status int) bool
}

// A Proxy is one client's unreliable path to a Server. Start one for each gateway to partition them apart.
type Proxy struct {
	Endpoint
	server    Endpoint
	transport *http.Transport
	open      context.Context // ends with the test
	late      sync.WaitGroup

	mu      sync.Mutex
	rng     *rand.Rand
	faults  Faults
	changed chan struct{}
	counts  map[[2]string]int
}

// StartProxy starts a proxy that has no faults until Set.
func (s *Server) StartProxy(t testing.TB, seed uint64) *Proxy {
	open, stop := context.WithCancel(context.Background())
	p := &Proxy{
		Endpoint: s.Endpoint, server: s.Endpoint, open: open,
		transport: &http.Transport{MaxIdleConnsPerHost: 128, DisableCompression: true},
		rng:       rand.New(rand.NewPCG(seed, 0)), changed: make(chan struct{}), counts: map[[2]string]int{},
	}
	front := httptest.NewServer(http.HandlerFunc(p.serve))
	p.URL = front.URL
	t.Cleanup(func() {
		stop()
		front.CloseClientConnections()
		front.Close()
		p.Settle()
		p.transport.CloseIdleConnections()
	})
	return p
}

// Set replaces the faults.
func (p *Proxy) Set(faults Faults) {
	p.mu.Lock()
	defer p.mu.Unlock()
	close(p.changed)
	p.faults, p.changed = faults, make(chan struct{})
}

// FailAfter clears the faults until the server has accepted a write for which last returns true.
// The reply to that write is lost, the proxy goes down, and the context that is returned ends.
func (p *Proxy) FailAfter(last func(key string) bool) context.Context {
	up, fail := context.WithCancel(p.open)
	p.Set(Faults{LoseReply: func(method, key string, status int) bool {
		isWrite := method == http.MethodPut || method == http.MethodDelete
		if up.Err() != nil || !isWrite || status/100 != 2 || !last(key) {
			return false
		}
		p.Set(Faults{Down: true})
		fail()
		return true
	}})
	return up
}

// Settle waits for the writes that are still on their way. Turn LandLate off first.
func (p *Proxy) Settle() { p.late.Wait() }

// Count returns how many requests with a method (or List; "" for any) named a
// key with the prefix. Keys are those in Bucket, so they start with the remote's prefix.
func (p *Proxy) Count(method, prefix string) (n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for request, count := range p.counts {
		if (method == "" || method == request[0]) && strings.HasPrefix(request[1], prefix) {
			n += count
		}
	}
	return n
}

// ResetCounts forgets the requests so far.
func (p *Proxy) ResetCounts() {
	p.mu.Lock()
	defer p.mu.Unlock()
	clear(p.counts)
}

func describe(r *http.Request) (method, key string) {
	if query := r.URL.Query(); query.Has("list-type") {
		return List, query.Get("prefix")
	}
	return r.Method, strings.TrimPrefix(r.URL.Path, "/"+Bucket+"/")
}

func conditionOf(r *http.Request) remote.Condition {
	if r.Method != http.MethodPut {
		return remote.Condition{}
	}
	return remote.Condition{Absent: r.Header.Get("If-None-Match") != "", Version: remote.Version(r.Header.Get("If-Match"))}
}

// cut ends the handler, and closes the connection without an answer.
func cut() { panic(http.ErrAbortHandler) }

func (p *Proxy) serve(w http.ResponseWriter, r *http.Request) {
	method, key := describe(r)
	p.mu.Lock()
	p.counts[[2]string{method, key}]++
	faults, changed, draw, detail := p.faults, p.changed, p.rng.Float64(), p.rng.Float64()
	p.mu.Unlock()
	if faults.Down {
		cut()
	}
	var body bytes.Buffer
	body.Grow(int(min(max(r.ContentLength, 0), 128<<20)) + bytes.MinRead)
	if _, err := body.ReadFrom(r.Body); err != nil {
		cut()
	}
	if faults.Blackhole {
		select {
		case <-changed:
		case <-r.Context().Done():
		}
		cut()
	}
	if faults.Before != nil {
		if status := faults.Before(r.Context(), method, key); status != 0 {
			refuse(w, status)
			return
		}
	}
	p.sleep(faults.Latency)

	// A request that has come this far arrives even if its client is gone.
	out := r.Clone(p.open)
	out.RequestURI, out.URL.Scheme, out.URL.Host = "", "http", strings.TrimPrefix(p.server.URL, "http://")
	drawn := func(chance float64) bool { draw -= chance; return draw < 0 && draw >= -chance }
	switch isWrite := r.Method == http.MethodPut || r.Method == http.MethodDelete; {
	case drawn(faults.DropRequest):
		cut()
	case drawn(faults.DropReply):
		p.forward(httptest.NewRecorder(), out, body.Bytes(), faults)
		cut()
	case isWrite && drawn(faults.LandLate):
		if faults.Lateness == 0 {
			faults.Lateness = 200 * time.Millisecond
		}
		p.late.Go(func() {
			p.sleep(time.Duration(detail * float64(faults.Lateness)))
			p.forward(httptest.NewRecorder(), out, body.Bytes(), faults)
		})
		cut()
	case drawn(faults.Refuse):
		statuses := []int{http.StatusInternalServerError, http.StatusServiceUnavailable}
		if conditionOf(r) != (remote.Condition{}) {
			statuses = append(statuses, http.StatusConflict)
		}
		refuse(w, statuses[int(detail*float64(len(statuses)))])
		return
	case body.Len() > 0 && drawn(faults.FlipBit):
		body.Bytes()[int(detail*float64(body.Len()))] ^= 1
	}
	if !p.forward(w, out, body.Bytes(), faults) {
		cut()
	}
}

func (p *Proxy) sleep(d time.Duration) {
	select {
	case <-time.After(d):
	case <-p.open.Done():
	}
}

// forward sends a request to the server and copies its answer. It reports whether that went through.
func (p *Proxy) forward(w http.ResponseWriter, r *http.Request, body []byte, faults Faults) bool {
	if r.Body = http.NoBody; len(body) > 0 {
		r.Body = io.NopCloser(bytes.NewReader(body))
	}
	if cond := conditionOf(r); cond != (remote.Condition{}) && (faults.StripConditions || faults.RaceWindow > 0) {
		if !faults.StripConditions {
			_, etag, err := p.server.call(r.Context(), http.MethodHead, r.URL.EscapedPath())
			if err != nil {
				return false
			}
			if !cond.Holds(remote.Version(etag)) {
				refuse(w, http.StatusPreconditionFailed)
				return true
			}
			p.sleep(faults.RaceWindow)
		}
		r.Header.Del("If-None-Match")
		r.Header.Del("If-Match")
		if p.server.sign(r) != nil {
			return false
		}
	}
	reply, err := p.transport.RoundTrip(r)
	if err != nil {
		return false
	}
	defer reply.Body.Close()
	if method, key := describe(r); faults.LoseReply != nil && faults.LoseReply(method, key, reply.StatusCode) {
		return false
	}
	maps.Copy(w.Header(), reply.Header)
	w.WriteHeader(reply.StatusCode)
	_, err = io.Copy(w, reply.Body)
	return err == nil
}

var errorCodes = map[int]string{
	http.StatusForbidden:           "AccessDenied",
	http.StatusConflict:            "ConditionalRequestConflict",
	http.StatusPreconditionFailed:  "PreconditionFailed",
	http.StatusInternalServerError: "InternalError",
	http.StatusNotImplemented:      "NotImplemented",
	http.StatusServiceUnavailable:  "SlowDown",
}

// refuse answers as S3 does, or with the bare status if S3 has no single code for it.
func refuse(w http.ResponseWriter, status int) {
	w.Header().Set("Content-Type", "application/xml")
	w.WriteHeader(status)
	if code := errorCodes[status]; code != "" {
		_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code><Message>injected fault</Message></Error>", code)
	}
}
