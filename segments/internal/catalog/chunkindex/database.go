package chunkindex

import (
	"context"
	"log/slog"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/cachedb"
	"github.com/grove/grove/internal/host"
)

// Memtables are charged to the cache, so these bound the index's memory.
const (
	cacheSize    = 72 << 20
	memTableSize = 4 << 20
)

// A database is pebble, tuned for random keys and for a disk that may fill.
type database struct {
	*cachedb.DB
	damaged   *atomic.Bool
	unflushed *unflushed
}

// comparer makes the hash a key's prefix, which the Bloom filters then hold.
var comparer = func() *pebble.Comparer {
	c := *pebble.DefaultComparer
	c.Name = "grove.chunks.v1"
	c.Split = func(key []byte) int { return min(len(key), prefixSize) }
	c.ImmediateSuccessor = func(dst, prefix []byte) []byte {
		if len(prefix) < prefixSize {
			return append(append(dst, prefix...), 0)
		}
		end := len(prefix) - 1
		for end > 0 && prefix[end] == 0xff {
			end--
		}
		return append(append(dst, prefix[:end]...), prefix[end]+1)
	}
	return &c
}()

func openDatabase(files vfs.FS, dir string, memory *host.Memory, logger *slog.Logger, damaged *atomic.Bool) (*database, error) {
	options := cachedb.Options(files, logger, func() { damaged.Store(true) })
	options.Comparer, options.CacheSize = comparer, memory.Cache(cacheSize, 14)
	options.MemTableSize, options.MemTableStopWritesThreshold = memTableSize, 4
	for i := range options.Levels {
		options.Levels[i].Compression = func() *sstable.CompressionProfile { return sstable.NoCompression }
		options.TargetFileSizes[i] = 4 << 20 // Each table's filter must be a small part of the cache.
	}
	opened, err := cachedb.OpenAsIs(dir, options, logger)
	if err != nil {
		return nil, err
	}
	return &database{DB: opened, damaged: damaged, unflushed: newUnflushed(opened.AsyncFlush)}, nil
}

// flush writes the memtables out. It returns false if the disk or damage holds that up.
func (db *database) flush() bool {
	return !db.damaged.Load() && db.Checkpoint(context.Background()) == nil
}

// compact frees the room of deleted entries, unless the disk is too full for that.
func (db *database) compact(ctx context.Context) error {
	if !db.flush() {
		return nil
	}
	return db.Compact(ctx, []byte{chunkTag}, []byte{chunkTag + 1}, false)
}

func (db *database) close() error {
	db.flush()
	return db.Close()
}
