package ledger

import (
	"cmp"
	"context"
	"slices"
)

// Pause runs do while no volume is written or opened.
func (l *Ledger) Pause(ctx context.Context, do func() error) error {
	for {
		volumes := l.Volumes()
		slices.SortStableFunc(volumes, func(a, b *Volume) int { return cmp.Compare(a.lockRank(), b.lockRank()) })
		if ran, err := l.pause(ctx, volumes, do); ran {
			return err
		} else if ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
	}
}

func (v *Volume) lockRank() int {
	switch state := v.Head().State; {
	case v == v.ledger.System:
		return maxDepth + 2
	case state.Aside != nil:
		return maxDepth + 1
	default:
		return int(state.Depth)
	}
}

// pause gives up after a while, in case a holder of a later lock waits for an earlier one.
func (l *Ledger) pause(ctx context.Context, volumes []*Volume, do func() error) (ran bool, err error) {
	waiting, cancel := context.WithTimeout(ctx, longestBackoff)
	defer cancel()
	// Those that may be held for the network come first, so that no writer waits for it.
	var publishing, writing []lock
	for _, v := range volumes {
		publishing, writing = append(publishing, v.publishing), append(writing, v.writing)
	}
	for _, each := range append(publishing, writing...) {
		if err := each.acquire(waiting); err != nil {
			return false, err
		}
		defer each.release()
	}
	l.catalog.opening.Lock()
	defer l.catalog.opening.Unlock()
	if slices.ContainsFunc(l.Volumes(), func(v *Volume) bool { return !slices.Contains(volumes, v) }) {
		return false, nil
	}
	return true, do()
}
