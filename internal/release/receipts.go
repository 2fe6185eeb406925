package release

import (
	"encoding/json"
	"slices"

	"github.com/grove/grove/internal/fault"
)

// The limits of curated receipts.
const (
	MaxReceiptsSize = 8 << 20 // of one release's, as JSON
	MaxRuns         = 1001    // of one derivation
	MaxSpans        = 4096    // of one layout
)

// ErrReceiptsSize refuses receipts that are over MaxReceiptsSize.
var ErrReceiptsSize = fault.TooLarge.Errorf("the release's curated receipts are over the limit of %d MiB; make several releases, and one that imports them", MaxReceiptsSize>>20)

// Receipts are a release's curated receipts, in the order of their first files.
// They have no field for a bucket, a key, an account, a time or a constant, so none can leave with them.
type Receipts []Derivation

// A Derivation tells how one run made some files of a release.
type Derivation struct {
	Files []DerivedFile `json:"files"` // by name
	// Runs are that run, and then the earlier ones that made its inputs.
	Runs []Run `json:"runs"`
	// Layouts stand in for the program, by the number of the output. One that is too intricate is left out.
	Layouts map[int][]Span `json:"layouts,omitempty"`
}

// A DerivedFile is a file of the release, and the number of the output that it is, from 0.
type DerivedFile struct {
	Name   string `json:"name"`
	Output int    `json:"output"`
}

// A Run is a receipt that is left with sizes and hashes alone.
type Run struct {
	ProgramHash Hash   `json:"program_hash"`
	Inputs      []Item `json:"inputs,omitempty"`
	Outputs     []Item `json:"outputs"`
}

// An Item is an input or an output of a run.
type Item struct {
	Size int64 `json:"size"`
	Hash Hash  `json:"hash"`
	// Receipt is the id of the run that derived an input. As an id covers those before it, runs cannot form a cycle.
	Receipt Hash `json:"receipt,omitzero"`
}

// A Span is a stretch of an output. It is from an input, counted from 1, or else from a constant.
type Span struct {
	Input  int   `json:"input,omitzero"`
	Offset int64 `json:"offset,omitzero"` // in the input
	Length int64 `json:"length"`
}

// ReceiptID returns the id of the receipt that is stored as this JSON.
func ReceiptID(document []byte) Hash { return Identify("grove receipt v1", document) }

// Encode returns the run's canonical JSON.
func (r Run) Encode() []byte {
	encoded, _ := json.Marshal(r) // No value of its types fails.
	return encoded
}

// ID returns the id by which a later run refers to this one.
func (r Run) ID() Hash { return ReceiptID(r.Encode()) }

func (all Receipts) encode() []byte {
	encoded, _ := json.Marshal(append(Receipts{}, all...)) // No value of its types fails.
	return encoded
}

// ID returns the hash that a signature covers.
func (all Receipts) ID() Hash { return Identify("grove receipts v1", all.encode()) }

// Check refuses receipts that are not of this manifest's files, or not in their one order.
func (all Receipts) Check(m *Manifest) error {
	if len(all.encode()) > MaxReceiptsSize {
		return ErrReceiptsSize
	}
	files, runs := map[string]bool{}, map[Hash]bool{}
	for i, d := range all {
		if len(d.Files) == 0 || len(d.Runs) == 0 || len(d.Runs) > MaxRuns || runs[d.Runs[0].ID()] || i > 0 && d.Files[0].Name <= all[i-1].Files[0].Name {
			return fault.Invalid.Errorf("the curated receipt number %d is empty, repeated or out of order", i+1)
		}
		runs[d.Runs[0].ID()] = true
		outputs := d.Runs[0].Outputs
		for j, derived := range d.Files {
			f := m.File(derived.Name)
			if f == nil || files[f.Name] || j > 0 && f.Name <= d.Files[j-1].Name ||
				derived.Output < 0 || derived.Output >= len(outputs) || outputs[derived.Output] != (Item{Size: f.Size, Hash: f.Hash}) {
				return fault.Invalid.Errorf("the curated receipt of %.1100q does not match the release's manifest", derived.Name)
			}
			files[f.Name] = true
		}
		if !d.holdsTogether() {
			return fault.Invalid.Errorf("the curated receipt of %.1100q contradicts itself", d.Files[0].Name)
		}
	}
	return nil
}

// holdsTogether reports whether each derived input is an output of its run, and each layout fits its output and the inputs.
func (d Derivation) holdsTogether() bool {
	listed, made := map[Hash]bool{}, map[Item]bool{}
	for _, run := range d.Runs {
		id := run.ID()
		listed[id] = true
		for _, output := range run.Outputs {
			made[Item{output.Size, output.Hash, id}] = true
		}
	}
	for _, run := range d.Runs {
		if slices.ContainsFunc(run.Inputs, func(input Item) bool { return input.Size < 0 || listed[input.Receipt] && !made[input] }) {
			return false
		}
	}
	released := map[int]bool{}
	for _, f := range d.Files {
		released[f.Output] = true
	}
	for output, spans := range d.Layouts {
		if !released[output] || len(spans) == 0 || len(spans) > MaxSpans || !fills(spans, d.Runs[0].Outputs[output].Size, d.Runs[0].Inputs) {
			return false
		}
	}
	return true
}

func fills(spans []Span, size int64, inputs []Item) bool {
	for _, s := range spans {
		if s.Length <= 0 || s.Length > size || s.Offset < 0 || s.Input < 0 || s.Input > len(inputs) || s.Input > 0 && s.Offset > inputs[s.Input-1].Size-s.Length {
			return false
		}
		size -= s.Length
	}
	return size == 0
}
