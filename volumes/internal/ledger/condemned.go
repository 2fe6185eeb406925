package ledger

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/commit"
)

// A collector condemns a segment in the system volume, waits out the grace period,
// marks again and only then deletes it. A publisher reads the condemnations after
// its run has landed. So either the second marking sees the run, or the publisher
// sees the condemnation and uploads what the run needs again.
//
// A condemnation is a row named "segment", with the segment's name as its subkey
// and the time as its value. Once the segment is deleted the row is too, and the
// row named "deletions" changes, which has every gateway list the segments anew.
const condemnedRow = "segment"

var deletionsKey = commit.Key{Table: commit.Condemned, Name: "deletions"}

func condemnedKey(name segments.Name) commit.Key {
	return commit.Key{Table: commit.Condemned, Name: condemnedRow, Sub: string(name[:])}
}

// condemnations is what the segment store was last told.
type condemnations struct {
	learning  lock
	checked   atomic.Pointer[instant] // all that was condemned before this time is known
	head      *Head                   // of the system volume
	listed    bool
	deletions string
}

// lease is how long knowledge of the condemnations holds: no segment condemned since can be gone yet.
func (l *Ledger) lease() time.Duration { return min(l.Options.Grace/4, 30*time.Second) }

// An instant is a time by two clocks: the monotonic one stands still while the
// machine is suspended, and the store's may be set back.
type instant struct{ monotonic, store time.Time }

func (l *Ledger) instant() instant { return instant{time.Now(), l.Now()} }

// lapsed reports whether the lease on what was known at an instant has run out.
func (l *Ledger) lapsed(checked instant) bool {
	return max(time.Since(checked.monotonic), l.Now().Sub(checked.store)) > l.lease()
}

// Condemned returns the condemned segments and when each was condemned.
func (l *Ledger) Condemned() (map[segments.Name]time.Time, error) {
	view, err := l.System.View(Tip)
	if err != nil {
		return nil, err
	}
	defer view.Close()
	return readCondemned(view)
}

func readCondemned(view *View) (map[segments.Name]time.Time, error) {
	condemned := map[segments.Name]time.Time{}
	return condemned, view.Each(commit.Condemned, condemnedRow+"\x00", func(key commit.Key, value []byte) error {
		var name segments.Name
		copy(name[:], key.Sub)
		r := codec.NewReader(value)
		condemned[name] = r.Time()
		return r.Finish("condemnation")
	})
}

// Condemn publishes that the segments will be deleted after the grace period.
func (l *Ledger) Condemn(ctx context.Context, r Request, names []segments.Name) error {
	r.Run = func(tx *Tx) error {
		for _, name := range names {
			if value, err := tx.Get(condemnedKey(name)); err != nil {
				return err
			} else if value == nil {
				tx.Put(condemnedKey(name), codec.AppendTime(nil, tx.Commit.Time))
			}
		}
		return nil
	}
	return l.changeCondemned(ctx, r)
}

// Bury publishes that condemned segments are gone from the remote.
func (l *Ledger) Bury(ctx context.Context, r Request, names []segments.Name) error {
	r.Run = func(tx *Tx) error {
		for _, name := range names {
			tx.Delete(condemnedKey(name))
		}
		if len(names) > 0 {
			tx.Put(deletionsKey, codec.AppendUint(nil, tx.Commit.LSN))
		}
		return nil
	}
	return l.changeCondemned(ctx, r)
}

func (l *Ledger) changeCondemned(ctx context.Context, r Request) error {
	r.RemoteFirst = true
	if _, err := l.System.Commit(ctx, r); err != nil {
		return err
	}
	_, err := l.learnCondemned(ctx, 0)
	return err
}

