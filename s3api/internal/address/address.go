// Package address finds the bucket, key and parameters that a request names.
// Keys are decoded once and never cleaned: a//b, a/../b and . are keys like any other.
package address

import (
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/s3err"
)

// An Address is the service, a bucket or an object.
type Address struct {
	Bucket, Key string
	InHost      bool // the Host header names the bucket
}

// Of returns the address of a request. Hosts below one of the domains, which
// are in lower case, name a bucket.
func Of(r *http.Request, domains []string) Address {
	path := strings.TrimPrefix(r.URL.Path, "/")
	if bucket := bucketInHost(r.Host, domains); bucket != "" {
		return Address{Bucket: bucket, Key: path, InHost: true}
	}
	bucket, key, _ := strings.Cut(path, "/")
	return Address{Bucket: bucket, Key: key}
}

// bucketInHost goes by the longest domain that fits, as one may lie below another.
func bucketInHost(host string, domains []string) (bucket string) {
	if len(domains) == 0 {
		return ""
	}
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	for _, domain := range domains {
		if host == domain {
			return ""
		}
		rest, isBelow := strings.CutSuffix(host, domain)
		if rest, hasDot := strings.CutSuffix(rest, "."); isBelow && hasDot && (bucket == "" || len(rest) < len(bucket)) {
			bucket = rest
		}
	}
	return bucket
}

// HostBucket returns the bucket if the Host header names it, else "".
func (a Address) HostBucket() string {
	if a.InHost {
		return a.Bucket
	}
	return ""
}

// Query parses a raw query, in which a semicolon is text. It is nil if there is none.
func Query(raw string) (url.Values, error) {
	if raw == "" {
		return nil, nil
	}
	query, err := url.ParseQuery(strings.ReplaceAll(raw, ";", "%3B"))
	if err != nil {
		return nil, s3err.InvalidURI.Errorf("the query is not URL-encoded: %v", err)
	}
	return query, nil
}

// Version reads the parameter versionId.
func Version(query url.Values) (model.Version, error) {
	values, given := query["versionId"]
	if !given {
		return model.Version{}, nil
	}
	if values[0] == "" {
		return model.Version{}, s3err.InvalidArgument.Errorf("the version id is empty")
	}
	return model.ParseVersion(values[0])
}

// Source reads x-amz-copy-source: [/]BUCKET/KEY[?versionId=ID], URL-encoded.
func Source(header string) (Address, model.Version, error) {
	rawPath, rawQuery, _ := strings.Cut(header, "?")
	path, pathErr := url.PathUnescape(rawPath)
	query, queryErr := Query(rawQuery)
	bucket, key, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	if pathErr != nil || queryErr != nil || bucket == "" || key == "" ||
		strings.Contains(header, "?") && (len(query) != 1 || !query.Has("versionId")) {
		return Address{}, model.Version{}, s3err.InvalidArgument.Errorf(
			"the copy source %q is not a URL-encoded BUCKET/KEY or BUCKET/KEY?versionId=ID", header)
	}
	version, err := Version(query)
	return Address{Bucket: bucket, Key: key}, version, err
}
