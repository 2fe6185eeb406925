package mirrorcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/grove/grove/cmd/grove/internal/cli"
	"github.com/grove/grove/cmd/grove/internal/mirrorcmd/inward"
	"github.com/grove/grove/cmd/grove/internal/mirrorcmd/outward"
	"github.com/grove/grove/cmd/grove/internal/mirrorcmd/round"
	"github.com/grove/grove/cmd/grove/internal/s3client"
	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/s3link"
	"github.com/grove/grove/internal/typed"
	grove "github.com/grove/grove/s3api/client"
)

// serverTimeout allows for work that a store never asks of its remote, such as joining the parts of an upload.
const serverTimeout = time.Minute

// sides are what the command's arguments name.
type sides struct {
	client   *grove.Client
	here     cli.Address // on the gateway; without a bucket, each keeps the name that it has on the other server
	there    *s3link.Link
	isInward bool
}

// A pair is one bucket on both sides.
type pair struct{ source, target *s3client.Bucket }

// userInfo matches KEY@HOST and KEY:SECRET@HOST, where the secret may have a slash.
var userInfo = regexp.MustCompile(`^[^/]*//[^/?]*(@|:[^?]*@)`)

// holdsKey reports whether a URL has credentials, which no message may repeat. The colons in a view's name are those of a time.
func holdsKey(text string) bool {
	found := userInfo.FindString(text)
	return found != "" && !strings.Contains(found, model.ViewSeparator)
}

func parseSides(ctx context.Context, client *grove.Client, source, target string) (s *sides, err error) {
	if holdsKey(source) || holdsKey(target) {
		return nil, errors.New("a URL may not hold a key; for the other server, set GROVE_MIRROR_ACCESS_KEY and GROVE_MIRROR_SECRET_KEY")
	}
	s = &sides{client: client, isInward: strings.Contains(source, "?")}
	if s.isInward == strings.Contains(target, "?") {
		return nil, cli.Misuse(errors.New("exactly one side must be another server, which is a URL with parameters"),
			"Write that one in quotes, as 's3://BUCKET?endpoint=URL', or for AWS as 's3://BUCKET?region=REGION'.")
	}
	here, there := source, target
	if s.isInward {
		here, there = target, source
	}
	if !s.isInward || here != "s3://" {
		if s.here, err = cli.ParseAddress(here); err != nil {
			return nil, err
		}
	}
	if s.there, err = openServer(ctx, client, there); err != nil {
		return nil, errors.New(inMirrorTerms.Replace(err.Error()))
	}
	switch _, _, isView := model.SplitView(s.here.Bucket); {
	case s.isInward && isView:
		return nil, cli.Misuse(fmt.Errorf("%s is a read-only view", s.here), "Give a bucket as the target.")
	case s.there.Name == "" && !s.isInward:
		return nil, cli.Misuse(errors.New("the target names no bucket"), "Give one that exists there, as 's3://BUCKET/PREFIX?endpoint=URL'.")
	case s.there.Name == "" && s.here.Bucket != "":
		return nil, cli.Misuse(errors.New("the source names no bucket, and the target does"), "To take every bucket, give s3:// as the target.")
	}
	return s, nil
}

// inMirrorTerms rewords what package s3link says of a store's remote.
var inMirrorTerms = strings.NewReplacer("GROVE_REMOTE_", "GROVE_MIRROR_", "the remote", "the other server")

func openServer(ctx context.Context, client *grove.Client, rawURL string) (*s3link.Link, error) {
	// No message repeats the URL, in case a secret was put in it.
	u, err := url.Parse(typed.Trim(rawURL))
	if err != nil || u.Opaque != "" || u.Fragment != "" || u.Scheme != "s3" {
		return nil, errors.New("the other server's URL must be s3://BUCKET/PREFIX?endpoint=URL&region=REGION")
	}
	l, err := s3link.Parse(u, serverTimeout)
	if err != nil {
		return nil, err
	}
	// After `grove env`, and in a job with a role, the AWS variables describe the gateway, and would hide the AWS files.
	static, _ := api.ConfigOf(client).Credentials.(credentials.StaticCredentialsProvider) // A role's are not.
	if accessKey := static.Value.AccessKeyID; os.Getenv("AWS_ACCESS_KEY_ID") == accessKey {
		names := []string{"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_REGION", "AWS_DEFAULT_REGION", "AWS_ENDPOINT_URL"}
		if accessKey == "" { // The role's token would go to Amazon, or its session to the other server.
			names = append(names, "AWS_ROLE_ARN", "AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ENDPOINT_URL_STS")
		}
		for _, name := range names {
			if err := os.Unsetenv(name); err != nil {
				return nil, err
			}
		}
	}
	return s3link.Open(ctx, l, typed.Trim(os.Getenv("GROVE_MIRROR_ACCESS_KEY")), typed.Trim(os.Getenv("GROVE_MIRROR_SECRET_KEY")))
}

func (s *sides) takesAll() bool { return s.there.Name == "" }

func (s *sides) pairs(ctx context.Context) (pairs []pair, _ error) {
	names := []string{s.there.Name}
	if s.takesAll() {
		server, err := s3client.OnServer(ctx, s.there, "")
		if err == nil {
			names, err = server.Buckets(ctx)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, name := range names {
		there, err := s3client.OnServer(ctx, s.there, name)
		if err != nil {
			return nil, err
		}
		here, err := s3client.OnGateway(s.client, cmp.Or(s.here.Bucket, name), model.Folder(s.here.Key))
		if err != nil {
			return nil, err
		}
		if s.isInward {
			pairs = append(pairs, pair{there, here})
		} else {
			pairs = append(pairs, pair{here, there})
		}
	}
	return pairs, nil
}

func (s *sides) copy(ctx context.Context, p pair, r *round.Round, first bool) error {
	if !s.isInward {
		return outward.Mirror{Round: r, Source: p.source, Target: p.target, API: s.client}.Run(ctx)
	}
	if err := model.CheckBucketName(p.target.Name); err != nil {
		return err
	}
	return inward.Mirror{Round: r, Source: p.source, Target: p.target, API: s.client, First: first}.Run(ctx)
}
