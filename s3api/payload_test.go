package s3api_test

import (
	"bufio"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/grove/grove/s3api/internal/s3test"
)

func crc32Of(text string) string {
	return base64.StdEncoding.EncodeToString(binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE([]byte(text))))
}

func md5Of(text string) string {
	sum := md5.Sum([]byte(text))
	return base64.StdEncoding.EncodeToString(sum[:])
}

func etagOf(text string) string { return fmt.Sprintf(`"%x"`, md5.Sum([]byte(text))) }

// putUnsignedChunks sends one chunk, and then the trailer as it is given.
func putUnsignedChunks(s *s3test.Server, data, trailer string, headers ...string) *s3test.Reply {
	return s.Root.Do("PUT /bkt/k", fmt.Sprintf("%x\r\n%s\r\n0\r\n%s", len(data), data, trailer), append(headers,
		"X-Amz-Content-Sha256", "STREAMING-UNSIGNED-PAYLOAD-TRAILER", "X-Amz-Trailer", "x-amz-checksum-crc32",
		"X-Amz-Decoded-Content-Length", strconv.Itoa(len(data)))...)
}

// hashing gives minio-go's signer the kind of hash that it wants.
type hashing struct{ hash.Hash }

func (hashing) Close() {}

func TestChunkedBodiesAreStoredDecoded(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(t *testing.T, s *s3test.Server) {
		data := strings.Repeat("several chunks ", 10000)
		for name, trailer := range map[string]http.Header{"signed": nil, "trailer": {"X-Amz-Checksum-Crc32": {crc32Of(data)}}} {
			r := s.NewRequest("PUT /bkt/"+name, data)
			r.Trailer = trailer
			r = signer.StreamingSignV4(r, s.Root.AccessKey, s.Root.SecretKey, "", "us-east-1", r.ContentLength, time.Now().UTC(), hashing{sha256.New()})
			s.Send(r).OK().Has("ETag", etagOf(data))
			s.Root.Do("GET /bkt/"+name, "").Holds(data).Has("Content-Encoding", "")
		}
		// The SDK sends an unsigned trailer over TLS, and a header otherwise.
		if _, err := s.Root.SDK().PutObject(t.Context(), &s3.PutObjectInput{Bucket: new("bkt"), Key: new("sdk"), Body: strings.NewReader(data)}); err != nil {
			t.Fatal(err)
		}
		s.Root.Do("GET /bkt/sdk", "", "X-Amz-Checksum-Mode", "ENABLED").Holds(data).Has("X-Amz-Checksum-Crc32", crc32Of(data))

		// Content-Encoding alone does not announce chunks.
		s.Root.Do("PUT /bkt/k", "1\r\na\r\n0\r\n\r\n", "Content-Encoding", "aws-chunked").OK()
		s.Root.Do("GET /bkt/k", "").Holds("1\r\na\r\n0\r\n\r\n")
	})
}

func TestOneChunkOf17MiB(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(t *testing.T, s *s3test.Server) {
		data, now := strings.Repeat("x", 17<<20), time.Now()
		r := s.NewRequest("PUT /bkt/k", "", "X-Amz-Content-Sha256", "STREAMING-AWS4-HMAC-SHA256-PAYLOAD",
			"X-Amz-Decoded-Content-Length", strconv.Itoa(len(data)))
		r.ContentLength = -1
		_, seed, _ := strings.Cut(s.Root.Sign(r, now).Header.Get("Authorization"), "Signature=")
		previous, _ := hex.DecodeString(seed)
		chain := v4.NewStreamSigner(s.Root.Credentials(), "s3", "us-east-1", previous)
		var body strings.Builder
		for _, chunk := range []string{data, ""} {
			signature, err := chain.GetSignature(t.Context(), nil, []byte(chunk), now)
			if err != nil {
				t.Fatal(err)
			}
			fmt.Fprintf(&body, "%x;chunk-signature=%x\r\n%s\r\n", len(chunk), signature, chunk)
		}
		r.Body = io.NopCloser(strings.NewReader(body.String()))
		s.Send(r).OK().Has("ETag", etagOf(data))
	})
}

