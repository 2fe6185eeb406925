package repair

import (
	"encoding/json"
	"errors"
	"io/fs"
	"slices"
	"sync"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/ledger"
)

// The file is "GRVV", a version, the notes as JSON, and a CRC. It names no bucket or key, so it needs no encryption and no purge.
const findingsFile = "findings"

var findingsFormat = codec.Format{Name: "file of findings", Magic: "GRVV", Version: 1}

type notes struct {
	Damage []finding `json:"damage,omitempty"`
	// FailedReads counts the contents that reads found lost since all references were last checked.
	FailedReads int   `json:"failed_reads,omitempty"`
	Round       round `json:"round,omitzero"`
}

// A finding counts the damage of one kind that was left in one volume. The catalog of segments knows their damage itself.
type finding struct {
	place
	Count int `json:"count"`
}

type place struct {
	Kind   model.DamageKind `json:"kind"`
	Log    logs.ID          `json:"log,omitzero"`
	Remote bool             `json:"remote,omitempty"`
}

// A round is how far the rolling verification is: through the segments, then the volumes, then the indexes.
type round struct {
	Began    time.Time     `json:"began"`
	Ended    time.Time     `json:"ended,omitzero"` // of the last round that did
	Segment  segments.Name `json:"segment,omitzero"`
	Segments bool          `json:"segments,omitempty"` // are done
	Log      logs.ID       `json:"log,omitzero"`
	Open     bool          `json:"open,omitempty"`
}

// Findings are the damage that is known and not mended. They outlast a restart, and are safe for concurrent use.
type Findings struct {
	ledger *ledger.Ledger

	mu      sync.Mutex
	notes   notes
	unsaved bool
	failed  map[content.Hash]bool // among the FailedReads
}

// loadFindings starts anew if the file cannot be read, since the round that is then due finds all again.
func loadFindings(l *ledger.Ledger) *Findings {
	f := &Findings{ledger: l, failed: map[content.Hash]bool{}}
	stored, err := disk.ReadFile(l.Options.FS, l.Path(findingsFile))
	if err == nil {
		err = findingsFormat.UnwrapJSON(stored, &f.notes)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		f.notes = notes{}
		l.Logger.Warn("what verifications have found is lost; run `grove verify`", "error", err)
	}
	return f
}

// change saves the notes if edit says that it has changed them. On a full disk they wait in memory for the next change.
func (f *Findings) change(edit func(*notes) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !edit(&f.notes) && !f.unsaved {
		return
	}
	body, err := json.Marshal(f.notes)
	if err == nil {
		err = disk.WriteFile(f.ledger.Options.FS, f.ledger.Path(findingsFile), findingsFormat.Wrap(body))
	}
	if err != nil && !f.unsaved {
		f.ledger.Logger.Warn("what verifications have found could not be saved", "error", err)
	}
	f.unsaved = err != nil
}

func (f *Findings) read() notes {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.notes
}

// NoteFailedRead records that some content could not be read from anywhere.
func (f *Findings) NoteFailedRead(ref content.Ref) {
	const most = 1000
	f.change(func(n *notes) bool {
		if f.failed[ref.Root] || len(f.failed) >= most {
			return false
		}
		f.failed[ref.Root] = true
		n.FailedReads = max(n.FailedReads, len(f.failed))
		return true
	})
}

// settleReads is for a caller that has checked all references, and so has found what the reads did.
func (f *Findings) settleReads() {
	f.change(func(n *notes) (changed bool) {
		clear(f.failed)
		changed, n.FailedReads = n.FailedReads > 0, 0
		return changed
	})
}

// replace puts what was found in the stead of what was known of those places, and of the ones that were checked.
func (f *Findings) replace(found map[place]int, checked func(place) bool) {
	f.change(func(n *notes) (changed bool) {
		var kept []finding
		for _, known := range n.Damage {
			if found[known.place] > 0 || checked(known.place) {
				changed = true
			} else {
				kept = append(kept, known)
			}
		}
		for p, count := range found {
			kept = append(kept, finding{p, count})
		}
		n.Damage = kept
		return changed || len(found) > 0
	})
}

// standing leaves out the findings in volumes that are gone.
func (f *Findings) standing() []finding {
	return slices.DeleteFunc(slices.Clone(f.read().Damage), func(d finding) bool {
		v := f.ledger.Volume(d.Log)
		return d.Log != logs.ID{} && (v == nil || d.Kind == model.DamagedContent && !v.Needed())
	})
}

// Describe adds them to a status.
func (f *Findings) Describe(status *model.Status) {
	n := f.read()
	for _, d := range f.standing() {
		known := model.KnownDamage{Kind: d.Kind, Remote: d.Remote, Count: d.Count}
		if v := f.ledger.Volume(d.Log); v != nil && !v.Head().State.Deleted {
			known.Bucket = v.Head().State.Name
		}
		status.Damage = append(status.Damage, known)
	}
	if n.FailedReads > 0 {
		status.Damage = append(status.Damage, model.KnownDamage{Kind: model.DamagedContent, Count: n.FailedReads})
	}
	if status.LastVerified = n.Round.Ended; n.Round.Open {
		status.VerifyingSince = n.Round.Began
	}
}
