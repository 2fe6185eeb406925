package ledger

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/index"
)

// A purge reaches the copies of a key that its commit could not: those in conflict
// buckets, and in forks that no other gateway knew of. Each volume repeats it in a
// commit of its own, which keeps the versions that were written later.

// A committer makes one commit. Its caller holds none of the volume's locks.
type committer func(*Volume, context.Context, Request) error

// commitUnnamed is for a volume that no other gateway can write yet.
func (v *Volume) commitUnnamed(ctx context.Context, r Request) error {
	return v.writing.with(ctx, func() error { return v.commitHere(r) })
}

func (v *Volume) commitPublic(ctx context.Context, r Request) error {
	r.RemoteFirst = true
	_, err := v.Commit(ctx, r)
	return err
}

// ConflictBuckets returns the live volumes that were set aside from this one.
func (v *Volume) ConflictBuckets() []*Volume {
	return slices.DeleteFunc(v.ledger.Volumes(), func(other *Volume) bool { return !slices.Contains(other.origins(), v) })
}

// origins returns the volumes whose purges bind a conflict bucket: those that it was
// set aside from, and any bucket of its owner's that has come to have their names.
func (v *Volume) origins() (origins []*Volume) {
	l, head := v.ledger, v.Head()
	if head.State.Divergence == nil {
		return nil
	}
	names := []string{head.State.Divergence.Bucket}
	for _, id := range head.State.Origins {
		if origin := l.Volume(id); origin != nil {
			origins, names = append(origins, origin), append(names, origin.Name())
		}
	}
	for _, name := range names {
		heir, _ := l.catalog.lookup(name)
		if heir != nil && heir != v && heir.Trouble() == nil && heir.isOwnedBy(head.Settings.Owner) && !slices.Contains(origins, heir) {
			origins = append(origins, heir)
		}
	}
	return origins
}

// BindPurges has every conflict bucket repeat the purges of its origins, and those repeat the ones that they had lost.
func (l *Ledger) BindPurges(ctx context.Context) (err error) {
	for _, v := range l.Volumes() {
		if v.Head().State.Divergence != nil && v.Problem() == nil {
			err = errors.Join(err, v.lendPurges(ctx), v.obeyOrigins(ctx, (*Volume).commitPublic))
		}
	}
	return err
}