func TestTrailers(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(_ *testing.T, s *s3test.Server) {
		putUnsignedChunks(s, "hello", "\r\n").Is(400, "MalformedTrailerError")
		putUnsignedChunks(s, "hello", "x-amz-checksum-crc32:"+crc32Of("other")+"\r\n\r\n").Is(400, "BadDigest")
		s.Root.Do("PUT /bkt/k", "hello", "X-Amz-Checksum-Crc32", crc32Of("other")).Is(400, "BadDigest")
		s.Root.Do("PUT /bkt/k", "hello", "Content-Md5", md5Of("other")).Is(400, "BadDigest")
		s.Root.Do("GET /bkt/k", "").Is(404, "NoSuchKey").Has("X-Grove-Lsn", "1")

		putUnsignedChunks(s, "hello", "x-amz-checksum-crc32:"+crc32Of("hello")+"\n\r\n\r\n", "Content-Encoding", "gzip,aws-chunked").OK()
		s.Root.Do("GET /bkt/k", "", "Accept-Encoding", "br").Holds("hello").Has("Content-Encoding", "gzip")
	})
}

func TestBodyWithoutContentLength(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(t *testing.T, s *s3test.Server) {
		r := s.NewRequest("PUT /bkt/k", "streamed")
		r.ContentLength = -1
		s.Send(s.Root.Sign(r, time.Now())).OK()
		s.Root.Do("GET /bkt/k", "").Holds("streamed")

		// With no framing at all, the body would be lost and the object emptied.
		if got := sendRaw(t, s, s.Root.Sign(s.NewRequest("PUT /bkt/k", ""), time.Now()), "lost"); !strings.HasPrefix(got, "HTTP/1.1 411") {
			t.Errorf("got %s", got)
		}
	})
}

// sendRaw writes exactly the request's headers and the body, and returns all that comes back.
func sendRaw(t *testing.T, s *s3test.Server, r *http.Request, body string) string {
	t.Helper()
	conn := s.Dial()
	defer conn.Close()
	w := bufio.NewWriter(conn)
	fmt.Fprintf(w, "%s %s HTTP/1.1\r\nHost: %s\r\nConnection: close\r\n", r.Method, r.URL.RequestURI(), r.URL.Host)
	_ = r.Header.Write(w)
	fmt.Fprint(w, "\r\n", body)
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	var raw strings.Builder
	for replies := bufio.NewReader(io.TeeReader(conn, &raw)); ; {
		reply, err := http.ReadResponse(replies, r)
		if err != nil {
			t.Fatalf("after %q: %v", raw.String(), err)
		}
		_, err = io.Copy(io.Discard, reply.Body)
		if err := errors.Join(err, reply.Body.Close()); err != nil {
			t.Fatal(err)
		}
		if reply.StatusCode != http.StatusContinue {
			return raw.String()
		}
	}
}

func TestEmptyBodyGetsIts100(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(t *testing.T, s *s3test.Server) {
		r := s.Root.Sign(s.NewRequest("PUT /bkt/empty", ""), time.Now())
		r.Header.Set("Content-Length", "0")
		r.Header.Set("Expect", "100-continue")
		if got := sendRaw(t, s, r, ""); !strings.HasPrefix(got, "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK") {
			t.Errorf("got %s", got)
		}
	})
}

func TestDocumentsNeedNoContentMD5(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(_ *testing.T, s *s3test.Server) {
		for line, body := range map[string]string{
			"POST /bkt?delete":    "<Delete><Object><Key>k</Key></Object></Delete>",
			"PUT /bkt?versioning": versioning("Enabled"),
		} {
			s.Root.Do(line, body, "X-Amz-Checksum-Crc32", crc32Of("other")).Is(400, "BadDigest")
			s.Root.Do(line, body, "X-Amz-Checksum-Crc32", crc32Of(body)).OK()
		}
	})
}

func TestUserMetadataIsLowerCaseOnTheWire(t *testing.T) {
	s3test.OverHTTPAndTLS(t, func(t *testing.T, s *s3test.Server) {
		s.Root.Do("PUT /bkt/k", "", "X-Amz-Meta-Build-ID", "Ünï", "X-Amz-Meta-Empty", "").OK()
		got := sendRaw(t, s, s.Root.Sign(s.NewRequest("HEAD /bkt/k", ""), time.Now()), "")
		for _, want := range []string{"\r\nx-amz-meta-build-id: Ünï\r\n", "\r\nx-amz-meta-empty: \r\n", "\r\nETag: "} {
			if !strings.Contains(got, want) {
				t.Errorf("%q is not in %s", want, got)
			}
		}
	})
}
