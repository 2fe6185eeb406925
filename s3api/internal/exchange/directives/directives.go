// Package directives sorts the request headers that must never be ignored into
// families, so that an operation which does not honour one can refuse it.
package directives

import (
	"net/http"
	"strings"

	"github.com/grove/grove/s3api/internal/s3err"
)

// A Set holds families of headers.
type Set uint16

// The families.
const (
	Conditions  Set = 1 << iota // If-Match and its like
	Lock                        // x-amz-object-lock-…
	ManagedKey                  // SSE-S3 and SSE-KMS
	CustomerKey                 // SSE-C
	Fork                        // x-grove-fork
	Query                       // x-grove-query
	Rename                      // x-amz-rename-source…
	Setting                     // x-grove-if-setting
	IfTags                      // x-grove-if-tags

	unknown // what no operation honours
)

func familyOf(name string) Set {
	switch name {
	case "If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since":
		return Conditions
	case "X-Amz-Object-Lock-Mode", "X-Amz-Object-Lock-Retain-Until-Date", "X-Amz-Object-Lock-Legal-Hold":
		return Lock
	case "X-Amz-Server-Side-Encryption", "X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id",
		"X-Amz-Server-Side-Encryption-Context", "X-Amz-Server-Side-Encryption-Bucket-Key-Enabled":
		return ManagedKey
	case "X-Amz-Server-Side-Encryption-Customer-Algorithm", "X-Amz-Server-Side-Encryption-Customer-Key",
		"X-Amz-Server-Side-Encryption-Customer-Key-Md5":
		return CustomerKey
	case "X-Grove-Fork":
		return Fork
	case "X-Grove-Query":
		return Query
	case "X-Grove-If-Tags":
		return IfTags
	case "X-Grove-If-Setting":
		return Setting
	case "X-Grove-Message":
		return 0
	case "X-Amz-Write-Offset-Bytes", "X-Amz-Object-If-Match", "Content-Range":
		return unknown // to ignore an offset would replace an object with its tail
	}
	switch {
	case strings.HasPrefix(name, "X-Amz-Rename-Source"):
		return Rename
	case strings.HasPrefix(name, "X-Amz-Object-Lock-"), strings.HasPrefix(name, "X-Amz-Server-Side-Encryption-"),
		strings.HasPrefix(name, "X-Grove-"):
		return unknown
	}
	return 0
}

// Check returns the families among the headers, and refuses any that is not honoured.
func Check(h http.Header, honoured Set, operation string) (present Set, err error) {
	for name := range h {
		family := familyOf(name)
		if present |= family; family&^honoured == 0 {
			continue
		}
		code := s3err.NotImplemented
		if family == ManagedKey || family == CustomerKey {
			code = s3err.InvalidArgument // as S3 answers
		}
		name = strings.ToLower(name)
		return 0, code.Errorf("%s does not support the header %s", operation, name).With("Header", name)
	}
	return present, nil
}
