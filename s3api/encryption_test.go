package s3api_test

import (
	"encoding/base64"
	"net/netip"
	"strings"
	"testing"

	"github.com/grove/grove/s3api"
	"github.com/grove/grove/s3api/internal/s3test"
)

const (
	sseHeader  = "X-Amz-Server-Side-Encryption"
	defaultKMS = "<Rule><ApplyServerSideEncryptionByDefault><SSEAlgorithm>aws:kms</SSEAlgorithm><KMSMasterKeyID>team</KMSMasterKeyID>" +
		"</ApplyServerSideEncryptionByDefault><BucketKeyEnabled>false</BucketKeyEnabled></Rule>"
)

// customerKey returns the headers of SSE-C, followed by others. side is "" or "Copy-Source-".
func customerKey(side, letter string, others ...string) []string {
	key, prefix := strings.Repeat(letter, 32), "X-Amz-"+side+"Server-Side-Encryption-Customer-"
	return append([]string{prefix + "Algorithm", "AES256", prefix + "Key", base64.StdEncoding.EncodeToString([]byte(key)), prefix + "Key-Md5", md5Of(key)}, others...)
}

func TestCustomerKeys(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{})
	s.Root.Do("PUT /bkt/k", "secret", customerKey("", "a")...).OK().Has(sseHeader+"-Customer-Key-Md5", md5Of(strings.Repeat("a", 32)))
	s.Root.Do("GET /bkt/k", "").Is(400, "InvalidRequest")
	s.Root.Do("GET /bkt/k", "", customerKey("", "b")...).Is(400, "InvalidArgument")
	s.Root.Do("GET /bkt/k", "", customerKey("", "a", "Range", "bytes=2-4")...).Holds("cre")
	s.Root.Do("PUT /bkt/copy", "", "X-Amz-Copy-Source", "bkt/k").Is(400, "InvalidRequest")
	s.Root.Do("PUT /bkt/copy", "", customerKey("Copy-Source-", "a", customerKey("", "b", "X-Amz-Copy-Source", "bkt/k")...)...).OK()
	s.Root.Do("GET /bkt/copy", "", customerKey("", "b")...).Holds("secret")

	id := startUpload(s, "k", customerKey("", "c")...)
	s.Root.Do("PUT /bkt/k?partNumber=1&uploadId="+id, "part").Is(400, "InvalidRequest")
	s.Root.Do("PUT /bkt/k?partNumber=1&uploadId="+id, "part", customerKey("", "d")...).Is(400, "InvalidArgument")
	complete(s, id, putPart(s, id, 1, "part", customerKey("", "c")...)).OK()
	s.Root.Do("GET /bkt/k", "", customerKey("", "c")...).Holds("part")

	s.Root.Do("PUT /bkt?encryption", "<ServerSideEncryptionConfiguration><Rule><BlockedEncryptionTypes><EncryptionType>SSE-C</EncryptionType>"+
		"</BlockedEncryptionTypes></Rule></ServerSideEncryptionConfiguration>").OK()
	s.Root.Do("PUT /bkt/k", "", customerKey("", "a")...).Is(403, "AccessDenied")
}

func TestCustomerKeysNeedAPrivateConnection(t *testing.T) {
	s := s3test.StartWithBucket(t, s3test.Config{Options: func(o *s3api.Options) {
		o.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
	}})
	s.Root.Do("PUT /bkt/k", "", customerKey("", "a", "X-Forwarded-For", "192.0.2.1")...).Is(400, "InvalidArgument").Says("TLS")
	s.Root.Do("PUT /bkt/k", "", customerKey("", "a", "X-Forwarded-For", "192.0.2.1", "X-Forwarded-Proto", "https")...).OK()
}

func TestManagedKeys(t *testing.T) {
	const byDefault = "<ServerSideEncryptionConfiguration>" + defaultKMS + "</ServerSideEncryptionConfiguration>"
	s3test.StartWithBucket(t, s3test.Config{}).Root.Do("PUT /bkt?encryption", byDefault).Is(501, "NotImplemented").Says("GROVE_ENCRYPTION_KEY")

	s := s3test.StartWithBucket(t, s3test.Config{Encrypted: true})
	s.Root.Do("PUT /bkt?encryption", byDefault).OK()
	s.Root.Do("PUT /bkt/k", "by default").Has(sseHeader, "aws:kms", sseHeader+"-Aws-Kms-Key-Id", "team")
	s.Root.Do("GET /bkt/k", "").Holds("by default").Has(sseHeader, "aws:kms")
	s.Root.Do("GET /bkt/k", "", sseHeader, "aws:kms").Is(400, "InvalidArgument")
	s.Root.Do("PUT /bkt/copy", "", "X-Amz-Copy-Source", "bkt/k", sseHeader, "AES256").Has(sseHeader, "AES256", sseHeader+"-Aws-Kms-Key-Id", "")
	s.Root.Do("GET /bkt/copy", "").Holds("by default")
	s.Root.Do("PUT /bkt/k", "", sseHeader, "AES256", sseHeader+"-Aws-Kms-Key-Id", "team").Is(400, "InvalidArgument")
	s.Root.Do("PUT /bkt/k", "", customerKey("", "a", sseHeader, "AES256")...).Is(400, "InvalidArgument")

	id := startUpload(s, "k")
	s.Root.Do("PUT /bkt/k?partNumber=1&uploadId="+id, "part", sseHeader, "aws:kms", sseHeader+"-Aws-Kms-Key-Id", "other").Is(400, "InvalidArgument")
	complete(s, id, putPart(s, id, 1, "part", sseHeader, "aws:kms")).Has(sseHeader+"-Aws-Kms-Key-Id", "team")
	s.Root.Do("GET /bkt/k", "").Holds("part")
}
