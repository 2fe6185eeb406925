package api

import (
	"net/http"
	"time"

	"github.com/grove/grove/internal/filemode"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
)

// The routes by which a client compares its files with a bucket's.
var (
	ListFiles = Stream[NoBody, File]{"ListFiles", http.MethodGet, "/buckets/{bucket}/files"}
	HashFile  = Stream[NoBody, HashingLine[FileHash]]{"HashFile", http.MethodGet, "/buckets/{bucket}/hash"}
)

// MarkFiles tells which keys and folders are public, and which expire.
var MarkFiles = Stream[MarksRequest, Marks]{"MarkFiles", http.MethodPost, "/buckets/{bucket}/marks"}

// A MarksRequest names the keys and the prefixes to ask about.
type MarksRequest struct {
	Keys    []string `json:"keys,omitempty"`
	Folders []string `json:"folders,omitempty"`
}

// MaxMarks is how many keys and folders one request may name.
const MaxMarks = 1000

// Marks say what a bucket's rules do to a key, or to the keys that a folder has or will have.
type Marks struct {
	Key    string `json:"key"`
	Folder bool   `json:"folder,omitempty"`
	// Public is what anyone can read without a key. Of a folder it tells what the policy says, and nothing of ACLs.
	Public model.Coverage `json:"public,omitempty"`
	// Expiring is what the lifecycle will delete.
	Expiring model.Coverage `json:"expiring,omitempty"`
	Expires  time.Time      `json:"expires,omitzero"` // of a key
}

// A File is a key with content, and what it takes to work out its ETag from the same bytes.
type File struct {
	Key      string    `json:"key"`
	Size     int64     `json:"size"`
	ETag     string    `json:"etag"`
	Parts    []int64   `json:"parts,omitempty"` // their sizes, if it was uploaded in parts
	Modified time.Time `json:"modified,omitzero"`
	// Folder says that Key is only what some keys start with, up to the listing's delimiter.
	Folder bool `json:"folder,omitempty"`

	// The details, if they were asked for.
	Mode     filemode.Mode `json:"mode,omitzero"`
	Metadata []model.Pair  `json:"metadata,omitempty"`
	Tags     []model.Pair  `json:"tags,omitempty"`
	// Withheld says that the details are missing, as the caller may not read them or the key has just changed.
	Withheld bool `json:"withheld,omitempty"`
}

// A FileHash is the SHA-256 of the plain bytes of the version that has this ETag.
type FileHash struct {
	ETag string       `json:"etag"`
	Hash release.Hash `json:"hash"`
}
