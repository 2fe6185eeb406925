package catalog

import (
	"cmp"
	"sync/atomic"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/segments/internal/catalog/chunkindex"
	"github.com/grove/grove/segments/internal/format/pack"
	"github.com/grove/grove/segments/internal/local"
)

// A State is a set of facts about a segment.
type State uint32

// The first five facts are kept in the index.
const (
	Remote     State = 1 << iota // a PUT, a GET or a listing showed it on the remote
	Condemned                    // it is due to be deleted from the remote, or was
	Vanished                     // it was on the remote and no longer is
	Damaged                      // a copy of it failed a check
	InPieces                     // the remote's chunk index has its footer
	RepairDue                    // a read has found damage, and no repair has been tried yet
	Local                        // it is on this disk
	Sealed                       // it has its name
	Retiring                     // a collection is giving it up
	Unindexed                    // the index lacks its entries
	Gone                         // the catalog has forgotten it
	Hearsay                      // only the remote's chunk index, which may be stale, says that it is there
	Joined                       // it is condemned, and a segment that is not has all its frames
	Unjoinable                   // it has a delta, or a chunk that is one elsewhere
	ReadFailed                   // a read from the remote failed, and whether the remote or the segment is at fault is yet to be found
	Unreadable                   // the remote has it and does not give it out, as when it is archived

	remembered = Remote | Condemned | Vanished | Damaged | InPieces
	// Doomed segments do not count as a place on the remote.
	Doomed = Condemned | Vanished
)

// A Segment is what the store knows of one segment, on either tier.
type Segment struct {
	ID    uint32
	Class pack.Class
	File  *local.File
	Draft *local.Draft // nil unless this process wrote it
	// Busy is held to seal, upload, repair or delete the segment.
	Busy concurrent.Lock

	state atomic.Uint32
	info  atomic.Pointer[pack.Info]
	used  atomic.Int64 // the clock of its Space at the last read or hold

	seenAt  atomic.Uint64 // the Moment at which it was last seen on the remote
	carried atomic.Int64  // see NoteCarried

	bytes int64 // on this disk; the lock of its Space guards it

	// The lock of its Holds guards the rest.
	holds int    // against collection
	pins  int    // against eviction
	epoch uint64 // in which a hold on it was last released
	round uint64 // the same, in rounds of collection
	inUse bool   // it is in Holds.inUse
}

// ByID orders segments as they became known.
func ByID(a, b *Segment) int { return cmp.Compare(a.ID, b.ID) }

// Is reports whether any of the facts holds.
func (s *Segment) Is(facts State) bool { return State(s.state.Load())&facts != 0 }

func (s *Segment) change(on, off State) (changed State) {
	old := State(s.state.Load())
	s.state.Store(uint32(old&^off | on))
	return old ^ (old&^off | on)
}

// Info describes the segment. Until it is sealed, it has no name and may grow.
func (s *Segment) Info() pack.Info {
	if info := s.info.Load(); info != nil {
		return *info
	}
	end, count := s.Draft.Extent()
	return pack.Info{Class: s.Class, Size: end, Payload: end - pack.HeaderSize, Count: int64(count)}
}

// Trusted reports whether the segment has no known damage, and has had no failed fsync.
func (s *Segment) Trusted() bool {
	return !s.Is(Damaged) && (s.Is(Sealed) || s.Draft.Failure() == nil)
}

// Dependable reports whether new commits may rely on the segment: it is, or will be, a sound place on the remote.
func (s *Segment) Dependable() bool {
	return !s.Class.IsCopy() && !s.Is(Doomed|Retiring|Gone) && s.Trusted()
}

// Unpublished reports whether the segment is still to be uploaded.
func (s *Segment) Unpublished() bool { return !s.Class.IsCopy() && !s.Is(Remote|Doomed|Gone) }

// Orphaned reports whether the remote has lost or deleted a segment that is still on this disk.
func (s *Segment) Orphaned() bool { return s.Is(Vanished) && s.Is(Local) }

// OnRemote reports whether the remote is believed to hold the segment.
func (s *Segment) OnRemote() bool { return s.Is(Remote) && !s.Is(Vanished) }

// Tiers returns the tiers that hold the segment, the nearer first: Local, Remote, both or neither.
func (s *Segment) Tiers() []State {
	tiers := bothTiers[:]
	if !s.OnRemote() {
		tiers = tiers[:1]
	}
	if !s.Is(Local) {
		tiers = tiers[1:]
	}
	return tiers
}

var bothTiers = [...]State{Local, Remote}

// Lasting reports whether the segment is a sound place on the remote now, and is not due to go.
func (s *Segment) Lasting() bool { return s.OnRemote() && s.Dependable() && !s.Is(Unreadable) }

// NoteCarried records that no commit waits for the segment's frames before an offset, since they have ridden in parcels.
func (s *Segment) NoteCarried(end int64) {
	for old := s.carried.Load(); old < end && !s.carried.CompareAndSwap(old, end); {
		old = s.carried.Load()
	}
}

// HasCarried reports whether frames have ridden from the segment since the start.
func (s *Segment) HasCarried() bool { return s.carried.Load() > 0 }

// Waiting returns the bytes of an unpublished segment that are not on the remote in any way.
func (s *Segment) Waiting() int64 {
	info := s.Info()
	if carried := s.carried.Load(); carried > 0 {
		return max(pack.HeaderSize+info.Payload-carried, 0)
	}
	return info.Size
}

// InTail reports whether the segment belongs in the remote's chunk index, and is not known to be there.
func (s *Segment) InTail() bool {
	return s.Is(Remote) && !s.Is(InPieces|Doomed|Damaged|Unreadable|Gone)
}

func (s *Segment) record() chunkindex.Record {
	return chunkindex.Record{ID: s.ID, Flags: s.state.Load() & uint32(remembered), Info: s.Info()}
}
