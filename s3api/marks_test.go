package s3api_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/s3api/internal/keys"
	"github.com/grove/grove/s3api/internal/s3test"
)

func TestMarksTellWhatIsPublicAndWhatExpires(t *testing.T) {
	t.Parallel()
	s := s3test.Start(t, s3test.Config{})
	s.Root.Do("PUT /box", "").OK()
	for _, key := range []string{"site/a", "site/drafts/a", "tmp/a", "office/a", "plain"} {
		s.Root.Do("PUT /box/"+key, "x").OK()
	}
	s.Root.Do("PUT /box/by-acl", "x", "X-Amz-Acl", "public-read").OK()
	s.Root.Do("PUT /box?policy", `{"Version":"2012-10-17","Statement":[
		{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":["arn:aws:s3:::box/site/*","arn:aws:s3:::box/open/*"]},
		{"Effect":"Deny","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::box/site/drafts/*"},
		{"Effect":"Allow","Principal":"*","Action":"s3:GetObject","Resource":"arn:aws:s3:::box/office/*","Condition":{"IpAddress":{"aws:SourceIp":"192.0.2.0/24"}}}]}`).OK()
	rule := func(status, filter string) string {
		return "<Rule><Status>" + status + "</Status><Filter>" + filter + "</Filter><Expiration><Days>3</Days></Expiration></Rule>"
	}
	s.Root.Do("PUT /box?lifecycle", "<LifecycleConfiguration>"+rule("Enabled", "<Prefix>tmp/</Prefix>")+rule("Disabled", "<Prefix>site/</Prefix>")+
		rule("Enabled", "<And><Prefix>big/</Prefix><ObjectSizeGreaterThan>9</ObjectSizeGreaterThan></And>")+"</LifecycleConfiguration>").OK()

	expect := func(want ...string) {
		t.Helper()
		var got []string
		for m, err := range api.MarkFiles.Lines(t.Context(), s.Root.API(), api.On("box"), api.MarksRequest{
			Folders: []string{"", "site/", "site/drafts/", "open/deep/", "office/", "tmp/", "big/"},
			Keys:    []string{"site/a", "site/drafts/a", "site/missing", "tmp/a", "office/a", "plain", "by-acl"},
		}) {
			if err != nil {
				t.Fatal(err)
			}
			if got = append(got, fmt.Sprintf("%s:%s:%s", m.Key, m.Public, m.Expiring)); m.Expires.IsZero() == (m.Key == "tmp/a") {
				t.Errorf("%s expires at %v", m.Key, m.Expires)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("the marks are %q, want %q", got, want)
		}
	}
	expect(":some:some", "site/:some:", "open/deep/:all:", "tmp/::all", "big/::some", "site/a:all:", "tmp/a::all", "by-acl:all:")
	s.Root.Do("PUT /box?publicAccessBlock", "<PublicAccessBlockConfiguration><IgnorePublicAcls>true</IgnorePublicAcls>"+
		"<RestrictPublicBuckets>true</RestrictPublicBuckets></PublicAccessBlockConfiguration>", "Content-Type", "application/xml").OK()
	expect("::some", "tmp/::all", "big/::some", "tmp/a::all")

	const route = "POST /_grove/v1/buckets/box/marks?prefix=site/"
	narrow := s.Root.Delegate(keys.Capability{Rights: keys.List, Bucket: "box", Prefix: "site/"})
	narrow.Do(route, `{"keys":["tmp/a"]}`).Is(http.StatusBadRequest, "InvalidArgument")
	narrow.Do(route, `{"keys":[`+strings.Repeat(`"site/a",`, api.MaxMarks)+`"site/a"]}`).Says("may name 1000")
}
