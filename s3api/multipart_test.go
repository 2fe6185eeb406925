package s3api_test

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/grove/grove/s3api/internal/s3test"
)

func fullPart(letter string) string { return strings.Repeat(letter, 5<<20) }

func startUpload(s *s3test.Server, key string, headers ...string) string {
	return s.Root.Do("POST /bkt/"+key+"?uploads", "", headers...).OK().Text("UploadId")
}

// putPart returns the part's entry for a completion.
func putPart(s *s3test.Server, id string, number int, data string, headers ...string) string {
	reply := s.Root.Do(fmt.Sprintf("PUT /bkt/k?uploadId=%s&partNumber=%d", id, number), data,
		append(headers, "X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")...).OK()
	return listedPart(number, reply.Header.Get("ETag"))
}

func listedPart(number int, etag string) string {
	return fmt.Sprintf("<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", number, etag)
}

func complete(s *s3test.Server, id, parts string, headers ...string) *s3test.Reply {
	return s.Root.Do("POST /bkt/k?uploadId="+id, "<CompleteMultipartUpload>"+parts+"</CompleteMultipartUpload>", headers...)
}

func TestNewUploadIsListed(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(_ *testing.T, s *s3test.Server) {
		id := startUpload(s, "k")
		s.Root.Do("GET /bkt?uploads", "").Lists("Upload/UploadId", id).Lists("IsTruncated", "false")
		s.Root.Do("GET /bkt/k?uploadId="+id, "").Lists("UploadId", id).Lists("IsTruncated", "false")
		putPart(s, id, 2, "b")
		putPart(s, id, 5, "e")
		s.Root.Do("GET /bkt/k?max-parts=1&uploadId="+id, "").Lists("Part/PartNumber", "2").Lists("NextPartNumberMarker", "2").Lists("IsTruncated", "true")
		s.Root.Do("GET /bkt/k?part-number-marker=2&uploadId="+id, "").Lists("Part/ETag", etagOf("e"))
		s.Root.Do("GET /bkt/other?uploadId="+id, "").Is(404, "NoSuchUpload")
		s.Root.Do("DELETE /bkt/k?uploadId="+id, "").Is(204, "")
		s.Root.Do("GET /bkt?uploads", "").Lists("Upload/UploadId")
	})
}

func TestPartsWithGaps(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(_ *testing.T, s *s3test.Server) {
		id, parts, digests := startUpload(s, "k"), "", md5.New()
		data := []string{fullPart("a"), fullPart("b") + "b", fullPart("c"), "the last"}
		for i, number := range []int{1, 2, 3, 7} {
			parts += putPart(s, id, number, data[i])
			sum := md5.Sum([]byte(data[i]))
			digests.Write(sum[:])
		}
		etag := fmt.Sprintf(`"%x-4"`, digests.Sum(nil))
		complete(s, id, parts).Lists("ETag", etag)
		complete(s, id, parts).Lists("ETag", etag)
		s.Root.Do("GET /bkt/k?partNumber=2", "").Is(206, "").Holds(data[1]).
			Has("X-Amz-Mp-Parts-Count", "4", "ETag", etag, "Content-Range", "bytes 5242880-10485760/15728649")
		s.Root.Do("GET /bkt/k?partNumber=4", "").Holds("the last")
		s.Root.Do("GET /bkt/k?partNumber=7", "").Holds("the last")
		s.Root.Do("GET /bkt/k?partNumber=5", "").Is(400, "InvalidPart")
		s.Root.Do("GET /bkt/k?attributes", "", "X-Amz-Object-Attributes", "ObjectParts,ObjectSize", "X-Amz-Part-Number-Marker", "1", "X-Amz-Max-Parts", "2").
			Lists("ObjectParts/Part/Size", "5242881", "5242880").Lists("ObjectParts/IsTruncated", "true").Lists("ObjectSize", "15728649").Lists("ETag")
	})
}

