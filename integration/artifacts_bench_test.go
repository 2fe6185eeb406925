//go:build outside

package integration

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
)

// The disk that the files of $GROVE_ARTIFACTS take in Grove and in restic, and how fast the oldest reads back after repacking.
func BenchmarkArtifacts(b *testing.B) {
	const mib = 1 << 20
	dir := os.Getenv("GROVE_ARTIFACTS")
	if dir == "" {
		b.Skip("GROVE_ARTIFACTS names no folder of artifacts")
	}
	files, err := os.ReadDir(dir)
	harness.Check(b, err)
	if files = slices.DeleteFunc(files, func(f os.DirEntry) bool { return !f.Type().IsRegular() }); len(files) == 0 {
		b.Fatalf("%s has no files", dir)
	}
	repository := filepath.Join(b.TempDir(), "restic")
	shell := harness.NewShell(b, "RESTIC_PASSWORD=benchmark", "RESTIC_REPOSITORY="+repository)
	shell.Run("restic", "init")
	g := harness.New(b).Start()
	client := g.Client()
	client.Must(b, "PUT /artifacts", nil)
	var logical float64
	sums := make([][sha256.Size]byte, len(files))
	key := func(i int) string { return fmt.Sprintf("/artifacts/build-%d/artifact", i) }
	for i, file := range files {
		path, err := filepath.Abs(filepath.Join(dir, file.Name()))
		harness.Check(b, err)
		data, err := os.ReadFile(path)
		harness.Check(b, err)
		logical, sums[i] = logical+float64(len(data)), sha256.Sum256(data)
		client.Must(b, "PUT "+key(i), data)
		shell.Run("restic", "backup", path)
	}
	// A stop flushes the indexes, so that they are counted, and a start empties the caches.
	folderSize := func() float64 {
		g.Stop()
		defer g.Start()
		return float64(harness.DiskUse(b, g.Data))
	}
	restic, before := float64(harness.DiskUse(b, repository)), folderSize()
	began := time.Now()
	g.Grove("repack", "--older-than", "0s")
	repacking, after := time.Since(began), folderSize()

	for i := range files {
		began, digest := time.Now(), sha256.New()
		reply, err := client.Open(b.Context(), "GET "+key(i), nil, 0)
		harness.Check(b, err)
		n, err := io.Copy(digest, reply.Body)
		harness.Check(b, err)
		harness.Check(b, reply.Body.Close())
		if i == 0 {
			b.ReportMetric(float64(n)/mib/time.Since(began).Seconds(), "oldest-MiB/s")
		}
		if [sha256.Size]byte(digest.Sum(nil)) != sums[i] {
			b.Fatalf("%s reads back changed", files[i].Name())
		}
	}
	for unit, figure := range map[string]float64{
		"logical-MiB": logical / mib, "restic-MiB": restic / mib, "grove-MiB": before / mib, "repacked-MiB": after / mib,
		"restic/grove": restic / before, "restic/repacked": restic / after, "repack-s": repacking.Seconds(), "ns/op": 0,
	} {
		b.ReportMetric(figure, unit)
	}
}
