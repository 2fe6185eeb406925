package integration

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/model"
)

// BenchmarkPublish runs `grove publish` on 100,000 small files.
func BenchmarkPublish(b *testing.B) {
	const files = 100_000
	g := harness.New(b).Start()
	shell := g.Shell()
	for i := range files {
		shell.Write(fmt.Sprintf("tree/%03d/%06d.txt", i%100, i), fmt.Append(nil, "file ", i))
	}
	publish := func(b *testing.B, bucket string, added int) {
		var outcome model.Outcome
		harness.Check(b, json.Unmarshal([]byte(g.Grove("publish", filepath.Join(shell.Home, "tree"), "s3://"+bucket, "--json")), &outcome))
		if outcome.LSN != 2 || outcome.Added != added || outcome.Modified != 0 {
			b.Fatalf("LSN %d added %d files and modified %d", outcome.LSN, outcome.Added, outcome.Modified)
		}
	}
	var bucket string
	create := func(b *testing.B) {
		bucket = fmt.Sprint("bucket-", len(g.Status().Buckets))
		g.Client().Must(b, "PUT /"+bucket, nil)
		publish(b, bucket, files)
	}
	b.Run("new", func(b *testing.B) {
		for b.Loop() {
			create(b)
		}
	})
	b.Run("unchanged", func(b *testing.B) {
		if bucket == "" {
			create(b)
		}
		for b.Loop() {
			publish(b, bucket, 0)
		}
	})
}
