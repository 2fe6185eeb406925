package s3api_test

import (
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/grove/grove/s3api/internal/s3test"
)

func versioning(status string) string {
	return "<VersioningConfiguration><Status>" + status + "</Status></VersioningConfiguration>"
}

func versionOf(r *s3test.Reply) string { return r.OK().Header.Get("X-Amz-Version-Id") }

func TestRanges(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(_ *testing.T, s *s3test.Server) {
		s.Root.Do("PUT /bkt/empty", "").OK()
		s.Root.Do("PUT /bkt/k", "0123456789", "X-Amz-Checksum-Crc32", crc32Of("0123456789")).OK()
		get := func(key, byteRange string, headers ...string) *s3test.Reply {
			return s.Root.Do("GET /bkt/"+key, "", append(headers, "Range", byteRange, "X-Amz-Checksum-Mode", "ENABLED")...)
		}
		get("k", "bytes=2-4").Is(206, "").Holds("234").Has("Content-Range", "bytes 2-4/10", "X-Amz-Checksum-Crc32", "")
		get("k", "bytes=0-").Is(206, "").Has("X-Amz-Checksum-Crc32", "")
		get("k", "bytes=10-").Is(416, "InvalidRange").Has("Content-Range", "bytes */10")
		get("empty", "bytes=0-").Is(416, "InvalidRange")
		for _, ignored := range []string{"bytes=x-y", "bytes=0-1,4-5"} {
			get("k", ignored).Is(200, "").Holds("0123456789").Has("X-Amz-Checksum-Crc32", crc32Of("0123456789"))
		}
		get("k", "bytes=8-", "If-Range", etagOf("0123456789")).Holds("89")
		get("k", "bytes=8-", "If-Range", etagOf("older")).Holds("0123456789")
		s.Root.Do("HEAD /bkt/k", "", "Range", "bytes=-3").Is(206, "").Has("Content-Length", "3")
	})
}

func TestHeadersOfARead(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{TLS: true, HTTP2: true})
	content := []string{
		"Content-Type", "text/x", "Content-Language", "de", "Cache-Control", "max-age=9", "Expires", "0",
		"Content-Disposition", `attachment; filename="a b"`, "X-Amz-Website-Redirect-Location", "/elsewhere",
	}
	s.Root.Do("PUT /bkt/k", "hello", append(content, "X-Amz-Tagging", "a=1&b=2", "X-Amz-Acl", "public-read")...).OK()
	s.Root.Do("GET /bkt/k", "").Holds("hello").Has(content...).Has("X-Amz-Tagging-Count", "2", "X-Amz-Version-Id", "")
	s.Root.Do("GET /bkt/k", "", "If-None-Match", etagOf("hello")).Is(304, "").Has("ETag", etagOf("hello"), "Cache-Control", "max-age=9")
	s.Root.Do("GET /bkt/k", "", "If-Match", etagOf("other")).Is(412, "PreconditionFailed").Has("ETag", "")
	s.Root.Do("GET /bkt/k?response-content-type=a%2Fb", "").Has("Content-Type", "a/b")
	s.Root.Do("GET /bkt/k?response-content-type=a%0D%0AX-New:%201", "").Is(400, "InvalidArgument").Has("X-New", "")
	s.Anonymous.Do("GET /bkt/k", "").Holds("hello").Has("X-Amz-Tagging-Count", "")
	s.Anonymous.Do("GET /bkt/k?response-content-type=text%2Fhtml", "").Is(400, "InvalidRequest")
}

