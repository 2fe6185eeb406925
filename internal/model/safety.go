package model

import "time"

// VerifyOptions choose what is verified.
type VerifyOptions struct {
	Remote bool `json:"remote,omitempty"` // the remote, in place of this disk
	Repair bool `json:"repair,omitempty"`
	// DiscardDamaged lets a repair give up commits of which there is no sound copy.
	DiscardDamaged bool `json:"discard_damaged,omitempty"`
}

// A DamageKind says what is damaged.
type DamageKind string

// The kinds of damage. Damage to content touches versions, which are each reported.
const (
	DamagedSegment  DamageKind = "segment"
	DamagedLog      DamageKind = "log"
	DamagedIndex    DamageKind = "index"
	DamagedManifest DamageKind = "manifest"
	DamagedContent  DamageKind = "content"
)

// Damage is one thing that a verification found wrong.
type Damage struct {
	Kind      DamageKind `json:"kind"`
	Name      string     `json:"name,omitempty"` // of the segment, log or index, or what else the content belongs to
	Bucket    string     `json:"bucket,omitempty"`
	Key       string     `json:"key,omitempty"`
	VersionID string     `json:"version_id,omitempty"`
	LSN       uint64     `json:"lsn,omitempty"`
	Problem   string     `json:"problem"`
	Repaired  bool       `json:"repaired"`
	Discarded bool       `json:"discarded,omitempty"` // commits were given up, which Problem names
}

// Verified sums up a verification.
type Verified struct {
	Segments   int64 `json:"segments"`
	Chunks     int64 `json:"chunks"`
	Bytes      int64 `json:"bytes"`
	Logs       int   `json:"logs"`
	References int64 `json:"references"`
	Damaged    int   `json:"damaged"` // and not repaired
	Repaired   int   `json:"repaired"`
}

// A VerifyEvent is one line of a verification. One of its fields is set.
type VerifyEvent struct {
	Progress *VerifyProgress `json:"progress,omitempty"`
	Damage   *Damage         `json:"damage,omitempty"`
	Verified *Verified       `json:"verified,omitempty"`
}

// VerifyProgress counts the bytes of segments that were checked.
type VerifyProgress struct {
	Done  int64 `json:"done"`
	Total int64 `json:"total"`
}

// A Checkpoint is a frozen copy of a gateway's data folder.
type Checkpoint struct {
	Name string    `json:"name"`
	Time time.Time `json:"time"`
	// Snapshot names the ZFS snapshot. Without one, the checkpoint is made of hard links.
	Snapshot string `json:"snapshot,omitempty"`
	// Positions are the LSNs that it holds of each bucket, at least.
	Positions map[string]uint64 `json:"positions"`
	// Held says that rotation passes over it.
	Held bool `json:"held"`
}

// Checkpoints describe a gateway's checkpoints and where they are kept.
type Checkpoints struct {
	Dataset     string       `json:"dataset,omitempty"` // "" if the folder is not on ZFS
	Warnings    []string     `json:"warnings,omitempty"`
	Checkpoints []Checkpoint `json:"checkpoints"` // oldest first
}
