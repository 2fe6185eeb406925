package index

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/cachedb"
	"github.com/grove/grove/internal/disk"
)

// Memtables are charged to the cache, so these bound the index's memory.
const (
	cacheSize    = 24 << 20
	memTableSize = 4 << 20
)

// A database is pebble, tuned for random keys and for a disk that may fill.
type database struct {
	*pebble.DB
	files   *patientFS
	damaged *atomic.Bool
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

func openDatabase(files vfs.FS, dir string, logger *slog.Logger, damaged *atomic.Bool) (*database, error) {
	if err := disk.MakeDir(files, dir); err != nil {
		return nil, err
	}
	patient := &patientFS{FS: files, logger: logger}
	options := cachedb.Options(patient, logger, func() { damaged.Store(true) })
	options.Comparer, options.CacheSize = comparer, cacheSize
	options.MemTableSize, options.MemTableStopWritesThreshold = memTableSize, 4
	for i := range options.Levels {
		options.Levels[i].Compression = func() *sstable.CompressionProfile { return sstable.NoCompression }
		options.TargetFileSizes[i] = 4 << 20 // Each table's filter must be a small part of the cache.
	}
	var opened *pebble.DB
	err := patient.unlessStalled(func() (err error) {
		defer func() {
			if fatal := recover(); fatal != nil { // Pebble treats some damage as fatal.
				err = fmt.Errorf("opening the chunk index: %v", fatal)
			}
		}()
		opened, err = pebble.Open(dir, options)
		return err
	})
	if err != nil {
		return nil, disk.Classify(err)
	}
	return &database{DB: opened, files: patient, damaged: damaged}, nil
}

// flush writes the memtables out. It returns false if the disk or damage holds that up.
func (db *database) flush() bool {
	done, err := db.AsyncFlush()
	for err == nil && db.files.stalled.Load() == 0 && !db.damaged.Load() {
		select {
		case <-done:
			return true
		case <-time.After(retryPause):
		}
	}
	return false
}

// compact frees the room of deleted entries, unless the disk is too full for that.
func (db *database) compact(ctx context.Context) error {
	if !db.flush() {
		return nil
	}
	return db.Compact(ctx, []byte{chunkTag}, []byte{chunkTag + 1}, false)
}

// close leaves the database behind, as a crash would, if it cannot write.
func (db *database) close() error {
	db.flush()
	if err := db.files.unlessStalled(db.Close); !db.files.abandoned.Load() {
		return err
	}
	return nil
}
