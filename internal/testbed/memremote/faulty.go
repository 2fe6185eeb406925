package memremote

import (
	"bytes"
	"context"
	"io"
	"iter"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/remote"
)

// Faults say how a Faulty misbehaves. The chances are per request, and add up to at most 1.
type Faults struct {
	Down        bool    // every request fails, and no late write lands
	DropRequest float64 // the request fails without effect
	DropReply   float64 // the request takes effect and fails
	LandLate    float64 // a write fails, and takes effect some requests later
	Repeat      float64 // a write is sent twice and the second reply returned, as after a retry
	Sever       float64 // a write takes effect and fails, and an outage begins

	Latency time.Duration // added to every request
	Jitter  time.Duration // up to this much more
	// Before, if set, runs before each request. It may block, or return an error to fail the request.
	Before func(ctx context.Context, op Op, key string) error
}

// A Faulty is one client's unreliable path to a store. It starts no goroutine,
// so one seed and one order of requests always give the same faults.
type Faulty struct {
	inner remote.Store

	mu     sync.Mutex
	rng    *rand.Rand
	faults Faults
	late   []lateWrite
	clock  int // requests so far
}

type lateWrite struct {
	due  int
	land func(context.Context) error
}

// maxLateness is the most requests that overtake a late write.
const maxLateness = 12

// NewFaulty wraps a store. It has no faults until Set.
func NewFaulty(inner remote.Store, seed uint64) *Faulty {
	return &Faulty{inner: inner, rng: rand.New(rand.NewPCG(seed, 0))}
}

// Set replaces the faults.
func (f *Faulty) Set(faults Faults) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults = faults
}

// SetDown starts or ends an outage, and keeps the other faults.
func (f *Faulty) SetDown(down bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults.Down = down
}

// Settle lands the writes that are still on their way.
func (f *Faulty) Settle() { f.landLate(maxLateness) }

func (f *Faulty) landLate(elapsed int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.clock += elapsed
	f.late = slices.DeleteFunc(f.late, func(w lateWrite) bool {
		if w.due > f.clock {
			return false
		}
		_ = w.land(context.Background()) // Nobody waits for this reply.
		return true
	})
}

func (f *Faulty) send(ctx context.Context, op Op, key string, request func(context.Context) error) error {
	f.mu.Lock()
	faults, draw, lateness, jitter := f.faults, f.rng.Float64(), 1+f.rng.IntN(maxLateness), f.rng.Float64()
	f.mu.Unlock()
	if faults.Before != nil {
		if err := faults.Before(ctx, op, key); err != nil {
			return err
		}
	}
	if delay := faults.Latency + time.Duration(jitter*float64(faults.Jitter)); delay > 0 {
		select {
		case <-time.After(delay):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	injected := func(what string) error { return fault.Unavailable.Errorf("%s %s: injected fault: %s", op, key, what) }
	if faults.Down {
		return injected("the remote is down")
	}
	f.landLate(1)
	drawn := func(chance float64) bool { draw -= chance; return draw < 0 && draw >= -chance }
	switch isWrite := op == Put || op == Delete; {
	case drawn(faults.DropRequest):
		return injected("the request was dropped")
	case drawn(faults.DropReply):
		_ = request(ctx)
		return injected("the reply was dropped")
	case isWrite && drawn(faults.LandLate):
		f.mu.Lock()
		defer f.mu.Unlock()
		f.late = append(f.late, lateWrite{f.clock + lateness, request})
		return injected("the request is late")
	case isWrite && drawn(faults.Repeat):
		_ = request(ctx)
	case isWrite && drawn(faults.Sever):
		_ = request(ctx)
		f.SetDown(true)
		return injected("the link broke before the reply")
	}
	return request(ctx)
}

// ask sends a request that has a result, and withholds the result if it fails.
func ask[T any](ctx context.Context, f *Faulty, op Op, key string, request func(context.Context) (T, error)) (T, error) {
	var result, zero T
	if err := f.send(ctx, op, key, func(ctx context.Context) (err error) { result, err = request(ctx); return err }); err != nil {
		return zero, err
	}
	return result, nil
}

// Get implements remote.Store.
func (f *Faulty) Get(ctx context.Context, key string, limit int64) ([]byte, remote.Version, error) {
	o, err := ask(ctx, f, Get, key, func(ctx context.Context) (o object, err error) {
		o.data, o.version, err = f.inner.Get(ctx, key, limit)
		return o, err
	})
	return o.data, o.version, err
}

// GetRange implements remote.Store.
func (f *Faulty) GetRange(ctx context.Context, key string, offset int64, into []byte) error {
	return f.send(ctx, GetRange, key, func(ctx context.Context) error { return f.inner.GetRange(ctx, key, offset, into) })
}

// Size implements remote.Store.
func (f *Faulty) Size(ctx context.Context, key string) (int64, error) {
	return ask(ctx, f, Size, key, func(ctx context.Context) (int64, error) { return f.inner.Size(ctx, key) })
}

// Put implements remote.Store.
func (f *Faulty) Put(ctx context.Context, key string, body io.ReaderAt, size int64, cond remote.Condition) (remote.Version, error) {
	data, err := readBody(body, size) // A late write outlives the caller's body.
	if err != nil {
		return "", err
	}
	return ask(ctx, f, Put, key, func(ctx context.Context) (remote.Version, error) {
		return f.inner.Put(ctx, key, bytes.NewReader(data), size, cond)
	})
}

// List implements remote.Store.
func (f *Faulty) List(ctx context.Context, prefix string) iter.Seq2[remote.Entry, error] {
	return func(yield func(remote.Entry, error) bool) {
		if err := f.send(ctx, List, prefix, func(context.Context) error { return nil }); err != nil {
			yield(remote.Entry{}, err)
			return
		}
		f.inner.List(ctx, prefix)(yield)
	}
}

// Delete implements remote.Store.
func (f *Faulty) Delete(ctx context.Context, key string) error {
	return f.send(ctx, Delete, key, func(ctx context.Context) error { return f.inner.Delete(ctx, key) })
}
