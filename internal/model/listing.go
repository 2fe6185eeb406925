package model

import "time"

// A Listing asks for one page of keys, versions or uploads.
type Listing struct {
	Prefix    string
	Delimiter string
	After     string // a key or common prefix; the page starts after it
	AfterID   string // with After: a version or upload id of that key to start after instead
	Limit     int    // on items and common prefixes together
}

// A Page answers a Listing.
type Page[T any] struct {
	Items     []T
	Prefixes  []string
	Truncated bool
	Next      string // After and AfterID for the next page, when Truncated
	NextID    string
}

// An Entry is what a listing shows of a version.
type Entry struct {
	Key          string
	Version      Version
	Latest       bool
	DeleteMarker bool
	Modified     time.Time
	Size         int64
	ETag         ETag
	Owner        string
	StorageClass string

	ChecksumAlgorithm ChecksumAlgorithm
	CompositeChecksum bool
}
