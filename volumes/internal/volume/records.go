package volume

import (
	"bytes"

	"github.com/grove/grove/volumes/internal/rows/commit"
)

// A record is a named value of the system volume. Its row is a zero byte and the value, as a row cannot be empty.
func recordKey(name string) commit.Key { return commit.Key{Table: commit.Records, Name: name} }

// Record returns a copy of a record's value, or nil.
func (w *View) Record(name string) ([]byte, error) {
	if !recordKey(name).Valid() {
		return nil, nil
	}
	row, err := w.Get(recordKey(name))
	if row == nil {
		return nil, err
	}
	return bytes.Clone(row[1:]), nil
}

// EachRecord visits copies of the records whose names have the prefix, in order, until visit fails.
func (w *View) EachRecord(prefix string, visit func(name string, value []byte) error) error {
	return w.Each(commit.Records, prefix, func(key commit.Key, row []byte) error {
		return visit(key.Name, bytes.Clone(row[1:]))
	})
}

// PutRecord writes a record, whose value may be empty.
func (tx *Tx) PutRecord(name string, value []byte) {
	tx.Put(recordKey(name), append([]byte{0}, value...))
}

// DeleteRecord removes a record.
func (tx *Tx) DeleteRecord(name string) { tx.Delete(recordKey(name)) }
