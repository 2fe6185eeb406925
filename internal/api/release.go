package api

import (
	"context"
	"io"
	"iter"
	"net/http"
	"net/url"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
)

// A Hashing is a line of a reply that has to read content first. Only the last has a Result.
type Hashing[T any] struct {
	Done   int64 `json:"done,omitzero"` // bytes
	Total  int64 `json:"total,omitzero"`
	Result *T    `json:"result,omitempty"`
}

// awaitHashing makes a call whose reply is Hashing lines. progress may be nil.
func awaitHashing[T any](ctx context.Context, c *Client, call Call, progress model.ByteProgress) (*T, error) {
	for line, err := range Lines[Hashing[T]](ctx, c, call) {
		if err != nil || line.Result != nil {
			return line.Result, err
		}
		if progress != nil {
			progress(line.Done, line.Total)
		}
	}
	return nil, c.unreadable(io.ErrUnexpectedEOF)
}

// A ShownRelease is a release with its manifest.
type ShownRelease struct {
	model.Release
	Manifest *release.Manifest `json:"manifest"`
}

// An AliasChange moves an alias.
type AliasChange struct {
	Release string `json:"release"`
	// Expect, if set, is the release that the alias must lead to now, or "" if it must not exist.
	Expect *string `json:"expect,omitempty"`
}

// Releases calls the routes of one bucket's releases, aliases and bundles.
type Releases struct {
	Client  *Client
	Bucket  string
	Message string // of the commits that its calls make
}

func (r Releases) call(method, path string, query url.Values, input any) Call {
	return Call{Method: method, Path: "/buckets/" + r.Bucket + path, Query: query, Input: input, Message: r.Message}
}

// Create freezes the files under a prefix.
func (r Releases) Create(ctx context.Context, prefix string, spec model.ReleaseSpec, progress model.ByteProgress) (*model.Release, error) {
	call := r.call(http.MethodPost, "/releases", url.Values{"prefix": {model.Folder(prefix)}}, spec)
	return awaitHashing[model.Release](ctx, r.Client, call, progress)
}

// List yields the releases that the caller may read.
func (r Releases) List(ctx context.Context) iter.Seq2[model.Release, error] {
	return Lines[model.Release](ctx, r.Client, r.call(http.MethodGet, "/releases", nil, nil))
}

// Show returns the release that a name, an alias or an id selects.
func (r Releases) Show(ctx context.Context, name string) (ShownRelease, error) {
	return Do[ShownRelease](ctx, r.Client, r.call(http.MethodGet, "/release", url.Values{"name": {name}}, nil))
}

// Remove drops a release.
func (r Releases) Remove(ctx context.Context, name string) (model.Release, error) {
	return Do[model.Release](ctx, r.Client, r.call(http.MethodDelete, "/release", url.Values{"name": {name}}, nil))
}

// Aliases yields the aliases of the releases that the caller may read.
func (r Releases) Aliases(ctx context.Context) iter.Seq2[model.Alias, error] {
	return Lines[model.Alias](ctx, r.Client, r.call(http.MethodGet, "/aliases", nil, nil))
}

// SetAlias makes or moves an alias.
func (r Releases) SetAlias(ctx context.Context, name string, change AliasChange) (model.Alias, error) {
	return Do[model.Alias](ctx, r.Client, r.call(http.MethodPut, "/alias", url.Values{"name": {name}}, change))
}

// RemoveAlias removes an alias, and returns what it was. expect is as in an AliasChange.
func (r Releases) RemoveAlias(ctx context.Context, name string, expect *string) (model.Alias, error) {
	query := url.Values{"name": {name}}
	if expect != nil {
		query.Set("expect", *expect)
	}
	return Do[model.Alias](ctx, r.Client, r.call(http.MethodDelete, "/alias", query, nil))
}

// Pack writes releases, and all that they import, as a bundle.
func (r Releases) Pack(ctx context.Context, to io.Writer, names []string) (int64, error) {
	return r.Client.Download(ctx, r.call(http.MethodGet, "/bundle", url.Values{"name": names}, nil), to)
}

// Unpack sends a bundle of a size, or -1, and yields its releases. rename, unless empty, names its only root.
func (r Releases) Unpack(ctx context.Context, from io.Reader, size int64, prefix, rename string) iter.Seq2[model.Release, error] {
	call := r.call(http.MethodPost, "/bundle", url.Values{"prefix": {model.Folder(prefix)}, "as": {rename}}, nil)
	call.Body, call.Size = from, size
	return Lines[model.Release](ctx, r.Client, call)
}
