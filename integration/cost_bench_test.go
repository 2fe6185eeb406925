package integration

import (
	"crypto/rand"
	"flag"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/testbed"
)

var costSeconds = flag.Int("cost-seconds", 300, "how long each row of BenchmarkCost runs")

// The dollars for a request to S3 Standard in us-east-1. A DELETE is free.
const putOrListPrice, getOrHeadPrice = 0.005 / 1000, 0.0004 / 1000

// A costRow is a steady load on one bucket, through one gateway.
type costRow struct {
	name    string
	flags   []string
	clients int // each writes once a second
	size    int
}

var costRows = []costRow{
	{"idle", nil, 0, 0},
	{"local-1", nil, 1, 4 * kib},
	{"local-1-every-10s", []string{"--publish-every", "10s"}, 1, 4 * kib},
	{"local-1-every-1m", []string{"--publish-every", "1m"}, 1, 4 * kib},
	{"local-100", nil, 100, 4 * kib},
	{"local-1-of-1MiB", nil, 1, mib},
	{"remote-1", []string{"--durability", "remote"}, 1, 4 * kib},
	{"remote-1-every-10s", []string{"--durability", "remote", "--publish-every", "10s"}, 1, 4 * kib},
	{"remote-100", []string{"--durability", "remote"}, 100, 4 * kib},
}

// BenchmarkCost counts the remote requests of each row, and logs them as the table of docs/reference/remote.md.
// The rows run side by side, each with its own gateway, on a remote that is 20 ms away.
func BenchmarkCost(b *testing.B) {
	server := testbed.StartServer(b)
	proxies, gateways := make([]*testbed.Proxy, len(costRows)), make([]*harness.Gateway, len(costRows))
	for i, row := range costRows {
		proxies[i] = distant(b, server)
		gateways[i] = harness.New(b, row.flags...).On(proxies[i].Endpoint, row.name).Start()
		gateways[i].Client().Must(b, "PUT /bkt", nil)
		gateways[i].Grove("sync")
	}
	table := make([]string, len(costRows))
	for b.Loop() {
		harness.Spread(b, len(costRows), len(costRows), func(i int) error {
			row, client := costRows[i], gateways[i].Client()
			proxies[i].ResetCounts()
			began := time.Now()
			for second := range *costSeconds {
				if err := concurrent.Each(make([]struct{}, row.clients), max(row.clients, 1), func(struct{}) error {
					return putNoise(b.Context(), client, "/bkt/"+rand.Text(), row.size)
				}); err != nil {
					return err
				}
				time.Sleep(time.Until(began.Add(time.Duration(second+1) * time.Second)))
			}
			elapsed := time.Since(began).Seconds()
			const month = 30 * 24 * 60 * 60
			c := countRequests(proxies[i])
			table[i] = fmt.Sprintf("| %s | %.2f | %.3f | %.2f | %.2f | $%.2f | in %.0f s |", row.name,
				c.puts/elapsed, c.listings/elapsed, c.reads/elapsed, c.deletes/elapsed, c.dollars()*month/elapsed, elapsed)
			return nil
		})
	}
	fmt.Printf("\n| Each second | PUTs | Listings | GETs and HEADs | DELETEs | A month | |\n%s\n", strings.Join(table, "\n"))
}

// BenchmarkCostOfLargeObjects counts the remote requests for new content, until it is published.
func BenchmarkCostOfLargeObjects(b *testing.B) {
	const objects, size = 2, 128 * mib
	for _, durability := range []string{"local", "remote"} {
		b.Run(durability, func(b *testing.B) {
			proxy := distant(b, testbed.StartServer(b))
			g := harness.New(b, "--durability", durability).On(proxy.Endpoint, "store").Start()
			g.Client().Must(b, "PUT /bkt", nil)
			g.Grove("sync")
			proxy.ResetCounts()
			for b.Loop() {
				for range objects {
					harness.Check(b, putNoise(b.Context(), g.Client(), "/bkt/"+rand.Text(), size))
				}
				for g.Status().UnpublishedCommits > 0 {
					time.Sleep(100 * time.Millisecond)
				}
			}
			c, n := countRequests(proxy), float64(b.N)*objects*size/(1<<30)
			b.ReportMetric(c.puts/n, "PUT/GiB")
			b.ReportMetric(c.listings/n, "listing/GiB")
			b.ReportMetric(c.reads/n, "GET/GiB")
			b.ReportMetric(c.dollars()/n*1024, "$/TiB")
		})
	}
}

type requestCounts struct{ puts, listings, reads, deletes float64 }

func countRequests(p *testbed.Proxy) requestCounts {
	count := func(method string) float64 { return float64(p.Count(method, "")) }
	return requestCounts{count(http.MethodPut), count(testbed.List), count(http.MethodGet) + count(http.MethodHead), count(http.MethodDelete)}
}

func (c requestCounts) dollars() float64 {
	return (c.puts+c.listings)*putOrListPrice + c.reads*getOrHeadPrice
}
