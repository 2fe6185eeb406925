package accesstest

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/grove/grove/s3api/internal/native"
	"github.com/grove/grove/s3api/internal/operations"
	"github.com/grove/grove/s3api/internal/sts"
)

const usualSeeds = 12

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seeds     = flag.Uint64("seeds", usualSeeds, "how many seeds to run")
	trace     = flag.Bool("trace", false, "log every call and its reply")
)

// A generator draws a call of its route, about world.bucket. It may make other calls to prepare for it.
type generator struct {
	route  string // as operations.Table, native.Routes or sts.Actions names it
	weight int    // how many calls a seed makes
	draw   func(*world) call
}

var generators = slices.Concat(bucketGenerators, objectGenerators, uploadGenerators, settingGenerators,
	historyGenerators, transactionGenerators, patchGenerators, mirrorGenerators, webhookGenerators, searchGenerators, releaseGenerators, derivedGenerators, spaceGenerators, storeGenerators, roleGenerators)

func TestEveryRouteHasAGenerator(t *testing.T) {
	var generated []string
	routes := slices.Collect(maps.Keys(sts.Actions))
	for _, op := range operations.Table {
		if !op.Refused() {
			routes = append(routes, op.Name)
		}
	}
	for _, route := range native.Routes() {
		routes = append(routes, route.Name)
	}
	for _, g := range generators {
		if generated = append(generated, g.route); g.weight < 1 || !slices.Contains(routes, g.route) {
			t.Errorf("the generator of %s calls no route", g.route)
		}
	}
	for _, route := range routes {
		if !slices.Contains(generated, route) {
			t.Errorf("the route %s needs a generator", route)
		}
	}
}

func TestNoFeatureDoesWhatS3WouldRefuse(t *testing.T) {
	total := &tally{calls: map[string]int{}, served: map[string]int{}}
	t.Run("seed", func(t *testing.T) {
		for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				play(newWorld(t, seed), total)
			})
		}
	})
	if total.seeds >= usualSeeds {
		total.check(t)
	}
}

// play calls every route in a drawn order, under rules that change as it goes.
func play(w *world, total *tally) {
	const callsPerRules = 20
	var turns []generator
	for _, g := range generators {
		turns = append(turns, slices.Repeat([]generator{g}, g.weight)...)
	}
	w.Shuffle(len(turns), func(i, j int) { turns[i], turns[j] = turns[j], turns[i] })
	for i, g := range turns {
		if i%callsPerRules == 0 {
			w.drawRules()
		}
		w.caller, w.bucket = w.drawCaller(), pick(w, parent, parent, fork)
		drawn := g.draw(w) // It may change the caller.
		total.count(g.route, w.run(w.caller, g.route, drawn).served)
	}
	total.Lock()
	defer total.Unlock()
	total.seeds++
	total.markers += w.markersJudged
	total.changes += w.changesJudged
}

// A tally shows whether the calls got far enough to test anything.
type tally struct {
	sync.Mutex
	calls, served           map[string]int // by route
	seeds, markers, changes int
}

func (y *tally) count(route string, served bool) {
	y.Lock()
	defer y.Unlock()
	if y.calls[route]++; served {
		y.served[route]++
	}
}

func (y *tally) check(t *testing.T) {
	var calls, served int
	for _, route := range slices.Sorted(maps.Keys(y.calls)) {
		if y.served[route] == 0 {
			t.Errorf("none of %d calls of %s was served", y.calls[route], route)
		}
		calls, served = calls+y.calls[route], served+y.served[route]
	}
	t.Logf("%d of %d calls were served; %d markers and %d changes were judged", served, calls, y.markers, y.changes)
	if served < calls/4 || served > calls*3/4 {
		t.Error("between a quarter and three quarters of the calls should be served")
	}
	if y.markers < served || y.changes < served/4 {
		t.Error("too little was judged")
	}
}
