package index

import "sync/atomic"

const (
	lullReads  = 512
	worthFlush = 2 << 20
)

// A lull notices when writes have given way to reads. A table is searched in
// less than half the time of a large memtable, so that is the moment to flush.
type lull struct {
	written atomic.Int64 // bytes since the last lull
	reads   atomic.Int64 // since the last write
}

func (l *lull) wrote(size int) {
	l.written.Add(int64(size))
	l.reads.Store(0)
}

// read reports whether a lull begins with this read.
func (l *lull) read() bool {
	if l.written.Load() < worthFlush || l.reads.Add(1) != lullReads {
		return false
	}
	l.written.Store(0)
	return true
}
