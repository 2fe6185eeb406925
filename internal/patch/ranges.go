package patch

import (
	"io"
	"slices"
)

const (
	openRanges = 4
	// A range starts short, since a copy may be a stray one, and doubles each time that it is read to its end.
	shortestRange, longestRange = 16 << 10, 64 << 20
	// maxSkip is the widest gap that is read past.
	maxSkip = 64 << 10
)

// Ranges reads a base that is quick to stream and slow to seek in. It is for one goroutine, and must be closed.
type Ranges struct {
	Size int64
	Open func(offset, length int64) (io.ReadCloser, error)

	open []*openRange // the last used first
}

type openRange struct {
	io.ReadCloser
	start, at, end int64
}

// ReadAt takes only what lies within the base.
func (r *Ranges) ReadAt(p []byte, offset int64) (int, error) {
	o, err := r.reaching(offset, offset+int64(len(p)))
	if err != nil {
		return 0, err
	}
	if _, err := io.CopyN(io.Discard, o, offset-o.at); err != nil {
		return 0, err
	}
	n, err := io.ReadFull(o, p)
	o.at = offset + int64(n)
	return n, err
}

// reaching returns a range that has these bytes just ahead.
func (r *Ranges) reaching(from, to int64) (*openRange, error) {
	length := int64(shortestRange)
	i := slices.IndexFunc(r.open, func(o *openRange) bool { return o.at <= from && from-o.at <= maxSkip })
	if i >= 0 {
		o := r.open[i]
		if to <= o.end {
			r.open = slices.Insert(slices.Delete(r.open, i, i+1), 0, o)
			return o, nil
		}
		length = min(2*(o.end-o.start), longestRange)
	} else if len(r.open) == openRanges {
		i = openRanges - 1
	}
	if i >= 0 {
		_ = r.open[i].Close() // It was only read.
		r.open = slices.Delete(r.open, i, i+1)
	}
	end := min(max(to, from+length), r.Size)
	content, err := r.Open(from, end-from)
	if err != nil {
		return nil, err
	}
	r.open = slices.Insert(r.open, 0, &openRange{content, from, from, end})
	return r.open[0], nil
}

// Close closes the ranges that are open.
func (r *Ranges) Close() {
	for _, o := range r.open {
		_ = o.Close() // It was only read.
	}
	r.open = nil
}
