package s3api_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3test"
)

// previewed makes a dry run of a route with these fields, and returns what confirms it.
func previewed(t *testing.T, c *s3test.Client, route, fields string) (confirm func() *s3test.Reply) {
	t.Helper()
	var preview model.Outcome
	line := "POST " + ofBkt + route
	if err := json.Unmarshal([]byte(c.Do(line, `{"dry_run":true,`+fields+`}`).OK().Body), &preview); err != nil {
		t.Fatal(err)
	}
	return func() *s3test.Reply {
		return c.Do(line, fmt.Sprintf(`{"if_fingerprint":%q,%s}`, preview.Fingerprint, fields))
	}
}

func TestAFingerprintAllowsOnlyWhatItsDryRunShowed(t *testing.T) {
	const tagging = `<Tagging><TagSet><Tag><Key>a</Key><Value>b</Value></Tag></TagSet></Tagging>`
	const rollback, undelete, merge = `/rollback?prefix=in/ "to":"5"`, `/undelete "since":"5"`, `/merge "source":"fork","prefer":"source"`
	for _, c := range []struct{ request, meanwhile, body string }{
		{rollback, "PUT /bkt/in/new", ""},
		{rollback, "PUT /bkt/in/changed", "second"},
		{rollback, "PUT /bkt/in/changed?tagging", tagging},
		{undelete, "DELETE /bkt/in/same", ""},
		{undelete, "PUT /bkt/in/gone", ""},
		{merge, "PUT /fork/in/new", ""},
		{merge, "PUT /fork/in/changed", "other"},
		{merge, "PUT /bkt/in/changed", "third"},
	} {
		t.Run(c.request+" after "+c.meanwhile, func(t *testing.T) {
			root := s3test.StartWithBucket(t, s3test.Config{}).Root
			for _, key := range []string{"gone", "lost", "changed", "same"} {
				root.Do("PUT /bkt/in/"+key, "first").OK()
			}
			root.Do("PUT /fork", "", "X-Grove-Fork", "bkt").OK()
			root.Do("PUT /fork/in/changed", "theirs").OK()
			root.Do("PUT /bkt/in/changed", "second").OK()
			root.Do("DELETE /bkt/in/gone", "").OK()
			root.Do("DELETE /bkt/in/lost", "").OK()

			route, fields, _ := strings.Cut(c.request, " ")
			confirm := previewed(t, root, route, fields)
			root.Do(c.meanwhile, c.body).OK()
			before := root.Do("GET /bkt", "").OK()
			confirm().Is(http.StatusPreconditionFailed, "PreconditionFailed")
			root.Do("GET /bkt", "").Holds(before.Body).Has("X-Grove-Lsn", before.Header.Get("X-Grove-Lsn"))

			confirm = previewed(t, root, route, fields)
			root.Do("PUT /bkt/elsewhere", "").OK()
			confirm().OK().Says(`"committed":true`)
		})
	}
}

func TestAFingerprintOfKeysBringsNoBucketBack(t *testing.T) {
	root := s3test.StartWithBucket(t, s3test.Config{}).Root
	root.Do("PUT /bkt/k", "content").OK()
	root.Do("DELETE /bkt/k", "").OK()
	confirm := previewed(t, root, "/undelete", `"since":"0"`)
	root.Do("DELETE /bkt", "").OK()
	confirm().Is(http.StatusPreconditionFailed, "PreconditionFailed")
	root.Do("GET /bkt", "").Is(http.StatusNotFound, "NoSuchBucket")
	previewed(t, root, "/undelete", `"since":"0"`)().OK()
	root.Do("GET /bkt/k", "").Holds("content")
}

func TestRollbackOfSomeCommitsSparesLaterOnes(t *testing.T) {
	root := s3test.StartWithBucket(t, s3test.Config{}).Root
	for i, line := range []string{
		"PUT /bkt/deleted", "PUT /bkt/twice", // up to LSN 3
		"DELETE /bkt/deleted", "PUT /bkt/added", "PUT /bkt/twice", // up to LSN 6
		"PUT /bkt/twice", "PUT /bkt/later",
	} {
		root.Do(line, fmt.Sprint(i+2)).OK()
	}
	const line = "POST " + ofBkt + "/rollback"
	root.Do(line, `{"to":"6","until":"3"}`).Is(http.StatusBadRequest, "InvalidArgument")
	root.Do(line, `{"to":"3","until":"6"}`).OK().Says(`"conflicts":[{"key":"twice","source":"modified","target":"modified"}]`)
	root.Do("GET /bkt", "").Lists("Contents/Key", "deleted", "later", "twice")
	root.Do("GET /bkt/twice", "").Holds("7")

	unlisted := root.Delegate(keys.Capability{Rights: keys.AllRights &^ keys.List})
	if body := unlisted.Do(line, `{"to":"3","until":"6"}`).OK().Body; strings.Contains(body, "conflict") {
		t.Errorf("a key that cannot list is told %s", body)
	}
}

func TestDiffFromAnotherBucket(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	root := s.Root
	root.Do("PUT /bkt/shared", "").OK()
	root.Do("PUT /fork", "", "X-Grove-Fork", "bkt").OK()
	root.Do("PUT /fork/theirs", "").OK()
	root.Do("PUT /bkt/ours", "").OK()
	const line = "GET " + ofBkt + "/diff?from_bucket=fork"
	if body := root.Do(line, "").OK().Says(`"ours","kind":"added"`).Says(`"theirs","kind":"deleted"`).Body; strings.Contains(body, "shared") {
		t.Errorf("the diff is %s", body)
	}
	root.Do(line+"&from=1", "").Is(http.StatusBadRequest, "InvalidArgument")
	root.Do(line+"--at-1", "").Is(http.StatusBadRequest, "InvalidArgument")
	root.Delegate(keys.Capability{Bucket: "bkt", Rights: keys.AllRights}).Do(line, "").Is(http.StatusForbidden, "AccessDenied")
	s.AddAccount("stranger").Do("PUT /strange", "").OK()
	root.Do("GET "+ofBkt+"/diff?from_bucket=strange", "").Is(http.StatusForbidden, "AccessDenied")
}
