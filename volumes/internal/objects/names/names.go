// Package names keeps a bucket's anchors, releases and aliases, which share one
// space of names because each is a REF.
package names

import (
	"cmp"
	"encoding/json"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Kind is a kind of name.
type Kind = model.NameKind

// The kinds.
const Anchor, Release, Alias = model.AnchorName, model.ReleaseName, model.AliasName

// A Name leads to a point of the bucket's history, or to a frozen set of files.
// Its row is the LSN as a varint, then the rest as JSON, which starts with the kind.
type Name struct {
	Name string `json:"-"` // a release's as it was given; the row is under its spelling
	LSN  uint64 `json:"-"` // the point that it pins, or 0
	Kind Kind   `json:"kind"`
	// Set, if there is no LSN, is the frozen set that it shows.
	Set string `json:"set,omitempty"`

	Time      time.Time `json:"time"`
	Account   string    `json:"account,omitempty"`
	AccessKey string    `json:"access_key,omitempty"`

	Reason     string `json:"reason,omitempty"`     // of an anchor
	Key        string `json:"key,omitempty"`        // of an anchor on one version
	Version    string `json:"version,omitempty"`    // likewise
	Checkpoint string `json:"checkpoint,omitempty"` // that an anchor holds
	Target     string `json:"target,omitempty"`     // the release that an alias names, or a release's own name if that is spelled otherwise

	// ID and Prefix repeat those of the release, so that the log can tell of it once it is gone. Format 1 has neither.
	ID     release.Hash `json:"id,omitzero"`
	Prefix string       `json:"prefix,omitempty"`
	// Domain repeats a release's, in the row of its own name.
	Domain release.Domain `json:"domain,omitzero"`
	// Trust has the keys of which one must have certified an alias's release, in order.
	Trust []release.Hash `json:"trust,omitempty"`
}

func row(name string) commit.Key { return commit.Key{Table: commit.Names, Name: model.Spell(name)} }

// Get returns what a name or its spelling leads to, or nil. Before the tip, it is also nil for a name whose row was pruned.
func Get(tip *volume.View, name string) (*Name, error) {
	key := row(name)
	if !key.Valid() {
		return nil, nil
	}
	value, err := tip.Get(key)
	if value == nil {
		return nil, err
	}
	return decode(key.Name, value)
}

// All returns every name, in order.
func All(tip *volume.View) (all []*Name, err error) {
	err = tip.Each(commit.Names, "", func(key commit.Key, value []byte) error {
		n, err := decode(key.Name, value)
		all = append(all, n)
		return err
	})
	return all, err
}

func decode(name string, value []byte) (*Name, error) {
	r := codec.NewReader(value)
	n := &Name{Name: name, LSN: r.Uint()}
	if err := json.Unmarshal(r.Take(r.Len()), n); err != nil {
		return nil, fault.Corrupt.Errorf("the name %q is malformed: %w", name, err)
	}
	if n.Kind == Release {
		n.Name = cmp.Or(n.Target, name)
	}
	return n, nil
}

// Put stores a name, as made by the commit's author, in place of any that is there.
func Put(tx *volume.Tx, n *Name) error {
	check := model.CheckName
	if n.Kind == Release && model.Spell(n.Name) != n.Name {
		check, n.Target = model.CheckReleaseName, n.Name
	}
	if err := check(n.Name); err != nil {
		return err
	}
	n.Time, n.Account, n.AccessKey = tx.Commit.Time, tx.Commit.By.Account, tx.Commit.By.AccessKey
	rest, err := json.Marshal(n)
	tx.Put(row(n.Name), append(codec.AppendUint(nil, n.LSN), rest...))
	return err
}

// Delete removes a name.
func Delete(tx *volume.Tx, name string) { tx.Delete(row(name)) }
