package s3link

import (
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/peer"
	"github.com/grove/grove/internal/typed"
)

// ErrNoBucket refuses a URL whose bucket is malformed, or missing where one is needed.
var ErrNoBucket = fault.Invalid.Errorf("the remote's URL needs a bucket name after s3://; a server's address goes in ?endpoint=")

var (
	bucketName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{1,254}$`)
	regionName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,63}$`)
)

// IsRegion reports whether text has the form of a region's name.
func IsRegion(text string) bool { return regionName.MatchString(text) }

// A Location is what an s3:// URL says.
type Location struct {
	Name         string // of the bucket; empty if the URL names none
	Prefix       string // empty, or ends in a slash
	Endpoint     *url.URL
	Region       string
	PathStyle    bool
	Checksum     string // empty if the probe is to choose
	Timeout      time.Duration
	instanceRole bool
}

// Parse reads an s3:// URL. The timeout holds unless the URL gives one.
func Parse(u *url.URL, timeout time.Duration) (Location, error) {
	query, err := url.ParseQuery(u.RawQuery)
	l := Location{Name: u.Host, Prefix: strings.Trim(u.Path, "/"), PathStyle: query.Has("endpoint"), Timeout: timeout}
	switch {
	case strings.Contains(u.RawQuery, "&amp;"):
		return l, fault.Invalid.Errorf("the remote's URL has &amp;, as a web page spells it; write & alone")
	case err != nil:
		return l, fault.Invalid.Errorf("the parameters in the remote's URL are malformed")
	case (l.Name != "" || l.Prefix != "") && !bucketName.MatchString(l.Name):
		return l, ErrNoBucket
	case l.Prefix != "":
		l.Prefix += "/"
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		value, ok, want := query.Get(name), true, "true or false"
		var err error
		switch name {
		case "endpoint":
			l.Endpoint, err = url.Parse(value)
			e := l.Endpoint
			ok = err == nil && (e.Scheme == "http" || e.Scheme == "https") && e.Hostname() != "" && e.User == nil && e.RawQuery+e.Fragment == ""
			want = "http://HOST[:PORT] or https://HOST[:PORT]"
		case "region":
			l.Region, ok, want = value, IsRegion(value), "a name such as us-east-1"
		case "path-style":
			l.PathStyle, err = typed.Switch(value)
		case "instance-role":
			l.instanceRole, err = typed.Switch(value)
		case "checksum":
			l.Checksum, ok, want = value, value == "md5" || value == "crc32", "crc32 or md5"
		case "timeout":
			l.Timeout, err = typed.Duration(value)
			ok, want = l.Timeout > 0 && l.Timeout <= time.Hour, "a duration such as 30s, of at most 1h"
		default:
			return l, fault.Invalid.Errorf("the remote's URL has the unknown parameter %.40q; "+
				"it takes endpoint, region, path-style, instance-role, checksum and timeout", name)
		}
		if err != nil || !ok || len(query[name]) > 1 {
			return l, fault.Invalid.Errorf("%s in the remote's URL must be given once, as %s", name, want)
		}
	}
	return l, nil
}

// Exposed reports whether a stranger could alter a request on its way.
func (l Location) Exposed() bool {
	return l.Endpoint != nil && l.Endpoint.Scheme != "https" && !peer.IsLoopback(l.Endpoint.Hostname())
}
