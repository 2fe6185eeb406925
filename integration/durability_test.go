package integration

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
)

// A write is a PUT of noise.
type write struct {
	path string
	size int
}

// A writeLog notes what became of the writes of many goroutines.
type writeLog struct {
	mu                   sync.Mutex
	acknowledged, cutOff []write
}

func (l *writeLog) add(to *[]write, w write) {
	l.mu.Lock()
	defer l.mu.Unlock()
	*to = append(*to, w)
}

func (l *writeLog) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.acknowledged)
}

func TestKillsLoseNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	const kills, writers = 20, 32
	g := harness.New(t).On(testbed.StartServer(t).Endpoint, "store").Start()
	client := g.Client()
	client.Must(t, "PUT /bkt", nil)
	var log writeLog
	for round := range kills {
		var running sync.WaitGroup
		for writer := range writers {
			running.Go(func() {
				sizes := rand.New(rand.NewPCG(uint64(round), uint64(writer)))
				for i := 0; t.Context().Err() == nil; i++ {
					w := write{fmt.Sprintf("/bkt/%d/%d/%d", round, writer, i), 1 + sizes.IntN(1<<sizes.IntN(19))}
					reply, err := client.Do(t.Context(), "PUT "+w.path, harness.Noise(w.path, w.size))
					if err != nil {
						log.add(&log.cutOff, w)
						return
					} else if !reply.OK() {
						t.Errorf("PUT %s: %v", w.path, reply)
						return
					}
					log.add(&log.acknowledged, w)
				}
			})
		}
		enough := log.count() + 50 + 10*round
		await.Until(t, "the writers are under way", func() bool { return log.count() >= enough || t.Failed() })
		g.Kill()
		running.Wait()
		g.Start()
	}

	verify := func() {
		harness.Spread(t, 8, len(log.acknowledged), func(i int) error {
			return checkNoise(t.Context(), client, log.acknowledged[i].path, log.acknowledged[i].size)
		})
		for _, w := range log.cutOff { // Each is there whole, or not at all.
			if client.Try(t, "HEAD "+w.path, nil).Status != http.StatusNotFound {
				harness.Check(t, checkNoise(t.Context(), client, w.path, w.size))
			}
		}
	}
	verify()
	t.Logf("%d writes were acknowledged, and %d cut off", len(log.acknowledged), len(log.cutOff))

	// The kills also fell among the steps of publishing.
	g.Grove("sync")
	g.Lose()
	g.Start()
	verify()
}

func TestStopPublishesWhatIsLeft(t *testing.T) {
	t.Parallel()
	proxy := testbed.StartServer(t).StartProxy(t, 1)
	g := harness.New(t, "--stop-timeout", "5m").On(proxy.Endpoint, "store").Start()
	client := g.Client()
	client.Must(t, "PUT /bkt", nil)
	harness.Check(t, putNoise(t.Context(), client, "/bkt/first", mib))
	g.Stop()

	// A remote that never answers holds a stop for its limit only, and loses nothing.
	g.Lose()
	g.Flags = []string{"--stop-timeout", "2s"}
	g.Start()
	harness.Check(t, checkNoise(t.Context(), client, "/bkt/first", mib))
	proxy.Set(testbed.Faults{Blackhole: true})
	harness.Check(t, putNoise(t.Context(), client, "/bkt/second", mib))
	g.Stop()
	proxy.Set(testbed.Faults{})
	g.Start().Grove("sync")
	g.Lose()
	g.Start()
	harness.Check(t, checkNoise(t.Context(), client, "/bkt/second", mib))
}