func TestMultipartChecksums(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(_ *testing.T, s *s3test.Server) {
		first, last := fullPart("a"), "tail"
		upload := func(headers ...string) *s3test.Reply {
			id := startUpload(s, "k", headers...)
			complete(s, id, putPart(s, id, 1, first)+putPart(s, id, 2, last)).OK()
			return s.Root.Do("HEAD /bkt/k", "", "X-Amz-Checksum-Mode", "ENABLED")
		}
		single := s.Root.Do("PUT /bkt/single", first+last).OK().Header.Get("X-Amz-Checksum-Crc64nvme")
		upload().Has("X-Amz-Checksum-Crc64nvme", single, "X-Amz-Checksum-Type", "FULL_OBJECT")
		upload("X-Amz-Checksum-Algorithm", "CRC64NVME").Has("X-Amz-Checksum-Crc64nvme", single)
		upload("X-Amz-Checksum-Algorithm", "CRC32", "X-Amz-Checksum-Type", "FULL_OBJECT").Has("X-Amz-Checksum-Crc32", crc32Of(first+last))

		a, b := sha256.Sum256([]byte(first)), sha256.Sum256([]byte(last))
		both := sha256.Sum256(append(a[:], b[:]...))
		upload("X-Amz-Checksum-Algorithm", "SHA256").
			Has("X-Amz-Checksum-Sha256", base64.StdEncoding.EncodeToString(both[:])+"-2", "X-Amz-Checksum-Type", "COMPOSITE")
		s.Root.Do("GET /bkt/k?partNumber=2", "", "X-Amz-Checksum-Mode", "ENABLED").Has("X-Amz-Checksum-Sha256", base64.StdEncoding.EncodeToString(b[:]))

		whole := sha256.Sum256([]byte(first + last))
		s.Root.Do("PUT /bkt/copy", "", "X-Amz-Copy-Source", "bkt/k").Lists("ChecksumSHA256", base64.StdEncoding.EncodeToString(whole[:]))
	})
}

func TestRefusedCompletionsKeepTheUpload(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	id := startUpload(s, "k", "X-Amz-Checksum-Algorithm", "CRC32", "X-Amz-Checksum-Type", "FULL_OBJECT")
	one, two := putPart(s, id, 1, "small"), putPart(s, id, 2, "last")
	s.Root.Do("PUT /bkt/k", "in the way").OK()
	complete(s, id, "").Is(400, "MalformedXML")
	complete(s, id, one+two).Is(400, "EntityTooSmall")
	complete(s, id, two+one).Is(400, "InvalidPartOrder")
	complete(s, id, listedPart(2, etagOf("other"))).Is(400, "InvalidPart")
	complete(s, id, strings.Replace(two, "</Part>", "<ChecksumCRC32>"+crc32Of("other")+"</ChecksumCRC32></Part>", 1)).Is(400, "InvalidPart")
	complete(s, id, two, "X-Amz-Checksum-Crc32", crc32Of("other")).Is(400, "BadDigest")
	complete(s, id, two, "X-Amz-Mp-Object-Size", "5").Is(400, "InvalidRequest")
	complete(s, id, two, "If-None-Match", "*").Is(412, "PreconditionFailed")
	complete(s, id, two, "If-Match", etagOf("in the way"), "X-Amz-Checksum-Crc32", crc32Of("last"), "X-Amz-Mp-Object-Size", "4").OK()
	s.Root.Do("GET /bkt/k", "").Holds("last")
}

func TestUploadPartCopy(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	var source strings.Builder
	for i := 0; source.Len() < 6<<20; i++ {
		source.WriteString(strconv.Itoa(i))
	}
	s.Root.Do("PUT /bkt/source", source.String()).OK()
	id, parts, want := startUpload(s, "k", "X-Amz-Checksum-Algorithm", "CRC32", "X-Amz-Checksum-Type", "FULL_OBJECT"), "", ""
	copyPart := func(number, first, last int) *s3test.Reply {
		return s.Root.Do(fmt.Sprintf("PUT /bkt/k?uploadId=%s&partNumber=%d", id, number), "",
			"X-Amz-Copy-Source", "bkt/source", "X-Amz-Copy-Source-Range", fmt.Sprintf("bytes=%d-%d", first, last))
	}
	for i, r := range [][2]int{{1001, 1001 + 5<<20}, {7, 9}} {
		data := source.String()[r[0] : r[1]+1]
		copyPart(i+1, r[0], r[1]).Lists("ETag", etagOf(data)).Lists("ChecksumCRC32", crc32Of(data))
		parts, want = parts+listedPart(i+1, etagOf(data)), want+data
	}
	copyPart(3, 0, source.Len()).Is(416, "InvalidRange")
	complete(s, id, parts).Lists("ChecksumCRC32", crc32Of(want))
	s.Root.Do("GET /bkt/k", "").Holds(want)
}
