package client

import (
	"context"
	"iter"
	"time"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/model"
)

type (
	// A Commit is one entry of a bucket's log.
	Commit = model.Commit
	// A Change is what a commit did to a key.
	Change = model.Change
	// A NameChange is what a commit did to a release, an alias or an anchor.
	NameChange = model.NameChange
	// A Feed has Commits, oldest first, and the Cursor to go on from.
	Feed = model.Feed
	// An Outcome says what a commit changed, or would.
	Outcome = model.Outcome
	// Forked describes a new fork.
	Forked = api.Forked
)

// LogOptions narrow a log. The zero value asks for all of it.
type LogOptions struct {
	// Prefix selects the keys that start with it. Path selects one key, and the keys under Path/. Give at most one of them.
	Prefix, Path  string
	After, Before uint64 // LSNs, exclusive
	Limit         int    // the most commits to yield
	MaxChanges    int    // the most changes to list of each commit
	Bookkeeping   bool   // also the commits that change nothing that a reader sees
}

// Log yields a bucket's commits, newest first.
func (c *Client) Log(ctx context.Context, bucket string, o LogOptions) iter.Seq2[Commit, error] {
	call := selecting(bucket, o.Prefix, o.Path).With("after", o.After).With("before", o.Before).With("limit", o.Limit).With("bookkeeping", o.Bookkeeping)
	if o.MaxChanges != 0 {
		call = call.With("max_changes", o.MaxChanges)
	}
	return api.Log.Lines(ctx, c, call, nil)
}

// selecting sends both if both are given, which the gateway refuses.
func selecting(bucket, prefix, path string) api.Call {
	call := api.On(bucket)
	if prefix != "" {
		call = call.With("prefix", prefix)
	}
	if path != "" {
		call = call.With("key", path)
	}
	return call
}

// WatchOptions say which commits to wait for.
type WatchOptions struct {
	Prefix, Path string        // as in LogOptions
	After        string        // a cursor, or an LSN in decimal; "" is now
	Limit        int           // the most commits to return; 0 is 1,000, which is also the limit
	Wait         time.Duration // how long to wait for the first, in whole seconds and up to a minute; 0 returns at once
}

// Watch returns the commits that follow a cursor, and perhaps none. To miss none, ask again after the feed's Cursor.
func (c *Client) Watch(ctx context.Context, bucket string, o WatchOptions) (Feed, error) {
	seconds := int64((o.Wait + time.Second - 1) / time.Second)
	return api.Watch.Do(ctx, c, selecting(bucket, o.Prefix, o.Path).With("after", o.After).With("limit", o.Limit).With("wait", seconds), nil)
}

// Fork makes a bucket that starts as the source, in constant time. The message is its first commit's.
func (c *Client) Fork(ctx context.Context, source, name, message string) (Forked, error) {
	return api.Fork.Do(ctx, c, api.On(name).WithMessage(message), api.ForkRequest{Source: source})
}

// MergeOptions say how to merge.
type MergeOptions struct {
	// Prefer is "source" or "target": the side that wins a conflict. Without it, a conflict fails the merge with the code MergeConflict.
	Prefer  string
	DryRun  bool // changes nothing, and lists the conflicts
	Message string
}

// Merge brings what has changed in the source into the target, in one commit.
func (c *Client) Merge(ctx context.Context, source, target string, o MergeOptions) (Outcome, error) {
	request := api.MergeRequest{Source: source, Prefer: model.Preference(o.Prefer), DryRun: o.DryRun}
	return api.Merge.Do(ctx, c, api.On(target).WithMessage(o.Message), request)
}
