package search

import (
	"context"
	"time"

	"github.com/grove/grove/volumes/internal/ledger"
)

const (
	// restFactor is how many times as long as it has worked the background rests while the store is busy.
	restFactor = 15
	// The store is busy from busyRate commits a second until it has had fewer for
	// calmAfter. Writers that wait for a slow fsync have not gone away.
	busyRate  = 200
	calmAfter = 2 * time.Second
	lookEvery = 100 * time.Millisecond
)

// A pacer leaves the processors to writers.
type pacer struct {
	ledger    *ledger.Ledger
	looked    time.Time
	commits   uint64 // at that time
	busyUntil time.Time
}

// look reports whether the store is busy.
func (p *pacer) look() bool {
	now := time.Now()
	if since := now.Sub(p.looked); since >= lookEvery {
		var commits uint64
		for _, v := range p.ledger.Volumes() {
			commits += v.Head().LSN
		}
		if float64(commits)-float64(p.commits) >= busyRate*since.Seconds() {
			p.busyUntil = now.Add(calmAfter)
		}
		p.looked, p.commits = now, commits
	}
	return now.Before(p.busyUntil)
}

func (p *pacer) rest(ctx context.Context, worked time.Duration) {
	for owed := restFactor * worked; owed > 0 && p.look(); owed -= lookEvery {
		if !sleep(ctx, min(owed, lookEvery)) {
			return
		}
	}
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
