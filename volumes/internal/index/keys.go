// Package index keeps the rows of every volume in Pebble, each under the LSN
// that wrote it. Reading the past is reading at a lower LSN, and a fork is a
// layer of rows over its parent's, so neither rewrites anything.
//
// The index is a cache of the logs. It has no write-ahead log: each batch carries
// the LSN that it reaches, and a start replays the log from the last one flushed.
package index

import (
	"bytes"
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/rows/commit"
)

// Every key starts with its log's id and a space:
//
//	log 'a'                                   the LSN applied
//	log 'c' table name 00 len(sub) sub        the row at the tip
//	log 'h' table name 00 len(sub) sub ^lsn   the row as an LSN wrote it; empty if removed
//	log 'l' lsn                               the commit's outline
//	log 'n' name                              a note: see Index.SetNote
//
// The history space answers every read. The current space only spares a listing
// the rows that are gone; in a fork it also holds removals, which mask the parent.
type space byte

const (
	applied  space = 'a'
	current  space = 'c'
	history  space = 'h'
	outlines space = 'l'
	notes    space = 'n'

	spaceEnd = len(logs.ID{}) + 1
	nameAt   = spaceEnd + 1
	lsnSize  = 8
)

func appendSpace(b []byte, log logs.ID, s space) []byte {
	return append(append(b, log[:]...), byte(s))
}

func appendName(b []byte, log logs.ID, s space, table commit.Table, name string) []byte {
	return append(append(appendSpace(b, log, s), byte(table)), name...)
}

func appendRow(b []byte, log logs.ID, s space, key commit.Key) []byte {
	return append(append(appendName(b, log, s, key.Table, key.Name), 0, byte(len(key.Sub))), key.Sub...)
}

func appendRevision(b []byte, log logs.ID, key commit.Key, lsn uint64) []byte {
	return appendLSN(appendRow(b, log, history, key), lsn)
}

// appendLSN inverts the LSN, so that a row's newest revision sorts first.
func appendLSN(b []byte, lsn uint64) []byte { return binary.BigEndian.AppendUint64(b, ^lsn) }

func appendOutline(b []byte, log logs.ID, lsn uint64) []byte {
	return binary.BigEndian.AppendUint64(appendSpace(b, log, outlines), lsn)
}

func outlineLSN(key []byte) uint64 { return binary.BigEndian.Uint64(key[spaceEnd:]) }

// cutRevision splits a history key into the row's part and the LSN.
func cutRevision(key []byte) (row []byte, lsn uint64) {
	at := len(key) - lsnSize
	return key[:at], ^binary.BigEndian.Uint64(key[at:])
}

// cutName splits a row's part of a key, from its name on.
func cutName(row []byte) (name, sub []byte) {
	end := bytes.IndexByte(row, 0)
	return row[:end], row[end+2:]
}

func rowKey(row []byte) commit.Key {
	name, sub := cutName(row[nameAt:])
	return commit.Key{Table: commit.Table(row[spaceEnd]), Name: string(name), Sub: string(sub)}
}

// span returns the bounds of all keys that start with prefix.
func span(prefix []byte) *pebble.IterOptions {
	return &pebble.IterOptions{LowerBound: prefix, UpperBound: appendBeyond(nil, prefix)}
}

// appendBeyond appends the least key above all that start with prefix, which holds a space.
func appendBeyond(b, prefix []byte) []byte {
	for prefix[len(prefix)-1] == 0xff {
		prefix = prefix[:len(prefix)-1]
	}
	b = append(b, prefix...)
	b[len(b)-1]++
	return b
}

func isHistory(key []byte) bool { return len(key) > nameAt && space(key[spaceEnd-1]) == history }

func logSpan(log logs.ID) pebble.KeyRange {
	return pebble.KeyRange{Start: appendSpace(nil, log, applied), End: appendSpace(nil, log, notes+1)}
}

// comparer orders keys by their bytes, and splits the LSN off a history key so
// that Bloom filters answer for a row at any LSN.
func comparer() *pebble.Comparer {
	c := *pebble.DefaultComparer
	c.Name = "grove.volumes.1"
	c.Split = func(key []byte) int {
		if !isHistory(key) {
			return len(key)
		}
		end := bytes.IndexByte(key[nameAt:], 0)
		if end < 0 || nameAt+end+1 >= len(key) {
			return len(key)
		}
		return min(len(key), nameAt+end+2+int(key[nameAt+end+1]))
	}
	c.ImmediateSuccessor = func(b, row []byte) []byte {
		if !isHistory(row) {
			return append(append(b, row...), 0)
		}
		return appendBeyond(b, row) // Past all of the row's revisions.
	}
	return &c
}
