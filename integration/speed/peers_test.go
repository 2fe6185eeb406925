package speed

import (
	"errors"
	"flag"
	"fmt"
	"net/http"
	"os"
	"syscall"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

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

// A workload writes objects to a fresh server, and then reads them in some ways.
type workload struct {
	size, count, clients int
	reads                []string
}

var workloads = []workload{
	{4 * kib, 20_000, 32, []string{"GET", "HEAD", "listing"}},
	{4 * kib, 3000, 1, nil},
	{64 * kib, 4000, 32, nil},
	{mib, 400, 8, []string{"GET"}},
	{16 * mib, 32, 4, []string{"GET"}},
}

// run returns the result of the writes, and then of each kind of read.
func (w workload) run(b *testing.B, server *load.Server) []load.Result {
	flushDisk()
	_, _ = server.Do(http.MethodPut, "/"+*bucket, nil, nil, nil) // It may exist; if it does not, the first write says so.
	set := load.NewObjects(server, *bucket, w.size, w.clients)
	results := []load.Result{must(b)(set.Put(w.count))}
	ways := map[string]func(int) (load.Result, error){"GET": set.Get, "HEAD": set.Head, "listing": func(int) (load.Result, error) { return set.List() }}
	for _, read := range w.reads {
		results = append(results, must(b)(ways[read](w.count)))
	}
	return results
}

// A contender gives a server with nothing in it, and the way to end that.
type contender func(b *testing.B) (_ *load.Server, end func())

func freshPeer(b *testing.B) (*load.Server, func()) {
	s := testbed.StartServerWith(b, "--keep-alive")
	return &load.Server{Name: "versitygw", URL: s.URL, AccessKey: s.AccessKey, SecretKey: s.SecretKey, Process: load.Process(s.PID)},
		func() { harness.Check(b, errors.Join(syscall.Kill(s.PID, syscall.SIGKILL), os.RemoveAll(s.Dir))) }
}

func freshGateway(b *testing.B) (*load.Server, func()) {
	g := harness.New(b)
	return start(b, g), g.Lose
}

func givenEndpoint(*testing.B) (*load.Server, func()) {
	return &load.Server{Name: *endpoint, URL: *endpoint, AccessKey: os.Getenv("AWS_ACCESS_KEY_ID"), SecretKey: os.Getenv("AWS_SECRET_ACCESS_KEY")}, func() {}
}

// Each workload on each server in turn, as the median of three rounds. Ratios are to versitygw with --keep-alive.
func BenchmarkPeers(b *testing.B) {
	contenders := []contender{freshPeer, freshGateway}
	if *endpoint != "" {
		contenders = append(contenders, givenEndpoint)
	}
	t := newTable("WORKLOAD\tCLIENTS\tSERVER\tA SECOND\tRATIO\tP99\tSERVER CPU A REQUEST\tPEAK MiB")
	for _, w := range workloads {
		names, peaks, results := make([]string, len(contenders)), make([]int, len(contenders)), map[[2]int][]load.Result{}
		for range rounds {
			for c, fresh := range contenders {
				server, end := fresh(b)
				for step, result := range w.run(b, server) {
					results[[2]int{step, c}] = append(results[[2]int{step, c}], result)
				}
				names[c], peaks[c] = server.Name, max(peaks[c], server.Process.PeakMiB())
				end()
			}
		}
		for step, request := range append([]string{"PUT"}, w.reads...) {
			for c, name := range names {
				r, peer, cost := load.Median(results[[2]int{step, c}]), load.Median(results[[2]int{step, 0}]), "unknown\tunknown"
				if peaks[c] > 0 {
					cost = fmt.Sprintf("%s\t%d", micros(r.CPU), peaks[c])
				}
				t.row("%s %s\t%d\t%s\t%.1f\t%.2f\t%s\t%s", humanize.IBytes(uint64(w.size)), request, w.clients, name, r.Rate, r.Rate/peer.Rate, micros(r.P99), cost)
			}
		}
	}
	harness.Check(b, t.Flush())
}

// flushDisk keeps what one server left unwritten from being charged to the next.
func flushDisk() { syscall.Sync() }
