package model

import (
	"iter"

	"github.com/grove/grove/internal/release"
)

// A Judge decides what an author may do to a bucket, and see of it. For a change it runs inside
// the commit, perhaps more than once, and is given the bucket's settings as the commit found them.
type Judge interface {
	// Trusts reports whether every change would be allowed, so that none need be worked out.
	Trusts(bucket *Settings) bool
	Allow(bucket *Settings, e Effect) error
}

// Upkeep is the judge of what the store does by itself. It allows everything.
var Upkeep Judge = upkeep{}

type upkeep struct{}

func (upkeep) Trusts(*Settings) bool         { return true }
func (upkeep) Allow(*Settings, Effect) error { return nil }

// An Effect is one thing that a request changes or reads, whichever feature it uses.
type Effect interface{ isEffect() }

// The effects.
type (
	// PutsVersion gives a key content, in the bucket or in a release that it brings along.
	PutsVersion struct {
		*Object        // without the retention that the bucket gives by default
		Completes bool // an upload, which has its attributes from its beginning
	}
	// DeletesKey leaves a key without content: by a marker or, without versioning, for good.
	DeletesKey struct{ Key string }
	// RemovesVersion takes a version or a marker out of a bucket with versioning.
	RemovesVersion struct {
		*Object
		Overrides bool // its retention
	}
	// UpdatesVersion changes tags, grants or a lock in place.
	UpdatesVersion struct {
		Old, New  *Object
		Overrides bool // its retention
	}
	// DatesVersion gives a version or a marker a time other than its commit's.
	DatesVersion struct{ Key string }
	// BeginsUpload starts a multipart upload.
	BeginsUpload struct{ *Upload }
	// AbortsUpload ends one without making an object.
	AbortsUpload struct{ *Upload }
	// BindsName makes a name a REF, or leads it elsewhere.
	BindsName struct {
		Name string
		Kind NameKind
		// Prefix and Files are those of the release that it leads to.
		Prefix string
		Files  iter.Seq2[ReadsVersion, error]
	}
	// UnbindsName removes a REF.
	UnbindsName struct {
		Name string
		Kind NameKind
	}
	// MovesAlias leads an alias to a release that was made from Prefix, or away from one.
	MovesAlias struct{ Name, Prefix string }
	// GuardsAlias changes which keys must have certified an alias's release.
	GuardsAlias struct{}
	// PromotesRelease moves a release that was made from Prefix to a domain, or adds to its certification.
	PromotesRelease struct {
		Prefix string
		To     release.Domain
	}
	// ChangesSetting names one of the settings, as they are stored.
	ChangesSetting struct{ Name string }
	// ForgetsPoints makes some of the past unreadable.
	ForgetsPoints struct{}
	// PurgesKey erases a key from all of the past.
	PurgesKey struct{ Key string }
	// DeletesBucket ends a bucket, with its uploads.
	DeletesBucket struct{}
	// UndeletesBucket brings a deleted bucket back under a name, with whichever of its keys.
	UndeletesBucket struct{ As string }
	// ForgetsBucket lets go of a deleted bucket for good.
	ForgetsBucket struct{}

	// ReadsVersion shows a version, or carries it to another key, bucket or release.
	ReadsVersion struct {
		*Object
		Through
		Aspects Aspects
		// Present is what the live bucket now has of a version that a view shows: that very version as it was last, and the key's current one.
		Present []*Object
		// Gone says that only the version's key is still known.
		Gone bool
	}
	// ReadsRelease shows what a bucket knows of a release. Its files are judged one by one.
	ReadsRelease struct {
		*Release
		Packs bool // into a bundle
	}
	// ReadsEvents has the commits under a prefix told to a webhook, with or without its releases and their aliases.
	ReadsEvents struct {
		Prefix string
		Names  bool
	}
	// ReadsAnchor shows an anchor's name. Key is that of the version which it pins, if it pins one.
	ReadsAnchor struct{ Key string }
)

// Through is the view in which a version is read. The zero Through is the live bucket.
type Through struct {
	Ref     string
	Release bool
	Origin  string // the prefix that a release was made from, which its view leaves out of the keys
}

// Aspects are the parts of a version that S3 gives under separate permissions.
type Aspects uint8

// The aspects.
const (
	ItsName     Aspects = 1 << iota // as in a listing
	ItsMetadata                     // as from HEAD
	ItsTags
	ItsContent
)

// Carried returns the aspects of a version that a copy of it takes along.
func (o *Object) Carried() Aspects {
	if len(o.Tags) > 0 {
		return ItsContent | ItsTags
	}
	return ItsContent
}

func (PutsVersion) isEffect()     {}
func (DeletesKey) isEffect()      {}
func (RemovesVersion) isEffect()  {}
func (UpdatesVersion) isEffect()  {}
func (DatesVersion) isEffect()    {}
func (BeginsUpload) isEffect()    {}
func (AbortsUpload) isEffect()    {}
func (BindsName) isEffect()       {}
func (UnbindsName) isEffect()     {}
func (MovesAlias) isEffect()      {}
func (GuardsAlias) isEffect()     {}
func (PromotesRelease) isEffect() {}
func (ChangesSetting) isEffect()  {}
func (ForgetsPoints) isEffect()   {}
func (PurgesKey) isEffect()       {}
func (DeletesBucket) isEffect()   {}
func (UndeletesBucket) isEffect() {}
func (ForgetsBucket) isEffect()   {}
func (ReadsVersion) isEffect()    {}
func (ReadsRelease) isEffect()    {}
func (ReadsEvents) isEffect()     {}
func (ReadsAnchor) isEffect()     {}

// A NameKind is a kind of name that is a REF.
type NameKind string

// The kinds.
const (
	AnchorName  NameKind = "anchor"
	ReleaseName NameKind = "release"
	AliasName   NameKind = "alias"
)
