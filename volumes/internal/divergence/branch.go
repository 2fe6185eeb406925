package divergence

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/divergence/lineage"
	"github.com/grove/grove/volumes/internal/divergence/replay"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A branchReplay is the progress of one branch on its target.
type branchReplay struct {
	res            *Resolver
	target, branch *volume.Volume
	aside          *volume.Aside
	suspects       []lineage.Suspect // the branch's commits from the second on
	evidence       *lineage.Evidence
	placed         map[uint64]uint64 // where on the target its commits were last drafted
	doubted        bool
}

// replayBranch replays the volume's branch, then names or deletes it. While online it
// appends to the remote directly, so that a long branch cannot lose the race for
// ever. The caller holds writing, and publishing if online.
func (res *Resolver) replayBranch(ctx context.Context, v *volume.Volume, online bool) (err error) {
	defer v.ShutGate()()
	defer func() {
		if err != nil {
			err = fault.Unavailable.Errorf("commits that were set aside for another gateway's are yet to be replayed: %w", err)
		}
		res.reg.SetTrouble(v, err)
	}()
	r := &branchReplay{res: res, target: v, branch: res.of(v).unreplayed, aside: res.of(v).unreplayed.Head().State.Aside, placed: map[uint64]uint64{}}
	if r.aside != nil {
		if err := r.run(ctx, online); err != nil {
			return err
		}
	}
	if err := res.BindConflict(ctx, r.branch); err != nil {
		return err
	}
	res.of(v).unreplayed = nil
	return nil
}

