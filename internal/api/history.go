package api

import (
	"net/http"

	"github.com/grove/grove/internal/model"
)

// The routes of reading a bucket's past, and of branching and rewriting it.
var (
	Log       = Stream[NoBody, model.Commit]{"Log", http.MethodGet, "/buckets/{bucket}/log"}
	Diff      = Stream[NoBody, model.Change]{"Diff", http.MethodGet, "/buckets/{bucket}/diff"}
	Watch     = Value[NoBody, model.Feed]{"Watch", http.MethodGet, "/buckets/{bucket}/watch"}
	ListForks = Stream[NoBody, model.Relative]{"ListForks", http.MethodGet, "/buckets/{bucket}/forks"}
	Fork      = Value[ForkRequest, Forked]{"Fork", http.MethodPost, "/buckets/{bucket}/fork"}
	Merge     = Value[MergeRequest, model.Outcome]{"Merge", http.MethodPost, "/buckets/{bucket}/merge"}
	Rollback  = Value[RollbackRequest, model.Outcome]{"Rollback", http.MethodPost, "/buckets/{bucket}/rollback"}
	Undelete  = Value[UndeleteRequest, model.Undeleted]{"Undelete", http.MethodPost, "/buckets/{bucket}/undelete"}
	Rename    = Value[RenameRequest, model.Outcome]{"Rename", http.MethodPost, "/buckets/{bucket}/rename"}
)

// A ForkRequest names the bucket or view that a new bucket starts as.
type ForkRequest struct {
	Source string `json:"source"`
}

// Forked describes a new fork.
type Forked struct {
	Bucket string           `json:"bucket"`
	LSN    uint64           `json:"lsn"`
	Source model.Provenance `json:"source"`
}

// A MergeRequest names the bucket or view to merge.
type MergeRequest struct {
	Source string           `json:"source"`
	Prefer model.Preference `json:"prefer,omitempty"`
	DryRun bool             `json:"dry_run,omitempty"`
	// IfFingerprint refuses any other changes than those of the dry run that gave it.
	IfFingerprint string `json:"if_fingerprint,omitempty"`
}

// A RollbackRequest names the point to go back to.
type RollbackRequest struct {
	To     string  `json:"to"`
	Until  string  `json:"until,omitempty"` // undoes only the commits up to this REF
	Exact  bool    `json:"exact,omitempty"` // only the key in the query, and nothing under it
	IfLSN  *uint64 `json:"if_lsn,omitempty"`
	DryRun bool    `json:"dry_run,omitempty"`
	// IfFingerprint refuses any other changes than those of the dry run that gave it.
	IfFingerprint string `json:"if_fingerprint,omitempty"`
}

// An UndeleteRequest gives the point since which deletions are undone, by Since or Within.
// With As or ID it is about a deleted bucket even if a live one has the name.
type UndeleteRequest struct {
	Since  string  `json:"since,omitempty"`
	Within float64 `json:"within,omitempty"` // seconds, by the gateway's clock
	Exact  bool    `json:"exact,omitempty"`
	As     string  `json:"as,omitempty"`
	ID     string  `json:"id,omitempty"`
	DryRun bool    `json:"dry_run,omitempty"`
	// IfFingerprint refuses any other changes than those of the dry run that gave it.
	IfFingerprint string `json:"if_fingerprint,omitempty"`
}

// A RenameRequest gives what takes the place of the selected key or prefix.
type RenameRequest struct {
	To        string `json:"to"`
	Exact     bool   `json:"exact,omitempty"` // only the key in the query, and nothing under it
	Overwrite bool   `json:"overwrite,omitempty"`
	DryRun    bool   `json:"dry_run,omitempty"`
	// IfFingerprint refuses any other changes than those of the dry run that gave it.
	IfFingerprint string `json:"if_fingerprint,omitempty"`
}

// ConflictCode is the code with which a merge refuses conflicts. A dry run lists them.
const ConflictCode = "MergeConflict"

// Selecting returns a call about some of a bucket's keys.
func Selecting(bucket string, s model.Selection) Call {
	if s.Path {
		return On(bucket).With("key", s.Prefix)
	}
	return On(bucket).With("prefix", s.Prefix)
}
