package speed

import (
	"archive/tar"
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/integration/internal/load"
	"github.com/grove/grove/internal/testbed"
)

// One client's small PUTs, and what publishing adds to those of many.
func BenchmarkSmallWrites(b *testing.B) {
	const puts = 40_000
	local, publishing := harness.New(b), harness.New(b).On(testbed.StartServer(b).Endpoint, "store")
	servers := []*load.Server{start(b, local), start(b, publishing)}
	alone := must(b)(load.NewObjects(servers[0], *bucket, 4*kib, 1).Put(3000))
	var cpu [2]time.Duration
	for range rounds {
		for i, g := range []*harness.Gateway{local, publishing} {
			before := servers[i].Process.CPU()
			must(b)(load.NewObjects(servers[i], *bucket, 4*kib, 32).Put(puts))
			if g == publishing {
				g.Grove("sync")
			}
			cpu[i] += (servers[i].Process.CPU() - before) / (rounds * puts)
			flushDisk()
		}
	}
	t := newTable("4 KiB PUT\t")
	t.row("One client, median\t%s", micros(alone.Median))
	t.row("One client, p99\t%s", micros(alone.P99))
	t.row("Server CPU without a remote\t%s", micros(cpu[0]))
	t.row("Server CPU with one, up to the end of a sync\t%s (%+.0f%%)", micros(cpu[1]), 100*(cpu[1].Seconds()/cpu[0].Seconds()-1))
	harness.Check(b, t.Flush())
}

// tarOf returns an archive of a folder of the Go toolchain.
func tarOf(b *testing.B, folder string) []byte {
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	harness.Check(b, w.AddFS(os.DirFS(filepath.Join(strings.TrimSpace(harness.NewShell(b).Run("go", "env", "GOROOT")), folder))))
	harness.Check(b, w.Close())
	return archive.Bytes()
}

// One client uploads a large object, uploads it again, and reads it.
func BenchmarkLargeObjects(b *testing.B) {
	noise := make([]byte, 256*mib)
	load.Fill(noise)
	t := newTable("ONE CLIENT\tMiB\tNEW, MiB/s\tCORES\tAGAIN, MiB/s\tGET, MiB/s\tLOGICAL/STORED")
	for _, object := range []struct {
		name    string
		content []byte
	}{{"Noise", noise}, {"Go's sources, as a tar", tarOf(b, "src")}, {"Go's compiler and tools, as a tar", tarOf(b, "pkg/tool")}} {
		var fresh, again, read []load.Result
		var stored int64
		for range rounds {
			g := harness.New(b)
			server, buffer := start(b, g), make([]byte, len(object.content))
			once := func(method, key string, body []byte) load.Result {
				return must(b)(server.Measure(1, 1, func() func(int) error {
					return func(int) error {
						_, err := server.Do(method, "/"+*bucket+"/"+key, nil, body, buffer[:0])
						return err
					}
				}))
			}
			fresh, again = append(fresh, once(http.MethodPut, "a", object.content)), append(again, once(http.MethodPut, "b", object.content))
			once(http.MethodGet, "a", nil) // To touch the buffer's pages.
			if read = append(read, once(http.MethodGet, "b", nil)); !bytes.Equal(buffer, object.content) {
				b.Fatal("the object comes back changed")
			}
			stored = g.Status().StoredBytes
			g.Lose()
		}
		size, first := float64(len(object.content))/mib, load.Median(fresh)
		t.row("%s\t%.0f\t%.0f\t%.1f\t%.0f\t%.0f\t%.1f", object.name, size, size*first.Rate, first.CPU.Seconds()*first.Rate,
			size*load.Median(again).Rate, size*load.Median(read).Rate, float64(len(object.content))/float64(stored))
	}
	harness.Check(b, t.Flush())
}

// The memory that 256 large uploads take, all at once.
func BenchmarkCrowd(b *testing.B) {
	const clients, size = 256, 16 * mib
	server := start(b, harness.New(b))
	result := must(b)(server.Measure(clients, clients, func() func(int) error {
		return func(i int) error {
			body := make([]byte, size)
			load.Fill(body)
			_, err := server.Do(http.MethodPut, "/"+*bucket+"/"+strconv.Itoa(i), nil, body, nil)
			return err
		}
	}))
	b.ReportMetric(result.Rate*size/mib, "MiB/s")
	b.ReportMetric(float64(server.Process.PeakMiB()), "peak-MiB")
}
