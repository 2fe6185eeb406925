package integration

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grove/grove/gateway"
	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

func (w *storeWriter) writeCache() {
	w.do("PUT /evicting", "")
	w.g.Grove("budget", "set", "s3://evicting", "100", "--evict", "--unused", "14d")
	w.do("PUT /evicting/evicted", "a little")
	w.do("PUT /evicting/read", strings.Repeat("all of it ", 10))
	w.do("GET /evicting/read", "")
	w.askGrove("budget", "get", "s3://evicting")
}

func (w *storeWriter) writeBudgets() {
	w.g.Grove("budget", "set", "s3://objects", "1GiB")
	w.g.Grove("budget", "set", "--account", "team", "2GiB")
	w.askGrove("budget", "get", "s3://objects")
	w.askGrove("budget", "get", "--account", "team")
}

// writeDeletedBuckets leaves one that is kept, and one that has come back. It returns the name of the first.
func (w *storeWriter) writeDeletedBuckets() string {
	for _, bucket := range []string{"/kept", "/revived"} {
		w.do("PUT "+bucket, "")
		w.do("PUT "+bucket+"/k", "deleted with its bucket")
		w.do("DELETE "+bucket+"/k", "")
		w.do("DELETE "+bucket, "")
		w.g.Grove("sync")
		w.ask(bucket + "/k")
	}
	w.g.Grove("undelete", "s3://revived", "--since", "1h")
	return "kept"
}

// writeSetbackAndUpkeep has a gateway write with a clock that is ten days behind. Once that is set right, all upkeep is due.
func (w *storeWriter) writeSetbackAndUpkeep(remote string, encrypted bool) {
	w.do("PUT /misdated", "")
	w.put("/misdated/k", []byte("dated right"))
	w.put("/misdated/spared", harness.Noise("behind an alias", 2*kib))
	w.g.Grove("release", "create", "s3://misdated", "v1")
	w.g.Grove("alias", "set", "s3://misdated", "stable", "v1")
	w.g.Stop()
	var behind atomic.Int64
	behind.Store(int64(10 * 24 * time.Hour))
	config := gateway.Config{
		Data: w.g.Data, Remote: remote, AccessKey: harness.AccessKey, SecretKey: harness.SecretKey,
		Now: func() time.Time { return time.Now().Add(-time.Duration(behind.Load())) }, NoUpkeep: []string{"repack"},
	}
	if encrypted {
		_, config.EncryptionKey, _ = strings.Cut(keptEncryptionKey, "=")
	}
	// One job runs in each life, since the other would have to wait for a minute.
	for _, job := range []string{"free", "repack"} {
		g, err := gateway.Start(w.t.Context(), config)
		harness.Check(w.t, err)
		client := s3call.Client{Endpoint: g.Endpoint(), AccessKey: harness.AccessKey, SecretKey: harness.SecretKey}
		client.Must(w.t, "PUT /misdated/"+job, harness.Noise(job, 2*kib))
		back := behind.Swap(0)
		await.Until(w.t, "upkeep has run", func() bool {
			var status model.Status
			harness.Check(w.t, json.Unmarshal(client.Must(w.t, "GET /_grove/v1/status", nil).Body, &status))
			return !status.LastVerified.IsZero() && slices.ContainsFunc(status.Jobs, func(j model.JobStatus) bool { return j.Name == job && j.Successes > 0 })
		})
		harness.Check(w.t, g.Stop())
		behind.Store(back)
		config.NoUpkeep = []string{job}
	}
	w.g.Start()
	w.askGrove("log", "s3://misdated")
}

// writeFindings has a verification and a read find damage, which is then undone behind the gateway's back.
func (w *storeWriter) writeFindings() {
	segments := func() []string {
		paths, err := filepath.Glob(filepath.Join(w.g.Data, "segments", "??", "*"))
		harness.Check(w.t, err)
		return paths
	}
	w.restart()
	w.g.Grove("verify")
	earlier := segments()
	w.do("PUT /once-damaged", "")
	w.put("/once-damaged/k", harness.Noise(3, 8*kib))
	w.g.Grove("verify")                                   // It seals the segment.
	flip := func(path string) { flipBit(w.t, path, 150) } // It lies in the first chunk, or the first commit.
	segment := slices.DeleteFunc(segments(), func(path string) bool { return slices.Contains(earlier, path) })[0]
	flip(segment)
	if reply := w.g.Client().Try(w.t, "GET /once-damaged/k", nil); reply.Status != http.StatusInternalServerError {
		w.t.Fatalf("the damaged object gave %v", reply)
	}
	log := filepath.Join(w.g.Data, "logs", logOf(w.t, w.g.Data, "once-damaged"), "0000000000000000")
	flip(log)
	w.g.Shell().Refused("grove", "verify")
	flip(log)
	flip(segment)
}

func flipBit(t *testing.T, path string, offset int) {
	b, err := os.ReadFile(path)
	harness.Check(t, err)
	b[offset] ^= 1
	harness.Check(t, os.WriteFile(path, b, 0o600))
}

// logOf reads a bucket's manifest in a data folder or a remote.
func logOf(t *testing.T, dir, bucket string) string {
	wrapped, err := os.ReadFile(filepath.Join(dir, "volumes", bucket))
	harness.Check(t, err)
	var manifest struct{ Log string }
	harness.Check(t, json.Unmarshal(wrapped[5:len(wrapped)-4], &manifest))
	return manifest.Log
}
