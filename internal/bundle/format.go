// Package bundle reads and writes the file that carries releases from one store
// to another. Its bytes follow from the releases, their names and their provenance alone.
//
//	"GRBN" version(1)
//	count(4), then for each root, by name:  length(4) name id(32)
//	count(4), then for each manifest, by id: length(4) manifest
//	in version 2: count(4), then for each release that is not internal, by id: id(32) length(4) provenance
//	for each distinct content, in order of first mention, records that add up to its size:
//	    literal: 0 length(4) bytes
//	    repeat:  1 length(4) offset(8)       of bytes within one earlier literal
//	index, by hash: sha256(32) offset(8)     of each content's first record
//	offset(8) of the index, sha256(32) of all that comes before it
//
// Numbers are little-endian, and offsets count from the start of the file.
// Nothing is compressed, since no compressor promises the same bytes for ever.
package bundle

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/release"
)

var (
	format = codec.Format{Name: "bundle", Magic: "GRBN", Version: 2}
	// allInternal is written where it will do, so that such bundles have the same bytes for ever.
	allInternal = codec.Format{Name: format.Name, Magic: format.Magic, Version: 1}
	order       = binary.LittleEndian
)

// The limits of one bundle.
const (
	MaxSize          = 5 << 40
	MaxReleases      = 1000
	MaxFiles         = 1_000_000 // in all releases; one that has several names counts for each
	MaxManifestBytes = 128 << 20

	maxName = 128
)

const (
	literal, repeat       = 0, 1
	literalHeader         = 5
	entrySize, footerSize = 40, 40

	// Only a content's last record may be shorter than minRecord.
	minRecord, maxRecord = 4 << 10, 4 << 20
	// window bounds the memory of both sides: a writer repeats only its first so
	// many chunks, and so a reader needs only its first so many literals.
	window = 1 << 21
)

// A budget keeps a small bundle from standing for bytes without bound.
type budget struct{ literal, repeated int64 }

const freeRepeats, maxExpansion = 64 << 20, 1000

var errExpands = damaged("it expands past the limit of %d MiB plus %d times its size", freeRepeats>>20, maxExpansion)

// spend accounts for a repeat, unless the literals so far do not allow it.
func (b *budget) spend(length int64) bool {
	if b.repeated+length > freeRepeats+maxExpansion*b.literal {
		return false
	}
	b.repeated += length
	return true
}

type indexEntry struct {
	hash   release.Hash
	offset int64
}

// appendIndex encodes an index that starts at an offset, and then that offset.
func appendIndex(entries []indexEntry, at int64) []byte {
	slices.SortFunc(entries, func(a, b indexEntry) int { return bytes.Compare(a.hash[:], b.hash[:]) })
	b := make([]byte, 0, len(entries)*entrySize+8)
	for _, e := range entries {
		b = order.AppendUint64(append(b, e.hash[:]...), uint64(e.offset))
	}
	return order.AppendUint64(b, uint64(at))
}

// damaged reports a bad bundle as invalid input, since fault.Corrupt would blame the store.
func damaged(format string, args ...any) error {
	return fault.Invalid.Errorf("the bundle is damaged: "+format+"; copy or pack it again", args...)
}
