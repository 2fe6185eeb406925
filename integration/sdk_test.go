package integration

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/feature/s3/transfermanager"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/selfsigned"
)

// awkwardKey needs escaping in a path, a signature and XML.
const awkwardKey = "a dir/100% + é & <b>=?.bin"

// overBothSchemes runs a test twice, since clients frame and sign bodies differently over TLS.
func overBothSchemes(t *testing.T, test func(*testing.T, *harness.Gateway)) {
	t.Parallel()
	t.Run("http", func(t *testing.T) { test(t, harness.New(t).Start()) })
	t.Run("https", func(t *testing.T) { test(t, harness.New(t).WithTLS(selfsigned.Write(t, t.TempDir())).Start()) })
}

func TestAWSSDKWithItsTransferManager(t *testing.T) {
	overBothSchemes(t, func(t *testing.T, g *harness.Gateway) {
		ctx, client, bucket, key := t.Context(), g.SDK(), new("bkt"), new(awkwardKey)
		manager := transfermanager.New(client)
		_, err := client.CreateBucket(ctx, &s3.CreateBucketInput{Bucket: bucket})
		harness.Check(t, err)
		for _, size := range []int{0, 70 * kib, 21 * mib} {
			content := harness.Noise(size, size)
			sent, err := manager.UploadObject(ctx, &transfermanager.UploadObjectInput{
				Bucket: bucket, Key: key, Body: bytes.NewReader(content), Metadata: map[string]string{"commit": "4f2a"},
			})
			harness.Check(t, err)
			if multipart := strings.Contains(*sent.ETag, "-"); multipart != (size > 16*mib) {
				t.Errorf("%d bytes have the ETag %s", size, *sent.ETag)
			}
			file, err := os.Create(filepath.Join(t.TempDir(), "download"))
			harness.Check(t, err)
			fetched, err := manager.DownloadObject(ctx, &transfermanager.DownloadObjectInput{Bucket: bucket, Key: key, WriterAt: file})
			harness.Check(t, err)
			harness.Check(t, file.Close())
			got, err := os.ReadFile(file.Name())
			if err != nil || !bytes.Equal(got, content) || *fetched.ETag != *sent.ETag || fetched.Metadata["commit"] != "4f2a" {
				t.Errorf("%d bytes came back as %d, with ETag %s and %v: %v", size, len(got), *fetched.ETag, fetched.Metadata, err)
			}
		}
		listing, err := client.ListObjectsV2(ctx, &s3.ListObjectsV2Input{Bucket: bucket})
		harness.Check(t, err)
		if len(listing.Contents) != 1 || *listing.Contents[0].Key != awkwardKey {
			t.Errorf("the listing is %+v", listing.Contents)
		}
		_, err = client.DeleteObject(ctx, &s3.DeleteObjectInput{Bucket: bucket, Key: key})
		harness.Check(t, err)
		_, err = client.DeleteBucket(ctx, &s3.DeleteBucketInput{Bucket: bucket})
		harness.Check(t, err)
	})
}

func TestMinioGo(t *testing.T) {
	overBothSchemes(t, func(t *testing.T, g *harness.Gateway) {
		ctx := t.Context()
		scheme, address, _ := strings.Cut(g.Endpoint(), "://")
		client, err := minio.New(address, &minio.Options{
			Creds: credentials.NewStaticV4(harness.AccessKey, harness.SecretKey, ""), Secure: scheme == "https",
			Transport: g.Transport(), TrailingHeaders: true, MaxRetries: 1,
		})
		harness.Check(t, err)
		harness.Check(t, client.MakeBucket(ctx, "bkt", minio.MakeBucketOptions{}))
		for _, size := range []int{0, 70 * kib, 11 * mib} {
			content := harness.Noise(size, size)
			_, err := client.PutObject(ctx, "bkt", awkwardKey, bytes.NewReader(content), int64(size),
				minio.PutObjectOptions{PartSize: 5 * mib, UserTags: map[string]string{"os": "linux"}})
			harness.Check(t, err)
			_, err = client.CopyObject(ctx, minio.CopyDestOptions{Bucket: "bkt", Object: "copy"}, minio.CopySrcOptions{Bucket: "bkt", Object: awkwardKey})
			harness.Check(t, err)
			object, err := client.GetObject(ctx, "bkt", "copy", minio.GetObjectOptions{Checksum: true})
			harness.Check(t, err)
			if got, err := io.ReadAll(object); err != nil || !bytes.Equal(got, content) {
				t.Errorf("%d bytes came back as %d: %v", size, len(got), err)
			}
			tags, err := client.GetObjectTagging(ctx, "bkt", "copy", minio.GetObjectTaggingOptions{})
			if err != nil || tags.String() != "os=linux" {
				t.Errorf("the copy's tags are %v: %v", tags, err)
			}
		}
		for failure := range client.RemoveObjects(ctx, "bkt", client.ListObjects(ctx, "bkt", minio.ListObjectsOptions{Recursive: true}), minio.RemoveObjectsOptions{}) {
			t.Error(failure.Err)
		}
		harness.Check(t, client.RemoveBucket(ctx, "bkt"))
	})
}
