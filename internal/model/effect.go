package model

import "iter"

// A Judge decides what an author may do to a bucket. It runs inside the commit,
// perhaps more than once, and sees the bucket's settings as the commit found them.
type Judge interface {
	// Trusts reports whether every effect would be allowed, so that none need be worked out.
	Trusts(bucket *Settings) bool
	Allow(bucket *Settings, e Effect) error
}

// Upkeep is the judge of what the store does by itself. It allows everything.
var Upkeep Judge = upkeep{}

type upkeep struct{}

func (upkeep) Trusts(*Settings) bool         { return true }
func (upkeep) Allow(*Settings, Effect) error { return nil }

// An Effect is one thing that a commit does, whichever request made it.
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
	// BeginsUpload starts a multipart upload.
	BeginsUpload struct{ *Upload }
	// AbortsUpload ends one without making an object.
	AbortsUpload struct{ *Upload }
	// BindsName makes a name a REF, or leads it elsewhere.
	BindsName struct {
		Name string
		Kind NameKind
		// Prefix and Files are those of the release that it leads to, with the keys that they have in the bucket.
		Prefix string
		Files  iter.Seq2[*Object, error]
	}
	// UnbindsName removes a REF.
	UnbindsName struct {
		Name string
		Kind NameKind
	}
	// ChangesSetting names one of the settings, as they are stored.
	ChangesSetting struct{ Name string }
	// ForgetsPoints makes some of the past unreadable.
	ForgetsPoints struct{}
	// PurgesKey erases a key from all of the past.
	PurgesKey struct{ Key string }
	// DeletesBucket ends a bucket, with its uploads and names.
	DeletesBucket struct{}
)

func (PutsVersion) isEffect()    {}
func (DeletesKey) isEffect()     {}
func (RemovesVersion) isEffect() {}
func (UpdatesVersion) isEffect() {}
func (BeginsUpload) isEffect()   {}
func (AbortsUpload) isEffect()   {}
func (BindsName) isEffect()      {}
func (UnbindsName) isEffect()    {}
func (ChangesSetting) isEffect() {}
func (ForgetsPoints) isEffect()  {}
func (PurgesKey) isEffect()      {}
func (DeletesBucket) isEffect()  {}

// A NameKind is a kind of name that is a REF.
type NameKind string

// The kinds.
const (
	AnchorName  NameKind = "anchor"
	ReleaseName NameKind = "release"
	AliasName   NameKind = "alias"
)
