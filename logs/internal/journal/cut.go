package journal

import (
	"fmt"
	"slices"
)

// Terms are what the caller of Cut knows of the log, and its say in the outcome.
type Terms struct {
	Covered    uint64 // commits up to here are not needed, and are dropped unread
	NewestOnly bool   // neither are those before the last that can be read
	Published  uint64 // commits up to here were published, even if no file says so
	Copied     uint64 // Copy is asked for the unpublished commits up to here that cannot be read
	Copy       func(lsn uint64) ([]byte, error)
	Reached    uint64 // the log once went at least this far

	// Approve is given the last commit that stays, without Data if that was dropped, and the last
	// LSN known to have existed. It returns the commit to put in each place between, or nil to end the log.
	Approve func(tip Commit, reached uint64) (filler []byte, err error)
}

// Cut gives up the first commit of which there is no sound copy, and all after it.
// Nothing changes before Approve agrees. The file of that commit is written last,
// so a crash leaves the log either as planned, or damaged there with its end still known.
// Repair must follow: it mends the files that hold only published commits, and loads the journal.
func (j *Journal) Cut(source Source, terms Terms) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.closed {
		return ErrClosed
	}
	indexes, _, err := j.folder.list()
	if err != nil {
		return err
	}
	c := cut{repair: repair{Journal: j, source: source, watermark: j.Published()}, terms: terms}
	if err := c.findStart(indexes); err != nil {
		return err
	}
	if err := c.findTip(); err != nil {
		return err
	}
	mends, tip, err := c.rehearse()
	if err != nil {
		return err
	}
	if c.filler, err = terms.Approve(tip, c.reached); err != nil {
		return err
	}
	if c.filler != nil {
		c.end = c.reached
	}

	j.cuts.Add(1)
	defer j.cuts.Add(1) // Again at the end, so that readers that began meanwhile fail too.
	if err := c.write(mends, indexes); err != nil {
		return err
	}
	j.poisoned = false
	j.loaded.Store(false)
	return nil
}

// A cut is a repair whose top is the file of the LSN after tip.
type cut struct {
	repair
	terms   Terms
	start   header
	moved   bool   // the log used to start earlier
	tip     uint64 // the last commit that stays
	reached uint64 // the last known to have existed
	end     uint64 // the last of the new log
	filler  []byte
}

// findStart walks down to the file in which the log starts, and notes the highest LSNs on its way.
func (c *cut) findStart(indexes []uint64) error {
	c.start, c.reached = header{first: 1, head: true}, max(c.Tip(), c.terms.Reached)
	covered := c.terms.Covered
	for _, index := range slices.Backward(indexes) {
		s, err := c.folder.salvage(index)
		if err != nil {
			return err
		}
		c.lowest, c.watermark, c.reached = index, max(c.watermark, s.published), max(c.reached+1, s.next)-1
		if c.terms.NewestOnly {
			for lsn := range s.commits {
				covered = max(covered, lsn-1)
			}
		}
		if first := s.header.first; s.header.head {
			c.start = s.header
			break
		} else if first > firstIn(index) {
			c.start = header{first: first, head: true, entry: first - 1} // As in Repair.
			break
		}
	}
	if c.moved = covered >= c.start.first; c.moved {
		c.start = header{first: covered + 1, head: true}
	}
	return nil
}

// findTip passes the commits that the source or the caller has, and then those that can be read.
func (c *cut) findTip() error {
	tip, err := c.readableAfter(max(c.start.first-1, c.watermark))
	if published := c.terms.Published; err == nil && tip < published {
		// A commit that is marked as published is never uploaded, so it counts as published only if the source has it.
		_, err = c.source(published, published)
		c.watermark, tip = published, published
	}
	if err == nil {
		c.tip, err = c.readableAfter(max(tip, c.terms.Copied))
	}
	c.top, c.end, c.reached = Index(c.tip+1), c.tip, max(c.reached, c.tip)
	return err
}

// readableAfter returns the last of the commits that follow an LSN without a gap.
func (c *cut) readableAfter(lsn uint64) (uint64, error) {
	for {
		index := Index(lsn + 1)
		s, err := c.folder.salvage(index)
		if err != nil {
			return 0, err
		}
		for ; lsn < lastIn(index); lsn++ {
			if _, held := s.commits[lsn+1]; !held {
				return lsn, nil
			}
		}
	}
}

// rehearse makes sure that every commit which stays can be had. It returns
// the files below top that must be written, and the last of those commits.
func (c *cut) rehearse() (mends []uint64, tip Commit, err error) {
	first := Index(max(c.start.first, c.watermark+1))
	if c.moved {
		first = Index(c.start.first)
	}
	tip.LSN = c.tip
	for index := first; index <= c.top; index++ {
		d, err := c.draft(index)
		if err != nil {
			return nil, tip, err
		}
		if index < c.top && !d.unchanged {
			mends = append(mends, index)
		}
		if data, held := d.commits[c.tip]; held {
			tip.Data = data
		}
	}
	if tip.Data == nil && c.tip >= c.start.first && c.tip <= c.watermark {
		fetched, err := c.source(c.tip, c.tip)
		if len(fetched) > 0 {
			tip.Data = fetched[0]
		}
		return mends, tip, err
	}
	return mends, tip, nil
}

// A draft is a file of the new log, as far as tip.
type draft struct {
	header    header
	commits   map[uint64][]byte
	unchanged bool // it is full, and on the disk as it should be
}

func (c *cut) draft(index uint64) (draft, error) {
	s, err := c.folder.salvage(index)
	if err != nil {
		return draft{}, err
	}
	h, last := header{first: firstIn(index)}, min(c.tip, lastIn(index))
	if index == Index(c.start.first) {
		h = c.start
	}
	for lsn := max(h.first, c.watermark+1); lsn <= last && err == nil; lsn++ {
		if _, held := s.commits[lsn]; !held {
			s.commits[lsn], err = c.terms.Copy(lsn)
		}
	}
	if err == nil {
		err = c.complete(&h, last, s.commits, s.header.first == 0 && index <= c.lowest)
	}
	if err != nil {
		return draft{}, fmt.Errorf("cannot cut log file %s: %w", c.folder.path(index), err)
	}
	h.published = c.watermark
	return draft{h, s.commits, s.whole && s.next > lastIn(index) && s.header.first == h.first && s.header.head == h.head}, nil
}

// write mends the files below top, and then works down to it from the last file.
func (c *cut) write(mends, existing []uint64) error {
	for _, index := range mends {
		if err := c.rewrite(index); err != nil {
			return err
		}
	}
	last := Index(c.end + 1)
	for index := last; index > c.top; index-- {
		if err := c.rewrite(index); err != nil {
			return err
		}
	}
	for _, index := range slices.Backward(existing) {
		if index <= last {
			break
		}
		c.stale = true
		if err := c.folder.remove(c.folder.path(index)); err != nil {
			return err
		}
	}
	return c.rewrite(c.top)
}

func (c *cut) rewrite(index uint64) error {
	d, err := c.draft(index)
	if err != nil {
		return err
	}
	_, err = c.replace(d.header, func(yield func(Commit, error) bool) {
		for lsn := d.header.first; lsn <= min(c.end, lastIn(index)); lsn++ {
			data := c.filler
			if lsn <= c.tip {
				data = d.commits[lsn]
			}
			if !yield(Commit{lsn, data}, nil) {
				return
			}
		}
	})
	return err
}
