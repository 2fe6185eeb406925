package api

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/grove/grove/internal/model"
)

// A Search asks for one page of a query's matches. A Limit of 0 is the gateway's default.
type Search struct {
	Bucket string // or a view; "" is every bucket that the caller may list
	Prefix string
	Query  string
	model.Search
}

// Matches is one page of a search.
type Matches struct {
	Matches []Match `json:"matches"`
	// Next is set if there is another page, and is its After.
	Next string `json:"next,omitempty"`
	// Skipped are the caller's buckets that it may not search.
	Skipped []string `json:"skipped,omitempty"`
}

// A Match is a version that a query selects.
type Match struct {
	Bucket      string            `json:"bucket"`
	Key         string            `json:"key"`
	VersionID   string            `json:"version_id"`
	Latest      bool              `json:"latest"`
	Size        int64             `json:"size"`
	Created     time.Time         `json:"created"`
	Modified    time.Time         `json:"modified"`
	ETag        string            `json:"etag"`
	ContentID   string            `json:"content_id,omitempty"`
	Creator     string            `json:"creator,omitempty"`
	Owner       string            `json:"owner"`
	ContentType string            `json:"content_type,omitempty"` // as the client set it
	Type        model.FileType    `json:"type,omitzero"`
	Tags        map[string]string `json:"tags,omitempty"`
	Metadata    map[string]string `json:"metadata,omitempty"`
}

// Find returns one page of matches.
func (c *Client) Find(ctx context.Context, s Search) (Matches, error) {
	call := Call{Method: http.MethodGet, Path: "/find", Query: url.Values{
		"q": {s.Query}, "prefix": {s.Prefix}, "sort": {string(cmp.Or(s.Sort, model.ByName))}, "after": {s.After},
		"versions": {strconv.FormatBool(s.Versions)}, "reverse": {strconv.FormatBool(s.Reverse)}, "types": {strconv.FormatBool(s.Types)},
	}}
	if s.Limit != 0 {
		call.Query.Set("limit", strconv.Itoa(s.Limit))
	}
	if s.Bucket != "" {
		call.Path = "/buckets/" + s.Bucket + call.Path
	}
	return Do[Matches](ctx, c, call)
}
