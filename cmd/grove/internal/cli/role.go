package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials/stscreds"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"

	"github.com/grove/grove/internal/api"
)

// The variables by which AWS's clients assume a role.
const (
	roleVariable      = "AWS_ROLE_ARN"
	tokenFileVariable = "AWS_WEB_IDENTITY_TOKEN_FILE"
)

// assumeRole returns sessions of the role in the environment. It asks the gateway, and no other server, and asks again before one ends.
func assumeRole(t Target, transport http.RoundTripper) aws.CredentialsProvider {
	arn, file := Variable(roleVariable), Path(os.Getenv(tokenFileVariable))
	client := sts.New(sts.Options{BaseEndpoint: &t.Endpoint, Region: t.Region, HTTPClient: oneHop{transport}})
	sessions := stscreds.NewWebIdentityRoleProvider(client, arn, tokenFile(file), func(o *stscreds.WebIdentityRoleOptions) {
		o.RoleSessionName = cmp.Or(Variable("AWS_ROLE_SESSION_NAME"), "grove")
	})
	explained := aws.CredentialsProviderFunc(func(ctx context.Context) (aws.Credentials, error) {
		key, err := sessions.Retrieve(ctx)
		if refusal, ok := errors.AsType[smithy.APIError](err); ok {
			err = errors.New(refusal.ErrorMessage())
		} else if unreached, ok := errors.AsType[*smithyhttp.RequestSendError](err); ok {
			return key, &api.UnreachableError{Endpoint: t.Endpoint, Cause: unreached.Err}
		} else if unread, ok := errors.AsType[*fs.PathError](err); ok {
			err = fmt.Errorf("%s: %w", tokenFileVariable, unread)
		}
		if err != nil {
			return key, fmt.Errorf("cannot assume %s: %w", arn, err)
		}
		return key, nil
	})
	cache := aws.NewCredentialsCache(explained, func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = 5 * time.Minute })
	return aws.CredentialsProviderFunc(func(ctx context.Context) (aws.Credentials, error) {
		key, err := cache.Retrieve(ctx)
		return key, cmp.Or(errors.Unwrap(err), err) // The cache's wrapping adds nothing.
	})
}

// A tokenFile is read for each session, as platforms renew it.
type tokenFile string

func (f tokenFile) GetIdentityToken() ([]byte, error) { return os.ReadFile(string(f)) }

// oneHop follows no redirect, which would take the token elsewhere.
type oneHop struct{ http.RoundTripper }

func (h oneHop) Do(r *http.Request) (*http.Response, error) { return h.RoundTrip(r) }
