package s3api_test

import (
	"encoding/binary"
	"errors"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/s3api/internal/s3test"
)

func TestRefusalsNameTheirLimits(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(t *testing.T, s *s3test.Server) {
		s.Root.Do("PUT /bkt/"+strings.Repeat("k", 1024), "", "X-Amz-Meta-A", strings.Repeat("v", 2047)).OK()
		s.Root.Do("PUT /bkt/"+strings.Repeat("k", 1025), "").Is(400, "KeyTooLongError").Says("1024")
		s.Root.Do("PUT /bkt/k", "", "X-Amz-Meta-A", strings.Repeat("v", 2048)).Is(400, "MetadataTooLarge").Says("2048")
		s.Root.Do("PUT /bkt/k", "", "Cache-Control", strings.Repeat("c", 8193)).Is(400, "RequestHeaderSectionTooLarge").Says("8192")
		s.Root.Do("PUT /bkt/k", "", "X-Amz-Tagging", "a&b&c&d&e&f&g&h&i&j&k").Is(400, "InvalidTag").Says("limit is 10")
		s.Root.Do("PUT /bkt/k", "", "X-Grove-Message", strings.Repeat("m", 4097)).Is(400, "InvalidArgument").Says("4096")
		s.Root.Do("PUT /bkt/k?partNumber=10001&uploadId="+startUpload(s, "k"), "").Is(400, "InvalidArgument").Says("10000")
		for _, path := range []string{"/bkt", ofBkt + "/log"} {
			s.Root.Do("GET "+path+"?prefix="+strings.Repeat("p", 16<<10), "").Is(400, "InvalidURI").Says("16384")
			s.Root.Do("GET "+path, "", "Cookie", strings.Repeat("c", 32<<10)).Is(400, "RequestHeaderSectionTooLarge").Says("32768")
		}

		s.Root.Do("POST /bkt?delete", "<Delete>"+strings.Repeat("<Object><Key>k</Key></Object>", 1001)+"</Delete>").Is(400, "MalformedXML").Says("1000")
		s.Root.Do("PUT /bkt?cors", strings.Repeat("<a>", 99)).Is(400, "MalformedXML").Says("16 levels")
		s.Root.Do("PUT /bkt?cors", strings.Repeat(" ", 64<<10+1)).Is(400, "MaxMessageLengthExceeded").Says("65536")
		s.Root.Do("PUT /bkt?lifecycle", "<LifecycleConfiguration>"+strings.Repeat("<Rule/>", 1001)+"</LifecycleConfiguration>").
			Is(400, "MalformedXML").Says("1000 rules")
		s.Root.Do("PUT /bkt?policy", strings.Repeat(" ", 20<<10+1)).Is(400, "MalformedPolicy").Says("20480")
		s.Root.Do("PUT /bkt?policy", strings.Repeat("[", 99)).Is(400, "MalformedPolicy").Says("8 levels")
		s.Root.Do("POST /bkt", formOf("x-ignore-a", strings.Repeat("a", 64<<10)), "Content-Type", formType).
			Is(400, "MaxPostPreDataLengthExceededError").Says("65536")

		s.Root.Do("POST "+ofBkt+"/rollback", strings.Repeat("[", 33)).Is(400, "MalformedJSON").Says("32 levels")
		s.Root.Do("GET "+ofBkt+"/find?q="+strings.Repeat("q", 4097), "").Is(400, "InvalidArgument").Says("4096")
		s.Root.Do("POST "+begin(t, s.Root, "")+"/steps", `{"delete":[`+strings.Repeat(`"x",`, 1000)+`"x"]}`).Is(400, "EntityTooLarge").Says("1000")
		for range 127 {
			begin(t, s.Root, "")
		}
		s.Root.Do("POST "+ofBkt+"/transactions", "").Is(503, "SlowDown").Says("128 open transactions")
	})
}

func TestCountsInABundleAreRefusedBeforeWhatTheyCount(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	for limit, counts := range map[string][]uint32{
		"1001 releases, and the limit is 1000":           {1001},
		"bytes in a manifest, and the limit is 67108864": {0, 1, 64<<20 + 1},
	} {
		head := []byte("GRBN\x01")
		for _, count := range counts {
			head = binary.LittleEndian.AppendUint32(head, count)
		}
		s.Root.Do("POST "+ofBkt+"/bundle", string(head)).Is(400, "EntityTooLarge").Says(limit)
	}
}

func TestAFullTransactionNamesItsLimit(t *testing.T) {
	bucket, err := s3test.StartWithBucket(t, s3test.Config{}).Store.Bucket(t.Context(), "bkt")
	if err != nil {
		t.Fatal(err)
	}
	tx, err := bucket.Begin("")
	if err != nil {
		t.Fatal(err)
	}
	defer tx.Abort()
	etag := strings.Repeat("e", 1<<20) // Each step counts it, but they share its memory.
	for i := 0; i < 256 && err == nil; i++ {
		err = tx.Keep(strconv.Itoa(i), etag)
	}
	if !errors.Is(err, fault.TooLarge) || !strings.Contains(err.Error(), "256 MiB") || tx.Size() < 255<<20 {
		t.Errorf("at %d bytes: %v", tx.Size(), err)
	}
}

// No byte of these bodies is ever sent, and the stall timeout is never reached.
func TestALengthOverTheLimitIsRefusedAtOnce(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{Options: stallAfter(time.Hour)})
	tx := begin(t, s.Root, "")
	for line, limit := range map[string]int64{
		"PUT /bkt/k": 5 << 30, "PUT /bkt/k?partNumber=1&uploadId=" + startUpload(s, "k"): 5 << 30,
		"PUT /bkt?cors": 4 << 20, "POST /bkt?delete": 4 << 20, "PUT /bkt?policy": 20 << 10,
		"POST " + ofBkt + "/rollback": 1 << 20, "POST " + ofBkt + "/compose": 1 << 20, "POST " + ofBkt + "/bundle": 5 << 40,
		"POST " + tx + "/steps": 8 << 20, "PUT " + tx + "/object?key=k": 5 << 40,
	} {
		r := s.Root.Sign(s.NewRequest(line, ""), time.Now())
		r.Header.Set("Content-Length", strconv.FormatInt(max(limit+1, 1<<20), 10))
		if got := sendRaw(t, s, r, ""); !strings.HasPrefix(got, "HTTP/1.1 400") || !strings.Contains(got, " "+strconv.FormatInt(limit, 10)+" bytes") {
			t.Errorf("%s: got %s", line, got)
		}
	}
}

const formType = "multipart/form-data; boundary=B"

// formOf spells a form's fields, given as names and values in turn.
func formOf(fields ...string) string {
	var form strings.Builder
	for i := 0; i < len(fields); i += 2 {
		form.WriteString("--B\r\nContent-Disposition: form-data; name=\"" + fields[i] + "\"\r\n\r\n" + fields[i+1] + "\r\n")
	}
	return form.String() + "--B--\r\n"
}
