package api

import (
	"net/http"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
)

// The routes of releases, aliases and bundles. A bundle travels as raw bytes.
var (
	CreateRelease  = Stream[model.ReleaseSpec, HashingLine[model.Release]]{"CreateRelease", http.MethodPost, "/buckets/{bucket}/releases"}
	ListReleases   = Stream[NoBody, model.Release]{"ListReleases", http.MethodGet, "/buckets/{bucket}/releases"}
	ShowRelease    = Value[NoBody, ShownRelease]{"ShowRelease", http.MethodGet, "/buckets/{bucket}/release"}
	RemoveRelease  = Value[NoBody, *model.Release]{"RemoveRelease", http.MethodDelete, "/buckets/{bucket}/release"}
	ExpireReleases = Stream[ExpiryRequest, model.ReleaseFate]{"ExpireReleases", http.MethodPost, "/buckets/{bucket}/releases/expire"}
	CurateRelease  = Value[NoBody, release.Receipts]{"CurateRelease", http.MethodGet, "/buckets/{bucket}/release/receipts"}
	PromoteRelease = Stream[PromotionRequest, HashingLine[model.Release]]{"PromoteRelease", http.MethodPost, "/buckets/{bucket}/release/promote"}
	ListAliases    = Stream[NoBody, model.Alias]{"ListAliases", http.MethodGet, "/buckets/{bucket}/aliases"}
	SetAlias       = Value[AliasChange, *model.Alias]{"SetAlias", http.MethodPut, "/buckets/{bucket}/alias"}
	RemoveAlias    = Value[NoBody, *model.Alias]{"RemoveAlias", http.MethodDelete, "/buckets/{bucket}/alias"}
	AliasLog       = Stream[NoBody, model.Commit]{"AliasLog", http.MethodGet, "/buckets/{bucket}/aliases/log"}
	PackBundle     = Route{"PackBundle", http.MethodGet, "/buckets/{bucket}/bundle"}
	UnpackBundle   = Stream[NoBody, model.Release]{"UnpackBundle", http.MethodPost, "/buckets/{bucket}/bundle"}
)

// A ShownRelease is a release with its manifest.
type ShownRelease struct {
	model.Release
	Manifest *release.Manifest `json:"manifest"`
}

// An ExpiryRequest says which releases stay. It needs one of the two limits.
type ExpiryRequest struct {
	KeepLast  *int    `json:"keep_last,omitempty"`
	OlderThan float64 `json:"older_than,omitempty"` // seconds
	Confirm   bool    `json:"confirm,omitempty"`
}

// A PromotionRequest moves a release to "published" or "certified". All but To are for certifying.
type PromotionRequest struct {
	To         release.Domain     `json:"to"`
	Keep       float64            `json:"keep,omitempty"` // seconds
	Signatures release.Signatures `json:"signatures,omitempty"`
	Checkpoint string             `json:"checkpoint,omitempty"`
}

// An AliasChange moves an alias.
type AliasChange struct {
	Release string `json:"release"`
	// Expect, if set, is the release that the alias must lead to now, or "" if it must not exist.
	Expect *string `json:"expect,omitempty"`
	// Trust, unless empty, replaces the keys that the alias trusts.
	Trust []release.Hash `json:"trust,omitempty"`
}