func (r *branchReplay) run(ctx context.Context, online bool) error {
	if err := r.finishRewind(ctx); err != nil {
		return err
	}
	if err := r.listSuspects(); err != nil {
		return err
	}
	var hints []segments.Name
	if online {
		batch, err := r.res.replicas.Of(r.target).Uploader.UploadAll(ctx)
		hints, online = batch.Names, err == nil
	}
	for next := uint64(2); ; {
		if err := r.scan(); err != nil {
			return err
		}
		for next <= r.aside.Last && r.verdict(next).Fate == lineage.Landed {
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
func (r *branchReplay) finishRewind(ctx context.Context) error {
	v, base := r.target, r.aside.Onto.LSN
	if !r.aside.Copied || v.Published() > base {
		return v.Loader.CatchUp(ctx)
	}
	for original, err := range v.Commits(base+1, min(base+1, v.Log().Tip())) {
		if err != nil {
			return err
		}
		for copied, err := range r.branch.Commits(2, 2) {
			if err != nil {
				return err
			}
			if original.Writer == copied.Writer && original.Time.Equal(copied.Time) && original.Replayed == copied.Replayed {
				return v.Loader.Rewind(ctx, base)
			}
		}
	}
	return v.Loader.CatchUp(ctx)
}

// listSuspects describes the branch's commits as the target's history would know them.
func (r *branchReplay) listSuspects() error {
	for c, err := range r.branch.Commits(2, r.aside.Last) {
		if err != nil {
			return err
		}
		s := lineage.Suspect{Origin: originOf(r.branch, c), Time: c.Time, Copies: [2]commit.Point{r.branch.Point(c.LSN), c.Replayed}}
		if r.aside.Copied && c.Format1 { // Such a copy does not name its origin.
			c.LSN += r.aside.Onto.LSN - 1
			s.Origin = originOf(r.target, c)
		}
		for i := 0; s.Format1 && i < len(c.Changes); i++ {
			s.Names = append(s.Names, c.Changes[i].Name)
		}
		r.suspects = append(r.suspects, s)
	}
	r.evidence = lineage.New(r.target.ID, r.shared(), r.suspects...)
	return nil
}

// shared returns the last LSN of the target that the branch knew, which is 0 if it began as another bucket.
func (r *branchReplay) shared() uint64 {
	if r.aside.Copied {
		return r.aside.Onto.LSN
	}
	return 0
}

// scan takes in the target's commits since the last call.
func (r *branchReplay) scan() error {
	tip, err := r.target.OwnRows()
	if err != nil {
		return err
	}
	defer tip.Close()
	return r.evidence.Scan(tip.Rows, tip.Head.LSN)
}

// verdict says what has become of one of the branch's commits on the target.
func (r *branchReplay) verdict(lsn uint64) lineage.Verdict {
	return r.evidence.Judge(&r.suspects[lsn-2])
}

// possible reports whether the target can take the branch's commits at all.
func (r *branchReplay) possible() bool {
	return !r.target.Head().State.Deleted && (r.aside.Copied || r.sameKind())
}

// sameKind reports whether two buckets made under one name can become one:
// neither may give an account another's data, nor drop a fork's inheritance or a lock.
func (r *branchReplay) sameKind() bool {
	ours, theirs := r.branch.Head(), r.target.Head()
	return ours.Settings.Owner == theirs.Settings.Owner && !ours.State.IsFork() && !theirs.State.IsFork() &&
		(theirs.Settings.ObjectLock.Enabled || !ours.Settings.ObjectLock.Enabled)
}

// replayFrom replays one group of commits.
func (r *branchReplay) replayFrom(ctx context.Context, first uint64, hints []segments.Name, online bool) error {
	view, err := r.branch.ViewUngated(volume.Tip)
	if err != nil {
		return err
	}
	defer view.Close()
	var group []*volume.Pending
	rows := 0
	for c, err := range r.branch.Commits(first, min(r.aside.Last, first+uint64(r.target.Log().Room())-1)) {
		if err != nil {
			return err
		}
		group = append(group, r.request(ctx, view, c))
		if rows += len(c.Changes); rows > 1<<14 {
			break
		}
	}
	if !online {
		err = r.target.Writer.Append(group, nil)
	} else {
		group[0].Segments = hints
		err = r.res.passPruned(ctx, r.target, func() error { return r.res.replicas.Of(r.target).Commit(ctx, group) })
	}
	for _, p := range group {
		if err == nil && !errors.Is(p.Err, fault.NoBucket) {
			err = p.Err
		}
	}
	return err
}

// request repeats a commit that has not landed. If that is not admitted, an empty commit records the clash.
func (r *branchReplay) request(ctx context.Context, branch *volume.View, c *commit.Commit) *volume.Pending {
	mark := func(tx *volume.Tx) {
		tx.Always, r.placed[c.LSN] = true, tx.Commit.LSN
		tx.Setbacks = branch.Head.State.Setbacks
		h := &tx.Commit.Header
		h.Time, h.Source, h.Replayed, h.Origin, h.Conflicted = volume.Later(h.Time, c.Time), c.Source, r.branch.Point(c.LSN), r.suspects[c.LSN-2].Origin, true
	}
	instead := func(tx *volume.Tx) error {
		mark(tx)
		return nil
	}
	run := func(tx *volume.Tx) error {
		if tx.Head.State.Deleted {
			return volume.NoBucket(r.aside.Bucket)
		}
		// It may be in a run that has only now come in.
		if err := r.evidence.Scan(tx.Rows, r.target.Head().LSN); err != nil {
			return err
		}
		fate := r.verdict(c.LSN).Fate
		if fate == lineage.Landed {
			return nil
		}
		doubtful := fate == lineage.Unknown
		r.doubted = r.doubted || doubtful
		mark(tx)
		clashed, err := r.repeat(tx, replay.SetAside{
			Commit: c, Before: branch.AtUnchecked(c.LSN - 1), End: branch, Shared: r.shared(), Touched: r.touched, Moved: r.moved, Doubtful: doubtful,
		})
		tx.Commit.Conflicted = clashed || doubtful || c.Conflicted
		return err
	}
	return &volume.Pending{Request: volume.Request{By: c.By, Op: c.Op, Run: run}, Context: context.WithoutCancel(ctx), OnRefusal: instead}
}

func (r *branchReplay) repeat(tx *volume.Tx, s replay.SetAside) (clashed bool, err error) {
	if s.Commit.Op == commit.OpDestroy {
		return false, tx.DestroyIfEmpty()
	}
	return replay.Replay(tx, s)
}

func (r *branchReplay) touched(tx *volume.Tx, key string) (bool, error) {
	var lsns []uint64
	for _, table := range volume.InheritedTables {
		for revision, err := range tx.Rows.Revisions(r.target.ID, table, key+"\x00") {
			if err != nil {
				return false, err
			} else if r.aside.Onto.LSN < revision.LSN && revision.LSN < tx.Commit.LSN {
				lsns = append(lsns, revision.LSN)
			}
		}
	}
	for _, lsn := range lsns {
		if header, err := tx.Rows.Header(r.target.Point(lsn)); err != nil || header.Replayed.Log != r.branch.ID {
			return true, err
		}
	}
	return false, nil
}

// moved maps an LSN as it was acknowledged to the target's.
func (r *branchReplay) moved(lsn uint64) uint64 {
	if r.aside.Copied {
		if lsn <= r.aside.Onto.LSN {
			return lsn
		}
		lsn -= r.aside.Onto.LSN - 1
	}
	if lsn < 2 || lsn > r.aside.Last {
		return r.aside.Onto.LSN
	}
	return cmp.Or(r.verdict(lsn).LSN, r.placed[lsn], r.aside.Onto.LSN)
}

// conclude deletes a branch that was replayed whole, and else makes it a bucket.
func (r *branchReplay) conclude(ctx context.Context, complete bool) error {
	report := model.Divergence{Bucket: r.aside.Bucket, Cause: model.Clashed}
	clashed, deleted, suspects := false, false, map[string]bool{}
	var forerunners []logs.ID
	for c, err := range r.branch.Commits(2, r.aside.Last) {
		if err != nil {
			return err
		}
		verdict := r.verdict(c.LSN)
		deleted = deleted || c.Op == commit.OpDestroy
		clashed, r.doubted = clashed || verdict.Clashed, r.doubted || verdict.Fate == lineage.Unknown
		if verdict.Clashed && verdict.Branch != r.branch.ID && verdict.Branch != (logs.ID{}) && !slices.Contains(forerunners, verdict.Branch) {
			forerunners = append(forerunners, verdict.Branch)
		}
		for _, change := range c.Changes {
			if change.Table.HoldsVersions() && (verdict.Clashed || verdict.Fate != lineage.Landed) {
				suspects[change.Name] = true
			}
		}
	}
	if r.doubted {
		report.Cause = model.InDoubt
	}
	if err := reportKeys(r.branch, &report, r.target, slices.Sorted(maps.Keys(suspects))); err != nil {
		return err
	}
	return r.res.endBranch(ctx, r.branch, ending{origin: r.target, forerunners: forerunners, report: report, wanted: clashed || !complete, evenEmpty: clashed, deleted: deleted})
}
