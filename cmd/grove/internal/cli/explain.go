package cli

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

// explain adds the way out to the errors whose way out is on this side.
func explain(ctx context.Context, client *api.Client, args []string, err error) error {
	var advice string
	switch api.CodeOf(err) {
	case "InvalidAccessKeyId", "SignatureDoesNotMatch":
		advice = "Check GROVE_ACCESS_KEY and GROVE_SECRET_KEY, or unset both to use the local gateway's root key."
	case "RequestTimeTooSkewed":
		advice = "Set this machine's clock, or the gateway's."
	case "NoSuchBucket":
		advice = suggestBucket(args, bucketNames(ctx, client))
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		advice = "Give an --endpoint whose host is in the certificate, and a private authority's certificate as GROVE_CA_BUNDLE."
	} else if _, ok := errors.AsType[*api.UnreachableError](err); ok {
		advice = "Start one with `grove serve`, or name another with --endpoint or GROVE_ENDPOINT."
	}
	if advice == "" {
		return err
	}
	return &advised{error: err, advice: advice}
}

// An advised error has a second line that says what to do next.
type advised struct {
	error
	advice string
}

func (e *advised) Unwrap() error { return e.error }

// Fail reports why the command failed.
func (a *App) Fail(err error) {
	a.Note("grove: %s", err)
	if e, ok := errors.AsType[*advised](err); ok {
		a.Note("%s", e.advice)
	}
}

// Advise adds a line to an error that says what to do next.
func Advise(err error, format string, args ...any) error {
	return &advised{error: err, advice: fmt.Sprintf(format, args...)}
}

func suggestBucket(args, names []string) string {
	const mostTypos = 2
	for _, arg := range args {
		address, err := ParseAddress(arg)
		typed, _, _ := model.SplitView(address.Bucket)
		if err != nil || len(names) == 0 || slices.Contains(names, typed) {
			continue
		}
		nearest := slices.MinFunc(names, func(a, b string) int { return editDistance(typed, a) - editDistance(typed, b) })
		if editDistance(typed, nearest) <= mostTypos {
			return "Did you mean " + scheme + nearest + "?"
		}
	}
	return "`grove status` lists the buckets."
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
