package logs

import (
	"cmp"
	"context"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/remote"
)

const (
	// foldEvery is how many runs are worth a fold.
	foldEvery = 32
	// spareRuns are left unfolded, so that the gateways which follow closely need no listing.
	spareRuns = 4
	// A fold of fullFold stored bytes is not joined with others. It holds at most runTarget before compression.
	fullFold = runTarget / 4
	// maxMarks bounds the hashes of one stub, and markedStubs the stubs that keep theirs.
	maxMarks    = runTarget / len(Hash{})
	markedStubs = 64
)

// FoldDue reports whether this gateway has added to a remote log that has many runs since its last fold.
func (l *Log) FoldDue() bool { return l.remoteEnd.isFoldDue() }

// Fold joins the remote's runs up to a published LSN into folds, and deletes them. Their notes are lost.
func (l *Log) Fold(ctx context.Context, through uint64) error {
	_, err := folding{end: l.remoteEnd, through: through}.attempt(ctx, (*folding).join)
	return err
}

// Erase is Fold for commits that a published image covers: only their hashes stay on the remote. isEnd says
// that the log will never go on, which a Survey then shows. It returns what Survey.Erased does from then on.
func (l *Log) Erase(ctx context.Context, through uint64, isEnd bool) (erased uint64, err error) {
	f := folding{end: l.remoteEnd, through: through}
	if isEnd {
		f.final = through
	}
	return f.attempt(ctx, (*folding).erase)
}

// A folding is one attempt to fold a log. It reads what it folds from the remote, and checks that it is one line.
type folding struct {
	end     *remoteEnd
	through uint64
	final   uint64 // the last LSN that the log will ever have, or 0

	boundary boundary
	layout   layout // as it was listed, and the folds that were written since
	loose    int    // the count of runs at the start
	erased   uint64 // the new folds are stubs up to here
	open     *Run   // the fold that is being gathered
	size     int    // of its commits
}

// attempt does the work on copies of the folding until no other gateway's comes between. It returns how far the folds are stubs.
func (f folding) attempt(ctx context.Context, work func(*folding, context.Context) error) (erased uint64, err error) {
	c := f.end.chain
	if c.store == nil {
		return 0, errNoRemote
	}
	erased, err = untilSettled(func() (_ uint64, err error) {
		f := f
		f.loose = f.end.looseRuns()
		if f.boundary, err = c.boundary.read(ctx); err == nil {
			err = work(&f, ctx)
		}
		return f.layout.erased(), err
	})
	if err != nil {
		f.end.recount(f.end.looseRuns(), 0) // The next attempt waits for as many runs again.
	}
	return erased, adriftIfDamaged(err)
}

func (f *folding) join(ctx context.Context) (err error) {
	if f.layout, err = f.end.chain.around(ctx, f.boundary.floor); err != nil {
		return err
	}
	if err := f.fold(ctx, f.toJoin); err != nil {
		return err
	}
	return f.tidy(ctx)
}

func (f *folding) erase(ctx context.Context) (err error) {
	if f.layout, err = f.end.chain.listAll(ctx); err != nil { // It must find every key.
		return err
	}
	if err := f.fold(ctx, f.toErase); err != nil {
		return err
	}
	// This follows the boundary, whose floor could not be found again by runs that are stubs.
	if err := f.end.chain.stub(ctx, slices.DeleteFunc(slices.Clone(f.layout.runs), f.mayGo), f.through); err != nil {
		return err
	}
	return f.tidy(ctx)
}

// mayGo reports whether a run may be deleted once it is folded. Those below the boundary's floor stay for good.
func (f *folding) mayGo(k link) bool { return 0 < f.boundary.floor && f.boundary.floor <= k.first }

// fold writes a stretch of the line as folds, and raises the boundary past them.
func (f *folding) fold(ctx context.Context, choose func(line []link) []link) (err error) {
	c := f.end.chain
	f.boundary.floor = cmp.Or(f.boundary.floor, f.layout.firstFolded()) // The boundary may be lost or damaged.
	if f.boundary, err = c.withFloor(ctx, f.boundary, f.layout.runs, mayBeFormat1); err != nil {
		return err
	}
	f.erased = f.layout.erased()
	line := slices.DeleteFunc(f.layout.line(), func(k link) bool { return !f.mayGo(k) })
	if err := f.gather(ctx, choose(line)); err != nil || f.layout.folded() == 0 {
		return err
	}
	return c.boundary.raise(ctx, f.boundary, f.layout.folded())
}

