package model

import (
	"time"

	"github.com/grove/grove/internal/content"
)

// S3's limits on multipart uploads.
const (
	MinPartSize = 5 << 20
	MaxParts    = 10000
)

// An Upload is a multipart upload in progress.
type Upload struct {
	Key       string
	ID        string
	Initiated time.Time
	Checksum  Checksum // the algorithm and type; no Sum
	Attributes
}

// A Part is one part of a multipart upload or object.
type Part struct {
	Number   int
	Size     int64
	Checksum Checksum
	Salt     []byte // see Encryption

	Content  content.Ref
	ETag     ETag
	Modified time.Time
}

// A Completion turns an upload into an object.
type Completion struct {
	Key, UploadID string
	Parts         []ChosenPart
	If            Precondition
	// Checksum judges the stored parts that were chosen, in order, and returns
	// the object's checksum. It may be nil.
	Checksum func(upload *Upload, parts []Part) (Checksum, error)
}

// A ChosenPart names a part that a Completion keeps.
type ChosenPart struct {
	Number int
	ETag   string // without quotes
}
