package simulation

import (
	"cmp"
	"flag"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seeds     = flag.Uint64("seeds", 0, "how many seeds to run; 0 is as many as take some seconds")
	duration  = flag.Duration("for", 0, "run further seeds until this much time has passed")
)

const (
	crashesPerSeed = 10
	crashingSeeds  = 12
)

// seedsToRun is what -seeds asks for, or else the usual number, or a sixth of it under -short.
func seedsToRun(usual uint64) uint64 {
	if testing.Short() {
		usual /= 6
	}
	return cmp.Or(*seeds, usual)
}

func TestCrashesLoseNothing(t *testing.T) {
	var started, finished, crashes atomic.Uint64
	var workers sync.WaitGroup
	until := time.Now().Add(*duration)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := started.Add(1); !t.Failed() && (n <= seedsToRun(crashingSeeds) || time.Now().Before(until)); n = started.Add(1) {
				seed := *firstSeed + n - 1
				seen, err := simulate(t.Context(), seed, crashesPerSeed, nothing)
				if err != nil {
					t.Errorf("%v\nRepeat it with: make soak RUN=Crashes SEED=%d SEEDS=1 FOR=0", err, seed)
				}
				finished.Add(1)
				crashes.Add(uint64(seen))
			}
		})
	}
	workers.Wait()
	t.Logf("%d crashes over %d seeds from %d", crashes.Load(), finished.Load(), *firstSeed)
}

func TestPlantedFaultsAreCaught(t *testing.T) {
	const patience = 200
	for _, p := range []plant{missingFsync, unsyncedRedo, unfinishedRedo, commitBeforeSegment, unsyncedParcels, overlookedForks} {
		t.Run(string(p), func(t *testing.T) {
			for seed := range uint64(patience) {
				if _, err := simulate(t.Context(), seed, crashesPerSeed, p); err != nil {
					t.Logf("caught by %.200v", err)
					return
				}
			}
			t.Fatalf("%d seeds did not catch it", patience)
		})
	}
}
