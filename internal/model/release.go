package model

import (
	"time"

	"github.com/grove/grove/internal/release"
)

// A Release is what a bucket knows of a release beside its manifest.
type Release struct {
	// Name is empty if another gateway published a different release under it first.
	Name string       `json:"name"`
	ID   release.Hash `json:"id"`
	// Prefix is where the files came from. Access to them is judged as if they were still there.
	Prefix  string           `json:"prefix"`
	Files   int              `json:"files"`
	Typed   int              `json:"typed,omitempty"` // how many of the files are typed objects
	Bytes   int64            `json:"bytes"`
	Imports []release.Import `json:"imports,omitempty"`
	Aliases []string         `json:"aliases,omitempty"`
	Created time.Time        `json:"created"`
	Account string           `json:"account"`
	LSN     uint64           `json:"lsn"`
	// Ref is how the name of its view spells Name.
	Ref string `json:"ref,omitempty"`

	// Domain is "published" or "certified", and left out if it is internal.
	Domain release.Domain `json:"domain,omitzero"`
	// Receipts is the id of its curated receipts, unless it is internal.
	Receipts   release.Hash       `json:"receipts,omitzero"`
	Signatures release.Signatures `json:"signatures,omitempty"`
	// KeptSince and KeepUntil bind this store alone, and no bundle carries them.
	KeptSince  time.Time `json:"kept_since,omitzero"`
	KeepUntil  time.Time `json:"keep_until,omitzero"`
	Checkpoint string    `json:"checkpoint,omitempty"`
}

// A Promotion moves a release to a domain. All but To are for certifying.
type Promotion struct {
	To         release.Domain
	Keep       time.Duration // from now; zero leaves it as it is
	Signatures release.Signatures
	Checkpoint string // to hold: its name, or "latest"
}

// A ReleaseSpec asks for a release of the files under a prefix.
type ReleaseSpec struct {
	Name    string          `json:"name"`
	Fields  []release.Field `json:"fields,omitempty"`
	Imports []string        `json:"imports,omitempty"` // releases of the same bucket
	// Attachments are by the name of the file that they describe.
	Attachments map[string][]release.Attachment `json:"attachments,omitempty"`
	// Kinds make typed objects of the files with these names.
	Kinds map[string]release.Typing `json:"kinds,omitempty"`
}

// An Expiry selects the releases that were made from under a prefix, and lets go of those that nothing spares.
type Expiry struct {
	Prefix    string
	KeepLast  int           // so many of the newest stay
	OlderThan time.Duration // so do the younger ones
	Confirm   bool          // else it is only a plan
}

// A ReleaseFate says whether an expiry removes a release.
type ReleaseFate struct {
	Name    string    `json:"name"` // its id, if it has no name
	Created time.Time `json:"created"`
	// Stays is why it does: "published", "certified", "alias", "last", "recent" or "import". It is empty if the release goes.
	Stays string `json:"stays,omitempty"`
	For   string `json:"for,omitempty"` // the alias, or the release that imports it
}

// An Alias is a name that can be moved from one release to another.
type Alias struct {
	Name    string       `json:"name"`
	Release string       `json:"release"`
	ID      release.Hash `json:"id,omitzero"`
	// Trust, unless empty, has the ids of keys, one of which must have certified its release.
	Trust []release.Hash `json:"trust,omitempty"`
}

// A ByteProgress hears, a few times a second and never concurrently, how many bytes of a job are done.
type ByteProgress func(done, total int64)
