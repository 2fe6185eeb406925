package s3client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/concurrent"
)

var errNoKey = errors.New("cannot get the key")

// A Refusal is a server's answer other than success.
type Refusal struct {
	XMLName       struct{} `xml:"Error"`
	Code, Message string
	Status        int `xml:"-"`
	server        string
}

func (r *Refusal) Error() string {
	text := fmt.Sprintf("%s answered %d %.60s", r.server, r.Status, cmp.Or(r.Code, http.StatusText(r.Status)))
	if r.Message != "" {
		text += fmt.Sprintf(": %.400s", r.Message)
	}
	return text
}

// Answer returns the status and code of a refusal by either server, or 0 for any other error.
func Answer(err error) (status int, code string) {
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.Status, r.Code
	}
	if r, ok := errors.AsType[*api.Error](err); ok {
		return r.Status, r.Code
	}
	return 0, ""
}

// IsAbsent reports whether a server has answered 404.
func IsAbsent(err error) bool {
	status, _ := Answer(err)
	return status == http.StatusNotFound
}

// IsUnsupported reports whether a server lacks the feature that was asked for.
func IsUnsupported(err error) bool {
	status, code := Answer(err)
	return status == http.StatusNotImplemented || status == http.StatusMethodNotAllowed || code == "NotImplemented"
}

// EndsRound reports whether every other request would fail in the same way.
func EndsRound(err error) bool {
	switch status, code := Answer(err); code {
	case "InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "RequestTimeTooSkewed", "NoSuchBucket":
		return true
	default:
		network, _ := errors.AsType[*net.OpError](err)
		return status == http.StatusInsufficientStorage || network != nil && network.Op == "dial" || errors.Is(err, errNoKey)
	}
}

// A Lasting error is not worth another attempt.
type Lasting string

func (l Lasting) Error() string { return string(l) }

func isTransient(err error) bool {
	_, lasting := errors.AsType[Lasting](err)
	_, distrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch status, code := Answer(err); status {
	case 0:
		return !lasting && !distrusted
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusInternalServerError,
		http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	default:
		return code == "RequestTimeout" || code == "IncompleteBody"
	}
}

// Retry repeats an attempt that fails for what may be a transient reason, for about four seconds.
func Retry(ctx context.Context, attempt func() error) error {
	for pause := 100 * time.Millisecond; ; pause *= 3 {
		err := attempt()
		if err == nil || !isTransient(err) || pause > 3*time.Second {
			return err
		}
		if err := concurrent.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}
