package volumes

import (
	"context"
	"log/slog"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
	"github.com/grove/grove/volumes/internal/reclaim/evict"
	"github.com/grove/grove/volumes/internal/reclaim/lastuse"
	"github.com/grove/grove/volumes/internal/reclaim/prune"
	"github.com/grove/grove/volumes/internal/reclaim/reserve"
)

// caches looks after the buckets whose budgets evict.
type caches struct {
	uses      *lastuse.Book
	evictor   *evict.Evictor
	forgetter *prune.Forgetter
}

func startCaches(l *ledger.Ledger, runner *reclaim.Runner, room *reserve.Reserve) *caches {
	uses := lastuse.NewBook(l.Folder)
	c := &caches{uses: uses, evictor: evict.New(l, uses, room), forgetter: prune.NewForgetter(l, runner)}
	if interval := l.Options.Interval; interval >= 0 && !l.Options.ReadOnly {
		l.Background.Repeat("uses", 5*interval, c.keepUses)
		l.Background.Repeat("evict", interval, c.evictor.Tend)
		l.Background.Repeat("forget", interval, c.forgetter.Tend)
	}
	return c
}

func (c *caches) keepUses(ctx context.Context) error { return c.uses.Keep(ctx, false) }

// stop stores the last reads, and leaves most of the time for publishing.
func (c *caches) stop(ctx context.Context, logger *slog.Logger) {
	brief, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if err := c.uses.Keep(brief, true); err != nil {
		logger.Warn("stopping before the last reads of a cache were stored everywhere", "error", err)
	}
}

// NoteUse says that a version is being read, so that a cache keeps it for longer. It makes no commit.
func (b *Bucket) NoteUse(o *model.Object) { b.store.caches.uses.Note(b.volume, o) }

// using counts a condition's look at a version as a use, so that the version is not the one to make room for its own replacement.
func (b *Bucket) using(condition model.Precondition) model.Precondition {
	if condition == nil {
		return nil
	}
	return func(current *model.Object) error {
		if current != nil {
			b.NoteUse(current)
		}
		return condition(current)
	}
}
