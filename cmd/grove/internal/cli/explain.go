package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strings"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	grove "github.com/grove/grove/s3api/client"
)

// explain adds advice to the errors that the user can mend on this machine.
func explain(ctx context.Context, client *grove.Client, args []string, err error) error {
	switch code := api.CodeOf(err); {
	case code == "InvalidAccessKeyId" || code == "SignatureDoesNotMatch":
		return Advise(err, "Check GROVE_ACCESS_KEY and GROVE_SECRET_KEY, or unset both to use the local gateway's root key.")
	case code == "RequestTimeTooSkewed":
		return Advise(err, "Set this machine's clock, or the gateway's.")
	case code == "NoSuchBucket":
		return Advise(err, "%s", suggestBucket(args, bucketNames(ctx, client)))
	case isA[*tls.CertificateVerificationError](err):
		return Advise(err, "Give an --endpoint whose host is in the certificate, and a private authority's certificate as GROVE_CA_BUNDLE.")
	case isA[tls.RecordHeaderError](err):
		return Advise(err, "That port does not speak TLS. Try an endpoint that starts with http://.")
	case mayWantTLS(client, err):
		return Advise(err, "If that port speaks TLS, give an endpoint that starts with https://.")
	case isA[*api.UnreachableError](err):
		return Advise(err, "Start one with `grove serve`, or name another with --endpoint or GROVE_ENDPOINT.")
	}
	return err
}

// mayWantTLS reports whether plain HTTP got the bare 400 with which a TLS port answers it.
func mayWantTLS(client *grove.Client, err error) bool {
	refusal, ok := errors.AsType[*api.Error](err)
	return ok && refusal.Code == "UnexpectedReply" && refusal.Status == http.StatusBadRequest &&
		strings.HasPrefix(api.ConfigOf(client).Endpoint, "http://")
}

func isA[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

// An advised error has a second line that says what to do next.
type advised struct {
	error
	advice   string
	isMisuse bool
}

func (e *advised) Unwrap() error { return e.error }

// Advise adds a line to an error that says what to do next.
func Advise(err error, format string, args ...any) error {
	return &advised{error: err, advice: fmt.Sprintf(format, args...)}
}

// Misuse is Advise for a command line that is wrong whatever the gateway holds.
func Misuse(err error, format string, args ...any) error {
	return &advised{error: err, advice: fmt.Sprintf(format, args...), isMisuse: true}
}

// oneLine writes an error without the line breaks of joined errors, or the name of a system call that leads it.
func oneLine(err error) string {
	text := err.Error()
	if e, ok := errors.AsType[*fs.PathError](err); ok && strings.HasPrefix(text, e.Error()) {
		text = strings.TrimPrefix(text, e.Op+" ")
	}
	type joined interface {
		error
		Unwrap() []error
	}
	if e, ok := errors.AsType[joined](err); ok {
		for _, part := range e.Unwrap() {
			text = strings.Replace(text, part.Error()+"\n", part.Error()+"; ", 1)
		}
	}
	return text
}

func suggestBucket(args, names []string) string {
	for _, arg := range args {
		address, err := ParseAddress(arg)
		typed, _, _ := model.SplitView(address.Bucket)
		if name := nearest(typed, names); err == nil && name != "" && name != typed {
			return "Did you mean " + scheme + name + "?"
		}
	}
	return "`grove status` lists the buckets, and `aws s3 mb` makes one."
}

// nearest returns the name that was most likely meant, or "" if none is close.
func nearest(typed string, names []string) (name string) {
	least := min(2, len(typed)/2) + 1
	for _, candidate := range names {
		if distance := editDistance(typed, candidate); distance < least {
			name, least = candidate, distance
		}
	}
	return name
}

// editDistance counts the bytes to insert, delete or replace.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
