package logs

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/fault"
)

// ErrDisplaced says that the remote holds another history than the one that
// this gateway saw published, or one that it cannot prove to be the same.
var ErrDisplaced = fault.Corrupt.Errorf("the remote holds another history of the log than was published")

// A match says whether hashes show a run to be of the history that is published here.
type match int

const (
	unproven match = iota
	ours
	foreign
)

// A finding is the outcome of reading one run.
type finding struct {
	at            link
	first, last   uint64
	before, after Hash
	stub          bool
	self          match
	parent        match // of the commit before it, which may be unpublished here
	damage        error
}

// A gap is a stretch of the log that no sound run holds.
type gap struct {
	first, last uint64
	provable    uint64 // this gateway has the right commits up to here
	damage      error  // of an unreadable run in it
}

// An audit is the remote's copy of a log, read whole. Its history is the line of
// runs from LSN 1 on in which each names the one before.
type audit struct {
	chain     chain
	local     *localCopy
	findings  []finding
	gaps      []gap
	strays    []finding // sound runs that are not on the line
	displaced error
	lastStub  uint64
	boundary  boundary
	folds     []link
}

// newAudit reads the remote's log whole. If it finds a problem and the folds have changed meanwhile,
// another gateway was folding, so it reads the log again.
func newAudit(ctx context.Context, c chain, local *localCopy) (*audit, error) {
	return untilSettled(func() (*audit, error) {
		a := &audit{chain: c, local: local}
		if err := a.read(ctx); err != nil || a.problems() == nil {
			return a, err
		}
		y, err := c.listFolds(ctx)
		if err == nil && !slices.Equal(y.folds, a.folds) {
			err = errMoved
		}
		return a, err
	})
}

func (a *audit) read(ctx context.Context) error {
	published := a.local.Published() // Read first, or commits published during the listing would seem lost.
	y, err := a.chain.listAll(ctx)
	if err != nil {
		return err
	}
	line := y.line()
	slices.Reverse(line) // The newest are read first, as they are the next to be folded.
	a.findings, a.folds = make([]finding, len(line)), y.folds
	known := a.local.history()
	err = inParallel(ctx, line, func(ctx context.Context, i int, at link) error {
		run, version, err := a.chain.read(ctx, at)
		f := &a.findings[len(line)-1-i]
		at.version = version
		if *f = (finding{at: at, first: at.first}); errors.Is(err, fault.Corrupt) {
			f.damage = err
			return nil
		} else if err != nil {
			return err
		}
		f.last, f.before, f.after, f.stub = run.Last, run.before, run.hashAt(a.chain.id, run.Last), run.isStub()
		f.parent, f.self, err = known.match(run, published)
		return err
	})
	if err == nil {
		a.boundary, err = a.chain.boundary.read(ctx)
	}
	if errors.Is(err, fault.Absent) {
		return errMoved
	} else if err != nil {
		return err
	}
	a.trace(published)
	return nil
}

// match compares a run, and the commit before it, with the history held here.
func (h *history) match(run *Run, published uint64) (parent, self match, err error) {
	compare := func(lsn uint64) (match, error) {
		here, err := h.at(lsn)
		switch there := run.hashAt(h.local.id, lsn); {
		case here.Confirms(there):
			return ours, err
		case here.Contradicts(there) && lsn <= published:
			return foreign, err
		}
		return unproven, err
	}
	if parent, err = compare(run.First - 1); err != nil || parent == foreign {
		return parent, parent, err
	}
	if run.First > published {
		return parent, unproven, nil
	}
	if differs, err := h.local.differs(run, published); differs || err != nil || run.hides(h.local.id, published) {
		return parent, foreign, err
	}
	self, err = compare(min(run.Last, published))
	return parent, self, err
}

