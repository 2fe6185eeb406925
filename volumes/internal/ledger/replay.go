package ledger

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/manifest"
)

// A Replayer knows what rows mean, and so how to repeat a commit on another history.
type Replayer interface {
	// Replay repeats as much of a commit as does not clash with what tx shows.
	// It reports whether anything did.
	Replay(tx *Tx, s SetAside) (clashed bool, err error)
	// Differ reports whether a key's current content differs between two views.
	Differ(a, b *View, key string) (bool, error)
}

// SetAside is a commit of a branch.
type SetAside struct {
	Commit *commit.Commit
	Before *View // the branch just before the commit
	// Moved returns the LSN that an acknowledged one has become.
	Moved func(lsn uint64) uint64
}

// A replay is the progress of one branch on its target.
type replay struct {
	target, branch *Volume
	aside          *Aside
	// done maps the commits of any branch that the target has replayed to their headers there.
	done    map[commit.Point]replayed
	scanned uint64
}

type replayed struct {
	lsn     uint64
	clashed bool
}

// replayBranch replays v.unreplayed, then names or deletes it. While online it
// appends to the remote directly, so that a long branch cannot lose the race for
// ever. The caller holds writing, and publishing if online.
func (v *Volume) replayBranch(ctx context.Context, online bool) (err error) {
	defer v.shutGate()()
	defer func() {
		if err != nil {
			err = fault.Unavailable.Errorf("commits that were set aside for another gateway's are yet to be replayed: %w", err)
		}
		v.setTrouble(err)
	}()
	r := &replay{target: v, branch: v.unreplayed, aside: v.unreplayed.Head().State.Aside, done: map[commit.Point]replayed{}}
	if r.aside != nil {
		r.scanned = r.aside.Onto.LSN
		if err := r.run(ctx, online); err != nil {
			return err
		}
	}
	if err := r.publishBranch(); err != nil {
		return err
	}
	v.unreplayed = nil
	return nil
}

func (r *replay) run(ctx context.Context, online bool) error {
	if err := r.finishRewind(ctx); err != nil {
		return err
	}
	var hints []segments.Name
	if online {
		var err error
		hints, err = r.target.uploadContent(ctx)
		online = err == nil
	}
	for next := uint64(2); ; {
		if err := r.scan(); err != nil {
			return err
		}
		for r.done[r.branch.point(next)].lsn != 0 {
			next++
		}
		if next > r.aside.Last || !r.possible() {
			return r.conclude(ctx, next > r.aside.Last && (r.aside.Copied || r.sameKind()))
		}
		err := r.replayFrom(ctx, next, hints, online)
		if err != nil && !online {
			return err
		}
		online = online && err == nil
	}
}

// finishRewind drops the originals of the branch's commits, if a failure left them in the log.
func (r *replay) finishRewind(ctx context.Context) error {
	v, base := r.target, r.aside.Onto.LSN
	if !r.aside.Copied || v.Published() > base {
		return v.catchUp(ctx)
	}
	for original, err := range v.commits(base+1, min(base+1, v.log().Tip())) {
		if err != nil {
			return err
		}
		for copied, err := range r.branch.commits(2, 2) {
			if err != nil {
				return err
			}
			if original.Writer == copied.Writer && original.Time.Equal(copied.Time) && original.Replayed == copied.Replayed {
				return v.rewind(ctx, base)
			}
		}
	}
	return v.catchUp(ctx)
}

// scan notes what the target has replayed since the last call.
func (r *replay) scan() error {
	view, err := r.target.view(Tip)
	if err != nil {
		return err
	}
	defer view.Close()
	for outline, err := range view.Rows.Outlines(r.target.ID, r.scanned+1, view.Head.LSN) {
		if err != nil {
			return err
		}
		header, err := outline.Header()
		if err != nil {
			return err
		}
		if header.Replayed.LSN != 0 {
			r.done[header.Replayed] = replayed{header.LSN, header.Conflicted}
		}
	}
	r.scanned = view.Head.LSN
	return nil
}

// possible reports whether the target can take the branch's commits at all.
func (r *replay) possible() bool {
	return !r.target.Head().State.Deleted && (r.aside.Copied || r.sameKind())
}

// sameKind reports whether two buckets made under one name can become one:
// neither may give an account another's data, nor drop a fork's inheritance or a lock.
func (r *replay) sameKind() bool {
	ours, theirs := r.branch.Head(), r.target.Head()
	return ours.Settings.Owner == theirs.Settings.Owner && !ours.State.IsFork() && !theirs.State.IsFork() &&
		(theirs.Settings.ObjectLock.Enabled || !ours.Settings.ObjectLock.Enabled)
}

// replayFrom replays one group of commits.
func (r *replay) replayFrom(ctx context.Context, first uint64, hints []segments.Name, online bool) error {
	view, err := r.branch.view(Tip)
	if err != nil {
		return err
	}
	defer view.Close()
	var group []*pending
	rows := 0
	for c, err := range r.branch.commits(first, min(r.aside.Last, first+uint64(r.target.log().Room())-1)) {
		if err != nil {
			return err
		}
		group = append(group, &pending{ctx: context.Background(), always: true, Request: r.request(view, c)})
		if rows += len(c.Changes); rows > 1<<14 {
			break
		}
	}
	if !online {
		err = r.target.appendLocally(group, alreadyDurable)
	} else {
		group[0].segments = hints
		err = r.target.commitRemotely(ctx, group)
	}
	for _, p := range group {
		if err == nil && !errors.Is(p.err, fault.NoBucket) {
			err = p.err
		}
	}
	return err
}

