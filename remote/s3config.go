package remote

import (
	"cmp"
	"context"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/credentials/ec2rolecreds"
	"github.com/aws/aws-sdk-go-v2/feature/ec2/imds"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/grove/grove/internal/fault"
)

const (
	keyAdvice       = "set GROVE_REMOTE_ACCESS_KEY and GROVE_REMOTE_SECRET_KEY"
	defaultTimeout  = 4 * time.Second
	idleConnections = 128
)

var (
	bucketName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{1,254}$`)
	regionName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,63}$`)
)

// A location is what an s3:// URL says.
type location struct {
	name, prefix string // prefix is empty or ends in a slash
	endpoint     *url.URL
	region       string
	pathStyle    bool
	instanceRole bool
	md5          bool
	timeout      time.Duration
}

func parseLocation(u *url.URL) (location, error) {
	query, err := url.ParseQuery(u.RawQuery)
	l := location{name: u.Host, prefix: strings.Trim(u.Path, "/"), pathStyle: query.Has("endpoint"), timeout: defaultTimeout}
	switch {
	case err != nil:
		return l, fault.Invalid.Errorf("the parameters in the remote's URL are malformed")
	case !bucketName.MatchString(l.name):
		return l, fault.Invalid.Errorf("the remote's URL needs a bucket name after s3://; a server's address goes in ?endpoint=")
	case l.prefix != "" && !validKey(l.prefix):
		return l, fault.Invalid.Errorf("the prefix in the remote's URL has an empty part, or one that starts with a dot, or is over %d bytes", maxKeySize)
	case l.prefix != "":
		l.prefix += "/"
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		value, ok, want := query.Get(name), true, "true or false"
		var err error
		switch name {
		case "endpoint":
			l.endpoint, err = url.Parse(value)
			e := l.endpoint
			ok = err == nil && (e.Scheme == "http" || e.Scheme == "https") && e.Hostname() != "" && e.User == nil && e.RawQuery+e.Fragment == ""
			want = "http://HOST[:PORT] or https://HOST[:PORT]"
		case "region":
			l.region, ok, want = value, regionName.MatchString(value), "a name such as us-east-1"
		case "path-style":
			l.pathStyle, err = strconv.ParseBool(value)
		case "instance-role":
			l.instanceRole, err = strconv.ParseBool(value)
		case "checksum":
			l.md5, ok, want = value == "md5", value == "md5" || value == "crc32", "crc32 or md5"
		case "timeout":
			l.timeout, err = time.ParseDuration(value)
			ok, want = l.timeout > 0 && l.timeout <= time.Hour, "a duration such as 30s, of at most 1h"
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

// exposed reports whether a stranger could alter a request on its way.
func (l location) exposed() bool {
	if l.endpoint == nil || l.endpoint.Scheme == "https" {
		return false
	}
	address, err := netip.ParseAddr(l.endpoint.Hostname())
	return l.endpoint.Hostname() != "localhost" && (err != nil || !address.IsLoopback())
}

// findKey returns where the remote's key comes from, and the region that goes with it.
func findKey(ctx context.Context, l location, opts Options) (aws.CredentialsProvider, string, error) {
	if opts.AccessKey != "" || opts.SecretKey != "" {
		if opts.AccessKey == "" || opts.SecretKey == "" {
			return nil, "", fault.Invalid.Errorf("the remote has only half a key; %s", keyAdvice)
		}
		region := cmp.Or(l.region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"))
		return credentials.NewStaticCredentialsProvider(opts.AccessKey, opts.SecretKey, ""), region, nil
	}
	// The defaults mode "auto", which a profile can set, would ask instance metadata at once.
	loading := []func(*config.LoadOptions) error{config.WithRegion(l.region), config.WithDefaultsMode(aws.DefaultsModeStandard)}
	if !l.instanceRole {
		loading = append(loading, config.WithEC2IMDSClientEnableState(imds.ClientDisabled))
	}
	cfg, err := config.LoadDefaultConfig(ctx, loading...)
	if err != nil {
		return nil, "", fault.Invalid.Errorf("cannot read the AWS settings for the remote: %w", err)
	}
	if !l.instanceRole && aws.IsCredentialsProvider(cfg.Credentials, (*ec2rolecreds.Provider)(nil)) {
		return nil, "", fault.Denied.Errorf("no key was found for the remote; %s, or add instance-role=true to its URL", keyAdvice)
	}
	return cfg.Credentials, cfg.Region, nil
}

func openBucket(ctx context.Context, u *url.URL, opts Options) (*bucket, error) {
	l, err := parseLocation(u)
	if err != nil {
		return nil, err
	}
	key, region, err := findKey(ctx, l, opts)
	if err != nil {
		return nil, err
	}
	l.region = cmp.Or(region, "us-east-1")
	settings := s3.Options{
		Region:                       l.region,
		Credentials:                  key,
		UsePathStyle:                 l.pathStyle,
		Retryer:                      aws.NopRetryer{}, // The client retries, without a quota that an outage drains.
		RequestChecksumCalculation:   aws.RequestChecksumCalculationWhenRequired,
		ResponseChecksumValidation:   aws.ResponseChecksumValidationWhenRequired,
		ContinueHeaderThresholdBytes: -1,
		HTTPClient: &http.Client{
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
			// It speaks HTTP/1.1 only, so parallel requests get a TCP window each.
			Transport: watchedTransport{&http.Transport{
				Proxy:               http.ProxyFromEnvironment,
				DialContext:         (&net.Dialer{Timeout: l.timeout}).DialContext,
				TLSHandshakeTimeout: l.timeout,
				MaxIdleConnsPerHost: idleConnections,
				IdleConnTimeout:     15 * time.Second, // S3 closes idle connections after about 20.
				DisableCompression:  true,
			}},
		},
	}
	if l.endpoint != nil {
		settings.BaseEndpoint = aws.String(l.endpoint.String())
	}
	return &bucket{location: l, api: s3.New(settings)}, nil
}
