package exchange

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"runtime/debug"
	"strings"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/peer"
	"github.com/grove/grove/s3api/internal/s3err"
)

// The limits on the head of a request, in bytes.
const (
	MaxQuery   = 16 << 10
	MaxHeaders = 32 << 10
)

// A Service speaks one protocol.
type Service interface {
	// Serve answers the request, or returns why it cannot. A reply that it
	// leaves unwritten is an empty 200.
	Serve(x *Exchange) error
	// Refuse writes an error, and reports whether that was still possible.
	Refuse(x *Exchange, refusal *s3err.Error) bool
}

// An Edge holds what every request passes through on its way to a Service.
type Edge struct {
	TrustedProxies []netip.Prefix
	StallTimeout   time.Duration
	Shares         Shares
	Logger         *slog.Logger
	Observe        func(Report) // may be nil
}

// Serve runs one request through a service, which is chosen once the true host is known.
func (e *Edge) Serve(w http.ResponseWriter, r *http.Request, choose func(*http.Request) Service) {
	start := time.Now()
	x := e.begin(w, r)
	service, whole := choose(x.Request), true
	if err := run(x, service); err != nil {
		whole = e.refuse(x, service, err)
	}
	x.finish()
	if e.Observe != nil {
		x.Duration = time.Since(start)
		x.BytesIn = x.body.count.Load()
		e.Observe(x.Report)
	}
	if !whole {
		// The status has been sent, so breaking the connection is the only way to say that the reply is incomplete.
		panic(http.ErrAbortHandler)
	}
}

func (e *Edge) begin(w http.ResponseWriter, r *http.Request) *Exchange {
	x := &Exchange{request: *r, writer: w, header: w.Header(), control: *http.NewResponseController(w), stall: e.StallTimeout, shares: &e.Shares}
	x.Request = &x.request
	x.body.exchange, x.body.source = x, r.Body
	if r.Body == nil || r.Body == http.NoBody {
		x.request.Body = http.NoBody
		x.body.ended.Store(true)
	} else {
		x.request.Body = &x.body
	}
	if x.timersRunWhileIdle() {
		_ = x.control.SetReadDeadline(time.Time{})
	} else {
		x.conn, _ = r.Context().Value(connKey{}).(*conn)
	}
	client := peer.Identify(r, e.TrustedProxies)
	x.Client, x.Secure, x.TLSVersion, x.request.Host = client.Address, client.Secure, client.TLSVersion, client.Host

	// net/http sends no 100 for an empty body, and boto3 then misreads its next reply.
	if r.ContentLength == 0 && r.ProtoAtLeast(1, 1) && strings.EqualFold(x.Get("Expect"), "100-continue") {
		w.WriteHeader(http.StatusContinue)
	}
	var id [8]byte
	binary.BigEndian.PutUint64(id[:], rand.Uint64())
	x.ID, x.Operation = hex.EncodeToString(id[:]), "Unknown"
	x.Set(api.RequestIDHeader, x.ID)
	return x
}

func run(x *Exchange, service Service) (err error) {
	defer func() {
		x.uncountRequest()
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	if err := checkLimits(x.Request); err != nil {
		return err
	}
	return service.Serve(x)
}

func checkLimits(r *http.Request) error {
	if len(r.URL.RawQuery) > MaxQuery {
		return s3err.InvalidURI.Errorf("the query is over the limit of %d bytes", MaxQuery)
	}
	size := 0
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value)
		}
	}
	if size > MaxHeaders {
		return s3err.RequestHeaderSectionTooLarge.Errorf("the headers are over the limit of %d bytes", MaxHeaders)
	}
	return nil
}

func (e *Edge) refuse(x *Exchange, service Service, err error) (whole bool) {
	refusal := s3err.From(err)
	if x.broken || errors.Is(err, context.Canceled) && x.Context().Err() != nil {
		refusal = s3err.ClientClosedRequest.Errorf("the request was cancelled")
	}
	if status := refusal.Code.Status; status >= http.StatusInternalServerError && status != http.StatusNotImplemented {
		level := slog.LevelError
		if status == http.StatusServiceUnavailable {
			level = slog.LevelWarn
		}
		e.Logger.Log(x.Context(), level, "request failed",
			"request_id", x.ID, "operation", x.Operation, "bucket", x.Bucket, "key", x.Key, "error", err)
		if kind := fault.KindOf(err); kind != "" && x.Account == "" {
			// An unsigned client gets only the kind of error, since the full text may name files and the remote.
			refusal = refusal.Code.Errorf("%s", kind)
		} else if x.ShowsRemoteErrors && fault.IsOfRemote(err) {
			refusal = refusal.Code.Errorf("%s", err.Error())
		}
	}
	x.Code = refusal.Code.Name
	cutShort := x.Started()
	if whole = service.Refuse(x, refusal); cutShort {
		x.Status = refusal.Code.Status // The client has had a 200, but the metrics and the log must not count a success.
	}
	return whole
}
