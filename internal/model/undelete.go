package model

import "time"

// An Undeletion asks for the selected keys that were deleted since a point, and are still absent.
type Undeletion struct {
	Selection
	// Since is an LSN, a time or an anchor. If it is empty, the point lies Within ago.
	Since         string
	Within        time.Duration
	Grants        bool // restores the objects' grants too; else what it writes is private
	DryRun        bool
	IfFingerprint string // if set, a dry run must give this
}

// A DeletedBucket is one that is kept, so that it can be brought back.
type DeletedBucket struct {
	Name string `json:"name"`
	// ID tells it from others of its name.
	ID      string    `json:"id"`
	Owner   string    `json:"owner"`
	Deleted time.Time `json:"deleted"`
	// KeptUntil is the time after which a prune forgets it.
	KeptUntil time.Time `json:"kept_until"`
}

// A DeletedName selects the kept deleted buckets of a name, or with an ID one of them.
type DeletedName struct{ Name, ID string }

// Has reports whether the bucket is selected.
func (n DeletedName) Has(b DeletedBucket) bool {
	return b.Name == n.Name && (n.ID == "" || b.ID == n.ID)
}

// Undeleted says what an undeletion did, or would do.
type Undeleted struct {
	Outcome
	// PrunedPoints counts the points since the given one that could not be looked at. All lie before KeptFrom.
	PrunedPoints uint64 `json:"pruned_points,omitempty"`
	KeptFrom     uint64 `json:"kept_from,omitempty"`
	// Bucket is set if a deleted bucket came back.
	Bucket *UndeletedBucket `json:"bucket,omitempty"`
	// Others are the deleted buckets of this name that are still kept, the last deleted first.
	Others []DeletedBucket `json:"others,omitempty"`
}

// An UndeletedBucket is a deleted bucket that is back.
type UndeletedBucket struct {
	DeletedBucket
	As string `json:"as"`
	// InForce names those of its settings that let others in or expire objects: "policy", "acl" and "lifecycle".
	InForce []string `json:"in_force,omitempty"`
	// DroppedPolicy is the policy that it lost with its former name. Its ACLs are then lost too.
	DroppedPolicy string `json:"dropped_policy,omitempty"`
}
