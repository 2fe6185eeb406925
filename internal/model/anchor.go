package model

import "time"

// An Anchor keeps a point of a bucket's history, or one version of one key,
// from being pruned. Its name is a REF.
type Anchor struct {
	Name      string `json:"name"`
	LSN       uint64 `json:"lsn,omitempty"`        // of an anchor on a point
	Key       string `json:"key,omitempty"`        // of an anchor on a version
	VersionID string `json:"version_id,omitempty"` // likewise
	Reason    string `json:"reason,omitempty"`
	// Checkpoint names the checkpoint that the anchor holds.
	Checkpoint string `json:"checkpoint,omitempty"`

	Time      time.Time `json:"time,omitzero"`
	Account   string    `json:"account,omitempty"`
	AccessKey string    `json:"access_key,omitempty"`
}

// A NewAnchor asks for an anchor.
type NewAnchor struct {
	Name   string `json:"name"`
	Reason string `json:"reason,omitempty"`
	// At is the REF of the point to pin, or at which to find Key. "" is the newest.
	At string `json:"at,omitempty"`
	// Key, if set, has only one version of it pinned: VersionID, or else the current one.
	Key       string `json:"key,omitempty"`
	VersionID string `json:"version_id,omitempty"`
	// Checkpoint, if set, is held for as long as the anchor stands.
	Checkpoint string `json:"checkpoint,omitempty"`
}
