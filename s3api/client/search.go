package client

import (
	"cmp"
	"context"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

type (
	// A Match is a version that a query selects.
	Match = api.Match
	// Matches is one page of a search. If its Next is set, pass that as FindOptions.After to get the next page.
	Matches = api.Matches
)

// FindOptions say where to search, and which page of the matches to return.
type FindOptions struct {
	Prefix   string
	Versions bool   // all versions with content, not only the current ones
	Sort     string // "name", "size", "time" or "created"; "" is by name
	Reverse  bool
	Limit    int    // up to 1,000; 0 is 100
	After    string // the Next of the page before
	Types    bool   // asks for the type of each match whose content is on the gateway's disk
}

// Find searches a bucket, or with "" every bucket that the key may list. docs/reference/search.md has the language of queries.
func (c *Client) Find(ctx context.Context, bucket, query string, o FindOptions) (Matches, error) {
	call := api.On(bucket).With("q", query).With("prefix", o.Prefix).With("sort", cmp.Or(o.Sort, string(model.ByName))).With("after", o.After).
		With("versions", o.Versions).With("reverse", o.Reverse).With("types", o.Types)
	if o.Limit != 0 {
		call = call.With("limit", o.Limit)
	}
	if bucket == "" {
		return api.FindAnywhere.Do(ctx, c, call, nil)
	}
	return api.Find.Do(ctx, c, call, nil)
}
