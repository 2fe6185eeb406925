package integration

import (
	"context"
	"crypto/md5"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/s3call"
)

// A call is a request on one key. Values are unique, and "" is no object.
type call struct {
	method, key string
	value       string // to write
	conditional bool
	expected    string // what a conditional write must find
}

// An answer has the status 0 if nobody knows whether the call took effect.
type answer struct {
	status int
	value  string
}

// registers is S3 as one machine would serve it.
var registers = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byKey := map[string][]porcupine.Operation{}
		for _, op := range history {
			byKey[op.Input.(call).key] = append(byKey[op.Input.(call).key], op)
		}
		return slices.Collect(maps.Values(byKey))
	},
	Init: func() any { return "" },
	Step: func(state, input, output any) (bool, any) {
		held, c, got := state.(string), input.(call), output.(answer)
		want, next := answer{status: http.StatusOK}, held
		switch {
		case c.method == http.MethodDelete:
			want.status, next = http.StatusNoContent, ""
		case held == "" && (c.method == http.MethodGet || c.conditional && c.expected != ""):
			want.status = http.StatusNotFound
		case c.method == http.MethodGet:
			want.value = held
		case c.conditional && c.expected != held:
			want.status = http.StatusPreconditionFailed
		default:
			next = c.value
		}
		return got.status == 0 || got == want, next
	},
}

func (c call) condition() []string {
	switch {
	case !c.conditional:
		return nil
	case c.expected == "":
		return []string{"If-None-Match: *"}
	}
	return []string{fmt.Sprintf(`If-Match: "%x"`, md5.Sum([]byte(c.expected)))}
}

// A recorder makes calls, and keeps their history.
type recorder struct {
	condition func(call) []string
	began     time.Time
	answered  atomic.Int64

	mu      sync.Mutex
	history []porcupine.Operation
	tally   map[int]int // by status
}

func (r *recorder) do(ctx context.Context, client s3call.Client, c call) (a answer) {
	op := porcupine.Operation{Input: c, Call: int64(time.Since(r.began))}
	reply, err := client.Do(ctx, c.method+" /bkt/"+c.key, []byte(c.value), r.condition(c)...)
	op.Return = int64(time.Since(r.began))
	switch {
	case err == nil && reply.Status < http.StatusInternalServerError:
		r.answered.Add(1)
		if a.status = reply.Status; c.method == http.MethodGet && reply.OK() {
			a.value = string(reply.Body)
		}
	case c.method == http.MethodGet || harness.NeverSent(err):
		time.Sleep(10 * time.Millisecond) // as a client backs off
		return a
	default:
		op.Return = math.MaxInt64 // It may take effect at any later time, or never.
	}
	op.Output = a
	r.mu.Lock()
	defer r.mu.Unlock()
	r.history = append(r.history, op)
	r.tally[a.status]++
	return a
}

// record has some clients make about total calls on two keys, while the test's goroutine does meanwhile.
func (f *fleet) record(t *testing.T, round, total int, condition func(call) []string, meanwhile func(*atomic.Int64)) *recorder {
	const clients = 6
	r := &recorder{condition: condition, began: time.Now(), tally: map[int]int{}}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	for id := range clients {
		running.Go(func() {
			rng, seen := rand.New(rand.NewPCG(uint64(round), uint64(id))), map[string]string{}
			for i := 0; r.answered.Load() < int64(total) && i < 100*total && ctx.Err() == nil; i++ {
				c := call{method: http.MethodGet, key: fmt.Sprintf("%d-%d", round, rng.IntN(2))}
				if draw := rng.IntN(20); draw < 2 {
					c.method = http.MethodDelete
				} else if draw < 11 {
					c.method, c.value, c.conditional, c.expected = http.MethodPut, fmt.Sprintf("%d-%d", id, i), draw > 2, seen[c.key]
				}
				if a := r.do(ctx, f.pick(rng), c); a.status != 0 && a.status != http.StatusPreconditionFailed {
					seen[c.key] = a.value + c.value
				}
			}
		})
	}
	meanwhile(&r.answered)
	running.Wait()
	return r
}

func (r *recorder) verdict() porcupine.CheckResult {
	return porcupine.CheckOperationsTimeout(registers, r.history, time.Minute)
}

func TestRemoteDurabilityIsLinearizable(t *testing.T) {
	t.Parallel()
	const calls = 600
	f := startFleet(t)
	f.set(unreliable)
	r := f.record(t, 0, calls, call.condition, func(done *atomic.Int64) { f.killInTurn(t, done, calls) })
	t.Logf("answers by status, where 0 is unknown: %v", r.tally)
	if r.answered.Load() < calls || r.tally[http.StatusPreconditionFailed] == 0 || r.tally[http.StatusNotFound] == 0 {
		t.Error("the history is too poor to prove anything")
	}
	if verdict := r.verdict(); verdict != porcupine.Ok {
		t.Errorf("the checker says %s of %+v", verdict, r.history)
	}
}

func TestCheckerCatchesAMissingCondition(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		condition func(call) []string
		faults    testbed.Faults
	}{
		"in the client": {condition: func(call) []string { return nil }},
		// The gateways have probed the remote by the time that it starts to ignore conditions.
		"on the remote": {call.condition, testbed.Faults{StripConditions: true, Latency: 10 * time.Millisecond}},
	} {
		t.Run(name, func(t *testing.T) {
			f := startFleet(t)
			f.set(c.faults)
			for round := range 10 {
				if f.record(t, round, 80, c.condition, func(*atomic.Int64) {}).verdict() == porcupine.Illegal {
					return
				}
			}
			t.Error("the checker found nothing wrong")
		})
	}
}
