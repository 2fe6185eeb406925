// Package exchange carries one HTTP request and its reply, for S3 and for
// Grove's own API alike: the bucket and key that it names, request ids, limits,
// each account's share, stalled clients, reverse proxies, panics, and the report of what happened.
package exchange

import (
	"context"
	"mime"
	"net/http"
	"net/netip"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/s3err"
)

// MaxMessage is the limit on x-grove-message, in bytes.
const MaxMessage = 4096

// A Report describes a request that has been answered.
type Report struct {
	ID        string
	Operation string
	Bucket    string
	Key       string
	Account   string
	AccessKey string
	Client    netip.Addr
	Status    int
	Code      string
	BytesIn   int64
	BytesOut  int64
	Duration  time.Duration
}

// An Exchange is one request in progress, and the writer of its reply. The
// service fills in what it learns of the Report.
type Exchange struct {
	Report
	Request *http.Request
	Secure  bool // the client uses TLS, to this gateway or to a trusted proxy
	// TLSVersion is that of the client's own connection to this gateway, or 0.
	TLSVersion uint16
	// ShowsRemoteErrors lets a refusal repeat what the remote said. It is set for an operator on Grove's own API.
	ShowsRemoteErrors bool

	request http.Request // a copy: net/http inspects the Body of the original
	body    body
	writer  http.ResponseWriter
	header  http.Header
	control http.ResponseController
	stall   time.Duration
	conn    *conn // nil on HTTP/2, where requests share one, and without Prepare
	corked  bool
	broken  bool // a write failed, so the client is gone

	shares     *Shares
	counted    bool
	countedFor string // Account itself changes once the fields of a form are read.

	values [10]string // spares an allocation for each header of an ordinary reply
	used   int
}

// Context returns the request's context.
func (x *Exchange) Context() context.Context { return x.Request.Context() }

// Get returns a request header by its canonical name.
func (x *Exchange) Get(name string) string { return First(x.Request.Header, name) }

// First is http.Header.Get for a name that is canonical already.
func First(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// Header returns the headers of the reply.
func (x *Exchange) Header() http.Header { return x.header }

// Set sets a reply header under exactly this name.
func (x *Exchange) Set(name, value string) {
	if x.used == len(x.values) {
		x.header[name] = []string{value}
		return
	}
	x.values[x.used] = value
	x.used++
	x.header[name] = x.values[x.used-1 : x.used : x.used]
}

// SetOptional is Set, left out when the value is empty.
func (x *Exchange) SetOptional(name, value string) {
	if value != "" {
		x.Set(name, value)
	}
}

// SetLSN says which point of a bucket's history the reply speaks of.
func (x *Exchange) SetLSN(lsn uint64) { x.Set(api.LSNHeader, strconv.FormatUint(lsn, 10)) }

// Message returns the commit message of a write. Line ends travel as RFC 2047 encoded words.
func Message(h http.Header) (string, error) {
	text := First(h, api.MessageHeader)
	if text == "" {
		return "", nil
	}
	if decoded, err := new(mime.WordDecoder).DecodeHeader(text); err == nil {
		text = decoded
	}
	if len(text) > MaxMessage || !utf8.ValidString(text) {
		return "", s3err.InvalidArgument.Errorf("x-grove-message must be UTF-8 text within the limit of %d bytes", MaxMessage)
	}
	return text, nil
}
