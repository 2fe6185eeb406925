package commit

import (
	"iter"
	"strings"
	"time"

	"github.com/grove/grove/internal/content"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
)

// A Point is one state of one volume. The zero Point is none.
type Point struct {
	Log logs.ID `json:"log"`
	LSN uint64  `json:"lsn"`
}

// An Op names the request behind a commit, for people to read.
type Op string

// The operations that the store itself makes or acts on.
const (
	OpCreate   Op = "create"
	OpFork     Op = "fork"
	OpDetach   Op = "detach"
	OpSetAside Op = "set-aside"
	OpDestroy  Op = "delete-bucket"
	OpRevive   Op = "undelete-bucket"
	OpDiscard  Op = "discard"
	OpFormat   Op = "format"
	OpPurge    Op = "purge"
	OpAdopt    Op = "adopt"
	OpRejoin   Op = "rejoin"
	OpEvict    Op = "evict"
)

// The operations whose changes to several keys hold together, or not at all.
const (
	OpMerge    Op = "merge"
	OpRollback Op = "rollback"
	OpUndelete Op = "undelete"
	OpRename   Op = "rename"
	OpPublish  Op = "publish"
)

// The operations that give a bucket new content.
const (
	OpPut    Op = "put"
	OpUnpack Op = "unpack"
	// These two differ from OpPut only in their events.
	OpPutByCopy Op = "put/copy"
	OpPutByForm Op = "put/form"
)

// The operations that remove versions by a rule.
const (
	OpLifecycle     Op = "lifecycle"
	OpPruneVersions Op = "prune-versions"
)

// Expires reports whether what the operation removes goes by a rule, and not at a client's request.
func (op Op) Expires() bool { return op == OpLifecycle || op == OpPruneVersions || op == OpEvict }

// Shown returns the operation as the log names it.
func (op Op) Shown() string {
	name, _, _ := strings.Cut(string(op), "/")
	return name
}

// Totals count what a volume retains, before deduplication.
type Totals struct {
	Objects int64 // keys with content
	Bytes   int64 // in all versions

	// History is the content that no version has, but a past point, a release or an anchor. Between
	// counts it only grows, by every version that is removed, and so may have some content twice.
	History int64
	Uploads int64 // in the parts of open uploads
	// Counted says that History and Uploads are known. In format 1 and in a branch they are not.
	Counted bool
}

// Retained returns the bytes that count against a budget.
func (t Totals) Retained() int64 { return t.Bytes + t.History + t.Uploads }

// Parts returns those bytes part by part.
func (t Totals) Parts() model.Retained {
	return model.Retained{CurrentBytes: t.Bytes, HistoryBytes: t.History, UploadBytes: t.Uploads, RetainedBytes: t.Retained()}
}

// Shown returns the totals of what S3 calls can show.
func (t Totals) Shown() Totals { return Totals{Objects: t.Objects, Bytes: t.Bytes} }

// A Header is all of a commit but its changes.
type Header struct {
	LSN    uint64 // known from the place in the log; not stored
	Time   time.Time
	Writer uint32 // the random tag of the gateway that wrote it
	Op     Op
	By     model.Author
	Totals Totals // after the commit
	// Source is the provenance: what was forked, merged or rolled back to.
	Source Point
	// Replayed is the set-aside commit that this one repeats.
	Replayed Point
	// Conflicted says that part of the set-aside commit could not be repeated.
	Conflicted bool

	// Before is the hash of the commit before this one.
	Before logs.Hash
	// Format1 says that the commit is stored in format 1, which has no Before and no Origin.
	Format1 bool
	// Origin, in a copy or a replay, is the commit as it was first acknowledged.
	Origin Origin
}

// An Origin identifies a commit however often it is set aside and replayed. A
// writer's commits reach any one history in order, and it never uses an LSN twice.
type Origin struct {
	Writer  uint32
	LSN     uint64
	Hash    logs.Hash
	Format1 bool
}

// Identity returns the commit's Origin, or for an original one what the header knows of it.
func (h *Header) Identity() Origin {
	if h.Origin.LSN != 0 {
		return h.Origin
	}
	return Origin{Writer: h.Writer, LSN: h.LSN, Format1: h.Format1}
}

// A Commit is one atomic change of a volume.
type Commit struct {
	Header
	Changes []Change
}

// Contents yields the content that the commits' rows refer to.
func Contents(commits ...*Commit) iter.Seq[content.Ref] {
	return func(yield func(content.Ref) bool) {
		for _, c := range commits {
			for i := range c.Changes {
				for ref := range c.Changes[i].Table.Contents(c.Changes[i].Value) {
					if !yield(ref) {
						return
					}
				}
			}
		}
	}
}

// Describes reports whether the commit changes the volume's state or settings.
func (c *Commit) Describes() bool {
	for i := range c.Changes {
		if t := c.Changes[i].Table; t == State || t == Settings {
			return true
		}
	}
	return false
}
