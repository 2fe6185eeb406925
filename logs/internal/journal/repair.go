package journal

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/grove/grove/internal/fault"
)

// Verify reads every file, and reports each damaged one. It holds up appends for one file at a time.
func (j *Journal) Verify() error {
	var damage []error
	for index, more := uint64(0), true; more; index++ {
		j.mu.Lock()
		index = max(index, Index(j.First()))
		if more = j.tail != nil && !j.closed && index <= j.tail.index; more {
			damage = append(damage, j.verifyFile(index))
		}
		j.mu.Unlock()
	}
	return errors.Join(damage...)
}

// verifyFile checks a file. Only a loaded journal knows where the last one must end.
func (j *Journal) verifyFile(index uint64) error {
	s, err := j.folder.scan(index)
	if err != nil {
		return err
	}
	defer s.Close()
	last, isTail := lastIn(index), j.tail != nil && j.tail.index == index
	if isTail {
		last = j.Tip()
	}
	v, err := s.survey(func(f frame) error { _, err := s.commits(f); return err })
	switch live := isTail && !j.poisoned && !j.stale; {
	case err != nil:
		return err
	case v.next <= last || live && v.end < j.tail.end:
		return s.damage(v.end, v.next)
	case live || !isTail && v.holeAt < v.groupEnd:
		return v.hole // The marks after a file's last group were never synced, and may be torn.
	}
	return nil
}

// A Source returns published commits from first to last: all of them, or those after the last that was pruned.
type Source func(first, last uint64) ([][]byte, error)

// Repair rewrites each damaged or missing file from its sound frames and the
// source, loads the journal, and returns how many files it wrote. It never
// gives up a commit: a file that it cannot complete stays as it is, and is reported.
func (j *Journal) Repair(source Source) (mended int, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.closed {
		return 0, ErrClosed
	}
	indexes, _, err := j.folder.list()
	if err != nil {
		return 0, err
	}
	if j.loaded.Load() && j.tail != nil {
		indexes = []uint64{Index(j.First()), j.tail.index}
	}
	if len(indexes) == 0 {
		return 0, j.load()
	}
	r := repair{Journal: j, source: source, live: j.loaded.Load(), lowest: slices.Min(indexes), top: slices.Max(indexes), watermark: j.Published()}
	var failures []error
	for index, more := r.top, true; more; index-- {
		head, err := r.file(index)
		failures = append(failures, err)
		more = !head && index > 0 && (err == nil || index > r.lowest)
	}
	if err = errors.Join(failures...); !j.poisoned && (j.stale || !j.loaded.Load()) {
		if loadErr := j.load(); err == nil {
			err = loadErr
		}
	}
	return r.mended, err
}

type repair struct {
	*Journal
	source      Source
	live        bool   // the journal is loaded, so it knows what each file should hold
	lowest, top uint64 // the files that exist
	watermark   uint64 // the highest seen so far
	mended      int
}

// file mends one file if it needs it, and reports whether the log starts there.
func (r *repair) file(index uint64) (head bool, err error) {
	s, err := r.folder.salvage(index)
	if err != nil {
		return false, err
	}
	r.watermark = max(r.watermark, s.published)
	h, last := s.header, lastIn(index)
	switch {
	case r.live:
		h, last = r.headerFor(index), min(last, r.Tip())
	case index == r.top && s.next == 0:
		return false, fault.Corrupt.Errorf("nothing is left of log file %s, so it may have held unpublished commits", r.folder.path(index))
	case index == r.top:
		last = min(last, max(s.next-1, r.watermark))
	}
	if h.first == 0 {
		h = header{first: firstIn(index), head: index == 0}
	} else if !r.live && s.guessed {
		h.head = index == r.lowest || h.first != firstIn(index)
	}
	sound := !s.guessed && s.whole && s.next > last
	if r.live {
		sound = r.verifyFile(index) == nil
	}
	if sound {
		return h.head, nil
	}
	if err := r.complete(&h, last, s.commits, !r.live && s.header.first == 0 && index <= r.lowest); err != nil {
		return h.head, fmt.Errorf("cannot repair log file %s: %w", r.folder.path(index), err)
	}
	if Index(h.first) > index {
		// All of the file was pruned, so the next becomes the head, with the commits that it holds.
		if s, err = r.folder.salvage(index + 1); err != nil {
			return true, err
		}
		if last = s.next - 1; !s.whole || index+1 < r.top && last < lastIn(index+1) || last < min(r.watermark, lastIn(index+1)) {
			return true, fault.Corrupt.Errorf("cannot repair log file %s while the next is damaged", r.folder.path(index))
		}
		s.guessed = true
	}
	if h.published = r.watermark; s.guessed && !r.live && h.head {
		h.entry = h.first - 1 // Unknown, so assume the case that takes more care.
	}
	_, err = r.replace(h, func(yield func(Commit, error) bool) {
		for lsn := h.first; lsn <= last; lsn++ {
			if !yield(Commit{lsn, s.commits[lsn]}, nil) {
				return
			}
		}
	})
	if err == nil {
		r.mended++
		r.poisoned = r.poisoned && index != r.top
	}
	return h.head, err
}

