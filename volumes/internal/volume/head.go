package volume

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/grove/grove/internal/clock"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/rows/commit"
)

// State is what the store knows of a volume. It is stored as one row of JSON.
type State struct {
	Name    string `json:"name,omitempty"`
	Deleted bool   `json:"deleted,omitempty"`
	// Grave is set while a deleted bucket is kept, and so can come back.
	Grave *Grave `json:"grave,omitempty"`
	// Revivals counts how often it has come back.
	Revivals uint16 `json:"revivals,omitempty"`

	Parent commit.Point `json:"parent,omitzero"`
	// ParentHash is that of the parent's commit there. It is unknown in format 1.
	ParentHash logs.Hash `json:"parent_hash,omitzero"`
	Depth      uint8     `json:"depth,omitempty"` // the number of its ancestors
	// Detached is the LSN since which the volume holds a copy of all that it inherited.
	Detached uint64 `json:"detached,omitempty"`

	// Kept are the points that can still be read.
	Kept commit.Points `json:"kept,omitzero"`
	// Forgot is the LSN of the last commit that ordered rows to be dropped.
	Forgot uint64 `json:"forgot,omitempty"`
	// Pinned is how much of a cache's history its anchors, releases and forks kept when it last forgot.
	Pinned int64 `json:"pinned,omitempty"`

	// Aside is set while the volume's commits wait to be replayed on another.
	Aside *Aside `json:"aside,omitempty"`
	// Divergence is set once they were, if some of them clashed.
	Divergence *model.Divergence `json:"divergence,omitempty"`
	// Named is the LSN at which it then became a bucket.
	Named uint64 `json:"named,omitempty"`
	// Origins are the volumes that it was set aside from. Their purges bind it.
	Origins []logs.ID `json:"origins,omitempty"`
	// PurgesOwed is the LSN up to which its purges must be repeated in the last of its origins, whose history lacks them.
	PurgesOwed uint64 `json:"lent,omitempty"`

	// Setbacks cover every stretch of time through which the dates of its commits and rows have fallen.
	Setbacks []Setback `json:"setbacks,omitempty"`
}

// IsFork reports whether the volume began as a layer over another.
func (s *State) IsFork() bool { return s.Parent.LSN != 0 }

// Inherits reports whether reads fall through to the parent.
func (s *State) Inherits() bool { return s.IsFork() && s.Detached == 0 }

// Aside marks a volume as a branch whose commits, from the second up to Last,
// are to be replayed on another volume.
type Aside struct {
	Bucket string       `json:"bucket"`
	Onto   commit.Point `json:"onto"` // the replayed commits come after this point
	Last   uint64       `json:"last"`
	// Copied says that the commits are copies of those that followed Onto.
	Copied bool `json:"copied,omitempty"`

	// Whole says that the branch is a copy of all of a displaced history, which is not replayed.
	Whole   bool      `json:"whole,omitempty"`
	Hash    logs.Hash `json:"hash,omitzero"`     // of that history's last commit
	Deleted bool      `json:"deleted,omitempty"` // it ended with the bucket deleted
}

// StateKey is the row that holds the State.
var StateKey = commit.Key{Table: commit.State, Name: "state"}

// NotificationsRow names the setting that sends events.
const NotificationsRow = "notifications"

// A Head describes a volume at its tip. It never changes.
type Head struct {
	LSN      uint64
	Time     time.Time
	Totals   commit.Totals
	State    *State
	Settings *model.Settings
	// Serial counts the volume's heads in this process. Unlike the LSN it never repeats.
	Serial uint64

	replaced chan struct{}
	clock    *clock.Clock
}

func emptyHead() Head { return Head{State: new(State), Settings: new(model.Settings)} }

// ReadHead describes a volume as of a point.
func ReadHead(rows *index.Reader, at commit.Point) (Head, error) {
	header, err := rows.Header(at)
	if err != nil {
		return Head{}, err
	}
	head := Head{LSN: at.LSN, Time: header.Time, Totals: header.Totals}
	return head, head.describe(rows, at.Log)
}

func (h *Head) describe(rows *index.Reader, log logs.ID) (err error) {
	layers := index.Layers{{Log: log, LSN: h.LSN}}
	value, err := rows.Get(layers, StateKey)
	if err == nil {
		h.State, err = DecodeState(value)
	}
	if err == nil {
		h.Settings, err = readSettings(rows, layers, h.State.Name)
	}
	return err
}

// CheckPoint refuses an LSN that the volume has not reached or no longer keeps.
func (h *Head) CheckPoint(lsn uint64) error {
	if lsn == 0 || lsn > h.LSN {
		return fault.NoPoint.Errorf("bucket %s has no LSN %d; its history runs from 1 to %d", h.State.Name, lsn, h.LSN)
	}
	if h.State.Kept.Contains(lsn) {
		return nil
	}
	below, above := h.State.Kept.Around(lsn)
	nearest := fmt.Sprintf("the nearest kept point is %d", above)
	if below != 0 {
		nearest = fmt.Sprintf("the nearest kept points are %d and %d", below, above)
	}
	return fault.Pruned.Errorf("LSN %d of bucket %s was pruned; %s", lsn, h.State.Name, nearest)
}

// CheckLive refuses a volume that is no longer the bucket of this name. "" checks nothing.
func (h *Head) CheckLive(bucket string) error {
	switch {
	case bucket == "":
	case h.State.Deleted && h.State.Name == bucket:
		return NoBucket(bucket)
	case h.State.Name != bucket:
		return fault.Unavailable.Errorf("bucket %s was joined with one that another gateway made under its name; try again", bucket)
	}
	return nil
}

// EncodeState returns that row's value.
func EncodeState(state *State) []byte {
	value, err := json.Marshal(state)
	if err != nil {
		panic(err) // No field can fail.
	}
	return value
}

// DecodeState reads it; nil is the zero State.
func DecodeState(value []byte) (*State, error) {
	state := new(State)
	if value == nil {
		return state, nil
	}
	if err := json.Unmarshal(value, state); err != nil {
		return nil, fault.Corrupt.Errorf("malformed volume state: %w", err)
	}
	return state, nil
}

// settingRows are settings as they are stored: one row of JSON for each field that is set.
type settingRows map[string]json.RawMessage

func readSettings(rows *index.Reader, layers index.Layers, name string) (*model.Settings, error) {
	fields := settingRows{}
	cursor := rows.Scan(layers, commit.Settings, "")
	for ok := cursor.Seek("", ""); ok; ok = cursor.Next() {
		fields[string(cursor.Name())] = bytes.Clone(cursor.Value())
	}
	if err := cursor.Close(); err != nil {
		return nil, err
	}
	settings := &model.Settings{Name: name}
	if err := recode(fields, settings); err != nil {
		return nil, fault.Corrupt.Errorf("malformed bucket settings: %w", err)
	}
	return settings, nil
}

func recode(from, to any) error {
	b, err := json.Marshal(from)
	if err != nil {
		return err
	}
	return json.Unmarshal(b, to)
}

// Await returns once the volume has moved on from the head, or ctx ends.
func (h *Head) Await(ctx context.Context) error {
	select {
	case <-h.replaced:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
