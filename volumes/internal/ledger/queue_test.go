package ledger

import (
	"context"
	"errors"
	"testing"
)

func TestAnAbandonedRequestLeavesTheQueueUnlessItIsNeeded(t *testing.T) {
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	abandoned := func() *pending {
		return &pending{Request: Request{RemoteFirst: true}, ctx: gone, wake: make(chan bool, 1)}
	}
	leader, first, second := abandoned(), abandoned(), abandoned()
	q := &queue{waiting: []*pending{first, second}, led: true}
	if q.await(second) || !errors.Is(second.err, context.Canceled) || len(q.waiting) != 1 {
		t.Fatalf("it ended with %v, and %d wait", second.err, len(q.waiting))
	}
	for range 100 { // The hand-over and the cancellation race.
		if q.handOver([]*pending{leader}); !q.await(first) || len(q.waiting) != 1 {
			t.Fatal("the next leader left, so the queue is stuck")
		}
	}
}
