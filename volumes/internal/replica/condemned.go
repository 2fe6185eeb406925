package replica

import (
	"context"
	"iter"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/clock"
	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// Condemnations keeps the segment store told which segments are to be deleted from the remote.
type Condemnations struct {
	reg        *registry.Registry
	pullSystem func(context.Context) error

	learning  concurrent.Lock
	checked   atomic.Pointer[instant] // all that was condemned before this time is known
	head      *volume.Head            // of the system volume
	known     map[segments.Name]bool  // condemned as of that head
	deletions string
	firstJoin atomic.Pointer[time.Time] // the oldest of the condemnations that a join made
	// redated has, for the condemnations whose dates cannot be right, when this gateway learned of them.
	redated atomic.Pointer[map[segments.Name]time.Time]
}

// Condemn records in the system volume that the segments will be deleted after the grace period.
func Condemn(tx *volume.Tx, names []segments.Name) error {
	for _, name := range names {
		if value, err := tx.Get(condemnedKey(name)); err != nil {
			return err
		} else if value == nil {
			tx.Put(condemnedKey(name), codec.AppendTime(nil, tx.Commit.Time))
		}
	}
	return nil
}

// CondemnJoined is Condemn for segments that were joined, which need no marking to be deleted.
// It passes over what is condemned already, and reports whether nothing was.
func CondemnJoined(tx *volume.Tx, joins []segments.Join) (all bool, _ error) {
	all = true
	for _, join := range joins {
		successor, err := tx.Get(condemnedKey(join.Into))
		if err != nil {
			return false, err
		}
		for _, name := range join.Of {
			if value, err := tx.Get(condemnedKey(name)); err != nil {
				return false, err
			} else if value != nil || successor != nil {
				all = false
				continue
			}
			tx.Put(condemnedKey(name), append(codec.AppendTime(nil, tx.Commit.Time), join.Into[:]...))
		}
	}
	return all, nil
}

// Bury records that condemned segments are gone from the remote.
func Bury(tx *volume.Tx, names []segments.Name) error {
	for _, name := range names {
		tx.Delete(condemnedKey(name))
	}
	tx.Put(deletionsKey, codec.AppendUint(nil, tx.Commit.LSN))
	return nil
}

// A collector condemns a segment in the system volume, waits out the grace period,
// marks again and only then deletes it. A publisher reads the condemnations after
// its run has landed. So either the second marking sees the run, or the publisher
// sees the condemnation and uploads what the run needs again.
//
// A condemnation is a row named "segment", with the segment's name as its subkey
// and the time as its value, followed by the name of the segment that it was joined into, if it was.
// Once the segment is deleted the row is too, and the row named "deletions" changes,
// which has every gateway look again at each segment before it counts on it.
const condemnedRow = "segment"

var deletionsKey = commit.Key{Table: commit.Condemned, Name: "deletions"}

func condemnedKey(name segments.Name) commit.Key {
	return commit.Key{Table: commit.Condemned, Name: condemnedRow, Sub: string(name[:])}
}

// Lease is how long knowledge of the condemnations holds: no segment condemned since can be gone yet.
func (c *Condemnations) Lease() time.Duration { return min(c.reg.Options.Grace/4, 30*time.Second) }

// An instant is a time by two clocks: the monotonic one stands still while the
// machine is suspended, and the store's may be set back.
type instant struct{ monotonic, store time.Time }

func (c *Condemnations) instant() instant { return instant{time.Now(), c.reg.Now()} }

// lapsed reports whether the lease on what was known at an instant has run out.
func (c *Condemnations) lapsed(checked instant) bool {
	return max(time.Since(checked.monotonic), c.reg.Now().Sub(checked.store)) > c.Lease()
}

// A Condemnation says since when a segment is to be deleted.
type Condemnation struct {
	Time time.Time
	Into *segments.Name // what it was joined into, if it was
}

// All returns the condemned segments and when each was condemned.
func (c *Condemnations) All() (map[segments.Name]time.Time, error) {
	times := map[segments.Name]time.Time{}
	return times, c.Each(func(name segments.Name, condemned Condemnation) { times[name] = condemned.Time })
}

// Each visits the condemnations that this gateway has.
func (c *Condemnations) Each(visit func(segments.Name, Condemnation)) error {
	view, err := c.reg.System.View(volume.Tip)
	if err != nil {
		return err
	}
	defer view.Close()
	redated := c.redated.Load()
	return eachCondemned(view, func(name segments.Name, condemned Condemnation) {
		if redated != nil && !(*redated)[name].IsZero() {
			condemned.Time = (*redated)[name]
		}
		visit(name, condemned)
	})
}

func eachCondemned(view *volume.View, visit func(segments.Name, Condemnation)) error {
	return view.Each(commit.Condemned, condemnedRow+"\x00", func(key commit.Key, value []byte) error {
		var name segments.Name
		copy(name[:], key.Sub)
		r := codec.NewReader(value)
		condemned := Condemnation{Time: view.Head.AgeFrom(r.Time())}
		if r.Len() > 0 {
			condemned.Into = new(segments.Name)
			r.Fill(condemned.Into[:])
		}
		visit(name, condemned)
		return r.Finish("condemnation")
	})
}

// FirstJoin returns when the oldest of the joined segments was condemned, or nil. It reads no row.
func (c *Condemnations) FirstJoin() *time.Time { return c.firstJoin.Load() }

// Learn tells the segment store what was condemned or deleted, as of at
// most maxAge ago. It returns the time as of which that is known.
func (c *Condemnations) Learn(ctx context.Context, maxAge time.Duration) (instant, error) {
	came := time.Now()
	known := func() bool {
		checked := c.checked.Load()
		return checked != nil && checked.monotonic.After(came.Add(-maxAge)) && !c.lapsed(*checked)
	}
	if !known() {
		err := c.learning.With(ctx, func() error {
			if known() {
				return nil
			}
			began := c.instant()
			if err := c.pullSystem(ctx); err != nil {
				return err
			}
			if err := c.Tell(); err != nil {
				return err
			}
			c.checked.Store(&began)
			return nil
		})
		if err != nil {
			return instant{}, err
		}
	}
	return *c.checked.Load(), nil
}

// Tell passes on the condemnations that this gateway has.
func (c *Condemnations) Tell() error {
	if c.head == c.reg.System.Head() {
		return nil
	}
	view, err := c.reg.System.View(volume.Tip)
	if err != nil {
		return err
	}
	defer view.Close()
	var names []segments.Name
	var firstJoin *time.Time
	into, redated, known := map[segments.Name]segments.Name{}, map[segments.Name]time.Time{}, map[segments.Name]bool{}
	if err := eachCondemned(view, func(name segments.Name, condemned Condemnation) {
		if learned, doubted := c.redate(name, condemned.Time); doubted {
			condemned.Time, redated[name] = learned, learned
		}
		if names, known[name] = append(names, name), true; condemned.Into == nil {
			return
		}
		if into[name] = *condemned.Into; firstJoin == nil || condemned.Time.Before(*firstJoin) {
			firstJoin = &condemned.Time
		}
	}); err != nil {
		return err
	}
	value, err := view.Get(deletionsKey)
	if err != nil {
		return err
	}
	if deletions := string(value); deletions != c.deletions {
		// If the one new commit is the deletion, its segments were all known to be condemned.
		c.reg.Segments.Doubt(c.head != nil && deletions == string(codec.AppendUint(nil, c.head.LSN+1)))
		c.deletions = deletions
	}
	c.reg.Segments.SetJoined(names, into)
	c.firstJoin.Store(firstJoin)
	c.redated.Store(&redated)
	c.head, c.known = view.Head, known
	return nil
}

// redate returns when this gateway learned of a condemnation, if its date cannot be right: it
// lies in the future, or before a look at the remote that did not find it.
func (c *Condemnations) redate(name segments.Name, dated time.Time) (learned time.Time, doubted bool) {
	if c.known[name] {
		learned, doubted = (*c.redated.Load())[name]
		return learned, doubted
	}
	now, checked := c.reg.Now(), c.checked.Load()
	return now, dated.Sub(now) > clock.Tolerance || checked != nil && checked.store.Sub(dated) > clock.Tolerance
}

// reuploadLeased uploads again whatever of the content lies only in condemned
// segments. It returns the new segments, and the time as of which that holds.
func (c *Condemnations) reuploadLeased(ctx context.Context, refs iter.Seq[content.Ref]) ([]segments.Name, instant, error) {
	for range refs {
		checked, err := c.Learn(ctx, c.Lease())
		if err != nil || !c.reg.Segments.HasDoomed() {
			return nil, checked, err
		}
		names, err := c.reg.Segments.Parcels().SecureRest(ctx, refs)
		return names, checked, err
	}
	return nil, c.instant(), nil
}

// A reuploader uploads again whatever of some content lies only in condemned segments.
type reuploader func(context.Context, iter.Seq[content.Ref]) ([]segments.Name, error)

// reuploadAnew first learns of all condemnations up to now, if there is any content.
func (c *Condemnations) reuploadAnew(ctx context.Context, refs iter.Seq[content.Ref]) ([]segments.Name, error) {
	for range refs {
		if _, err := c.Learn(ctx, 0); err != nil || !c.reg.Segments.HasDoomed() {
			return nil, err
		}
		return c.reg.Segments.Secure(ctx, refs)
	}
	return nil, nil
}
