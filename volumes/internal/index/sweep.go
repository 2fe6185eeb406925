package index

import (
	"context"
	"iter"
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
	"github.com/cockroachdb/pebble/v2"

	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/commit"
)

// A Sieve says which of a log's revisions are still needed.
type Sieve struct {
	Points commit.Points
	Since  uint64            // rows that matter only at the tip are kept from here on
	Purged map[string]uint64 // key: the LSN below which its versions are erased
}

// A Verdict is a revision and whether the sieve keeps it.
type Verdict struct {
	Revision
	Keep bool
}

// Sift judges each of a log's revisions, in the order of AllRevisions. Reads at
// the sieve's points do not depend on those that it rejects.
func (r *Reader) Sift(log logs.ID, sieve Sieve) iter.Seq2[Verdict, error] {
	return func(yield func(Verdict, error) bool) {
		var row commit.Key
		var until uint64 // the last LSN at which the next revision of the row shows
		for revision, err := range r.AllRevisions(log) {
			if revision.Key != row {
				row, until = revision.Key, math.MaxUint64
			}
			keep := until >= sieve.Since || row.Table.Historic() && sieve.Points.Overlaps(revision.LSN, until)
			// A removal at LSN 0 is how a purge masks what a fork inherits.
			if sieve.erases(row, revision.LSN) && (revision.LSN > 0 || len(revision.Value) > 0) {
				keep = false
			}
			if !yield(Verdict{revision, keep}, err) {
				return
			}
			until = revision.LSN - 1
		}
	}
}

func (s Sieve) erases(key commit.Key, lsn uint64) bool {
	return key.Table.HoldsVersions() && lsn < s.Purged[key.Name]
}

// Sweep removes the revisions that the sieve rejects, and the outlines of
// commits that are no kept point and of which no revision is left. Outlines that
// follow a kept point stay, as they say how long it lasted. A cut-off sweep
// leaves the kept points whole.
func (x *Index) Sweep(ctx context.Context, log logs.ID, fork bool, sieve Sieve) error {
	r, err := x.Read()
	if err != nil {
		return err
	}
	defer r.Close()
	s := sweep{ctx: ctx, log: log, fork: fork, sieve: sieve, batch: x.db.NewBatch(), writers: roaring64.New()}
	defer s.batch.Close()
	if err := s.revisions(r); err != nil {
		return err
	}
	if err := s.outlines(r); err != nil {
		return err
	}
	return s.batch.Commit(pebble.NoSync)
}

type sweep struct {
	ctx     context.Context
	log     logs.ID
	fork    bool
	sieve   Sieve
	batch   *pebble.Batch
	writers *roaring64.Bitmap // the LSNs of which a revision is left
}

func (s *sweep) revisions(r *Reader) error {
	var row commit.Key
	var removals []uint64 // kept removals of the row with no kept value below them so far
	for verdict, err := range r.Sift(s.log, s.sieve) {
		if err == nil && verdict.Key != row {
			err = s.endRow(row, removals)
			row, removals = verdict.Key, removals[:0]
		}
		switch {
		case err != nil:
		case !verdict.Keep:
			err = s.batch.Delete(appendRevision(nil, s.log, row, verdict.LSN), nil)
		case !isCurrent(row.Table, verdict.Value, s.fork) && verdict.LSN < s.sieve.Points.Horizon:
			removals = append(removals, verdict.LSN)
		default:
			s.writers.AddMany(removals)
			s.writers.Add(verdict.LSN)
			removals = removals[:0]
		}
		if err != nil {
			return err
		}
	}
	return s.endRow(row, removals)
}

// endRow drops the removals that have nothing left to remove.
func (s *sweep) endRow(row commit.Key, removals []uint64) error {
	for _, lsn := range removals {
		if err := s.batch.Delete(appendRevision(nil, s.log, row, lsn), nil); err != nil {
			return err
		}
	}
	return s.commitSome()
}

func (s *sweep) outlines(r *Reader) error {
	for outline, err := range r.Outlines(s.log, 1, math.MaxUint64) {
		switch lsn := outline.LSN; {
		case err != nil:
		case lsn > 1 && !s.sieve.Points.Overlaps(lsn-1, lsn) && !s.writers.Contains(lsn):
			err = s.batch.Delete(appendOutline(nil, s.log, lsn), nil)
		case len(s.sieve.Purged) > 0:
			err = s.redact(outline)
		}
		if err == nil {
			err = s.commitSome()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// redact takes purged keys out of an outline.
func (s *sweep) redact(outline Outline) error {
	c, err := outline.Commit()
	if err != nil {
		return err
	}
	all := len(c.Changes)
	c.Changes = slices.DeleteFunc(c.Changes, func(change commit.Change) bool { return s.sieve.erases(change.Key, c.LSN) })
	if len(c.Changes) == all {
		return nil
	}
	return s.batch.Set(appendOutline(nil, s.log, c.LSN), c.AppendOutline(nil), nil)
}

func (s *sweep) commitSome() error {
	if s.batch.Len() < 1<<20 {
		return nil
	}
	if err := s.batch.Commit(pebble.NoSync); err != nil {
		return err
	}
	s.batch.Reset()
	return s.ctx.Err()
}
