//go:build long

package integration

import (
	"crypto/md5"
	"io"
	"net/http"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/integration/internal/load"
	"github.com/grove/grove/internal/testbed"
)

func TestLongUploadKeepsMemoryLevel(t *testing.T) {
	const size, limitMiB = 4 << 30, 300
	g := harness.New(t).On(testbed.StartServer(t).Endpoint, "store").Start()
	client := g.Client()
	client.Must(t, "PUT /bkt", nil)
	checkPeak := func(after string) {
		peak := load.Process(g.PID()).PeakMiB()
		if t.Logf("after %s, the peak is %d MiB", after, peak); peak == 0 || peak >= limitMiB {
			t.Errorf("want a peak under %d MiB", limitMiB)
		}
	}
	transfer := func(line string, body io.Reader, size int64) string {
		reply, err := client.Open(t.Context(), line, body, size)
		harness.Check(t, err)
		defer reply.Body.Close()
		digest := md5.New()
		if _, err := io.Copy(digest, reply.Body); err != nil || reply.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s, %v", line, reply.Status, err)
		}
		return string(digest.Sum(nil))
	}
	sent := md5.New()
	download := func(from string) {
		if transfer("GET /bkt/huge", nil, 0) != string(sent.Sum(nil)) {
			t.Errorf("the download from %s differs", from)
		}
		checkPeak("the download from " + from)
	}

	transfer("PUT /bkt/huge", io.TeeReader(io.LimitReader(harness.NoiseStream(1), size), sent), size)
	g.Grove("sync")
	checkPeak("the upload")
	download("the disk")
	g.Lose()
	g.Start()
	download("the remote")
}
