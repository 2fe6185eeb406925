// Package commit defines what a volume's log holds. A volume is a few tables of
// rows, and a commit lists the rows that it writes and removes, so replaying one
// needs no knowledge of what the rows mean.
package commit

import (
	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/content"
)

// A Table is a kind of row. The numbers are stored.
type Table byte

// The tables, with the name and the subkey of their rows.
const (
	State      Table = 1  // "state": what the ledger knows of the volume
	Settings   Table = 2  // setting
	Objects    Table = 3  // key: its current version, if that has content
	Markers    Table = 4  // key: its current version, if that is a delete marker
	Noncurrent Table = 5  // key, inverted version id: every other version
	Nulls      Table = 6  // key: the id of its null version, if that is noncurrent
	Uploads    Table = 7  // key, upload id
	Parts      Table = 8  // upload id, part number
	Records    Table = 9  // record name; in the system log
	Condemned  Table = 10 // segment name; in the system log
	Purges     Table = 11 // key: the LSN up to which its history is erased
	Merges     Table = 12 // source log id: how far it was merged
	Names      Table = 13 // the name of an anchor, release or alias
	Pins       Table = 14 // owner, item: content that a release needs beside its files
	Releases   Table = 15 // release id: its manifest
	Frozen     Table = 16 // set and key: a file of a release, or an anchored version
	Receipts   Table = 17 // receipt id
	lastTable        = Receipts
)

// HoldsVersions reports whether the table is part of the keys' version stacks.
func (t Table) HoldsVersions() bool { return Objects <= t && t <= Nulls }

// Inherited reports whether a fork sees its parent's rows.
func (t Table) Inherited() bool { return t.HoldsVersions() || t == Receipts }

// Historic reports whether a retained past point keeps its rows. The other
// tables matter only at the tip.
func (t Table) Historic() bool { return t.Inherited() || t == Settings }

// HoldsContent reports whether every value starts with a content.Ref, which
// publishing and collection must follow.
func (t Table) HoldsContent() bool {
	switch t {
	case Objects, Noncurrent, Parts, Pins, Releases, Frozen, Receipts:
		return true
	}
	return false
}

// Valid reports whether this program knows the table.
func (t Table) Valid() bool { return State <= t && t <= lastTable }

// Limits on a row's key.
const (
	MaxName = 4096
	MaxSub  = 255
)

// A Key identifies a row. Rows sort by table, name and subkey.
type Key struct {
	Table Table
	Name  string // holds no NUL
	Sub   string // any bytes, of one length within a table
}

// A Change writes a row or, with an empty value, removes it.
type Change struct {
	Key
	Value []byte
	// Base puts the row beneath all of the volume's own, as if it were inherited.
	Base bool
}

// Content returns the content that a row's value refers to, if any.
func (t Table) Content(value []byte) (ref content.Ref, ok bool) {
	if !t.HoldsContent() {
		return ref, false
	}
	r := codec.NewReader(value)
	ref = content.ReadRef(&r)
	return ref, ref.Size > 0
}
