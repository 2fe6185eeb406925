package model

import "time"

// Settings are all that a bucket says about itself. Each field is stored on its
// own, as JSON under its JSON name. A *Settings that a bucket hands out is
// shared and must not be changed.
type Settings struct {
	Name    string    `json:"-"`
	Owner   string    `json:"owner,omitzero"`
	Created time.Time `json:"created,omitzero"`
	Region  string    `json:"region,omitzero"`

	Versioning Versioning `json:"versioning,omitzero"`
	ObjectLock ObjectLock `json:"object_lock,omitzero"`
	Tags       []Pair     `json:"tags,omitzero"`
	Lifecycle  *Lifecycle `json:"lifecycle,omitzero"`
	CORS       []CORSRule `json:"cors,omitzero"`

	Encryption       Encryption `json:"encryption,omitzero"` // the default for new objects
	BlockCustomerKey bool       `json:"block_customer_key,omitzero"`

	Policy            string             `json:"policy,omitzero"` // as it was put
	Grants            []Grant            `json:"grants,omitzero"` // nil is full control for the owner alone
	Ownership         Ownership          `json:"ownership,omitzero"`
	PublicAccessBlock *PublicAccessBlock `json:"public_access_block,omitzero"`

	History HistoryPolicy `json:"history,omitzero"`
}

// Versioning is a bucket's S3 versioning status; "" was never enabled.
type Versioning string

// The versioning states.
const (
	Enabled   Versioning = "Enabled"
	Suspended Versioning = "Suspended"
)

// A HistoryPolicy says which past points of a bucket stay readable. The zero
// value is the default policy.
type HistoryPolicy struct {
	Name        string `json:"name"`
	AllDays     int    `json:"all_days"`     // every point is kept this long
	WeeklyDays  int    `json:"weekly_days"`  // then one a week, up to this age
	MonthlyDays int    `json:"monthly_days"` // then one a month, up to this age
}