func (r *replay) request(branch *View, c *commit.Commit) Request {
	return Request{By: c.By, Op: c.Op, Bucket: r.aside.Bucket, Run: func(tx *Tx) (err error) {
		tx.Commit.Source, tx.Commit.Replayed = c.Source, r.branch.point(c.LSN)
		if r.done[c.Replayed].lsn != 0 {
			return nil // An earlier replay of it had reached the remote after all.
		}
		if c.Op == commit.OpDestroy {
			if err := tx.Destroy(); !errors.Is(err, fault.BucketNotEmpty) {
				return err
			}
			return nil // The others' objects keep the bucket, and nothing of ours is lost.
		}
		moved := func(lsn uint64) uint64 { return r.moved(lsn, c.LSN, tx.Commit.LSN) }
		tx.Commit.Conflicted, err = r.target.ledger.Options.Replayer.Replay(tx, SetAside{c, branch.at(c.LSN - 1), moved})
		return err
	}}
}

// moved maps an LSN as it was acknowledged, given that the branch's commit at now becomes the target's at to.
func (r *replay) moved(lsn, now, to uint64) uint64 {
	if r.aside.Copied {
		if lsn <= r.aside.Onto.LSN {
			return lsn
		}
		lsn -= r.aside.Onto.LSN - 1
	}
	if earlier := r.done[r.branch.point(lsn)].lsn; earlier != 0 {
		return earlier
	}
	return to - (now - min(lsn, now)) // It is in the same group.
}

// conclude deletes a branch that was replayed whole, and else makes it a bucket.
func (r *replay) conclude(ctx context.Context, complete bool) error {
	clashes, keys, err := r.clashes()
	if err != nil {
		return err
	}
	wanted := (clashes || !complete) && r.target != r.target.ledger.System
	return r.branch.writing.with(ctx, func() error {
		return r.branch.commitHere(Request{Op: commit.OpSetAside, Run: func(tx *Tx) error {
			switch err := tx.checkEmpty(); {
			case err != nil && !errors.Is(err, fault.BucketNotEmpty):
				return err
			case !wanted, err == nil && !clashes:
				return tx.abandon()
			}
			const shownKeys = 100
			name := branchName(r.aside.Bucket, r.branch.ID)
			report := &model.Divergence{Bucket: r.aside.Bucket, Branch: name, Time: tx.Commit.Time, Count: len(keys), Keys: keys[:min(len(keys), shownKeys)]}
			if err := tx.ChangeState(func(s *State) { s.Name, s.Aside, s.Divergence = name, nil, report }); err != nil {
				return err
			}
			return tx.ChangeSettings(func(s *model.Settings) error {
				s.Policy, s.Grants, s.Lifecycle = "", nil, nil
				return nil
			})
		}})
	})
}

func branchName(bucket string, id logs.ID) string {
	return strings.TrimRight(bucket[:min(len(bucket), 45)], ".-") + "-conflict-" + id.String()[:8]
}

// clashes reports whether any commit clashed, and the keys of those commits, and
// of the ones not replayed, whose content now differs.
func (r *replay) clashes() (clashed bool, keys []string, err error) {
	suspects := map[string]bool{}
	for c, err := range r.branch.commits(2, r.aside.Last) {
		if err != nil {
			return false, nil, err
		}
		outcome := r.done[r.branch.point(c.LSN)]
		clashed = clashed || outcome.clashed
		for _, change := range c.Changes {
			if change.Table.HoldsVersions() && (outcome.clashed || outcome.lsn == 0) {
				suspects[change.Name] = true
			}
		}
	}
	ours, err := r.branch.view(Tip)
	if err != nil {
		return false, nil, err
	}
	defer ours.Close()
	theirs, err := r.target.view(Tip)
	if err != nil {
		return false, nil, err
	}
	defer theirs.Close()
	for _, key := range slices.Sorted(maps.Keys(suspects)) {
		if differ, err := r.target.ledger.Options.Replayer.Differ(ours, theirs, key); err != nil {
			return false, nil, err
		} else if differ {
			keys = append(keys, key)
		}
	}
	return clashed, keys, nil
}

// publishBranch binds the name of a branch that became a bucket. No one else can want that name.
func (r *replay) publishBranch() error {
	l, state := r.target.ledger, r.branch.Head().State
	l.exchange.dirty.Store(true)
	if state.Deleted {
		return nil
	}
	l.Options.Logger.Warn("another gateway changed the same keys; this one's changes are kept as a bucket",
		"bucket", state.Divergence.Bucket, "branch", state.Name, "keys", state.Divergence.Count)
	return l.catalog.bind(state.Name, manifest.Manifest{Log: r.branch.ID})
}