// complete adds what commits lacks from h.first to last. If the log's start
// is unknown, it is taken to follow the last commit that the remote has pruned.
func (r *repair) complete(h *header, last uint64, commits map[uint64][]byte, startUnknown bool) error {
	held := func(lsn uint64) bool { _, ok := commits[lsn]; return ok }
	for last >= h.first {
		if held(last) {
			last--
			continue
		}
		if last > r.watermark {
			return fault.Corrupt.Errorf("LSN %d is damaged and was not published, so the remote has no copy", last)
		}
		first := last
		for first > h.first && !held(first-1) {
			first--
		}
		fetched, err := r.source(first, last)
		if err == nil {
			err = r.checkNeighbours(commits, first-1, last+1)
		}
		if err != nil {
			return err
		}
		for _, data := range slices.Backward(fetched) {
			commits[last] = data
			last--
		}
		if last >= first {
			if !startUnknown || first != h.first || last == lastIn(Index(first)) && Index(first) == r.top {
				return fault.Corrupt.Errorf("LSN %d is damaged here and pruned on the remote", last)
			}
			*h = header{first: last + 1, head: true}
		}
	}
	return nil
}

// checkNeighbours refuses a source that contradicts a sound, published commit beside a damaged stretch.
func (r *repair) checkNeighbours(commits map[uint64][]byte, lsns ...uint64) error {
	for _, lsn := range lsns {
		ours, held := commits[lsn]
		if !held || lsn > r.watermark {
			continue
		}
		theirs, err := r.source(lsn, lsn)
		if err != nil && !errors.Is(err, fault.Corrupt) {
			return err
		}
		if len(theirs) > 0 && !bytes.Equal(theirs[0], ours) {
			return fault.Corrupt.Errorf("the remote holds another history at LSN %d", lsn)
		}
	}
	return nil
}

// salvaged is what can still be read of a file.
type salvaged struct {
	header    header // with a first of 0 if that is unknown
	guessed   bool   // the header is unreadable
	whole     bool   // nothing is amiss up to the last group
	next      uint64 // the highest that any frame shows, or 0
	published uint64
	commits   map[uint64][]byte
}

func (d *folder) salvage(index uint64) (salvaged, error) {
	v := salvaged{guessed: true, commits: map[uint64][]byte{}}
	s, err := d.open(index)
	if errors.Is(err, fault.Corrupt) {
		return v, nil
	} else if err != nil {
		return v, err
	}
	defer s.Close()
	if err := s.readHeader(); err == nil {
		v.header, v.guessed, v.whole, v.next, v.published = s.header, false, true, s.header.first, s.header.published
	} else if !errors.Is(err, fault.Corrupt) {
		return v, err
	}
	end, hole := s.start, false
	for f, err := range s.frames(s.start) {
		if err != nil {
			return v, err
		}
		hole = hole || f.offset != end
		v.whole = v.whole && f.first == v.next && (!hole || f.kind != group)
		end, v.next, v.published = f.end, max(v.next, f.next()), max(v.published, f.published)
		switch f.kind {
		case opening:
			v.header.first = f.first
		case group:
			commits, err := s.commits(f)
			v.whole = v.whole && err == nil
			for i, data := range commits {
				v.commits[f.first+uint64(i)] = data
			}
		}
	}
	return v, nil
}
