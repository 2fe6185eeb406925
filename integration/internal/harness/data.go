package harness

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"golang.org/x/sync/errgroup"
)

// NoiseStream returns endless bytes that do not compress, and that the seed decides.
func NoiseStream(seed any) io.Reader { return rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, seed))) }

// Noise returns the start of a NoiseStream.
func Noise(seed any, size int) []byte {
	b := make([]byte, size)
	_, _ = NoiseStream(seed).Read(b) // It always fills b.
	return b
}

// DiskUse returns the bytes in all the files below a folder.
func DiskUse(t testing.TB, dir string) (total int64) {
	t.Helper()
	seen := map[uint64]bool{} // A file with two names counts once, as it does for du.
	Check(t, filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		var info fs.FileInfo
		if err == nil && entry.Type().IsRegular() {
			if info, err = entry.Info(); err == nil && !seen[info.Sys().(*syscall.Stat_t).Ino] {
				seen[info.Sys().(*syscall.Stat_t).Ino] = true
				total += info.Size()
			}
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil // It went while we looked.
		}
		return err
	}))
	return total
}

// CopyFolder copies a folder to a new path, with the extended attributes in which versitygw keeps ETags.
func CopyFolder(t testing.TB, from, to string) {
	t.Helper()
	NewShell(t).Run("cp", "-a", from, to)
}

// Spread does jobs 0 to n-1 on some goroutines, and fails the test on the first error.
func Spread(t testing.TB, workers, n int, job func(i int) error) {
	t.Helper()
	var next atomic.Int64
	group, ctx := errgroup.WithContext(t.Context())
	for range workers {
		group.Go(func() (err error) {
			for i := next.Add(1) - 1; i < int64(n) && err == nil && ctx.Err() == nil; i = next.Add(1) - 1 {
				err = job(int(i))
			}
			return err
		})
	}
	Check(t, group.Wait())
}

// A Version is all that S3 shows of a version or a delete marker.
type Version struct {
	Bucket, Key, ID, ETag string
	Latest, Marker        bool
	SHA256                [sha256.Size]byte
}

// Versions reads every version of every bucket, and returns them bucket by bucket, the markers of a page last.
func (g *Gateway) Versions() (all []Version) {
	g.t.Helper()
	ctx, client := g.t.Context(), g.SDK()
	buckets, err := client.ListBuckets(ctx, nil)
	Check(g.t, err)
	for _, bucket := range buckets.Buckets {
		for pages := s3.NewListObjectVersionsPaginator(client, &s3.ListObjectVersionsInput{Bucket: bucket.Name}); pages.HasMorePages(); {
			page, err := pages.NextPage(ctx)
			Check(g.t, err)
			for _, v := range page.Versions {
				all = append(all, Version{Bucket: *bucket.Name, Key: *v.Key, ID: *v.VersionId, ETag: *v.ETag, Latest: aws.ToBool(v.IsLatest)})
			}
			for _, m := range page.DeleteMarkers {
				all = append(all, Version{Bucket: *bucket.Name, Key: *m.Key, ID: *m.VersionId, Latest: aws.ToBool(m.IsLatest), Marker: true})
			}
		}
	}
	Spread(g.t, 8, len(all), func(i int) error {
		v := &all[i]
		if v.Marker {
			return nil
		}
		object, err := client.GetObject(ctx, &s3.GetObjectInput{Bucket: &v.Bucket, Key: &v.Key, VersionId: &v.ID})
		if err != nil {
			return fmt.Errorf("%s/%s, version %s: %w", v.Bucket, v.Key, v.ID, err)
		}
		defer object.Body.Close()
		digest := sha256.New()
		_, err = io.Copy(digest, object.Body)
		digest.Sum(v.SHA256[:0])
		return err
	})
	return all
}

// SameVersions fails the test at the first difference.
func SameVersions(t testing.TB, got, want []Version) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("version %d is\n%+v, want\n%+v", i, got[i], want[i])
		}
	}
	if len(want) == 0 || !slices.Equal(got, want) {
		t.Fatalf("there are %d versions, want %d and not none", len(got), len(want))
	}
}
