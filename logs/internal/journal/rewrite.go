package journal

import (
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
)

const (
	// rewriteGroupSize is the size at which a rewritten file starts a new frame.
	rewriteGroupSize = 64 << 10
	// maxFineSpans is how many dropped, unpublished commits are remembered one by one.
	maxFineSpans = 4 * PerFile
)

// headerFor returns the header that a file would get now.
func (j *Journal) headerFor(index uint64) header {
	h := *j.head.Load()
	if Index(h.first) != index {
		h = header{first: firstIn(index)}
	}
	h.published = j.Published()
	h.dropped = slices.DeleteFunc(slices.Clone(h.dropped), func(s Span) bool { return s.Last <= h.published })
	return h
}

// replace atomically and durably makes the file of h.first hold the commits. It leaves the journal stale.
func (j *Journal) replace(h header, commits iter.Seq2[Commit, error]) (*tail, error) {
	if err := j.folder.release(); err != nil {
		return nil, err
	}
	if j.tail == nil {
		if err := disk.MakeDir(j.folder.files, j.folder.dir); err != nil {
			return nil, err
		}
	}
	h.salt = rand.Uint64() | 1 // Never zero, so that zeroed bytes cannot pass for a frame.
	path := j.folder.path(Index(h.first))
	temp := path + ".tmp"
	file, err := j.folder.files.Create(temp, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, disk.Classify(err)
	}
	t, err := j.folder.fill(file, h, commits)
	if err = errors.Join(err, file.Close()); err == nil {
		j.pool.drop(j)
		j.stale, j.folder.synced = true, false
		err = j.folder.files.Rename(temp, path)
	}
	if err != nil {
		_ = j.folder.files.Remove(temp) // The next load removes it otherwise.
		return nil, fmt.Errorf("write log file %s: %w", path, disk.Classify(err))
	}
	return t, j.folder.sync()
}

// replaceTail writes the last file anew, or starts the next one.
func (j *Journal) replaceTail(index uint64) error {
	h, stale := j.headerFor(index), j.stale
	t, err := j.replace(h, j.commits(h.first, j.Tip()))
	if err == nil {
		j.setTail(t)
		j.stale, j.poisoned = stale, false
	}
	return err
}

// mend undoes what a failed append has left: its record in the redo file, and a poisoned file, whose good prefix it copies to a new one.
func (j *Journal) mend() error {
	if j.failedRecord {
		if err := j.folder.release(); err != nil {
			return err
		}
		j.failedRecord = false
	}
	if !j.poisoned {
		return nil
	}
	return j.replaceTail(j.tail.index)
}

// reshape runs a change of whole files, and then reads back what came of it, also if it failed.
func (j *Journal) reshape(change func() error) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if err := j.prepare(); err != nil {
		return err
	}
	err := change()
	if j.stale {
		err = errors.Join(err, j.load())
	}
	return err
}

// Truncate drops the unpublished commits after tip. A crash leaves a prefix of them.
func (j *Journal) Truncate(tip uint64) error {
	return j.reshape(func() error {
		if tip >= j.Tip() {
			return nil
		}
		if tip < j.Published() {
			return fault.Invalid.Errorf("cannot truncate the log to LSN %d: it is published up to LSN %d", tip, j.Published())
		}
		j.cuts.Add(1)
		defer j.cuts.Add(1) // Again at the end, so that readers that began meanwhile fail too.
		index, headIndex := Index(tip+1), Index(j.First())
		h := j.headerFor(max(index, headIndex))
		if tip < h.first-1 {
			h.first = tip + 1
			h.dropped = slices.DeleteFunc(h.dropped, func(s Span) bool { return s.Last > tip })
		}
		rewrite := func() error { _, err := j.replace(h, j.commits(h.first, tip)); return err }
		if index < headIndex {
			// Loading ignores the new head while the old one exists, so a crash in between changes nothing.
			if err := rewrite(); err != nil {
				return err
			}
			return j.removeAbove(index, headIndex)
		}
		if err := j.removeAbove(index, headIndex); err != nil {
			return err
		}
		return rewrite()
	})
}

// removeAbove removes the files above index, durably and from the top, so that a crash leaves no gap.
func (j *Journal) removeAbove(index, headIndex uint64) error {
	j.stale = true
	for last := j.tail.index; last > index && last >= headIndex; last-- {
		if err := j.folder.remove(j.folder.path(last)); err != nil {
			return err
		}
	}
	return nil
}

// DropThrough atomically erases the commits up to lsn. Past the tip, the log
// continues after lsn, as published. Unpublished commits leave digests behind:
// with fine, one each, so that a run of them can be recognised wherever it ends.
func (j *Journal) DropThrough(lsn uint64, fine bool) error {
	return j.reshape(func() (err error) {
		if lsn < j.First() {
			return nil
		}
		h := header{head: true, first: lsn + 1, published: lsn, entry: lsn}
		if lsn > j.Tip() {
			j.cuts.Add(1)
		} else {
			h = j.headerFor(Index(j.First()))
			if h.dropped, err = j.remember(h.dropped, max(h.first, h.published+1), lsn, fine); err != nil {
				return err
			}
			h.first = lsn + 1
		}
		_, err = j.replace(h, j.commits(h.first, min(j.Tip(), lastIn(Index(h.first)))))
		return err
	})
}

// Begin atomically starts an empty journal with an unpublished commit.
func (j *Journal) Begin(first Commit) error {
	return j.reshape(func() error {
		_, err := j.replace(header{head: true, first: first.LSN}, func(yield func(Commit, error) bool) { yield(first, nil) })
		return err
	})
}

// remember appends spans for the commits from first to last.
func (j *Journal) remember(spans []Span, first, last uint64, fine bool) ([]Span, error) {
	for commit, err := range j.commits(first, last) {
		if errors.Is(err, fault.Corrupt) {
			break // Leave the digest unknown, or a damaged commit could never be dropped.
		} else if err != nil {
			return nil, err
		}
		digest, n := j.id.Digest(commit.LSN, commit.Data), len(spans)
		switch {
		case n < maxSpans && (commit.LSN == first || fine && n < maxFineSpans):
			spans = append(spans, Span{commit.LSN, commit.LSN, digest})
		case spans[n-1].Last == commit.LSN-1:
			spans[n-1] = Span{spans[n-1].First, commit.LSN, spans[n-1].Digest.Add(digest)}
		}
	}
	return spans, nil
}
