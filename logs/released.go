package logs

import (
	"context"
	"errors"
	"slices"

	"github.com/grove/grove/internal/fault"
)

// These forms were released before logs had hashes, and stay for the programs that call them.

// DropThrough is DropThroughHash with an unknown hash.
func (l *Log) DropThrough(lsn uint64) error { return l.DropThroughHash(lsn, Hash{}) }

// VerifyRemote is AuditRemote without its LSN.
func (l *Log) VerifyRemote(ctx context.Context) error {
	_, err := l.AuditRemote(ctx)
	return err
}

// RepairRemote is MendRemote for commits that need nothing uploaded. It returns how many stretches it published again.
func (l *Log) RepairRemote(ctx context.Context) (mended int, err error) {
	_, err = l.MendRemote(ctx, func(uint64, uint64) error { mended++; return nil })
	return mended, err
}

// Fetch returns the remote run that starts at first, or fault.Absent. Where DropThrough skipped
// into a run, it returns the rest of that run. Unlike Next, it proves nothing of the log's end.
func (l *Log) Fetch(ctx context.Context, first uint64) (*Run, error) {
	run, err := l.chain.readListed(ctx, link{first: first})
	if !errors.Is(err, errMoved) {
		return run, err
	}
	if run, err = l.chain.latest(ctx, first); err != nil {
		return nil, err
	}
	if run == nil || run.Last < first || run.First < first && first != l.Published()+1 {
		return nil, fault.Absent.Errorf("the remote has no %s", l.chain.key(first))
	}
	return run.after(l.chain.id, first-1), nil
}

// Runs lists the LSNs from an LSN on at which Fetch finds a run, in order.
func (l *Log) Runs(ctx context.Context, from uint64) (firsts []uint64, err error) {
	y, err := l.chain.around(ctx, from)
	for _, k := range y.line() {
		if k.first >= from {
			firsts = append(firsts, k.first)
		}
	}
	if err != nil || slices.Contains(firsts, from) {
		return firsts, err
	}
	if _, err = l.Fetch(ctx, from); errors.Is(err, fault.Absent) {
		return firsts, nil
	}
	return slices.Insert(firsts, 0, from), err
}

// Stub shrinks to stubs, each under its key, the remote runs that lie wholly after one LSN and up
// to another, which a published image must cover. A run that reaches over either bound stays whole,
// and so do folds, which need Erase. Runs that it has shrunk before cost no request.
func (l *Log) Stub(ctx context.Context, after, through uint64) error {
	y, err := l.chain.listAll(ctx)
	if err != nil {
		return err
	}
	return l.chain.stub(ctx, slices.DeleteFunc(y.runs, func(k link) bool { return k.first <= after }), through)
}