func (v *Volume) obeyOrigins(ctx context.Context, how committer) error {
	for _, origin := range v.origins() {
		erasures, err := origin.erasures(v.Head().State.Depth, everyPurge)
		if err == nil {
			err = v.expungeFamily(ctx, erasures, how)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// obeyParent takes from a new fork the inherited versions that were purged since its point.
func (v *Volume) obeyParent(ctx context.Context, parent *Volume) error {
	point := v.Head().State.Parent.LSN
	erasures, err := parent.erasures(parent.Head().State.Depth, func(p index.Purge) bool { return p.LSN > point && !slices.Contains(p.Spared, point) })
	if err != nil {
		return err
	}
	return v.expungeFamily(ctx, erasures, (*Volume).commitUnnamed)
}

// lendPurges repeats a displaced history's purges in the one that took its place. The forks of that one keep what they show.
func (v *Volume) lendPurges(ctx context.Context) error {
	state := v.Head().State
	if state.Lent == 0 {
		return nil
	}
	origin := v.ledger.Volume(state.Origins[len(state.Origins)-1])
	if origin == nil || origin.Head().State.Deleted || origin.Problem() != nil {
		return nil
	}
	erasures, err := v.erasures(state.Depth, func(p index.Purge) bool { return p.LSN <= state.Lent })
	if err == nil {
		erasures, err = origin.unheeded(erasures)
	}
	for _, e := range erasures {
		if err == nil {
			err = origin.ShieldForks(ctx, model.Author{}, e.Key)
		}
	}
	if err != nil {
		return err
	}
	return origin.expunge(ctx, erasures, (*Volume).commitPublic)
}

// ShieldForks has the volume's forks adopt a key that is about to be purged from it.
func (v *Volume) ShieldForks(ctx context.Context, by model.Author, key string) error {
	for _, fork := range v.Forks() {
		if !fork.Needed() {
			continue
		}
		if err := fork.commitPublic(ctx, Request{By: by, Op: commit.OpAdopt, Run: func(tx *Tx) error { return tx.Adopt(key) }}); err != nil {
			return err
		}
	}
	return nil
}

func everyPurge(index.Purge) bool { return true }

// erasures returns what some of the volume's purges cover in a volume of a depth, by key.
func (v *Volume) erasures(depth uint8, chosen func(index.Purge) bool) (erasures []Erasure, _ error) {
	if v.Head().State.Forgot == 0 {
		return nil, nil
	}
	purged, err := v.purges()
	for _, key := range slices.Sorted(maps.Keys(purged)) {
		if p := purged[key]; chosen(p) && !p.Time.IsZero() {
			if p.Depth >= v.Head().State.Depth {
				p.Depth = depth // It covered all, and not just what the volume inherited.
			}
			erasures = append(erasures, Erasure{Key: key, Time: p.Time, Depth: p.Depth})
		}
	}
	return erasures, err
}

// expungeFamily begins with the forks, which need the rows that the volume is about to drop.
func (v *Volume) expungeFamily(ctx context.Context, erasures []Erasure, how committer) error {
	erasures, err := v.unheeded(erasures)
	if err != nil || len(erasures) == 0 {
		return err
	}
	for _, fork := range v.Forks() {
		if fork.Needed() && fork.Head().State.Aside == nil {
			if err := fork.expungeFamily(ctx, erasures, how); err != nil {
				return err
			}
		}
	}
	return v.expunge(ctx, erasures, how)
}

// unheeded returns the erasures that the volume has not repeated yet, and has a trace of.
func (v *Volume) unheeded(erasures []Erasure) (due []Erasure, _ error) {
	if len(erasures) == 0 {
		return nil, nil
	}
	tip, err := v.view(Tip)
	if err != nil {
		return nil, err
	}
	defer tip.Close()
	for _, e := range erasures {
		own, err := tip.Erasure(e.Key)
		traced := false
		if err == nil && (e.Gone != nil || own.Time.Before(e.Time)) {
			err = tip.Traces(e.Key, func(commit.Key, []byte) error {
				traced = true
				return nil
			})
		}
		if err != nil {
			return nil, err
		} else if traced {
			due = append(due, e)
		}
	}
	return due, nil
}

func (v *Volume) expunge(ctx context.Context, erasures []Erasure, how committer) error {
	if len(erasures) == 0 {
		return nil
	}
	if err := v.ledger.oweErasure(ctx); err != nil {
		return err
	}
	return how(v, ctx, Request{Op: commit.OpPurge, Large: true, Run: func(tx *Tx) error {
		for _, e := range erasures {
			if err := v.ledger.Options.Expunge(tx, e); err != nil {
				return err
			}
		}
		return nil
	}})
}

// dropCollected takes from a new conflict bucket the versions whose content is gone.
// They were removed from its origin, and collected, before it was made.
func (v *Volume) dropCollected(ctx context.Context) error {
	if state := v.Head().State; state.Inherits() && state.Divergence.Cause != model.Displaced {
		return nil // Its origin keeps its point, and the rest is on this disk.
	}
	hold := v.ledger.Segments.NewHold()
	defer hold.Release()
	gone := map[string]map[content.Ref]bool{}
	err := v.eachRetained(0, index.Forever, func(row commit.Key, value []byte) error {
		var first content.Ref
		for ref := range row.Table.Contents(value) {
			first = cmp.Or(first, ref)
			if _, err := hold.Keep(ctx, ref); errors.Is(err, fault.Absent) && row.Table.HoldsVersions() {
				if gone[row.Name] == nil {
					gone[row.Name] = map[content.Ref]bool{}
				}
				gone[row.Name][first] = true
			} else if err != nil && !isLoss(err) {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	var erasures []Erasure
	for _, key := range slices.Sorted(maps.Keys(gone)) {
		erasures = append(erasures, Erasure{Key: key, Gone: gone[key]})
	}
	return v.expungeFamily(ctx, erasures, (*Volume).commitUnnamed)
}

// The system volume has a row with the time at which purged content last came back as dead chunks.
var erasureKey = commit.Key{Table: commit.Condemned, Name: "erasure"}

func (l *Ledger) oweErasure(ctx context.Context) error {
	return l.System.whenReady(ctx, func() error {
		return l.System.commitHere(Request{Op: commit.OpPurge, Run: func(tx *Tx) error {
			tx.Put(erasureKey, codec.AppendTime(nil, tx.Commit.Time))
			return nil
		}})
	})
}

// ErasureOwed returns when purged content last came back as dead chunks, or zero.
func (l *Ledger) ErasureOwed() (time.Time, error) {
	view, err := l.System.View(Tip)
	if err != nil {
		return time.Time{}, err
	}
	defer view.Close()
	value, err := view.Get(erasureKey)
	if value == nil {
		return time.Time{}, err
	}
	r := codec.NewReader(value)
	return r.Time(), r.Finish("erasure")
}
