package collector

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/replica"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

const (
	opJoin commit.Op = "join"
	// namesInACommit bounds the deletions that one commit records.
	namesInACommit = 1 << 14
)

// Joins keeps the number of small segments on the remote level. It joins them, condemns
// them, and deletes them after the grace period. As no frame leaves the remote, it marks nothing.
type Joins struct {
	// Off leaves small segments as they are. What others have joined is still shed and deleted.
	Off bool

	ledger *ledger.Ledger
	// slack is how long deletions wait for more to share their commit. It differs among gateways, so one does them.
	slack time.Duration

	mu        sync.Mutex
	deletedAt time.Time
}

// NewJoins returns a store's one Joins.
func NewJoins(l *ledger.Ledger) *Joins {
	return &Joins{ledger: l, slack: time.Duration((1 + rand.Float64()) * float64(l.Options.Grace/24))}
}

// Tend does what is due, and asks nothing of the remote if nothing is.
func (j *Joins) Tend(ctx context.Context) error {
	l := j.ledger
	if !l.IsConnected() || l.Replicas.Of(l.System).Problem() != nil {
		return nil
	}
	var err error
	if l.MayPublish() {
		err = errors.Join(j.join(ctx), j.deleteDue(ctx))
	}
	return errors.Join(err, l.Segments.Joiner().Shed(ctx))
}

func (j *Joins) join(ctx context.Context) error {
	l, joiner := j.ledger, j.ledger.Segments.Joiner()
	for more := !j.Off; more && joiner.Due(); {
		// What another gateway has joined or purged must not be joined again.
		if _, err := l.Replicas.Condemned.Learn(ctx, 0); err != nil {
			return err
		}
		more = false
		if err := joiner.Join(ctx, func(joins []segments.Join) error {
			for _, join := range joins {
				l.Replicas.Feed.Outbox.Add(replica.News{Segments: []segments.Name{join.Into}})
			}
			return record(ctx, l, reclaim.Unasked, opJoin, func(tx *volume.Tx) (err error) {
				more, err = replica.CondemnJoined(tx, joins) // If another gateway is at the same work, it is left to that one.
				return err
			})
		}); err != nil {
			return err
		}
	}
	return nil
}

// deletionIsDue also notes that one begins, since what it cannot delete is left for a prune.
func (j *Joins) deletionIsDue() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	l := j.ledger
	first, now := l.Replicas.Condemned.FirstJoin(), l.Earliest()
	if first == nil || now.Sub(*first) < l.Options.Grace+j.slack || now.Sub(j.deletedAt).Abs() < j.slack {
		return false
	}
	j.deletedAt = now
	return true
}

func (j *Joins) deleteDue(ctx context.Context) error {
	l := j.ledger
	if !j.deletionIsDue() {
		return nil
	}
	if _, err := l.Replicas.Condemned.Learn(ctx, 0); err != nil {
		return err
	}
	now, due, parts := l.Earliest(), map[segments.Name]segments.Name{}, map[segments.Name]int{}
	err := l.Replicas.Condemned.Each(func(name segments.Name, c replica.Condemnation) {
		if c.Into == nil {
			return
		}
		if parts[*c.Into]++; now.Sub(c.Time) >= l.Options.Grace {
			due[name] = *c.Into
		}
	})
	var deleted []segments.Name
	for err == nil {
		// A segment's row leads from those that were joined into it to their frames, so it goes after them.
		var wave []segments.Name
		for name := range due {
			if parts[name] == 0 {
				wave = append(wave, name)
			}
		}
		slices.SortFunc(wave, func(a, b segments.Name) int { return slices.Compare(a[:], b[:]) })
		if wave, err = l.Segments.Joiner().Delete(ctx, wave); len(wave) == 0 {
			break
		}
		for _, name := range wave {
			parts[due[name]]--
			delete(due, name)
		}
		deleted = append(deleted, wave...)
	}
	for some := range slices.Chunk(deleted, namesInACommit) {
		if failure := record(ctx, l, reclaim.Unasked, opBury, func(tx *volume.Tx) error { return replica.Bury(tx, some) }); failure != nil {
			return errors.Join(err, failure)
		}
	}
	return err
}
