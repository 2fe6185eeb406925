package s3api_test

import (
	"net/http"
	"testing"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/s3test"
)

func TestARenameCanInsistOnItsDryRun(t *testing.T) {
	t.Parallel()
	s := s3test.Start(t, s3test.Config{})
	for _, path := range []string{"/box", "/box/logs", "/box/logs/a", "/box/old/a"} {
		s.Root.Do("PUT "+path, "").OK()
	}
	const rename = "POST /_grove/v1/buckets/box/rename?"
	previewed := func() string {
		plan, err := api.Rename.Do(t.Context(), s.Root.API(), api.On("box").With("prefix", "logs/"), api.RenameRequest{To: "old/", Overwrite: true, DryRun: true})
		if err != nil {
			t.Fatal(err)
		}
		return `{"to":"old/","overwrite":true,"if_fingerprint":"` + plan.Fingerprint + `"}`
	}
	for _, meanwhile := range []string{"PUT /box/logs/b", "PUT /box/logs/a", "PUT /box/old/a", "PUT /box/old/b", "DELETE /box/logs/b"} {
		request := previewed()
		s.Root.Do(meanwhile, "").OK()
		s.Root.Do(rename+"prefix=logs/", request).Is(http.StatusPreconditionFailed, "PreconditionFailed")
	}
	request := previewed()
	s.Root.Do(rename+"key=logs", `{"to":"one","exact":true}`).OK()
	s.Root.Do(rename+"prefix=logs/", request).OK()
	s.Root.Do("GET /box", "").Lists("Contents/Key", "old/a", "old/b", "one")
}
