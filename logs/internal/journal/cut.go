package journal

import (
	"fmt"
	"slices"
)

// Cut ends the journal before its first unpublished commit that cannot be read,
// and loads it. Commits up to covered are not needed, so they are dropped unread.
// Nothing changes unless approve agrees: it hears the last LSN that stays, and the
// last that the files show a trace of. A crash leaves the journal cut, or damaged.
func (j *Journal) Cut(source Source, covered uint64, approve func(sound, reached uint64) error) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.closed {
		return ErrClosed
	}
	indexes, _, err := j.list()
	if err != nil {
		return err
	}
	c := cut{repair: repair{Journal: j, source: source, watermark: j.Published()}, start: header{first: 1, head: true}, reached: j.Tip()}
	if err := c.findStart(indexes); err != nil {
		return err
	}
	moved := covered >= c.start.first
	if moved {
		c.start = header{first: covered + 1, head: true}
	}
	if err := c.findEnd(); err != nil {
		return err
	}
	if err := approve(c.sound, max(c.sound, c.reached)); err != nil {
		return err
	}

	j.cuts.Add(1)
	defer j.cuts.Add(1) // For readers that began meanwhile.
	if first := Index(c.start.first); moved && first < c.top {
		if err := c.rewrite(first); err != nil {
			return err
		}
	}
	// The new last file comes first, as it keeps the watermark that the later ones showed.
	if err := c.rewrite(c.top); err != nil {
		return err
	}
	for _, index := range slices.Backward(indexes) {
		if index <= c.top {
			break
		}
		if err := j.remove(j.path(index)); err != nil {
			return err
		}
	}
	j.poisoned = false
	return j.load()
}

// A cut is a repair whose top is the file that will take the next commit.
type cut struct {
	repair
	start          header
	sound, reached uint64
}

// findStart walks down to the file in which the log starts, and notes the highest LSNs on its way.
func (c *cut) findStart(indexes []uint64) error {
	for _, index := range slices.Backward(indexes) {
		s, err := c.salvage(index)
		if err != nil {
			return err
		}
		c.lowest, c.watermark, c.reached = index, max(c.watermark, s.published), max(c.reached+1, s.next)-1
		switch first := s.header.first; {
		case s.header.head:
			c.start = s.header
			return nil
		case first > firstIn(index):
			c.start = header{first: first, head: true, entry: first - 1} // As in Repair.
			return nil
		}
	}
	return nil
}

// findEnd passes the published commits, which the source has, and then those that can be read.
func (c *cut) findEnd() error {
	for c.sound = max(c.start.first-1, c.watermark); ; {
		c.top = Index(c.sound + 1)
		s, err := c.salvage(c.top)
		if err != nil {
			return err
		}
		for ; c.sound < lastIn(c.top); c.sound++ {
			if _, held := s.commits[c.sound+1]; !held {
				return nil
			}
		}
	}
}

func (c *cut) rewrite(index uint64) error {
	s, err := c.salvage(index)
	if err != nil {
		return err
	}
	h, last := header{first: firstIn(index)}, min(c.sound, lastIn(index))
	if index == Index(c.start.first) {
		h = c.start
	}
	if err := c.complete(&h, last, s.commits, s.header.first == 0 && index <= c.lowest); err != nil {
		return fmt.Errorf("cannot cut log file %s: %w", c.path(index), err)
	}
	h.published = c.watermark
	_, err = c.replace(h, func(yield func(Commit, error) bool) {
		for lsn := h.first; lsn <= last && yield(Commit{lsn, s.commits[lsn]}, nil); {
			lsn++
		}
	})
	return err
}
