package remote

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/grove/grove/internal/fault"
)

const (
	racers = 7
	races  = 2 // for each condition
)

const conditionAdvice = "use one with atomic conditional writes"

// dare is write for an attempt that is expected to lose: it believes a refusal without reading the key back.
func (p *probe) dare(ctx context.Context, key string, cond Condition) attempt {
	a := newAttempt()
	a.version, a.err = p.store.Put(ctx, key, bytes.NewReader(a.data), probeSize, cond)
	switch a.won = a.err == nil; {
	case errors.Is(a.err, fault.Precondition):
		a.err = nil
	case errors.Is(a.err, fault.Unavailable):
		return p.settle(ctx, key, cond, a)
	}
	a.err = refused("a write with "+cond.header(), a.err)
	return a
}

// checkConditions checks each condition one request at a time, and finds how If-Match must be spelled.
func (p *probe) checkConditions(ctx context.Context) error {
	key := p.newKey()
	if err := p.inTurn(ctx, key, Condition{Absent: true}); err != nil {
		return err
	}
	err := p.inTurn(ctx, key, Condition{Version: p.held[key]})
	if p.trial == nil || !errors.Is(err, fault.Invalid) {
		return err
	}
	p.trial.dialect.bareETags = true
	_, version, bareErr := p.store.Get(ctx, key, probeSize)
	if bareErr == nil {
		bareErr = p.inTurn(ctx, key, Condition{Version: version})
	}
	if errors.Is(bareErr, fault.Invalid) {
		return err // The standard spelling's fault says more.
	}
	return bareErr
}

// inTurn writes twice under a condition that holds only for the first write.
func (p *probe) inTurn(ctx context.Context, key string, cond Condition) error {
	first := p.write(ctx, key, cond)
	if first.err != nil {
		return first.err
	} else if !first.won {
		return unsafe("it refuses a write whose %s holds; %s", cond.header(), conditionAdvice)
	}
	if second := p.dare(ctx, key, cond); second.err != nil {
		return second.err
	} else if second.won {
		return unsafe("it ignores %s, and overwrote an object; %s", cond.header(), conditionAdvice)
	}
	return p.checkHolds(ctx, key, first)
}

func (p *probe) checkRaces(ctx context.Context) error {
	for range races {
		key := p.newKey()
		if err := p.race(ctx, key, Condition{Absent: true}); err != nil {
			return err
		}
		if err := p.race(ctx, key, Condition{Version: p.held[key]}); err != nil {
			return err
		}
	}
	return nil
}

// race sends several writes at once under a condition that holds.
func (p *probe) race(ctx context.Context, key string, cond Condition) error {
	attempts := make([]attempt, racers)
	var running sync.WaitGroup
	start := make(chan struct{})
	for i := range attempts {
		running.Go(func() { <-start; attempts[i] = p.dare(ctx, key, cond) })
	}
	close(start)
	running.Wait()
	data, version, err := p.store.Get(ctx, key, probeSize)
	if err != nil && !errors.Is(err, fault.Absent) {
		return refused("a read", err)
	}
	// A write whose reply was lost is sent again, and then refused for having won.
	if i := slices.IndexFunc(attempts, func(a attempt) bool { return bytes.Equal(a.data, data) }); i >= 0 && !attempts[i].won {
		attempts[i] = attempt{won: true, data: data, version: version}
	}
	var winners []attempt
	var unknown []error
	for _, a := range attempts {
		switch {
		case errors.Is(a.err, fault.Unavailable):
			unknown = append(unknown, a.err)
		case a.err != nil:
			return a.err
		case a.won:
			winners = append(winners, a)
		}
	}
	switch {
	case len(winners) > 1:
		return unsafe("it let %d of %d racing writes with %s win; %s", len(winners), racers, cond.header(), conditionAdvice)
	case len(unknown) > racers/2 || len(unknown) > 0 && len(winners) == 0:
		return unknown[0]
	case len(winners) == 0:
		return unsafe("it let none of %d racing writes with %s win; %s", racers, cond.header(), conditionAdvice)
	}
	return p.compare(key, winners[0], data, version)
}
