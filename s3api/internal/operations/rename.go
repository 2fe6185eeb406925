package operations

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/grove/grove/s3api/internal/access"
	"github.com/grove/grove/s3api/internal/objectio/conditions"
	"github.com/grove/grove/s3api/internal/s3err"
)

const maxClientToken = 64

// renamings remembers the parameters of the latest renamings by their client
// tokens, so that a retry after a lost reply does not find its source missing.
// Each account has its own, so that none can push out another's.
type renamings struct{ byAccount sync.Map }

type clientToken struct{ accessKey, token string }

type tokenCache = lru.Cache[clientToken, [sha256.Size]byte]

func (r *renamings) of(account string) *tokenCache {
	fresh, _ := lru.New[clientToken, [sha256.Size]byte](4096) // fails only for a size below 1
	cache, _ := r.byAccount.LoadOrStore(account, fresh)
	return cache.(*tokenCache)
}

func renameObject(c *call) error {
	from, err := parseRenameSource(c.header("X-Amz-Rename-Source"), c.Bucket)
	if err != nil {
		return err
	}
	token := clientToken{c.AccessKey, c.header("X-Amz-Client-Token")}
	if len(token.token) > maxClientToken {
		return s3err.InvalidArgument.Errorf("x-amz-client-token may have %d characters", maxClientToken)
	}
	if err := c.service.Decide(&c.caller, c.bucket, &access.Request{Action: access.DeleteObject, Name: c.Bucket, Key: from}); err != nil {
		return err
	}
	parameters := hashRenaming(c.Bucket, c.Key, c.caller.Header)
	if earlier, repeated := c.service.renamed.of(c.Account).Get(token); repeated {
		if earlier != parameters {
			return s3err.Code{Name: "IdempotencyParameterMismatch", Status: http.StatusBadRequest}.
				Errorf("the client token was used for another renaming")
		}
		return nil
	}
	source := access.Request{Action: access.GetObject, Source: true, Name: c.Bucket, Key: from}
	if err := c.service.Decide(&c.caller, c.bucket, &source); err != nil {
		return err
	}
	ifSource, ifTarget := conditions.Rename(c.caller.Header)
	outcome, err := c.bucket.RenameObject(c.Context(), c.author, from, c.Key, ifSource, c.requireHead(conditions.Reveal(c.caller.Header), ifTarget))
	if err != nil {
		return err
	}
	if token.token != "" {
		c.service.renamed.of(c.Account).Add(token, parameters)
	}
	if outcome.Committed && c.bucket.Versioning() != "" {
		c.Set(versionHeader, outcome.Changes[0].VersionID)
	}
	return nil
}

// parseRenameSource returns the key to rename. S3's examples spell it with the bucket
// and without, so a first segment that is the bucket's name is taken for the bucket.
func parseRenameSource(header, bucket string) (string, error) {
	path, err := url.PathUnescape(header)
	key := strings.TrimPrefix(strings.TrimPrefix(path, "/"), bucket+"/")
	if err != nil || key == "" {
		return "", s3err.InvalidArgument.Errorf("x-amz-rename-source must be a URL-encoded KEY or BUCKET/KEY, not %q", header)
	}
	return key, nil
}

// hashRenaming tells a retry from another renaming under the same token.
func hashRenaming(bucket, key string, h http.Header) [sha256.Size]byte {
	given := maps.Clone(h)
	maps.DeleteFunc(given, func(name string, _ []string) bool {
		return !strings.HasPrefix(name, "If-") && !strings.HasPrefix(name, "X-Amz-Rename-Source")
	})
	return sha256.Sum256(fmt.Appendf(nil, "%q %q %q", bucket, key, given))
}
