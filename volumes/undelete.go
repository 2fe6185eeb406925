package volumes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes/internal/history/rewrite"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// Undelete brings back, in one new commit, the selected keys that were deleted since a point.
func (h History) Undelete(ctx context.Context, by model.Author, u model.Undeletion) (done model.Undeleted, err error) {
	b, l := h.bucket, h.bucket.store.ledger
	now := l.Now()
	done.Outcome, err = b.reuse(ctx, by, commit.OpUndelete, u.DryRun, func(e *rewrite.Editor) error { return undeleteKeys(e, u, now, &done) })
	name := b.settings.Name
	done.Others = describeKept(l.KeptFor(by.Judge, model.UndeletesBucket{As: name}, model.DeletedName{Name: name}))
	return done, err
}

// undeleteKeys brings keys back, and notes in done how many points it could not look at, as they were pruned.
func undeleteKeys(e *rewrite.Editor, u model.Undeletion, now time.Time, done *model.Undeleted) error {
	since, err := resolveSince(e.Tip.View, u, now)
	if err != nil {
		return err
	}
	kept := e.Tip.View.Head.State.Kept
	if done.PrunedPoints = kept.Lacks(max(since, 1)); done.PrunedPoints > 0 {
		done.KeptFrom = kept.Horizon
	}
	return rewrite.Fingerprinted(u.DryRun, u.IfFingerprint, func(e *rewrite.Editor) error { return e.Undelete(u, since) })(e)
}

// resolveSince returns the LSN after which deletions count. It is 0 for a time before the bucket was made, and may be pruned.
func resolveSince(tip *volume.View, u model.Undeletion, now time.Time) (uint64, error) {
	at, isTime := model.ParseTime(u.Since)
	if u.Since == "" {
		at, isTime = now.Add(-u.Within), true
	}
	if isTime {
		earliest, _, err := tip.LSNsAt(at.Add(-time.Millisecond)) // A deletion at that very time counts.
		return earliest, err
	}
	if lsn, err := strconv.ParseUint(u.Since, 10, 64); err == nil && lsn <= tip.Head.LSN {
		return lsn, nil
	}
	p, err := resolve(tip, u.Since)
	if err == nil && p.set != "" {
		err = errNoPoint(u.Since, tip.Head.State.Name)
	}
	return p.lsn, err
}

// Undelete brings back a kept deleted bucket under the name as. Of those that are selected and that the author may
// bring back, it takes the last deleted one of the author's own account, or else of any.
// One commit restores it and the selected keys that were deleted since a point.
func (s *Store) Undelete(ctx context.Context, by model.Author, name model.DeletedName, as string, u model.Undeletion) (done model.Undeleted, err error) {
	l := s.ledger
	if err := cmp.Or(l.CheckWritable(), model.CheckBucketName(as)); err != nil {
		return done, err
	}
	if err := l.FindKept(ctx); err != nil {
		return done, err
	}
	kept := l.KeptFor(by.Judge, model.UndeletesBucket{As: as}, name)
	if len(kept) == 0 {
		return done, ledger.NoneKept(name)
	}
	if err := l.CheckFree(ctx, as); errors.Is(err, fault.BucketExists) {
		return done, fmt.Errorf("%w; bring the deleted one back under another name, with --as", err)
	} else if err != nil {
		return done, err
	}
	at := max(0, slices.IndexFunc(kept, func(k ledger.Kept) bool { return k.Owner == by.Account }))
	chosen, now := kept[at], l.Now()
	v := chosen.Volume
	done.Others = describeKept(slices.Delete(kept, at, at+1))
	run := func(e *rewrite.Editor) error {
		head := e.Tip.View.Head
		done.Bucket = describeReturn(chosen.DeletedBucket, head.Settings, as)
		if err := head.CheckKept(); err != nil {
			return err
		}
		losesPolicy := done.Bucket.DroppedPolicy != ""
		u.Grants = u.Grants && !losesPolicy
		if err := undeleteKeys(e, u, now, &done); err != nil || e.Tx == nil {
			return err
		}
		return errors.Join(e.Tx.Revive(as), e.Tx.ChangeSettings(func(s *model.Settings) error {
			if losesPolicy {
				s.Policy, s.Grants = "", nil
			}
			return nil
		}))
	}
	if u.DryRun {
		tip, err := v.View(volume.Tip)
		if err != nil {
			return done, err
		}
		defer tip.Close()
		done.Outcome, err = rehearse(tip, by, run)
		return done, err
	}
	err = s.reserve.Spend(func() (err error) {
		lsn, err := l.Revive(ctx, v, as, volume.Request{By: by, Large: true, Reuses: true, Run: editing(run, &done.Outcome)})
		done.LSN = lsn
		return err
	})
	return done, err
}

// describeReturn drops the policy of a bucket that gets another name, since each of its statements names the former.
// The ACLs go with it, as it may have denied what they allow.
func describeReturn(b model.DeletedBucket, s *model.Settings, as string) *model.UndeletedBucket {
	back := &model.UndeletedBucket{DeletedBucket: b, As: as}
	if as != b.Name {
		back.DroppedPolicy = s.Policy
	} else if s.Policy != "" {
		back.InForce = append(back.InForce, "policy")
	}
	if back.DroppedPolicy == "" && slices.ContainsFunc(s.Grants, func(g model.Grant) bool { return g.Account != s.Owner }) {
		back.InForce = append(back.InForce, "acl")
	}
	if s.Lifecycle != nil {
		back.InForce = append(back.InForce, "lifecycle")
	}
	return back
}

func describeKept(kept []ledger.Kept) (all []model.DeletedBucket) {
	for _, k := range kept {
		all = append(all, k.DeletedBucket)
	}
	return all
}
