package index

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/cachedb"
	"github.com/grove/grove/internal/host"
	"github.com/grove/grove/logs"
)

// An Index holds the rows of all volumes.
type Index struct {
	db      *cachedb.DB
	options *pebble.Options
	dir     string

	lull       lull
	tidying    atomic.Bool
	background sync.WaitGroup
}

// Open opens the index in dir, starting afresh if it is damaged. onDamage is
// called when a later read finds damage; it must not block.
func Open(files vfs.FS, dir string, memory *host.Memory, logger *slog.Logger, onDamage func()) (*Index, error) {
	options := cachedb.Options(files, logger, onDamage)
	options.Comparer = comparer()
	options.MemTableSize = uint64(memory.Part(16<<20, 64))
	options.CacheSize = memory.Cache(96<<20, 10)
	for level := range options.Levels {
		options.Levels[level].BlockSize = 8 << 10 // Half the reads for a listing, at little cost to a lookup.
	}
	db, err := cachedb.Open(dir, options, logger)
	if err != nil {
		return nil, err
	}
	if err := removeLoads(options.FS, dir); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	options.EnsureDefaults()
	return &Index{db: db, options: options, dir: dir}, nil
}

// Checkpoint makes all that was applied durable, so that a start need not replay it.
func (x *Index) Checkpoint(ctx context.Context) error { return x.db.Checkpoint(ctx) }

// Close closes the index without a checkpoint.
func (x *Index) Close() error {
	x.background.Wait()
	return x.db.Close()
}

// Drop removes all that the index holds of one log.
func (x *Index) Drop(log logs.ID) error {
	bounds := logSpan(log)
	return x.db.DeleteRange(bounds.Start, bounds.End, pebble.NoSync)
}

// Clear empties the index without reading any of it.
func (x *Index) Clear(ctx context.Context) error { return x.db.Clear(ctx) }

// Check reads the whole index, so that any damage shows.
func (x *Index) Check() error {
	levels, err := x.db.SSTables()
	if err != nil {
		return cachedb.Classify(err)
	}
	it, err := x.db.NewIter(pointReads())
	if err != nil {
		return err
	}
	for valid := it.First(); valid; {
		valid = it.Next()
	}
	// Only a lookup reads a table's filter.
	for _, table := range slices.Concat(levels...) {
		if it.Error() == nil {
			it.SeekPrefixGE(table.Smallest.UserKey)
		}
	}
	return cachedb.Classify(it.Close())
}

// Compact rewrites the logs' parts of the index, so that removed rows leave the disk.
// Parts that lie close together share their tables, and are rewritten as one.
func (x *Index) Compact(ctx context.Context, ids []logs.ID) error {
	const closeTogether = 8 << 20
	if len(ids) == 0 {
		return nil
	}
	if err := x.db.Checkpoint(ctx); err != nil {
		return err
	}
	spans := make([]pebble.KeyRange, len(ids))
	for i, id := range ids {
		spans[i] = logSpan(id)
	}
	slices.SortFunc(spans, func(a, b pebble.KeyRange) int { return bytes.Compare(a.Start, b.Start) })
	start := spans[0].Start
	for i, span := range spans[:len(spans)-1] {
		gap, err := x.db.EstimateDiskUsage(span.End, spans[i+1].End)
		if err == nil && gap > closeTogether {
			err = x.db.Compact(ctx, start, span.End, false)
			start = spans[i+1].Start
		}
		if err != nil {
			return err
		}
	}
	return x.db.Compact(ctx, start, spans[len(spans)-1].End, false)
}

// compactSoon drops the tombstones that a scan had to step over, so that the next one need not.
func (x *Index) compactSoon(start, end []byte) {
	x.tidy(func(ctx context.Context) error { return x.db.Shrink(ctx, start, end) })
}

// tidy starts work that only speed depends on, unless some is running.
func (x *Index) tidy(work func(context.Context) error) {
	if !x.tidying.CompareAndSwap(false, true) {
		return
	}
	x.background.Go(func() {
		defer x.tidying.Store(false)
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		defer cancel()
		_ = work(ctx)
	})
}

// Note returns what SetNote kept for a log, or nil.
func (x *Index) Note(log logs.ID, name string) ([]byte, error) {
	value, closer, err := x.db.Get(noteKey(log, name))
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, cachedb.Classify(err)
	}
	return append([]byte{}, value...), closer.Close()
}

// SetNote keeps a value beside a log's rows. A crash may bring back an older one.
func (x *Index) SetNote(log logs.ID, name string, value []byte) error {
	return x.db.Set(noteKey(log, name), value, pebble.NoSync)
}

func noteKey(log logs.ID, name string) []byte { return append(appendSpace(nil, log, notes), name...) }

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