// trace follows the line, and notes what is missing from it and what lies beside it.
func (a *audit) trace(published uint64) {
	end, damage := finding{self: ours}, error(nil)
	for i, f := range a.findings {
		if f.at.isFold() && f.damage == nil && f.first <= end.last { // Folds may overlap what comes before them.
			if f.last <= end.last {
				continue
			}
			f.first, f.before = end.last+1, Hash{}
		}
		adjoins := f.first == end.last+1
		switch {
		case f.damage != nil:
			damage = errors.Join(damage, f.damage)
			continue
		case f.first <= end.last, adjoins && f.before.Contradicts(end.after), !adjoins && a.isStray(f):
			a.strays = append(a.strays, f)
			continue
		case !adjoins:
			a.gaps = append(a.gaps, gap{end.last + 1, f.first - 1, a.provable(end, a.findings[i:], published), damage})
			damage = nil
		}
		if f.self == foreign && a.displaced == nil && len(a.gaps) == 0 {
			a.displaced = fmt.Errorf("%w: %s is another's", ErrDisplaced, a.chain.keyOf(f.at))
		}
		if end = f; f.stub {
			a.lastStub = f.last
		}
	}
	a.traceEnd(end, published, damage)
}

// traceEnd judges what lies past the last sound run of the line: damaged runs, and published commits that the remote lacks.
func (a *audit) traceEnd(end finding, published uint64, damage error) {
	last := published
	for _, f := range a.findings {
		reach := max(f.first, f.at.last)
		if f.damage != nil && reach <= end.last && !slices.ContainsFunc(a.gaps, func(g gap) bool { return g.first <= reach && f.first <= g.last }) {
			a.strays = append(a.strays, f)
		} else if f.damage != nil {
			last = max(last, reach)
		}
	}
	switch {
	case last <= end.last || a.displaced != nil:
	case end.self == ours:
		a.gaps = append(a.gaps, gap{end.last + 1, last, published, damage})
	case len(a.gaps) == 0 && published > end.last:
		a.displaced = fmt.Errorf("%w: it ends at LSN %d, too long ago to prove it the same", ErrDisplaced, end.last)
	default:
		a.gaps = append(a.gaps, gap{end.last + 1, last, 0, damage})
	}
}

// isStray reports whether a run that does not adjoin the line provably never will.
func (a *audit) isStray(f finding) bool {
	return a.displaced != nil && (f.self == ours || f.parent == ours) ||
		slices.ContainsFunc(a.strays, func(s finding) bool { return s.last+1 == f.first && s.after.Confirms(f.before) })
}

// provable returns the last LSN of the gap between a run and the later ones up to which
// hashes prove that the commits held here are the missing ones. It returns 0 if they prove none.
func (a *audit) provable(end finding, later []finding, published uint64) uint64 {
	switch next := later[0]; {
	case a.displaced != nil || end.self == foreign || next.parent == foreign:
		return 0
	case next.parent == ours:
		return next.first - 1
	case next.self == foreign:
		return 0
	case end.self == ours || slices.ContainsFunc(later, func(f finding) bool { return f.self == ours }):
		return min(published, next.first-1)
	}
	return 0
}

// problems describes all that is amiss.
func (a *audit) problems() error {
	problems := []error{a.displaced, a.boundary.damage}
	for _, g := range a.gaps {
		problems = append(problems, fault.Corrupt.Errorf("the remote lacks LSNs %d to %d, from %s on", g.first, g.last, a.chain.key(g.first)), g.damage)
	}
	for _, f := range a.strays {
		problems = append(problems, fault.Corrupt.Errorf("the remote's %s does not continue the runs before it", a.chain.keyOf(f.at)))
	}
	return errors.Join(problems...)
}

// Verify reads every commit on this disk, and reports each damaged file as fault.Corrupt.
func (l *Log) Verify() error { return l.local.Verify() }

// AuditRemote reads every remote run. It reports as fault.Corrupt each that is
// damaged, missing, out of step with the one before, or unlike the published
// commits held here. It returns the last LSN of which the remote has only a stub.
func (l *Log) AuditRemote(ctx context.Context) (stubbed uint64, err error) {
	a, err := newAudit(ctx, l.chain, l.local)
	if err != nil {
		return 0, err
	}
	return a.lastStub, a.problems()
}
