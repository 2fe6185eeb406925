package model

// MaxListed is how many changes, and how many conflicts, an Outcome lists.
// Other changes crowd out no deletion: that many are listed in any case.
const MaxListed = 10000

// An Outcome says what a merge, rollback, renaming or transaction did, or would do.
type Outcome struct {
	LSN       uint64 `json:"lsn"`       // of the commit, or of the tip if there was none
	Committed bool   `json:"committed"` // false after a dry run, and if there was nothing to do

	Added    int      `json:"added"`
	Modified int      `json:"modified"`
	Updated  int      `json:"updated"`
	Deleted  int      `json:"deleted"`
	Changes  []Change `json:"changes,omitempty"`

	ConflictCount int        `json:"conflict_count,omitempty"`
	Conflicts     []Conflict `json:"conflicts,omitempty"`

	// Fingerprint, from the dry run of a merge, rollback, undeletion or renaming, stands for all its changes.
	Fingerprint string `json:"fingerprint,omitempty"`
}

// Note counts a change.
func (o *Outcome) Note(c Change) {
	switch c.Kind {
	case KeyAdded:
		o.Added++
	case KeyDeleted:
		o.Deleted++
	case KeyUpdated:
		o.Updated++
	default:
		o.Modified++
	}
	if len(o.Changes) < MaxListed || c.Kind == KeyDeleted && o.Deleted <= MaxListed {
		o.Changes = append(o.Changes, c)
	}
}

// NoteConflict counts a conflict.
func (o *Outcome) NoteConflict(c Conflict) {
	if o.ConflictCount++; len(o.Conflicts) < MaxListed {
		o.Conflicts = append(o.Conflicts, c)
	}
}

// Conceal leaves what a caller may know who cannot list the keys. Even the count
// of those whose content stayed the same would confirm a guess at it.
func (o *Outcome) Conceal() {
	o.Changes, o.Modified, o.Updated = nil, o.Modified+o.Updated, 0
	o.Conflicts, o.ConflictCount, o.Fingerprint = nil, 0, ""
}

// A Conflict is a key that both sides of a merge changed, and how each did. In a rollback
// of some commits, those are the source, and the later ones the target.
type Conflict struct {
	Key    string     `json:"key"`
	Source ChangeKind `json:"source"`
	Target ChangeKind `json:"target"`
}

// A Preference names the side that wins a merge's conflicts; "" is neither.
type Preference string

// The sides.
const (
	PreferSource Preference = "source"
	PreferTarget Preference = "target"
)

// A Merge says how to merge.
type Merge struct {
	Prefer        Preference
	DryRun        bool
	IfFingerprint string // if set, a dry run must give this
}

// A Rollback asks for keys to be as they were at a REF.
type Rollback struct {
	Selection
	To            string
	Until         string  // if set, only the commits up to this REF are undone
	IfLSN         *uint64 // if set, the bucket's tip must be this
	Grants        bool    // restores the objects' grants too; else what it writes is private
	DryRun        bool
	IfFingerprint string // if set, a dry run must give this
}

// A Renaming asks for the selected keys to start with To in place of their prefix.
type Renaming struct {
	From          Selection
	To            string
	Overwrite     bool // else it fails if a new name is taken
	DryRun        bool
	IfFingerprint string // if set, a dry run must give this
}

// A Closing says how to commit a transaction.
type Closing struct {
	IfLSN      uint64 // if not 0, the bucket's tip must be this
	DeleteRest bool   // also deletes the keys under its prefix that it does not name
}
