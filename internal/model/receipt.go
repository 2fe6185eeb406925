package model

import (
	"encoding/json"
	"time"

	"github.com/grove/grove/internal/release"
)

// A Receipt records one run of a program.
type Receipt struct {
	ID          release.Hash  `json:"id,omitzero"`
	LSN         uint64        `json:"lsn,omitzero"` // of the run's commit in Bucket
	Bucket      string        `json:"bucket"`
	Time        time.Time     `json:"time,omitzero"`
	Account     string        `json:"account"`
	ProgramHash release.Hash  `json:"program_hash"`
	Inputs      []ReceiptItem `json:"inputs"` // by name
	Outputs     []ReceiptItem `json:"outputs"`
	// Program is the canonical JSON, where the reader may see it.
	Program json.RawMessage `json:"program,omitempty"`
	// Curated says that it came in a bundle, and has only sizes and hashes.
	Curated bool `json:"curated,omitempty"`
}

// A ReceiptItem is an input or an output of a run.
type ReceiptItem struct {
	Name      string       `json:"name,omitempty"` // of an input, in the program
	Bucket    string       `json:"bucket,omitempty"`
	At        string       `json:"at,omitempty"` // the REF at which an input was read
	Key       string       `json:"key,omitempty"`
	VersionID string       `json:"version_id,omitempty"`
	Size      int64        `json:"size"`
	Hash      release.Hash `json:"hash,omitzero"`
	// Receipt is the id of the run that derived an input, if one did.
	Receipt release.Hash `json:"receipt,omitzero"`
	// Hidden stands in for all the rest where the reader may not know of the object.
	Hidden bool `json:"hidden,omitempty"`
}

// A Source is the version that a program's input selects.
type Source struct {
	Bucket string
	At     string // the REF of the view that it was found in, if any
	Prefix string // of the release that it was found in, if any
	Object *Object
}

// A TraceStep is one object on the way from an output back to its sources.
type TraceStep struct {
	Depth int `json:"depth"` // 0 is the output itself
	ReceiptItem
	// Repeated says that the inputs of its run were listed before, and Cut that they are no longer recorded.
	Repeated bool `json:"repeated,omitempty"`
	Cut      bool `json:"cut,omitempty"`
}
