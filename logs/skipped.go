package logs

import (
	"context"
	"errors"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/trail"
)

// SkippedTo returns the LSN of the image to which this copy last skipped, or 0.
func (l *Log) SkippedTo() uint64 { return l.local.SkippedTo() }

// FetchHashes keeps the hashes at which the remote's runs end before SkippedTo, as if this copy had dropped those
// commits itself. A stub that it publishes in their place can then show another gateway that it stands on this history.
func (l *Log) FetchHashes(ctx context.Context) error {
	entry := l.SkippedTo()
	hash, err := l.HashAt(entry)
	if err != nil || hash == (Hash{}) {
		return err
	}
	found, err := untilSettled(func() ([]trail.Entry, error) { return l.chain.hashesThrough(ctx, entry, hash) })
	if err != nil || len(found) == 0 {
		return err
	}
	l.moving.Lock()
	defer l.moving.Unlock()
	return l.local.WhileOpen(func() error { return l.local.trail.Add(found) })
}

// hashesThrough follows the line of hashes back from a commit, as far as a trail reaches and the line is unbroken.
func (c chain) hashesThrough(ctx context.Context, lsn uint64, hash Hash) (found []trail.Entry, _ error) {
	oldest := lsn - min(lsn, trail.Limit)
	y, err := c.around(ctx, oldest)
	if err != nil {
		return nil, err
	}
	line := slices.DeleteFunc(lineFrom(y.line(), oldest), func(k link) bool { return k.first > lsn })
	slices.Reverse(line)
	for run, err := range c.readAhead(ctx, line) {
		switch {
		case errors.Is(err, fault.Corrupt), errors.Is(err, fault.Archived):
			return found, nil
		case err != nil:
			return nil, err
		case run.First > lsn: // A fold that overlaps it had all of it.
			continue
		case !hash.Confirms(run.hashAt(c.id, lsn)):
			return found, nil
		}
		found = append(found, run.stubThrough(c.id, lsn).marks...)
		lsn, hash = run.First-1, run.before
	}
	return found, nil
}
