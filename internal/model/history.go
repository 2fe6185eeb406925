package model

import (
	"strings"
	"time"

	"github.com/grove/grove/internal/release"
)

// A Selection is the keys that start with a prefix. The zero Selection is all of a bucket.
type Selection struct {
	Prefix string
	// Path narrows it to the key Prefix itself and the keys under Prefix and a slash.
	Path bool
	// Exact narrows it to the key Prefix alone.
	Exact bool
}

// SelectPath selects a key and what lies beneath it, or a folder if the path is empty or ends in a slash.
func SelectPath(path string) Selection {
	return Selection{Prefix: path, Path: path != "" && !strings.HasSuffix(path, "/")}
}

// Has reports whether the key is selected.
func (s Selection) Has(key string) bool {
	rest, found := strings.CutPrefix(key, s.Prefix)
	return found && (rest == "" || !s.Exact && (!s.Path || rest[0] == '/'))
}

// A ChangeKind says what became of a key.
type ChangeKind string

// The kinds of change.
const (
	KeyAdded    ChangeKind = "added"
	KeyModified ChangeKind = "modified"
	KeyDeleted  ChangeKind = "deleted"
	KeyUpdated  ChangeKind = "updated"  // the same content, with other tags, metadata, grants or lock
	KeyVersions ChangeKind = "versions" // only its older versions or delete markers changed
	KeyWritten  ChangeKind = "written"  // added or modified; what it was before has been pruned
)

// A Change is what became of one key. It describes the new version, or the one that was deleted.
type Change struct {
	Key       string     `json:"key"`
	Kind      ChangeKind `json:"kind"`
	VersionID string     `json:"version_id,omitempty"`
	Size      int64      `json:"size"`
	ETag      string     `json:"etag,omitempty"`
}

// A NameAction says what became of a name.
type NameAction string

// The actions. Only an alias is ever moved, and only a release promoted.
const (
	NameBound    NameAction = "bound"
	NameMoved    NameAction = "moved"
	NamePromoted NameAction = "promoted"
	NameRemoved  NameAction = "removed"
)

// A NameChange is what a commit did to a release, an alias or an anchor.
type NameChange struct {
	Kind   NameKind   `json:"kind"`
	Name   string     `json:"name"`
	Action NameAction `json:"action"`
	// From and To are what it led to before and after. A release that the caller may not list is left out.
	From *NameTarget `json:"from,omitempty"`
	To   *NameTarget `json:"to,omitempty"`
}

// A NameTarget is the release that a name leads to, or the point that an anchor pins. It is empty for an anchor on a version.
type NameTarget struct {
	Release string         `json:"release,omitempty"`
	ID      release.Hash   `json:"id,omitzero"`
	Prefix  string         `json:"prefix,omitempty"` // that the release was made from
	LSN     uint64         `json:"lsn,omitempty"`
	Domain  release.Domain `json:"domain,omitzero"` // of a release's own name
}

// A Provenance is the point that a commit forked, merged or rolled back to.
type Provenance struct {
	Bucket string `json:"bucket,omitempty"` // empty if it is gone, or not the caller's to know
	LSN    uint64 `json:"lsn"`
}

// A Commit is one entry of a bucket's log.
type Commit struct {
	LSN       uint64      `json:"lsn"`
	Time      time.Time   `json:"time"`
	Op        string      `json:"op"`
	Account   string      `json:"account,omitempty"`
	AccessKey string      `json:"access_key,omitempty"`
	Note      string      `json:"note,omitempty"`    // of the key, or a session's role and name
	Subject   string      `json:"subject,omitempty"` // whom a session was given to
	Message   string      `json:"message,omitempty"`
	Source    *Provenance `json:"source,omitempty"`
	Replayed  bool        `json:"replayed,omitempty"` // it was first acknowledged under another LSN
	Pruned    bool        `json:"pruned,omitempty"`   // its point can no longer be read

	ChangeCount int          `json:"change_count"`       // of the selected keys
	Changes     []Change     `json:"changes"`            // the first of them, by key
	Settings    []string     `json:"settings,omitempty"` // the bucket's settings that it changed
	Names       []NameChange `json:"names,omitempty"`    // of the releases from under the selection, and their aliases; of a whole bucket, its anchors too
	Cursor      string       `json:"cursor,omitempty"`   // in a feed: where to resume after it
}

// A LogQuery asks for commits, newest first.
type LogQuery struct {
	Selection
	After, Before uint64 // exclusive; 0 is no bound
	Limit         int    // on commits; 0 is none
	MaxChanges    int    // listed of each commit; negative is all
	Bookkeeping   bool   // also the commits that change nothing that a reader sees
	// Aliases asks only for the commits that changed an alias, and Alias for those of one.
	Aliases bool
	Alias   string
	Judge   Judge // says which names are shown; nil shows all
}

// A FeedQuery asks for the commits that follow a cursor, oldest first.
type FeedQuery struct {
	Selection
	After string        // a cursor or a decimal LSN; "" is the tip
	Limit int           // on commits; 0 is the most that one Feed holds
	Wait  time.Duration // for the first of them
	Judge Judge         // says which names are shown; nil shows all
}

// A Feed answers a FeedQuery. Its Cursor also passes the commits that were not selected.
type Feed struct {
	Commits []Commit `json:"commits"`
	Cursor  string   `json:"cursor"`
}

// A Relative is one bucket of a family of forks.
type Relative struct {
	Bucket  string    `json:"bucket"`
	Created time.Time `json:"created"`
	LSN     uint64    `json:"lsn"`
	Objects int64     `json:"objects"`
	// Parent is its nearest ancestor that still exists, and the point that it descends from.
	Parent *Provenance `json:"parent,omitempty"`
}