// mayBeFormat1 reports whether a run is of format 1, or may be a stub that was made of such a run.
func mayBeFormat1(run *Run) bool {
	return run.format1 || run.before == Hash{} && (run.First > 1 || run.isStub())
}

// due cuts a line to the part that may be folded. It also returns the index of the first object
// that needs folding, or -1: a run, or a fold with commits that are to be erased.
func (f *folding) due(line []link) (_ []link, start int) {
	line = slices.DeleteFunc(line, func(k link) bool { return k.first > max(f.through, f.erased) })
	return line, slices.IndexFunc(line, func(k link) bool { return !k.isFold() || !k.isStubFold() && k.first <= f.erased })
}

// toJoin returns the runs of a line that are worth a fold. Earlier folds come
// with them only if they are about as large, so that each commit is copied only a few times.
func (f *folding) toJoin(line []link) []link {
	for spared := 0; spared < spareRuns && len(line) > 0 && !line[len(line)-1].isFold(); spared++ {
		line = line[:len(line)-1]
	}
	line, start := f.due(line)
	if start < 0 || len(line)-start < foldEvery/2 && !line[start].isFold() {
		return nil
	}
	for span := line[len(line)-1].first - line[start].first + 1; start > 0; start-- {
		k := line[start-1]
		if k.size >= fullFold || k.isStubFold() || k.last-k.first > 2*span {
			break
		}
		span += k.last - k.first + 1
	}
	return line[start:]
}

// toErase returns the objects of a line that hold commits to erase, and the stubs before them that have room.
func (f *folding) toErase(line []link) []link {
	f.erased = max(f.erased, f.through)
	line, start := f.due(line)
	if start < 0 && f.final > 0 && len(line) > 0 && line[len(line)-1].erased != forGood {
		start = len(line) - 1
	}
	if start < 0 {
		return nil
	} else if countStubs(line) > 2*markedStubs {
		return line
	}
	for start > 0 && line[start-1].isStubFold() && line[start-1].size < fullFold {
		start--
	}
	return line[start:]
}

func countStubs(line []link) (stubs int) {
	for _, k := range line {
		if k.isStubFold() {
			stubs++
		}
	}
	return stubs
}

// gather reads a stretch of the line, and writes it as folds.
func (f *folding) gather(ctx context.Context, line []link) error {
	thinned := countStubs(line) - markedStubs
	var last *Run
	for run, err := range f.end.chain.readAhead(ctx, line) {
		if err != nil {
			return err
		}
		id, at := f.end.chain.id, run.object.link
		if !at.isFold() && run.Last > f.through {
			break
		}
		if last != nil && at.isFold() && at.spans(last.Last) {
			if run.Last == last.Last {
				continue
			}
			run = run.after(id, last.Last)
		}
		if last != nil && (run.First != last.Last+1 || run.before.Contradicts(last.hashAt(id, last.Last))) {
			return fault.Corrupt.Errorf("the remote's %s does not continue the runs before it", f.end.chain.keyOf(at))
		}
		if last = run; run.isStub() {
			f.erased = max(f.erased, run.Last)
		}
		if at.isStubFold() && thinned > 0 {
			run.marks, thinned = run.marks[max(len(run.marks), 1)-1:], thinned-1
			if f.open != nil {
				f.open.marks = nil
			}
		}
		if run.First <= f.erased {
			if err := f.add(ctx, run.stubThrough(id, min(run.Last, f.erased))); err != nil {
				return err
			}
		}
		if run.Last > f.erased {
			if err := f.add(ctx, run.after(id, max(run.First-1, f.erased))); err != nil {
				return err
			}
		}
	}
	return f.flush(ctx)
}

