// Package commit defines what a volume's log holds. A volume is a few tables of
// rows, and a commit lists the rows that it writes and removes, so replaying one
// needs no knowledge of what the rows mean.
package commit

import (
	"bytes"
	"iter"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/content"
)

// A Table is a kind of row. The numbers are stored.
type Table byte

// The tables, with the name and the subkey of their rows.
const (
	State      Table = 1  // "state": the volume's name, origin and kept points
	Settings   Table = 2  // setting
	Objects    Table = 3  // key: its current version, if that has content
	Markers    Table = 4  // key: its current version, if that is a delete marker
	Noncurrent Table = 5  // key, inverted version id: every other version
	Nulls      Table = 6  // key: the id of its null version, if that is noncurrent
	Uploads    Table = 7  // key, upload id
	Parts      Table = 8  // upload id, part number
	Records    Table = 9  // record name; in the system log
	Condemned  Table = 10 // segment name; in the system log
	Purges     Table = 11 // key: the LSN below which its versions are erased
	Merges     Table = 12 // source log id: how far it was merged
	Names      Table = 13 // the name of an anchor, release or alias
	Releases   Table = 14 // the set of a release's files: its manifest and summary
	Frozen     Table = 15 // set and key: a file of a release, or an anchored version
	lastTable        = Frozen
)

// HoldsVersions reports whether the table is part of the keys' version stacks.
func (t Table) HoldsVersions() bool { return Objects <= t && t <= Nulls }

// Inherited reports whether a fork sees its parent's rows.
func (t Table) Inherited() bool { return t.HoldsVersions() }

// Historic reports whether a retained past point keeps its rows. The other
// tables matter only at the tip.
func (t Table) Historic() bool { return t.Inherited() || t == Settings || t == Merges || t == Names }

// Lasts reports whether a row outlives every prune, as the trail of an alias does. So does the
// removal of any name, or else an older row of it that is kept would show in place of a pruned one.
func (t Table) Lasts(value []byte) bool {
	return t == Names && (len(value) == 0 || bytes.HasPrefix(value, []byte("\x00"+`{"kind":"alias"`)))
}

// HoldsContent reports whether every value starts with a content.Ref.
// Publishing and collection follow all that Contents yields.
func (t Table) HoldsContent() bool {
	switch t {
	case Objects, Noncurrent, Parts, Releases, Frozen:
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

// Derived, in the byte that follows a version's content, says that the
// content.Ref of a receipt follows that byte.
const Derived = 1 << 7

// Contents yields all content that a row's value refers to, except empty content.
func (t Table) Contents(value []byte) iter.Seq[content.Ref] {
	return func(yield func(content.Ref) bool) {
		if !t.HoldsContent() {
			return
		}
		r := codec.NewReader(value)
		if ref := content.ReadRef(&r); ref.Size > 0 && !yield(ref) {
			return
		}
		if isVersion := t.HoldsVersions() || t == Frozen; !isVersion || r.Byte()&Derived == 0 {
			return
		}
		if ref := content.ReadRef(&r); ref.Size > 0 {
			yield(ref)
		}
	}
}
