package volumes

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/checkpoint"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/jobs"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/objects/anchors"
	"github.com/grove/grove/volumes/internal/volume"
)

// Checkpoints are frozen copies of this gateway's data folder, which must be on
// the real file system.
type Checkpoints struct {
	ledger *ledger.Ledger
	keep   int

	mu     sync.Mutex
	folder *checkpoint.Folder // found at first use
	taken  time.Time          // when the last one was, since the start
}

// Checkpoints returns the store's checkpoints.
func (s *Store) Checkpoints() *Checkpoints { return s.checkpoints }

func (c *Checkpoints) with(ctx context.Context, do func() error) (err error) {
	if c.ledger.Options.FS != vfs.Default {
		return fault.Absent.Errorf("a store that is not on the real file system has no checkpoints")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.folder == nil {
		// A search that is cut off would pass for one that found no ZFS.
		if c.folder, err = checkpoint.Open(context.WithoutCancel(ctx), c.ledger.Options.Dir); err != nil {
			return err
		}
		d, _ := c.folder.Describe(ctx) // A failure shows in what is done next.
		for _, warning := range d.Warnings {
			c.ledger.Logger.Warn("a setting of the data folder's dataset hurts the store", "advice", warning)
		}
	}
	return do()
}

// Take makes a checkpoint, and removes the oldest of those that nothing holds.
func (c *Checkpoints) Take(ctx context.Context) (taken model.Checkpoint, err error) {
	err = c.with(ctx, func() (err error) {
		taken, err = c.take(ctx)
		return err
	})
	return taken, err
}

func (c *Checkpoints) take(ctx context.Context) (model.Checkpoint, error) {
	// With the index flushed, a restored snapshot has little to replay.
	if err := c.ledger.Index.Checkpoint(ctx); err != nil {
		return model.Checkpoint{}, err
	}
	taken, err := c.folder.Take(ctx, frozenStore{c.ledger}, c.ledger.Now())
	if err != nil {
		return taken, err
	}
	c.taken = c.ledger.Now()
	d, err := c.describe(ctx)
	spare := -c.keep
	for _, old := range d.Checkpoints {
		if !old.Held {
			spare++
		}
	}
	for _, old := range d.Checkpoints {
		if old.Held || spare <= 0 {
			continue
		}
		if spare--; err == nil {
			if err := c.folder.Remove(ctx, old); err != nil {
				c.ledger.Logger.Warn("an old checkpoint stays", "checkpoint", old.Name, "error", err)
			}
		}
	}
	return taken, err
}

// TakeIfDue takes a checkpoint if the newest is older than the interval and a
// bucket has changed since. An interval of 0 is an hour if the folder is a ZFS
// dataset of its own, and else never.
func (c *Checkpoints) TakeIfDue(ctx context.Context, every time.Duration) error {
	return c.with(ctx, func() error {
		if every == 0 && !c.folder.HasOwnDataset() {
			jobs.Skip(ctx, nil)
			return nil
		} else if every == 0 {
			every = time.Hour
		}
		newest, err := c.folder.Find(ctx, "latest")
		if err != nil && !errors.Is(err, fault.Absent) {
			return err
		}
		now := c.ledger.Now()
		if newest.Time.After(now) { // Names keep their order, so they stay ahead once the clock was.
			newest.Time = c.taken
		}
		if now.Sub(newest.Time).Abs() < every || maps.Equal(newest.Positions, frozenStore{c.ledger}.Positions()) {
			jobs.Skip(ctx, nil)
			return nil
		}
		_, err = c.take(ctx)
		return err
	})
}

// Describe lists the checkpoints. It first makes the holds on them agree with the anchors and certified releases.
func (c *Checkpoints) Describe(ctx context.Context) (d model.Checkpoints, err error) {
	err = c.with(ctx, func() (err error) {
		d, err = c.describe(ctx)
		return err
	})
	return d, err
}

func (c *Checkpoints) describe(ctx context.Context) (model.Checkpoints, error) {
	all, err := c.folder.List(ctx)
	if err != nil {
		return model.Checkpoints{}, err
	}
	anchored, known := c.anchored()
	for _, each := range all {
		if known || anchored[each.Name] {
			err = errors.Join(err, c.folder.SetHold(ctx, each, anchored[each.Name]))
		}
	}
	d, listErr := c.folder.Describe(ctx)
	for i, each := range d.Checkpoints {
		d.Checkpoints[i].Held = each.Held || anchored[each.Name] || !known
	}
	return d, errors.Join(err, listErr)
}

// anchored returns the checkpoints that anchors and certified releases name, and whether every bucket could be asked.
func (c *Checkpoints) anchored() (names map[string]bool, complete bool) {
	names, complete = map[string]bool{}, true
	for _, v := range c.ledger.Volumes() {
		var all []model.Anchor
		var released releases.Catalog
		tip, err := v.View(volume.Tip)
		if err == nil {
			if all, err = anchors.List(tip); err == nil {
				released, err = releases.All(tip)
			}
			tip.Close()
		}
		complete = complete && err == nil
		for _, anchor := range all {
			names[anchor.Checkpoint] = true
		}
		for _, r := range released {
			names[r.Checkpoint] = true
		}
	}
	return names, complete
}

// hold gives add the checkpoint of a name, or the "latest", to put in an
// anchor or a release, and holds it if add succeeds.
func (c *Checkpoints) hold(ctx context.Context, name string, add func(model.Checkpoint) error) error {
	return c.with(ctx, func() error {
		found, err := c.folder.Find(ctx, name)
		if err == nil {
			err = c.folder.SetHold(ctx, found, true)
		}
		if err == nil {
			err = add(found)
		}
		_, holdErr := c.describe(ctx)
		return errors.Join(err, holdErr)
	})
}

// letGo lifts the hold of an anchor or a release that was just removed.
func (c *Checkpoints) letGo(ctx context.Context, holder string) error {
	if _, err := c.Describe(ctx); err != nil && !errors.Is(err, fault.Absent) {
		return fmt.Errorf("the %s is removed, but its checkpoint is still held: %w", holder, err)
	}
	return nil
}

// Remove removes a checkpoint that nothing holds.
func (c *Checkpoints) Remove(ctx context.Context, name string) (removed model.Checkpoint, err error) {
	err = c.with(ctx, func() (err error) {
		if _, err := c.describe(ctx); err != nil {
			return err
		}
		if removed, err = c.folder.Find(ctx, name); err != nil {
			return err
		}
		if anchored, _ := c.anchored(); anchored[removed.Name] {
			return fault.Conflict.Errorf("an anchor or a certified release holds the checkpoint %s; remove that first", removed.Name)
		}
		return c.folder.Remove(ctx, removed)
	})
	return removed, err
}

// frozenStore is the ledger as a checkpoint's source.
type frozenStore struct{ ledger *ledger.Ledger }

func (s frozenStore) Positions() map[string]uint64 {
	positions := map[string]uint64{}
	for _, bucket := range s.ledger.Status().Buckets {
		positions[bucket.Name] = bucket.LSN
	}
	return positions
}

func (s frozenStore) Freeze(ctx context.Context, freeze func(pause func(func() error) error) error) error {
	// Only one collection runs at a time, and this one removes nothing.
	collection, err := s.ledger.Segments.BeginCollection(ctx, segments.CollectOptions{})
	if err != nil {
		return err
	}
	defer collection.Close()
	return freeze(func(do func() error) error {
		if err := s.ledger.Registry.Pause(ctx, do); err != nil {
			return err
		}
		return s.ledger.Segments.Seal(ctx)
	})
}
