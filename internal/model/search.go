package model

// A FileType is what an object's first bytes say that it is. The zero FileType is unknown.
type FileType struct {
	Kind     string `json:"kind"`               // such as image or code
	Language string `json:"language,omitempty"` // of code, config and markup
	Media    string `json:"media_type"`
	Detector string `json:"detector,omitempty"` // the operator's that knew it
	Text     bool   `json:"text"`               // content terms can search it
}

// A SortKey is what matches are ordered by. Ties go by bucket, key, and the newest version first.
type SortKey string

// The orders.
const (
	ByName    SortKey = "name"
	BySize    SortKey = "size"
	ByTime    SortKey = "time" // of modification
	ByCreated SortKey = "created"
)

// MaxMatches is the most matches on one page.
const MaxMatches = 1000

// A Search asks for one page of a query's matches.
type Search struct {
	Versions bool    // all versions with content, not only the current ones
	Sort     SortKey // "" is ByName
	Reverse  bool
	Limit    int    // from 1 to MaxMatches
	After    string // the Next of the page before
	// Types asks for the type of each match whose content is on this disk.
	Types bool
}

// A Match is a version that a query selects.
type Match struct {
	Bucket string
	Object *Object
	Type   FileType // if it was asked for or the query needed it
}