func TestConditionalWrites(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(t *testing.T, s *s3test.Server) {
		s.Root.Do("PUT /bkt?versioning", versioning("Enabled")).OK()
		s.Root.Do("PUT /bkt/k", "1", "If-Match", etagOf("1")).Is(404, "NoSuchKey")
		s.Root.Do("PUT /bkt/k", "1").OK()
		s.Root.Do("PUT /bkt/k", "2", "If-None-Match", "*", "Expect", "100-continue").Is(412, "PreconditionFailed")
		s.Root.Do("PUT /bkt/k", "", "X-Amz-Copy-Source", "bkt/k", "X-Amz-Metadata-Directive", "REPLACE", "If-None-Match", "*").Is(412, "PreconditionFailed")
		s.Root.Do("DELETE /bkt/k", "", "If-Match", etagOf("2")).Is(412, "PreconditionFailed")
		s.Root.Do("DELETE /bkt/k", "", "If-Match", etagOf("1")).Is(204, "").Has("X-Amz-Delete-Marker", "true")
		s.Root.Do("PUT /bkt/k", "2", "If-Match", "*").Is(404, "NoSuchKey")

		for round := range 2 { // over the delete marker, and then over the winner
			condition := []string{"If-None-Match", "*"}
			if round == 1 {
				condition = []string{"If-Match", s.Root.Do("HEAD /bkt/k", "").OK().Header.Get("ETag")}
			}
			var racers sync.WaitGroup
			var winners atomic.Int32
			for i := range 16 {
				racers.Go(func() {
					if reply := s.Root.Do("PUT /bkt/k", strconv.Itoa(100*round+i), condition...); reply.Status == http.StatusOK {
						winners.Add(1)
					} else {
						reply.Is(412, "PreconditionFailed")
					}
				})
			}
			racers.Wait()
			if winners.Load() != 1 {
				t.Errorf("%d writes with %q won", winners.Load(), condition)
			}
		}
	})
}

func TestCopyOntoItself(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(t *testing.T, s *s3test.Server) {
		s.Root.Do("PUT /bkt/k", "cache", "X-Amz-Meta-A", "1", "X-Amz-Tagging", "t=1").OK()
		before := s.Root.Do("GET /bkt", "").Text("Contents/LastModified")
		s.Advance(time.Hour)
		s.Root.Do("PUT /bkt/k", "", "X-Amz-Copy-Source", "bkt/k").Is(400, "InvalidRequest")
		after := s.Root.Do("PUT /bkt/k", "", "X-Amz-Copy-Source", "bkt/k", "X-Amz-Metadata-Directive", "REPLACE", "X-Amz-Meta-B", "2").
			Lists("ETag", etagOf("cache")).Text("LastModified")
		if after <= before {
			t.Errorf("LastModified went from %s to %s", before, after)
		}
		s.Root.Do("GET /bkt", "").Lists("Contents/LastModified", after)
		s.Root.Do("GET /bkt/k", "").Holds("cache").Has("X-Amz-Meta-A", "", "X-Amz-Meta-B", "2", "X-Amz-Tagging-Count", "1")
	})
}

func TestCopy(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /bkt?versioning", versioning("Enabled")).OK()
	old := versionOf(s.Root.Do("PUT /bkt/k", "old", "Content-Type", "a/b", "X-Amz-Tagging", "t=1"))
	marker := versionOf(s.Root.Do("DELETE /bkt/k", ""))
	copyOf := func(source string, headers ...string) *s3test.Reply {
		return s.Root.Do("PUT /bkt/copy", "", append(headers, "X-Amz-Copy-Source", source)...)
	}
	copyOf("bkt/k").Is(404, "NoSuchKey")
	copyOf("bkt/k?versionId="+marker).Is(400, "InvalidRequest")
	copyOf("bkt/k?versionId="+old, "X-Amz-Copy-Source-If-None-Match", etagOf("old")).Is(412, "PreconditionFailed")
	copyOf("bkt/k?versionId="+old, "X-Amz-Checksum-Algorithm", "CRC32", "X-Amz-Tagging-Directive", "REPLACE", "Content-Type", "ignored").
		Has("X-Amz-Copy-Source-Version-Id", old).Lists("ChecksumCRC32", crc32Of("old"))
	s.Root.Do("GET /bkt/copy", "").Holds("old").Has("Content-Type", "a/b", "X-Amz-Tagging-Count", "")
}

func TestViewsOfThePast(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	lsn := s.Root.Do("PUT /bkt/k", "old", "X-Grove-Message", "first").OK().Header.Get("X-Grove-Lsn")
	s.Root.Do("DELETE /bkt/k", "").Has("X-Grove-Lsn", "3")
	view := "/bkt--at-" + lsn
	s.Root.Do("GET "+view+"/k", "").Holds("old").Has("X-Grove-Lsn", lsn)
	s.Root.Do("GET "+view, "").Lists("Contents/Key", "k")
	s.Root.Do("PUT "+view+"/k", "new").Is(405, "ReadOnlyView")
	s.Root.Do("DELETE "+view, "").Is(405, "ReadOnlyView")
	s.Root.Do("GET /bkt--at-99/k", "").Is(404, "NoSuchPoint")
	s.Anonymous.Do("GET /bkt--at-99/k", "").Is(403, "AccessDenied")
	s.Root.Do("PUT /bkt/k", "", "X-Amz-Copy-Source", view+"/k").OK()
	s.Root.Do("GET /bkt/k", "").Holds("old")
}

