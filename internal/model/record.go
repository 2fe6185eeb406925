package model

// A Record is a named value in the store-wide system log.
type Record struct {
	Name  string
	Value []byte
}

// A RecordTx reads and changes records within one commit.
type RecordTx interface {
	// Get returns nil if there is no such record.
	Get(name string) ([]byte, error)
	Put(name string, value []byte)
	Delete(name string)
}
