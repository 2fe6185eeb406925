package integration

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
)

// BenchmarkSuccessiveBuilds takes the files or folders in $GROVE_BUILDS, in the order of their names, over a link of 100 Mbit/s:
// up with `grove publish` and `aws s3 sync`, each over the one before, and down with `grove get`. All but the first are measured.
func BenchmarkSuccessiveBuilds(b *testing.B) {
	dir := os.Getenv("GROVE_BUILDS")
	if dir == "" {
		b.Skip("GROVE_BUILDS names no folder of successive builds")
	}
	builds, err := os.ReadDir(dir)
	if harness.Check(b, err); len(builds) < 2 {
		b.Fatalf("%s has fewer than two builds", dir)
	}
	ours, theirs := newWire(b, harness.New(b).Start(), 100e6), newWire(b, harness.New(b).Start(), 100e6) // Neither finds the other's chunks stored.
	sums, ratios := map[string]float64{}, []float64{}
	for i, build := range builds {
		out, size := freshCopy(b, filepath.Join(dir, build.Name()))
		figures := map[string]float64{"MiB": float64(size) / (1 << 20)}
		measure := func(name string, w *wire, program string, args ...string) {
			began := time.Now()
			w.shell.Run(program, args...)
			up, down := w.link.Take()
			figures[name+"-s"], figures[name+"-MiB"] = time.Since(began).Seconds(), float64(up+down)/(1<<20)
		}
		measure("publish", ours, "grove", "publish", out, "s3://builds/app", "--delete")
		measure("sync", theirs, "aws", "--endpoint-url", theirs.link.Endpoint, "s3", "sync", out, "s3://builds/app", "--delete", "--quiet")
		measure("get", ours, "grove", "get", "s3://builds/app", "got", "--delete")
		if !maps.Equal(digestTree(b, out), digestTree(b, filepath.Join(ours.shell.Home, "got"))) {
			b.Fatalf("%s came back otherwise", build.Name())
		}
		if i > 0 {
			ratios = append(ratios, figures["sync-s"]/figures["publish-s"])
			for unit, figure := range figures {
				sums[unit] += figure
			}
		}
	}
	for unit, sum := range sums {
		b.ReportMetric(sum/float64(len(ratios)), unit)
	}
	b.ReportMetric(sums["sync-s"]/sums["publish-s"], "times")
	b.ReportMetric(slices.Min(ratios), "times-least")
	b.ReportMetric(slices.Max(ratios), "times-most")
	b.ReportMetric(0, "ns/op")
}

// freshCopy returns a folder with a build, whose files have just been written as by a checkout or a compiler. A lone file is named "build".
func freshCopy(b *testing.B, build string) (dir string, size int64) {
	dir = b.TempDir()
	if content, err := os.ReadFile(build); err == nil {
		harness.Check(b, os.WriteFile(filepath.Join(dir, "build"), content, 0o600))
	} else {
		harness.Check(b, os.CopyFS(dir, os.DirFS(build)))
	}
	harness.Check(b, filepath.WalkDir(dir, func(_ string, e fs.DirEntry, err error) error {
		if err != nil || e.IsDir() {
			return err
		}
		info, err := e.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	}))
	return dir, size
}
