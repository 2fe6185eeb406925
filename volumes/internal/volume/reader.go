package volume

import (
	"encoding/json"
	"iter"
	"sync"
	"sync/atomic"

	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/rows/commit"
)

// A Reader is the state that a volume shows: its head, the points that the index
// holds, and whether it can be served. It is safe for concurrent use.
type Reader struct {
	ID    logs.ID
	env   *Env
	files atomic.Pointer[Logs]

	head    atomic.Pointer[Head]
	extent  atomic.Pointer[extent]
	trouble atomic.Pointer[error]  // why the volume cannot be served
	knownAs atomic.Pointer[string] // the name that leads to it, in case its log cannot say
	rewinds atomic.Uint64
	// unloaded says that the index may lack rows that the head promises.
	unloaded atomic.Bool
	copied   atomic.Bool
	// vouched is one more than the parent's Epoch when its hash was last seen to be the one that the fork names.
	vouched atomic.Uint64
	checked atomic.Uint64

	// gate is shared to take a snapshot or fork, and shut while rows that a snapshot needs may go.
	gate sync.RWMutex
	shut int // how deeply; it belongs to the holder of writing
	// sweeping is held while rows are swept or replaced.
	sweeping sync.Mutex
}

// Name returns the bucket's name, also when its log cannot be read.
func (v *Reader) Name() string {
	name := v.Head().State.Name
	if known := v.knownAs.Load(); name == "" && known != nil {
		return *known
	}
	return name
}

// SetKnownAs gives Name what to return while the log has none.
func (v *Reader) SetKnownAs(name string) { v.knownAs.Store(&name) }

// Title names the volume in a message.
func (v *Reader) Title() string {
	switch name := v.Name(); {
	case v.IsSystem():
		return "the system log"
	case name != "":
		return "bucket " + name
	}
	return "log " + v.ID.String()
}

// IsSystem reports whether this is the volume of store-wide rows.
func (v *Reader) IsSystem() bool { return v.ID == v.env.SystemID }

// IsPublishable leaves out a branch until it is known to be wanted.
func (v *Reader) IsPublishable(head *Head) bool {
	return v.IsSystem() || head.State.Name != "" || v.Published() > 0 && head.State.Aside == nil
}

// Discarded reports whether the volume has been removed from this gateway.
func (v *Reader) Discarded() bool {
	open := v.env.Volume(v.ID)
	return open == nil || open.Reader != v
}

// Logs returns nil if they could never be opened.
func (v *Reader) Logs() *Logs { return v.files.Load() }

// Loaded reports whether the index has all rows that the head promises.
func (v *Reader) Loaded() bool { return !v.unloaded.Load() }

// Copied reports whether the index holds all that the volume inherits as its own rows.
// That stays so if the commits that detached it are set aside.
func (v *Reader) Copied() bool { return v.copied.Load() }

// Checked returns the LSN up to which published commits are known to depend on no condemned segment.
func (v *Reader) Checked() uint64 { return v.checked.Load() }

// ShareGate keeps points from being swept or rewound until the returned function is called.
func (v *Reader) ShareGate() (release func()) {
	v.gate.RLock()
	return v.gate.RUnlock
}

// Head describes the volume's tip.
func (v *Reader) Head() *Head { return v.head.Load() }

func (v *Reader) setHead(head Head) {
	head.replaced, head.clock = make(chan struct{}), v.env.Clock
	v.env.Clock.HearCommit(head.Time)
	old := v.Head()
	if old != nil {
		head.Serial = old.Serial + 1
		defer close(old.replaced)
	}
	v.head.Store(&head)
	v.env.noteMoved(v.ID)
}

// Epoch changes whenever rows were replaced or removed other than by a new
// commit, so that what was derived from them may be out of date.
func (v *Reader) Epoch() uint64 { return v.rewinds.Load() }

// Published returns the last LSN that is known to be on the remote.
func (v *Reader) Published() uint64 {
	if files := v.Logs(); files != nil {
		return files.Main.Published()
	}
	return 0
}

// Trouble says why the volume cannot be served, or returns nil.
func (v *Reader) Trouble() error {
	if err := v.trouble.Load(); err != nil {
		return *err
	}
	return nil
}

// Damage is the Trouble that a commit cannot mend by trying again.
func (v *Reader) Damage() error {
	if v.unloaded.Load() {
		return v.Trouble()
	}
	return nil
}

// Log returns the log of commits.
func (v *Reader) Log() *logs.Log { return v.Logs().Main }

// Point names one of the volume's commits.
func (v *Reader) Point(lsn uint64) commit.Point { return commit.Point{Log: v.ID, LSN: lsn} }

// ShutGate keeps readers out until the returned function is called. It nests. The caller holds writing.
func (v *Reader) ShutGate() (reopen func()) {
	if v.shut++; v.shut == 1 {
		v.gate.Lock()
	}
	return func() {
		if v.shut--; v.shut == 0 {
			v.gate.Unlock()
		}
	}
}

// Commits yields the log's commits from first to last.
func (v *Reader) Commits(first, last uint64) iter.Seq2[*commit.Commit, error] {
	return func(yield func(*commit.Commit, error) bool) {
		if first > last {
			return
		}
		for raw, err := range v.Log().Read(first) {
			if err != nil {
				yield(nil, err)
				return
			}
			if !yield(commit.Decode(raw.LSN, raw.Data)) || raw.LSN == last {
				return
			}
		}
	}
}

// Swept returns the last order to forget that this gateway's index has carried out.
func (v *Reader) Swept() uint64 { return v.extent.Load().Swept }

// MarkChecked moves Checked on. The caller holds publishing.
func (v *Reader) MarkChecked(lsn uint64) error {
	if lsn <= v.Checked() {
		return nil
	}
	v.checked.Store(lsn)
	return WriteNote(v, CheckedNote, lsn)
}

// ReadNote reads a value that the index keeps beside the volume's rows. If there is none, into stays as it is.
func ReadNote(v *Reader, name string, into any) error {
	value, err := v.env.Index.Note(v.ID, name)
	if value == nil {
		return err
	}
	return json.Unmarshal(value, into)
}

// WriteNote stores one.
func WriteNote(v *Reader, name string, from any) error {
	value, err := json.Marshal(from)
	if err != nil {
		return err
	}
	return v.env.Index.SetNote(v.ID, name, value)
}

// An extent says which of a volume's rows this gateway's index still holds.
type extent struct {
	Points commit.Points `json:"points"`
	Swept  uint64        `json:"swept"` // the State.Forgot that was carried out
}

// The notes that a volume keeps in the index.
const (
	extentNote  = "extent"
	CheckedNote = "secured"
	copiedNote  = "copied"
	// ScrubbedNote has the LSN up to which orders to forget have been carried out in this disk's parcels.
	ScrubbedNote = "scrubbed"
)
