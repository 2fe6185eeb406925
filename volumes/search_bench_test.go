package volumes

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grove/grove/internal/model"
)

var searchObjects = flag.Int("search.objects", 1_000_000, "the size of the bucket in BenchmarkSearch")

// onRealDisk opens a store with the bucket bkt.
func onRealDisk(b *testing.B, interval time.Duration) *node {
	n := &node{t: b, clock: newClock()}
	var err error
	n.Store, err = Open(context.Background(), Options{Dir: b.TempDir(), SyncInterval: interval, Now: n.clock.now})
	n.check(err)
	b.Cleanup(n.halt)
	n.create("bkt", "")
	return n
}

// fillForSearch writes objects in a random order of keys, over 100 days. They
// share 4,000 contents, of which one in a hundred is an image.
func (n *node) fillForSearch(objects int) {
	const perCommit = 1000
	random := rand.New(rand.NewPCG(1, 2))
	contents := make([]*model.Object, 4000)
	for i := range contents {
		data := strings.Repeat("some words\n", 1+random.IntN(1<<random.IntN(14)))
		if i%100 == 0 {
			data = "GIF89a" + data
		}
		contents[i] = n.stagedObject("", fmt.Sprint(data, i))
	}
	for keys := range slices.Chunk(random.Perm(objects), perCommit) {
		batch := make([]*model.Object, len(keys))
		for i, k := range keys {
			batch[i] = new(*contents[random.IntN(len(contents))])
			batch[i].Key = fmt.Sprintf("project-%03d/build-%07d/artifact", k%500, k)
			batch[i].Tags = []model.Pair{{Name: "team", Value: fmt.Sprint(random.IntN(10))}, {Name: "build", Value: fmt.Sprint(random.IntN(objects/200 + 1))}}
		}
		n.commitObjects("bkt", model.Author{Account: "root", AccessKey: fmt.Sprint("KEY", random.IntN(20)), Judge: model.Upkeep}, batch)
		n.clock.advance(100 * 24 * time.Hour / time.Duration(objects) * perCommit)
	}
}

// BenchmarkSearch times the first 100 matches of queries on an indexed bucket.
func BenchmarkSearch(b *testing.B) {
	n := onRealDisk(b, -1)
	n.fillForSearch(*searchObjects)
	began := time.Now()
	_, err := n.findPage("type:image", model.Search{Limit: 100}, "", "bkt")
	n.check(err)
	first := time.Since(began)
	n.tendSearch()
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	fmt.Printf("the first query took %s, and indexing and typing %s; the heap then held %d MiB\n", first, time.Since(began)-first, memory.HeapAlloc>>20)
	for _, text := range []string{
		"tag:team=3", "tag:build=17", "type:image", "creator:KEY7", "size:>64KiB", "size:1000..1100", "modified:last_week",
		"tag:team=3 size:>1KiB created:<30d NOT type:image",
	} {
		for _, s := range []model.Search{{Sort: model.ByName}, {Sort: model.BySize, Reverse: true}, {Sort: model.ByTime, Reverse: true}} {
			b.Run(fmt.Sprint(text, "/", s.Sort), func(b *testing.B) {
				var times []time.Duration
				for s.Limit = 100; b.Loop(); {
					began := time.Now()
					if page, err := n.findPage(text, s, "", "bkt"); err != nil || len(page.Items) != s.Limit {
						b.Fatalf("found %d matches, %v", len(page.Items), err)
					}
					times = append(times, time.Since(began))
				}
				slices.Sort(times)
				b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
			})
		}
	}
}

// BenchmarkPutsBesideSearch shows what indexing and typing cost 32 writers of 4 KiB. Give it 20 seconds or more.
func BenchmarkPutsBesideSearch(b *testing.B) {
	for _, queried := range []bool{false, true} {
		b.Run(fmt.Sprint("queried=", queried), func(b *testing.B) {
			n := onRealDisk(b, 0)
			for i := range 200 {
				n.put("bkt", fmt.Sprint(i), "text")
			}
			if queried {
				n.expectFound("bkt", "type:image")
			}
			var count atomic.Uint64
			b.SetParallelism(max(1, 32/runtime.GOMAXPROCS(0)))
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					i := count.Add(1)
					if _, err := n.tryPut("bkt", Put{Key: fmt.Sprint(i%1000, "/", i)}, noise(i, 4096)); err != nil {
						b.Error(err)
						return
					}
				}
			})
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "puts/s")
		})
	}
}
