package integration

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed/s3call"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

func TestMain(m *testing.M) { harness.Main(m) }

// putNoise writes an object whose bytes follow from its path.
func putNoise(ctx context.Context, client s3call.Client, path string, size int) error {
	reply, err := client.Do(ctx, "PUT "+path, harness.Noise(path, size))
	if err == nil && !reply.OK() {
		err = fmt.Errorf("PUT %s: %v", path, reply)
	}
	return err
}

// checkNoise reads what putNoise wrote.
func checkNoise(ctx context.Context, client s3call.Client, path string, size int) error {
	reply, err := client.Do(ctx, "GET "+path, nil)
	if err == nil && !bytes.Equal(reply.Body, harness.Noise(path, size)) {
		err = fmt.Errorf("GET %s gave %d bytes, and not the %d that were written: %v", path, len(reply.Body), size, reply)
	}
	return err
}

// digestTree returns the SHA-256 of each file below a folder, by its relative path.
func digestTree(t testing.TB, dir string) map[string][sha256.Size]byte {
	digests := map[string][sha256.Size]byte{}
	harness.Check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, path))
		digests[path] = sha256.Sum256(content)
		return err
	}))
	return digests
}
