package collector

import (
	"context"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/reclaim"
)

// A Supposition narrows what a volume keeps to what it would after a prune. It
// may return a further test that a kept revision must pass.
type Supposition func(*reclaim.Counted) (stays func(index.Verdict) bool)

// maxLost is how many objects with lost content are named.
const maxLost = 20

// A marking tells a collection what all volumes need.
type marking struct {
	collection *segments.Collection
	suppose    Supposition // may be nil
	progress   reclaim.Progress

	revisions int64
	lost      []string
}

func (m *marking) run(ctx context.Context, l *ledger.Ledger) error {
	m.collection.BeginMarking() // The images that a prune has just written share chunks with older ones.
	l.Referrers.Await()
	census, err := reclaim.TakeCensus(ctx, l)
	if err != nil {
		return err
	}
	defer census.Close()
	for _, v := range census.Volumes {
		m.progress.Report("marking", m.revisions, 0)
		if err := m.markRows(ctx, census.Rows, v); err != nil {
			return err
		}
		if err := reclaim.MarkImages(ctx, l.Scout.Last(), v.Volume, func(ref content.Ref) (bool, error) { return m.collection.MarkRemains(ctx, ref) }); err != nil && l.Volume(v.ID) != nil {
			return err
		}
	}
	return nil
}

// runWhole is run for a collection that cannot go on past lost content.
func (m *marking) runWhole(ctx context.Context, l *ledger.Ledger) error {
	if err := m.run(ctx, l); err != nil || len(m.lost) == 0 {
		return err
	}
	return fault.Corrupt.Errorf("part of %q is lost, so the rest of it could not be told from dead content", m.lost[0])
}

func (m *marking) markRows(ctx context.Context, rows *index.Reader, v reclaim.Counted) error {
	var stays func(index.Verdict) bool
	if m.suppose != nil {
		stays = m.suppose(&v)
	}
	for verdict, err := range rows.Sift(v.ID, v.Sieve) {
		if m.revisions++; err == nil && m.revisions%4096 == 0 {
			m.progress.Report("marking", m.revisions, 0)
			err = ctx.Err()
		}
		if err == nil && verdict.Keep && (stays == nil || stays(verdict)) {
			err = m.markRevision(ctx, v, verdict)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *marking) markRevision(ctx context.Context, v reclaim.Counted, verdict index.Verdict) error {
	for ref := range verdict.Table.Contents(verdict.Value) {
		whole, err := m.collection.MarkRemains(ctx, ref)
		if err != nil {
			return err
		}
		// A point that only this gateway's branch holds on to was rightly collected by the others.
		if whole || !v.State.Kept.Overlaps(verdict.LSN, verdict.Until) {
			continue
		}
		if name := fmt.Sprintf("s3://%s/%s", v.Name(), verdict.Name); len(m.lost) < maxLost && !slices.Contains(m.lost, name) {
			m.lost = append(m.lost, name)
		}
	}
	return nil
}