// add puts a run at the end of the open fold, or of a new one if that is full.
func (f *folding) add(ctx context.Context, run *Run) error {
	size := 0
	for _, commit := range run.Commits {
		size += len(commit)
	}
	if open := f.open; open != nil && (open.isStub() != run.isStub() || f.size+size > runTarget ||
		len(open.Commits)+len(run.Commits) > maxRunCommits || len(open.marks)+len(run.marks) > maxMarks) {
		if err := f.flush(ctx); err != nil {
			return err
		}
	}
	if f.open == nil {
		f.open, f.size = &Run{First: run.First, before: run.before, nonce: NewID()}, 0
	}
	open := f.open
	open.Last, f.size = run.Last, f.size+size
	open.Commits, open.marks = append(open.Commits, run.Commits...), append(open.marks, run.marks...)
	if !run.isStub() {
		open.ends = append(open.ends, run.runEnds()...)
	}
	return nil
}

// flush writes the open fold, if it is of the history that is published here.
func (f *folding) flush(ctx context.Context) error {
	fold, c := f.open, f.end.chain
	if f.open = nil; fold == nil {
		return nil
	}
	at := link{first: fold.First, last: fold.Last, erased: min(f.erased, fold.First-1)}
	if fold.isStub() {
		at.erased = f.erased
	}
	if fold.Last == f.final {
		at.erased = forGood
	}
	hash := fold.hashAt(c.id, fold.Last)
	ours, err := f.end.local.hashAt(fold.Last)
	if err != nil {
		return err
	} else if ours.Contradicts(hash) && fold.Last <= f.end.local.Published() {
		return fault.Corrupt.Errorf("%s holds another commit at LSN %d", c.prefix, fold.Last)
	}
	fold.Note = fold.encodeEnds()
	winner, err := c.write(ctx, at, fold, remote.Condition{Absent: true})
	if winner != nil && winner.hashAt(c.id, fold.Last).Contradicts(hash) {
		err = fault.Corrupt.Errorf("the remote's %s holds another history", c.keyOf(at))
	}
	if err == nil {
		f.layout.add(at)
		f.end.shift(cmp.Or(winner, fold))
	}
	return err
}

// tidy deletes the runs that folds hold, and the folds that higher ones hold. It
// looks at the remote after its wait, in which that may have been put back in time.
func (f *folding) tidy(ctx context.Context) error {
	c, through := f.end.chain, f.layout.folded()
	runs := slices.DeleteFunc(slices.Clone(f.layout.runs), func(k link) bool { return !f.mayGo(k) })
	folded := slices.DeleteFunc(slices.Clone(runs), func(k link) bool { return k.first > through })
	if f.end.recount(f.loose, len(runs)-len(folded)); len(folded)+len(f.layout.outranked()) == 0 {
		return nil
	}
	if len(folded) > 0 {
		if err := c.boundary.outlast(ctx); err != nil {
			return err
		}
	}
	b, err := c.boundary.read(ctx)
	if err != nil {
		return err
	}
	y, err := c.listFolds(ctx)
	if err != nil {
		return err
	}
	folded = slices.DeleteFunc(folded, func(k link) bool { return b.damage != nil || !b.passes(k.first) || !y.covers(k.first) })
	if err := c.delete(ctx, append(folded, y.outranked()...)); err != nil || !y.holdsErased() {
		return err
	}
	return errMoved // A fold was made while another gateway erased some of its commits.
}

// stub replaces by a stub, under the same key, each of the given runs that ends at or before an LSN.
func (c chain) stub(ctx context.Context, runs []link, through uint64) error {
	return inParallel(ctx, runs, func(ctx context.Context, _ int, k link) error {
		if k.first > through || k.size == int64(bareStubSize+c.id.Overhead()) {
			return nil
		}
		run, version, err := c.read(ctx, k)
		if err != nil || run.Last > through || run.isStub() && len(run.Note) == 0 {
			return err
		}
		stub := run.stubThrough(c.id, run.Last)
		if stub.nonce, stub.digest = run.nonce, run.digest; !run.isStub() {
			stub.digest = c.id.Digest(run.First, run.Commits...)
		}
		winner, err := c.put(ctx, stub, remote.Condition{Version: version})
		if winner != nil && !winner.isStub() {
			return fault.Conflict.Errorf("the remote's %s changed while it was pruned; try again", c.keyOf(k))
		}
		return err
	})
}
