package logs

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/remote"
)

// damagedPrefix starts the keys of runs that were taken out of their logs. Nothing reads them.
const damagedPrefix = "damaged/"

// MendRemote makes the remote's log one line again. It publishes again the
// commits that are missing there, as far as hashes prove them to be the ones held
// here, and moves runs that belong to no line to damaged/. prepare is called
// before each stretch goes out, to upload what it needs. The results are
// those of AuditRemote afterwards.
func (l *Log) MendRemote(ctx context.Context, prepare func(first, last uint64) error) (stubbed uint64, err error) {
	const attempts = 8 // Other gateways may be mending it too.
	for attempt := 1; ; attempt++ {
		a, err := newAudit(ctx, l.chain, l.local)
		if err != nil {
			return 0, err
		}
		if err := a.mendBoundary(ctx); err != nil {
			return 0, err
		}
		if a.problems() == nil {
			l.remoteEnd.forget()
			return a.lastStub, nil
		}
		changed := len(a.strays) > 0
		if err := a.moveAway(ctx, a.strays); err != nil {
			return 0, err
		}
		for _, g := range a.gaps {
			if g.provable < g.first {
				continue
			}
			if err := prepare(g.first, g.provable); err != nil {
				return 0, err
			}
			if err := a.fill(ctx, g); err != nil {
				return 0, err
			}
			changed = true
		}
		if !changed || attempt == attempts {
			return a.lastStub, a.problems()
		}
	}
}

// mendBoundary writes a boundary again that is damaged, or that does not reach the folds.
func (a *audit) mendBoundary(ctx context.Context) error {
	y, b := layout{folds: a.folds}, a.boundary
	if b.damage == nil && b.through >= y.folded() {
		return nil
	}
	b.floor = cmp.Or(b.floor, y.firstFolded())
	err := a.chain.boundary.raise(ctx, b, y.folded())
	if err == nil {
		a.boundary.damage = nil
	}
	return err
}

// fill writes a gap's runs from the lowest on, and stops where another writer has come first.
func (a *audit) fill(ctx context.Context, g gap) error {
	for _, f := range a.findings {
		if f.damage == nil || !f.at.isFold() || f.at.last < g.first || f.first > g.last {
			continue
		}
		if f.at.last > g.provable { // It would hide the runs, and its name is all that tells of the rest.
			g.provable = min(g.provable, f.first-1)
		} else if err := a.chain.moveAway(ctx, f.at); err != nil {
			return err
		}
	}
	for next := g.first; next <= g.provable; {
		cond, last := remote.Condition{Absent: true}, g.provable
		for _, f := range a.findings {
			if damaged := f.damage != nil && !f.at.isFold(); damaged && f.first == next {
				cond = remote.Condition{Version: f.at.version}
			} else if damaged && f.first > next {
				last = min(last, f.first-1) // So that the next run takes the damaged one's place.
			}
		}
		run, err := a.local.runFrom(next, last, nil)
		if err != nil {
			return fmt.Errorf("publish LSN %d again: %w", next, err)
		} else if run == nil {
			return fault.Conflict.Errorf("the log was cut back while it was published again")
		}
		copy(run.nonce[:], republishedTag)
		if winner, err := a.chain.put(ctx, run, cond); winner != nil || err != nil {
			return err
		}
		next = run.Last + 1
	}
	return nil
}

// DiscardRemote is for a log that cannot be read past Published, and that no
// gateway can repair. It moves the later runs to damaged/, and returns the last
// LSN known to have existed.
func (l *Log) DiscardRemote(ctx context.Context) (reached uint64, err error) {
	defer l.remoteEnd.forget()
	for tip := l.Published(); ; { // A fold that is moved away may have hidden others.
		a, err := newAudit(ctx, l.chain, l.local)
		if err != nil {
			return 0, err
		}
		cutOff := slices.DeleteFunc(a.findings, func(f finding) bool {
			return f.first <= tip && (f.at.last <= tip || f.damage == nil && !f.stub)
		})
		for _, f := range cutOff {
			if reached = max(reached, f.first, f.last, f.at.last); f.first <= tip && f.damage == nil {
				if err := l.chain.shorten(ctx, f.at, tip); err != nil {
					return 0, err
				}
			}
		}
		if err := a.moveAway(ctx, cutOff); err != nil || !slices.ContainsFunc(cutOff, func(f finding) bool { return f.at.isFold() }) {
			return max(tip, reached), err
		}
	}
}

// shorten writes a stub's part up to an LSN as a fold of its own, so that the whole can be moved away.
func (c chain) shorten(ctx context.Context, stub link, lsn uint64) error {
	whole, _, err := c.read(ctx, stub)
	if err != nil {
		return err
	}
	part := whole.stubThrough(c.id, lsn)
	part.nonce = NewID()
	_, err = c.write(ctx, link{first: part.First, last: lsn, erased: lsn}, part, remote.Condition{Absent: true})
	return err
}

// moveAway starts with the highest run. A stray is recognised by the run before it, so that must outlast it.
func (a *audit) moveAway(ctx context.Context, runs []finding) error {
	for _, f := range slices.Backward(runs) {
		if err := a.chain.moveAway(ctx, f.at); err != nil {
			return err
		}
	}
	return nil
}

// moveAway copies a run to damaged/ and deletes it, unless its version has changed. Remotes have
// no conditional DELETE, so a good run written just before it is lost; its writer then publishes it again.
func (c chain) moveAway(ctx context.Context, at link) error {
	for _, step := range []func([]byte) error{
		func(b []byte) error {
			_, err := c.store.Put(ctx, fmt.Sprintf("%s%s%016x-%s", damagedPrefix, c.prefix, at.first, NewID()), bytes.NewReader(b), int64(len(b)), remote.Condition{})
			return err
		},
		func([]byte) error { return c.store.Delete(ctx, c.keyOf(at)) },
	} {
		b, now, err := c.store.Get(ctx, c.keyOf(at), maxRunSize)
		if errors.Is(err, fault.Absent) || err == nil && now != at.version {
			return nil
		} else if err == nil {
			err = step(b)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// KeepsDamaged returns the prefix under which the remote has runs that were taken out of a log, or "".
func (s *Store) KeepsDamaged(ctx context.Context, id ID) (string, error) {
	if s.opts.Remote == nil {
		return "", errNoRemote
	}
	prefix := damagedPrefix + s.chain(id).prefix
	for _, err := range s.opts.Remote.List(ctx, prefix) {
		return prefix, err
	}
	return "", nil
}

// PublishEnd gives a new remote a log that will never go on, and whose commits were all published and
// dropped. It is one stub, which a Survey shows as ended. MendRemote would write a run, which no Erase can fold.
func (l *Log) PublishEnd(ctx context.Context) error {
	last := l.Published()
	if last == 0 || last != l.Tip() || last >= l.First() {
		return fault.Invalid.Errorf("log %s has commits that were not published and dropped", l.chain.prefix)
	}
	stub, err := l.local.runFrom(1, last, nil)
	if err == nil {
		_, err = l.chain.write(ctx, link{first: 1, last: last, erased: forGood}, stub, remote.Condition{Absent: true})
	}
	return err
}
