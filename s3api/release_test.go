package s3api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3test"
)

func expectUnsaid(t *testing.T, reply *s3test.Reply, secrets ...string) {
	t.Helper()
	for _, secret := range secrets {
		if strings.Contains(reply.OK().Body, secret) {
			t.Errorf("the reply tells of %q: %s", secret, reply.Body)
		}
	}
}

func TestAReleaseIsJudgedByThePrefixThatItCameFrom(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /bkt/mine/a", "mine").OK()
	s.Root.Do("PUT /bkt/theirs/mine/a", "theirs").OK()
	for _, folder := range []string{"mine", "theirs"} {
		s.Root.Do("POST "+ofBkt+"/releases?prefix="+folder, `{"name":"`+folder+`"}`).OK()
		s.Root.Do("PUT "+ofBkt+"/alias?name="+folder+"-now", `{"release":"`+folder+`"}`).OK()
	}
	s.Root.Do("POST "+ofBkt+"/releases", `{"name":"whole"}`).OK()
	s.Root.Do("POST "+ofBkt+"/releases?prefix=mine/", `{"name":"importer","imports":["theirs"]}`).OK()
	s.Root.Do("DELETE /bkt/mine/a", "").OK()

	c := s.Root.Delegate(keys.Capability{Bucket: "bkt", Prefix: "mine/", Rights: keys.List | keys.Read | keys.Write | keys.Execute})
	c.Do("GET /bkt--at-mine-now/a", "").Holds("mine")
	c.Do("GET /bkt--at-mine?list-type=2", "").Lists("Contents/Key", "a")
	c.Do("GET /bkt--at-whole/mine/a", "").Holds("mine")
	for _, request := range [][]string{
		{"GET /bkt--at-theirs/mine/a", ""},
		{"GET /bkt--at-theirs-now/mine/a", ""},
		{"GET /bkt--at-theirs?list-type=2&prefix=mine/", ""},
		{"GET /bkt--at-whole/theirs/mine/a", ""},
		{"PUT /bkt/mine/copy", "", "X-Amz-Copy-Source", "bkt--at-theirs/mine/a"},
		{"GET " + ofBkt + "/release?name=theirs", ""},
		{"GET " + ofBkt + "/bundle?name=importer", ""},
		{"POST " + ofBkt + "/releases?prefix=mine/", `{"name":"thief","imports":["theirs"]}`},
		{"POST " + ofBkt + "/compose", `{"bucket":"bkt","inputs":{"x":{"bucket":"bkt--at-theirs","key":"mine/a"}},"outputs":[{"key":"mine/x","from":"x"}]}`},
		{"POST " + ofBkt + "/compose", `{"bucket":"bkt","inputs":{"x":{"bucket":"bkt--at-2","key":"mine/a"}},"outputs":[{"key":"mine/x","from":"x"}]}`},
		{"POST " + ofBkt + "/compose", `{"bucket":"bkt","nodes":{"x":{"concat":[]}},"outputs":[{"key":"theirs/x","from":"x"}]}`},
	} {
		c.Do(request[0], request[1], request[2:]...).Is(http.StatusForbidden, "AccessDenied")
	}
	expectUnsaid(t, c.Do("GET "+ofBkt+"/releases", "").Says(`"mine"`), "theirs/", "whole")
	expectUnsaid(t, c.Do("GET "+ofBkt+"/aliases", "").Says("mine-now"), "theirs")

	s.Root.Do("PUT /bkt?policy", `{"Statement":[{"Effect":"Deny","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::bkt/mine/a"}]}`).OK()
	c.Do("GET /bkt--at-mine/a", "").Is(http.StatusForbidden, "AccessDenied")
	c.Do("GET "+ofBkt+"/bundle?name=mine", "").Is(http.StatusForbidden, "AccessDenied")
}

func TestAReceiptHidesWhatItsReaderMayNotKnow(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /other", "").OK()
	s.Root.Do("PUT /other/mine/far", "far").OK()
	s.Root.Do("PUT /bkt/mine/near", "near").OK()
	s.Root.Do("PUT /bkt/theirs/secret", "secret").OK()
	s.Root.Do("POST "+ofBkt+"/compose", `{"bucket":"bkt",
		"inputs":{"a":{"key":"mine/near"},"b":{"key":"theirs/secret"},"c":{"bucket":"other","key":"mine/far"}},
		"nodes":{"d":{"const":{"text":"constant"}},"all":{"concat":["a","b","c","d"]}},
		"outputs":[{"key":"mine/out","from":"all"},{"key":"theirs/out","from":"b"}]}`).OK()

	scoped := s.Root.Delegate(keys.Capability{Bucket: "bkt", Prefix: "mine/", Rights: keys.List | keys.Read | keys.Execute})
	for _, route := range []string{"GET " + ofBkt + "/receipt", "GET " + ofBkt + "/receipt/trace", "POST " + ofBkt + "/receipt/verify"} {
		expectUnsaid(t, scoped.Do(route+"?key=mine/out", "").Says("mine/near").Says(`"hidden":true`), "theirs", "far", "constant")
	}
	const show = "GET " + ofBkt + "/receipt?key=mine/out"
	expectUnsaid(t, s.Root.Delegate(keys.Capability{Rights: keys.List}).Do(show, "").Says("theirs/secret"), "constant", "hidden")
	s.Root.Do("DELETE /other/mine/far", "").OK()
	s.Root.Do("DELETE /other", "").OK()
	s.Root.Do(show, "").Says("constant").Says("mine/far")
}
