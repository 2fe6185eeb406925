package speed

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/integration/internal/load"
	"github.com/grove/grove/internal/testbed"
)

const (
	kib = 1 << 10
	mib = 1 << 20

	rounds = 3
)

var (
	endpoint = flag.String("endpoint", "", "also measure the S3 server at this URL, with the key in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	bucket   = flag.String("bucket", "grove-bench", "the bucket to write to; at -endpoint its objects are left behind")
)

func TestMain(m *testing.M) { harness.Main(m) }

// start runs a gateway and makes the bucket.
func start(b *testing.B, g *harness.Gateway) *load.Server {
	g.Start().Client().Must(b, "PUT /"+*bucket, nil)
	return serverOf(g)
}

func serverOf(g *harness.Gateway) *load.Server {
	return &load.Server{Name: "grove", URL: g.Endpoint(), AccessKey: harness.AccessKey, SecretKey: harness.SecretKey, Process: load.Process(g.PID())}
}

// must returns a function that passes on a result, or fails the benchmark.
func must(b *testing.B) func(load.Result, error) load.Result {
	return func(result load.Result, err error) load.Result {
		b.Helper()
		harness.Check(b, err)
		return result
	}
}

// A table prints aligned rows to stdout.
type table struct{ *tabwriter.Writer }

func newTable(headings string) table {
	t := table{tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)}
	t.row("\n%s", headings)
	return t
}

func (t table) row(format string, args ...any) { _, _ = fmt.Fprintf(t, format+"\n", args...) }

func micros(d time.Duration) string { return fmt.Sprintf("%d µs", d.Microseconds()) }

var workloads = []struct {
	name string
	unit float64 // what one request counts for in the rate
	run  func(small, large *load.Objects) (load.Result, error)
}{
	{"4 KiB PUT, 32 clients, a second", 1, func(small, _ *load.Objects) (load.Result, error) { return small.Put(20_000) }},
	{"4 KiB GET, a second", 1, func(small, _ *load.Objects) (load.Result, error) { return small.Get(20_000) }},
	{"HEAD, a second", 1, func(small, _ *load.Objects) (load.Result, error) { return small.Head(20_000) }},
	{"Keys listed a second", 1, func(small, _ *load.Objects) (load.Result, error) { return small.List() }},
	{"16 MiB PUT, 4 clients, MiB/s", 16, func(_, large *load.Objects) (load.Result, error) { return large.Put(64) }},
	{"16 MiB GET, MiB/s", 16, func(_, large *load.Objects) (load.Result, error) { return large.Get(64) }},
}

// The same workloads on each server in turn, as the median of three rounds.
func BenchmarkPeers(b *testing.B) {
	peer := func(flags ...string) *load.Server {
		s := testbed.StartServerWith(b, flags...)
		name := strings.Join(append([]string{"versitygw"}, flags...), " ")
		return &load.Server{Name: name, URL: s.URL, AccessKey: s.AccessKey, SecretKey: s.SecretKey, Process: load.Process(s.PID)}
	}
	servers := []*load.Server{peer(), peer("--keep-alive"), start(b, harness.New(b))}
	if *endpoint != "" {
		servers = append(servers, &load.Server{Name: *endpoint, URL: *endpoint, AccessKey: os.Getenv("AWS_ACCESS_KEY_ID"), SecretKey: os.Getenv("AWS_SECRET_ACCESS_KEY")})
	}
	results := map[[2]int][]load.Result{}
	for range rounds {
		for s, server := range servers {
			_, _ = server.Do(http.MethodPut, "/"+*bucket, nil, nil, nil) // It may exist; if it does not, the first write says so.
			small, large := load.NewObjects(server, *bucket, 4*kib, 32), load.NewObjects(server, *bucket, 16*mib, 4)
			for w, workload := range workloads {
				results[[2]int{w, s}] = append(results[[2]int{w, s}], must(b)(workload.run(small, large)))
				flushDisk()
			}
		}
	}
	t := newTable("WORKLOAD\tSERVER\tRATE\tRATIO\tP99\tSERVER CPU A REQUEST")
	for w, workload := range workloads {
		base := load.Median(results[[2]int{w, 0}])
		for s, server := range servers {
			r := load.Median(results[[2]int{w, s}])
			cpu := "unknown"
			if server.Process != 0 {
				cpu = micros(r.CPU)
			}
			t.row("%s\t%s\t%.0f\t%.2f\t%s\t%s", workload.name, server.Name, r.Rate*workload.unit, r.Rate/base.Rate, micros(r.P99), cpu)
		}
	}
	for _, server := range servers {
		if server.Process != 0 {
			t.row("Peak memory, MiB\t%s\t%d", server.Name, server.Process.PeakMiB())
		}
	}
	harness.Check(b, t.Flush())
}

// flushDisk keeps what one server left unwritten from being charged to the next.
func flushDisk() { syscall.Sync() }
