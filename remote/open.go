package remote

import (
	"context"
	"net/url"
	"path"
	"time"

	"github.com/grove/grove/internal/fault"
)

// Options configure Open. The zero value is valid.
type Options struct {
	// AccessKey and SecretKey sign S3 requests. If both are empty, the usual AWS variables and files give the key.
	AccessKey, SecretKey string
	// OnRequest, if set, hears of every attempt, from many goroutines at once.
	OnRequest func(Request)
}

// A Request describes one finished attempt, for metrics.
type Request struct {
	Op       string // get, head, put, list or delete
	Outcome  string // ok, absent, lost (a condition failed), canceled, unavailable or error
	Bytes    int64  // of the body sent or received, if the outcome is ok
	Duration time.Duration
}

// Open returns the store that a URL names, without any network request:
//
//	file:///FOLDER
func Open(_ context.Context, rawURL string, _ Options) (Store, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.Scheme != "file" || u.Host != "" || !path.IsAbs(u.Path) {
		return nil, fault.Invalid.Errorf("a remote is file:///FOLDER")
	}
	return openDirectory(u.Path)
}
