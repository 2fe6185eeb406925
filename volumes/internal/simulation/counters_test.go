package simulation

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

const counterBucket, counterKey = "versioned", contested + "counter"

// A counter is a number in some tags. Each gateway raises it on the condition that it is as that gateway last saw it.
type counter struct {
	name  string
	value int
	seen  map[*machine]int
	tags  func(*volumes.Bucket) []model.Pair
	raise func(b *volumes.Bucket, from, to []model.Pair) error
}

// counted returns the tags that spell a number.
func counted(n int) []model.Pair {
	if n == 0 {
		return nil
	}
	return []model.Pair{{Name: "count", Value: strconv.Itoa(n)}}
}

// setUpCounters makes one in a bucket's tags and one in an object's, if conditions hold across the world's gateways.
func (w *world) setUpCounters() {
	m := w.machines[0]
	if len(w.machines) > 1 && m.options.Durability != model.DurableRemotely {
		return
	}
	body, err := w.stage(m, nil, nil)
	w.must(err, "staging a counter")
	w.must(w.commitBody(m, &effect{bucket: w.buckets[counterBucket]}, counterKey, data{}, body), "making a counter")
	w.counters = []*counter{{
		name: "the bucket's tags", seen: map[*machine]int{},
		tags: func(b *volumes.Bucket) []model.Pair { return b.Settings().Tags },
		raise: func(b *volumes.Bucket, from, to []model.Pair) error {
			const action = "s3:GetBucketTagging"
			b.ExpectSetting(action, (&model.Settings{Tags: from}).Fingerprint(action))
			return b.Configure(w.ctx, author, func(s *model.Settings) error { s.Tags = to; return nil })
		},
	}, {
		name: "an object's tags", seen: map[*machine]int{},
		tags: func(b *volumes.Bucket) []model.Pair {
			o, err := b.Object(counterKey, model.Version{})
			w.must(err, "finding the counter")
			return o.Tags
		},
		raise: func(b *volumes.Bucket, from, to []model.Pair) error {
			isAsSeen := func(o *model.Object) error {
				if !slices.Equal(o.Tags, from) {
					return fault.Precondition
				}
				return nil
			}
			_, err := b.UpdateIf(w.ctx, author, counterKey, model.Version{}, false, isAsSeen, func(a *model.Attributes) error { a.Tags = to; return nil })
			return err
		},
	}}
}

// raiseCounter must be refused exactly if the gateway has missed a raise.
func (w *world) raiseCounter(m *machine) action {
	if len(w.counters) == 0 {
		return action{}
	}
	c, looks := pick(w, w.counters...), w.chance(75)
	from := c.seen[m]
	holds := from == c.value
	e := &effect{what: fmt.Sprintf("raise %s from %d, which are at %d", c.name, from, c.value)}
	e.then = func() {
		b, err := m.Bucket(w.ctx, counterBucket)
		w.must(err, "opening "+counterBucket)
		got := c.tags(b)
		if holds && (e.err == nil || slices.Equal(got, counted(from+1))) {
			c.value++
		}
		if !slices.Equal(got, counted(c.value)) {
			w.fail("after %q they are %v, want %d", e.what, got, c.value)
		}
		if looks {
			c.seen[m] = c.value
		}
	}
	return single(3, true, m, e, func() error {
		b, err := m.BucketToWrite(w.ctx, counterBucket) // It may lag, so that the commit is judged twice.
		if err == nil {
			err = c.raise(b, counted(from), counted(from+1))
		}
		switch {
		case holds:
		case err == nil:
			return errors.New("it was not refused")
		case errors.Is(err, fault.Precondition):
			return errRefused
		}
		return err
	})
}
