package auth

import (
	"net/http"
	"net/mail"
	"strconv"
	"time"

	"github.com/grove/grove/s3api/internal/s3err"
)

const (
	maxSkew     = 15 * time.Minute
	maxLifetime = 7 * 24 * time.Hour // of a presigned URL of version 4
	stampLayout = "20060102T150405Z"
)

// headerTime returns when a request says that it was signed, if that is about now.
func (v *Verifier) headerTime(h http.Header) (time.Time, error) {
	text := first(h, "Date")
	if values := h["X-Amz-Date"]; len(values) > 0 {
		text = values[0]
	}
	signed, err := time.Parse(stampLayout, text)
	if err != nil {
		signed, err = http.ParseTime(text)
	}
	if err != nil {
		signed, err = mail.ParseDate(text)
	}
	if err != nil || signed.Unix() < 0 {
		return time.Time{}, s3err.AccessDenied.Errorf("AWS authentication requires a valid Date or x-amz-date header.")
	}
	if now := v.now(); now.Sub(signed).Abs() > maxSkew {
		return time.Time{}, s3err.RequestTimeTooSkewed.Errorf("The difference between the request time and the current time is too large.").
			With("RequestTime", text).
			With("ServerTime", now.UTC().Format(time.RFC3339)).
			With("MaxAllowedSkewMilliseconds", strconv.FormatInt(maxSkew.Milliseconds(), 10))
	}
	return signed.UTC(), nil
}

func (v *Verifier) checkStarted(signed time.Time) error {
	if signed.Sub(v.now()) > maxSkew {
		return s3err.AccessDenied.Errorf("Request is not valid yet")
	}
	return nil
}

// CheckExpiry refuses a presigned URL or a form whose time has run out.
func (v *Verifier) CheckExpiry(expires time.Time) error {
	if now := v.now(); !now.Before(expires) {
		return s3err.AccessDenied.Errorf("Request has expired").
			With("Expires", expires.UTC().Format(time.RFC3339)).
			With("ServerTime", now.UTC().Format(time.RFC3339))
	}
	return nil
}