// learnCondemned tells the segment store what was condemned or deleted, as of at
// most maxAge ago. It returns the time as of which that is known.
func (l *Ledger) learnCondemned(ctx context.Context, maxAge time.Duration) (instant, error) {
	c, came := &l.condemned, time.Now()
	known := func() bool {
		checked := c.checked.Load()
		return checked != nil && checked.monotonic.After(came.Add(-maxAge)) && !l.lapsed(*checked)
	}
	if !known() {
		err := c.learning.with(ctx, func() error {
			if known() {
				return nil
			}
			began := l.instant()
			if err := l.System.Pull(ctx, 0); err != nil {
				return err
			}
			if err := l.tellCondemned(ctx, true); err != nil {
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

func (l *Ledger) tellCondemned(ctx context.Context, online bool) error {
	c := &l.condemned
	if c.head == l.System.Head() && c.listed {
		return nil
	}
	view, err := l.System.View(Tip)
	if err != nil {
		return err
	}
	defer view.Close()
	condemned, err := readCondemned(view)
	if err != nil {
		return err
	}
	value, err := view.Get(deletionsKey)
	if err != nil {
		return err
	}
	// A deleted segment must be known to be gone before it stops being condemned.
	if deletions := string(value); online && (!c.listed || deletions != c.deletions) {
		if err := l.Segments.Refresh(ctx); err != nil {
			return err
		}
		c.listed, c.deletions = true, deletions
	}
	names := make([]segments.Name, 0, len(condemned))
	for name := range condemned {
		names = append(names, name)
	}
	l.Segments.SetCondemned(names)
	c.head = view.Head
	return nil
}

// secureLeased uploads again whatever of the content lies only in condemned
// segments. It returns the new segments, and the time as of which that holds.
func (l *Ledger) secureLeased(ctx context.Context, refs iter.Seq[content.Ref]) ([]segments.Name, instant, error) {
	for range refs {
		checked, err := l.learnCondemned(ctx, l.lease())
		if err != nil || !l.Segments.HasDoomed() {
			return nil, checked, err
		}
		names, err := l.Segments.Secure(ctx, refs)
		return names, checked, err
	}
	return nil, l.instant(), nil
}

// secure does the same for the volume's commits after one LSN up to another, by
// what is already known of the condemnations.
func (v *Volume) secure(ctx context.Context, after, through uint64) (rescued []segments.Name, err error) {
	l := v.ledger
	if v == l.System || !l.Segments.HasDoomed() {
		return nil, nil
	}
	var refs []content.Ref
	for c, err := range v.commits(max(after+1, v.log().First()), through) {
		if err != nil {
			return nil, err
		}
		if refs = slices.AppendSeq(refs, commit.Contents(c)); len(refs) >= 1<<16 || c.LSN == through {
			names, err := l.secureExisting(ctx, refs)
			if err != nil {
				return nil, err
			}
			rescued, refs = append(rescued, names...), refs[:0]
		}
	}
	return rescued, nil
}

// secureExisting passes over content that is past saving, such as that of commits
// which were pruned since. Waiting for it would keep all later commits unpublished.
func (l *Ledger) secureExisting(ctx context.Context, refs []content.Ref) ([]segments.Name, error) {
	names, err := l.Segments.Secure(ctx, slices.Values(refs))
	if errors.Is(err, fault.Absent) || errors.Is(err, fault.Corrupt) {
		l.Options.Logger.Warn("a commit refers to content that is gone; unless it was pruned, run `grove verify`", "error", err)
		return names, nil
	}
	return names, err
}

// secureTargets checks published commits against the condemnations made up to now.
func (l *Ledger) secureTargets(ctx context.Context, targets []target) error {
	if len(targets) == 0 {
		return nil
	}
	published := make(map[*Volume]uint64, len(targets))
	for _, t := range targets {
		published[t.volume] = t.volume.Published()
	}
	if _, err := l.learnCondemned(ctx, 0); err != nil {
		return err
	}
	return inParallel(targets, func(t target) error {
		v := t.volume
		return v.publishing.with(ctx, func() error {
			rescued, err := v.secure(ctx, v.secured.Load(), published[v])
			if err != nil {
				return err
			}
			l.exchange.news.add(news{Segments: rescued})
			return v.markSecured(published[v])
		})
	})
}

// markSecured needs publishing to be held.
func (v *Volume) markSecured(lsn uint64) error {
	if lsn <= v.secured.Load() {
		return nil
	}
	v.secured.Store(lsn)
	return v.writeNote(securedNote, lsn)
}
