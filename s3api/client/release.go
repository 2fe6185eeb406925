package client

import (
	"context"
	"iter"

	"github.com/grove/grove/internal/api"
	"github.com/grove/grove/internal/arboricx"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
)

type (
	// A Release is a frozen set of files. S3 clients read it in the bucket BUCKET--at-REF, where REF is its Ref.
	Release = model.Release
	// A ShownRelease is a Release with its Manifest.
	ShownRelease = api.ShownRelease
	// A Manifest has a release's Fields, Imports and Files.
	Manifest = release.Manifest
	// A File is an entry of a Manifest's Files.
	File = release.File
	// A Hash is a release's id or a file's SHA-256. Its text is sha256:HEX, which UnmarshalText reads.
	Hash = release.Hash
	// A ReleaseSpec has a new release's Name, and optionally Fields, Imports, and Attachments by the file that they describe.
	ReleaseSpec = model.ReleaseSpec
	// A Field describes a release by a Name and a Value.
	Field = release.Field
	// An Attachment is the Name of a file that describes another, in a Role such as "sbom".
	Attachment = release.Attachment
	// A Typing makes a file of a release a typed object.
	Typing = release.Typing
	// An ObjectKind says how a typed object's bytes are read.
	ObjectKind = arboricx.Kind
	// An Alias is a name that can be moved from one release to another.
	Alias = model.Alias
)

// ReleaseOptions are those of CreateRelease.
type ReleaseOptions struct {
	Message  string
	Progress func(done, total int64) // hears how many bytes the gateway has hashed
}

// CreateRelease freezes the files in a folder of a bucket, or with "" all of them. Making the same release again changes nothing.
func (c *Client) CreateRelease(ctx context.Context, bucket, folder string, spec ReleaseSpec, o ReleaseOptions) (*Release, error) {
	call := api.On(bucket).With("prefix", model.Folder(folder)).WithMessage(o.Message)
	return api.AwaitHashing(c, api.CreateRelease.Lines(ctx, c, call, spec), o.Progress)
}

// Releases yields the releases that the key may list.
func (c *Client) Releases(ctx context.Context, bucket string) iter.Seq2[Release, error] {
	return api.ListReleases.Lines(ctx, c, api.On(bucket), nil)
}

// Release returns the release that a name, an alias or an id leads to.
func (c *Client) Release(ctx context.Context, bucket, name string) (ShownRelease, error) {
	return api.ShowRelease.Do(ctx, c, api.On(bucket).With("name", name), nil)
}

// RemoveRelease removes a release for good, unless an alias leads to it, another release imports it, or it is certified and still kept.
func (c *Client) RemoveRelease(ctx context.Context, bucket, name, message string) (*Release, error) {
	return api.RemoveRelease.Do(ctx, c, api.On(bucket).With("name", name).WithMessage(message), nil)
}

// Aliases yields the aliases of the releases that the key may list.
func (c *Client) Aliases(ctx context.Context, bucket string) iter.Seq2[Alias, error] {
	return api.ListAliases.Lines(ctx, c, api.On(bucket), nil)
}

// AliasOptions are those of a change to an alias.
type AliasOptions struct {
	// Expect, if set, is the name or id of the release that the alias must lead to now, or "" if it
	// must not exist. Otherwise the change is refused with the code PreconditionFailed.
	Expect  *string
	Message string
}

// SetAlias points an alias at a release, in one commit.
func (c *Client) SetAlias(ctx context.Context, bucket, alias, release string, o AliasOptions) (*Alias, error) {
	return api.SetAlias.Do(ctx, c, api.On(bucket).With("name", alias).WithMessage(o.Message), api.AliasChange{Release: release, Expect: o.Expect})
}

// RemoveAlias removes an alias, and leaves its release.
func (c *Client) RemoveAlias(ctx context.Context, bucket, alias string, o AliasOptions) (*Alias, error) {
	call := api.On(bucket).With("name", alias).WithMessage(o.Message)
	if o.Expect != nil {
		call = call.With("expect", *o.Expect)
	}
	return api.RemoveAlias.Do(ctx, c, call, nil)
}

// AliasLog yields the commits that changed an alias, or with "" any, newest first. A limit of 0 is none.
func (c *Client) AliasLog(ctx context.Context, bucket, alias string, limit int) iter.Seq2[Commit, error] {
	return api.AliasLog.Lines(ctx, c, api.On(bucket).With("name", alias).With("limit", limit), nil)
}
