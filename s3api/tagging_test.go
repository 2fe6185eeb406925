package s3api_test

import (
	"net/http"
	"testing"

	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3test"
)

func TestTagsAreReplacedOnlyIfTheyAreAsExpected(t *testing.T) {
	t.Parallel()
	s := s3test.Start(t, s3test.Config{})
	s.Root.Do("PUT /box", "").OK()
	etag := s.Root.Do("PUT /box/k", "x", "X-Amz-Tagging", "a=1&b=x%20y").OK().Header.Get("ETag")
	const put, none = "PUT /box/k?tagging", "<Tagging><TagSet/></Tagging>"
	for _, wrong := range []string{"", "a=1", "a=1&b=x", "a=1&b=x%20y&c="} {
		s.Root.Do(put, none, "X-Grove-If-Tags", wrong).Is(http.StatusPreconditionFailed, "PreconditionFailed")
	}
	s.Root.Do(put, none, "X-Grove-If-Tags", "a=%").Is(http.StatusBadRequest, "InvalidArgument")
	s.Root.Do(put, none, "If-Match", `"other"`).Is(http.StatusPreconditionFailed, "PreconditionFailed")
	blind := s.Root.Delegate(keys.Capability{Rights: keys.Write})
	for _, condition := range [][]string{{"X-Grove-If-Tags", "a=1&b=x+y"}, {"X-Grove-If-Tags", ""}, {"If-Match", etag}} {
		blind.Do(put, none, condition...).Is(http.StatusForbidden, "AccessDenied")
	}
	s.Root.Do(put, none, "X-Grove-If-Tags", "b=x+y&a=1", "If-Match", etag).OK()
	s.Root.Do(put, none, "X-Grove-If-Tags", "").OK()
}
