package integration

import (
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

// A fleet is three gateways with remote durability, each behind a faulty proxy to one remote.
type fleet struct {
	gateways []*harness.Gateway
	proxies  []*testbed.Proxy
	clients  []s3call.Client
}

var unreliable = testbed.Faults{DropRequest: .02, DropReply: .04, LandLate: .04, Refuse: .06, Lateness: 100 * time.Millisecond}

func startFleet(t *testing.T) *fleet {
	server, f := testbed.StartServer(t), new(fleet)
	for seed := range uint64(3) {
		proxy := server.StartProxy(t, seed)
		g := harness.New(t, "--durability", "remote").On(proxy.Endpoint, "store").Start()
		f.gateways, f.proxies, f.clients = append(f.gateways, g), append(f.proxies, proxy), append(f.clients, g.Client())
	}
	f.clients[0].Must(t, "PUT /bkt", nil)
	return f
}

func (f *fleet) set(faults testbed.Faults) {
	for _, proxy := range f.proxies {
		proxy.Set(faults)
	}
}

// pick plays the load balancer.
func (f *fleet) pick(rng *rand.Rand) s3call.Client { return f.clients[rng.IntN(len(f.clients))] }

// killInTurn kills each gateway once, at even steps of the work. One of them loses its folder too.
func (f *fleet) killInTurn(t *testing.T, done *atomic.Int64, total int) {
	for i, g := range f.gateways {
		await.Until(t, "the work has come further", func() bool { return done.Load() >= int64(total*(i+1)/(len(f.gateways)+1)) || t.Failed() })
		if g.Kill(); i == 1 {
			g.Lose()
		}
		await.Until(t, "the gateway starts despite the faults", func() bool {
			err := g.TryStart()
			if err != nil && !strings.Contains(err.Error(), "needs its remote") {
				t.Fatal(err)
			}
			return err == nil
		})
	}
}