func TestDeleteMarkers(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(_ *testing.T, s *s3test.Server) {
		s.Root.Do("PUT /bkt/k", "null").OK()
		s.Root.Do("PUT /bkt?versioning", versioning("Enabled")).OK()
		marker := versionOf(s.Root.Do("DELETE /bkt/k", ""))
		s.Root.Do("HEAD /bkt/k", "").Is(404, "").Has("X-Amz-Delete-Marker", "true", "X-Amz-Version-Id", marker)
		s.Root.Do("HEAD /bkt/k?versionId="+marker, "").Is(405, "").Has("X-Amz-Delete-Marker", "true", "Allow", "DELETE")
		s.Root.Do("HEAD /bkt/never", "").Is(404, "").Has("X-Amz-Delete-Marker", "")
		s.Root.Do("GET /bkt?versions", "").Lists("DeleteMarker/VersionId", marker).Lists("Version/VersionId", "null").Lists("Version/IsLatest", "false")
		s.Root.Do("DELETE /bkt/k?versionId="+marker, "").Is(204, "").Has("X-Amz-Delete-Marker", "true", "X-Amz-Version-Id", marker)
		s.Root.Do("GET /bkt/k", "").Holds("null").Has("X-Amz-Version-Id", "null")
	})
}

func TestDeleteObjectsAnswersEachEntry(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	for _, key := range []string{"a", "b", "c"} {
		s.Root.Do("PUT /bkt/"+key, key).OK()
	}
	s.Root.Do("POST /bkt?delete", `<Delete><Object><Key>a</Key><VersionId>bad</VersionId></Object><Object><Key>b</Key></Object>
		<Object><Key>c</Key><ETag>"x"</ETag></Object><Object><Key>none</Key></Object></Delete>`).Has("X-Grove-Lsn", "5").
		Lists("Deleted/Key", "b", "none").Lists("Error/Key", "a", "c").Lists("Error/Code", "InvalidArgument", "PreconditionFailed")
	s.Root.Do("POST /bkt?delete", "<Delete><Quiet>true</Quiet><Object><Key>a</Key></Object></Delete>").OK().Lists("Deleted/Key")
	s.Root.Do("GET /bkt", "").Lists("Contents/Key", "c")
}

func TestBrowserForm(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	client, err := minio.New(s.Listener.Addr().String(), &minio.Options{Creds: credentials.NewStaticV4(s.Root.AccessKey, s.Root.SecretKey, "")})
	if err != nil {
		t.Fatal(err)
	}
	post := func(field, value string) *s3test.Reply {
		policy := minio.NewPostPolicy()
		_, _, _ = policy.SetBucket("bkt"), policy.SetKey("a b"), policy.SetExpires(time.Now().Add(time.Hour))
		_ = policy.SetUserMetadata("by", "form")
		if field == "redirect" {
			_ = policy.SetSuccessActionRedirect(value)
		} else {
			_ = policy.SetSuccessStatusAction(value)
		}
		_, fields, err := client.PresignedPostPolicy(t.Context(), policy)
		if err != nil {
			t.Fatal(err)
		}
		var pairs []string
		for name, value := range fields {
			pairs = append(pairs, name, value)
		}
		return s.Anonymous.Do("POST /bkt", formOf(append(pairs, "file", "posted")...), "Content-Type", formType)
	}
	post("status", "201").Is(201, "").Lists("Location", s.URL+"/bkt/a%20b").Lists("ETag", etagOf("posted"))
	post("redirect", "https://app.example.test/done?x=1").Is(303, "").
		Has("Location", "https://app.example.test/done?x=1&bucket=bkt&key=a+b&etag="+escape(etagOf("posted")))
	s.Root.Do("GET /bkt/a%20b", "").Holds("posted").Has("X-Amz-Meta-By", "form")
}
