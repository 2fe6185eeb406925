// Package s3err holds the errors that S3 clients see.
package s3err

import "fmt"

// A Code is one of S3's error codes with its HTTP status.
type Code struct {
	Name   string
	Status int
}

// An Error is a refusal as it goes on the wire.
type Error struct {
	Code    Code
	Message string
	Details []Detail
}

// A Detail is a further element of the error's XML, such as CanonicalRequest.
type Detail struct{ Element, Text string }

// Errorf returns a refusal with this code.
func (c Code) Errorf(format string, args ...any) *Error {
	return &Error{Code: c, Message: fmt.Sprintf(format, args...)}
}

// With adds a detail and returns e.
func (e *Error) With(element, text string) *Error {
	e.Details = append(e.Details, Detail{element, text})
	return e
}

func (e *Error) Error() string { return e.Code.Name + ": " + e.Message }
