package s3api_test

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/grove/grove/s3api/internal/s3test"
)

func TestURLEncodedListings(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(_ *testing.T, s *s3test.Server) {
		for _, key := range []string{"a b\x01", "a c+x", "a d"} {
			s.Root.Do("PUT /bkt/"+escape(key), "").OK()
			startUpload(s, escape(key))
		}
		for _, c := range []struct{ query, item, marker, next string }{
			{"max-keys=2&marker", "Contents", "Marker", "NextMarker"},
			{"list-type=2&max-keys=2&start-after", "Contents", "StartAfter", ""},
			{"versions&max-keys=2&key-marker", "Version", "KeyMarker", "NextKeyMarker"},
			{"uploads&max-uploads=2&key-marker", "Upload", "KeyMarker", "NextKeyMarker"},
		} {
			reply := s.Root.Do("GET /bkt?encoding-type=url&prefix=a%20&delimiter=%2B&"+c.query+"=a%20a", "").
				Lists("EncodingType", "url").Lists("Prefix", "a%20").Lists("Delimiter", "%2B").Lists(c.marker, "a%20a").
				Lists(c.item+"/Key", "a%20b%01").Lists("CommonPrefixes/Prefix", "a%20c%2B").Lists("IsTruncated", "true")
			if c.next != "" {
				reply.Lists(c.next, "a%20c%2B")
			}
		}
	})
}

func TestPagesFormOneSequence(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(t *testing.T, s *s3test.Server) {
		for _, key := range []string{"a", "a.b", "a/1", "a/2", "a/3", "a0", "b/1", "b/2", "c/1", "é"} {
			s.Root.Do("PUT /bkt/"+escape(key), "").OK()
		}
		want := []string{"a", "a.b", "a/", "a0", "b/", "c/", "é"}
		for _, c := range []struct{ query, item, next string }{
			{"marker", "Contents", "NextMarker"},
			{"list-type=2&continuation-token", "Contents", "NextContinuationToken"},
			{"versions&key-marker", "Version", "NextKeyMarker"},
		} {
			for size := 1; size <= len(want); size++ {
				next := ""
				for start := 0; start < len(want); start += size {
					reply := s.Root.Do("GET /bkt?delimiter=/&max-keys="+strconv.Itoa(size)+"&"+c.query+"="+url.QueryEscape(next), "").
						Lists("IsTruncated", strconv.FormatBool(start+size < len(want)))
					page := slices.Sorted(slices.Values(append(reply.Texts(c.item+"/Key"), reply.Texts("CommonPrefixes/Prefix")...)))
					if !slices.Equal(page, want[start:min(start+size, len(want))]) {
						t.Errorf("%s, %d a page, from %d: got %q", c.query, size, start, page)
					}
					next = reply.Text(c.next)
				}
			}
		}
		s.Root.Do("GET /bkt?list-type=2&max-keys=0", "").Lists("KeyCount", "0").Lists("IsTruncated", "false")
		s.Root.Do("GET /bkt?list-type=2&max-keys=-1", "").Is(400, "InvalidArgument")
		s.Root.Do("GET /bkt?list-type=2&continuation-token=%21", "").Is(400, "InvalidArgument")
	})
}

func TestETagsAreQuotedAlike(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(_ *testing.T, s *s3test.Server) {
		s.Root.Do("PUT /bkt/k", "hello").Has("ETag", `"5d41402abc4b2a76b9719d911017c592"`)
		s.Root.Do("GET /bkt", "").Says("<ETag>&quot;5d41402abc4b2a76b9719d911017c592&quot;</ETag>")
	})
}

func TestListBuckets(t *testing.T) {
	s := s3test.Start(t, s3test.Config{})
	for name := range strings.FieldsSeq("ccc-1 aaa ccc-2 bbb") {
		s.Root.Do("PUT /"+name, "").OK()
	}
	s.AddAccount("other").Do("PUT /theirs", "").OK()
	token := s.Root.Do("GET /?max-buckets=3", "").Lists("Buckets/Bucket/Name", "aaa", "bbb", "ccc-1").Text("ContinuationToken")
	s.Root.Do("GET /?continuation-token="+token, "").Lists("Buckets/Bucket/Name", "ccc-2").Lists("ContinuationToken")
	s.Root.Do("GET /?prefix=c", "").Lists("Buckets/Bucket/Name", "ccc-1", "ccc-2").Lists("Owner/ID", "root")
}
