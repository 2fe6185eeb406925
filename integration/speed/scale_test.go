package speed

import (
	"flag"
	"net/http"
	"net/url"
	"strconv"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/integration/internal/load"
)

var objects = flag.Int("objects", 2_000_000, "how many objects BenchmarkScale grows to, from a tenth of that")

// The cost of ordinary requests as a bucket grows tenfold, and the time to serve again after a kill.
func BenchmarkScale(b *testing.B) {
	const sample, pages = 20_000, 1000
	g := harness.New(b)
	set := load.NewObjects(start(b, g), *bucket, 4*kib, 32)
	t := newTable("OBJECTS\tPUT/s\tCPU\tGET/s\tCPU\tA PAGE\tPEAK MiB\tRESTART")
	for _, size := range []int{*objects / 10, *objects} {
		// The last tenth is measured, so that flushes and compactions are in it.
		must(b)(set.Put(size - size/10 - set.Len()))
		put := must(b)(set.Put(size / 10))
		peak, began := set.Server.Process.PeakMiB(), time.Now()
		g.Kill()
		set.Server = serverOf(g.Start())
		must(b)(set.Get(1))
		restart := time.Since(began)
		// Each kind of read first runs unmeasured, to fill the caches.
		must(b)(set.Get(5 * sample))
		get := must(b)(set.Get(3 * sample))
		must(b)(set.Pages(pages))
		page := must(b)(set.Pages(pages))
		t.row("%d\t%.0f\t%s\t%.0f\t%s\t%s\t%d\t%.2f s", size, put.Rate, micros(put.CPU), get.Rate, micros(get.CPU), micros(page.Median),
			max(peak, set.Server.Process.PeakMiB()), restart.Seconds())
	}
	harness.Check(b, t.Flush())
}

// One client's median times before and after a key gains 100,000 versions, a
// prefix loses 100,000 keys, and the store gains 1,000 buckets.
func BenchmarkAwkwardShapes(b *testing.B) {
	const many = 100_000
	g := harness.New(b)
	server := start(b, g)
	g.MakeVersioned("versioned")
	repeat := func(n, clients int, method string, path func(i int) string, query url.Values) load.Result {
		return must(b)(server.Measure(n, clients, func() func(int) error {
			return func(i int) error {
				_, err := server.Do(method, path(i), query, nil, nil)
				return err
			}
		}))
	}
	fixed := func(path string) func(int) string { return func(int) string { return path } }
	numbered := func(prefix string) func(int) string { return func(i int) string { return prefix + strconv.Itoa(i) } }
	buckets := []string{"/" + *bucket, "/versioned"}
	for _, name := range buckets {
		repeat(100, 1, http.MethodPut, numbered(name+"/kept/"), nil)
	}
	probes := []struct {
		name, method, path string
		query              url.Values
	}{
		{"PUT of the key", http.MethodPut, "/versioned/hot", nil},
		{"GET of the key", http.MethodGet, "/versioned/hot", nil},
		{"Listing past the prefix", http.MethodGet, buckets[0], url.Values{"list-type": {"2"}}},
		{"The same in a versioned bucket", http.MethodGet, buckets[1], url.Values{"list-type": {"2"}}},
		{"HEAD of a bucket", http.MethodHead, buckets[0], nil},
	}
	probe := func() (medians []time.Duration) {
		for _, p := range probes {
			medians = append(medians, repeat(1000, 1, p.method, fixed(p.path), p.query).Median)
		}
		return medians
	}
	before := probe()
	repeat(many, 32, http.MethodPut, fixed("/versioned/hot"), nil)
	for _, name := range buckets {
		repeat(many, 32, http.MethodPut, numbered(name+"/gone/"), nil)
		repeat(many, 32, http.MethodDelete, numbered(name+"/gone/"), nil)
	}
	repeat(1000, 8, http.MethodPut, numbered("/bucket-"), nil)
	t := newTable("ONE CLIENT, MEDIAN\tBEFORE\tAFTER")
	for i, after := range probe() {
		t.row("%s\t%s\t%s", probes[i].name, micros(before[i]), micros(after))
	}
	harness.Check(b, t.Flush())
}
