// Package api declares the routes and types of Grove's own JSON API, one file a feature, for
// the server and its callers alike, and signs their requests. docs/reference/api.md describes the routes.
package api

import (
	"errors"
	"net/http"
)

// Prefix starts the path of every route.
const Prefix = "/_grove/v1"

// Headers that Grove sends or reads on both of its APIs, in canonical form.
const (
	LSNHeader       = "X-Grove-Lsn"
	MessageHeader   = "X-Grove-Message"
	RequestIDHeader = "X-Amz-Request-Id"
	SettingHeader   = "X-Grove-Setting"
	IfSettingHeader = "X-Grove-If-Setting"
)

// The media types of replies.
const (
	JSONType  = "application/json"
	LinesType = "application/x-ndjson"
)

// An Error is a refusal by the gateway. Its codes are those of the S3 API.
type Error struct {
	Code      string `json:"code"`
	Message   string `json:"message"`
	Status    int    `json:"status"`
	RequestID string `json:"request_id"`
}

func (e *Error) Error() string {
	if e.Status == http.StatusInternalServerError && e.RequestID != "" {
		return e.Message + " (request " + e.RequestID + ")"
	}
	return e.Message
}

// CodeOf returns the code of a refusal, or "" for any other error.
func CodeOf(err error) string {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Code
	}
	return ""
}

// An ErrorLine ends a stream of lines that failed after it began.
type ErrorLine struct {
	Error *Error `json:"grove_error"`
}

// An UnreachableError says that no reply came from the endpoint.
type UnreachableError struct {
	Endpoint string
	Cause    error
}

func (e *UnreachableError) Error() string {
	return "no reply from a gateway at " + e.Endpoint + ": " + e.Cause.Error()
}

func (e *UnreachableError) Unwrap() error { return e.Cause }

// The two routes that need no key. They answer 200 or 503, and tell nothing else.
const (
	HealthPath = "/_grove/health"
	ReadyPath  = "/_grove/ready"
)
