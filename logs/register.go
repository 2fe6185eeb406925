package logs

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/journal"
	"github.com/grove/grove/remote"
)

// A Register is a log on the remote whose entries do not depend on each other,
// so one that is lost harms no other. Readers want the newest.
type Register struct{ chain chain }

// Register returns the register of an id.
func (s *Store) Register(id ID) Register { return Register{s.chain(id)} }

// An Entry is one commit of a register.
type Entry struct {
	Data, Note []byte
	Damage     error // in place of both
	// Next is the place for an entry that is to follow all that were listed.
	Next uint64
}

// Newest yields the entries, the newest first.
func (r Register) Newest(ctx context.Context) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		links, err := r.chain.list(ctx, r.chain.prefix, 1, journal.MaxLSN)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		for _, link := range slices.Backward(links) {
			next := links[len(links)-1].first + 1
			run, _, err := r.chain.get(ctx, link.first)
			if err == nil && run.isStub() {
				err = fault.Corrupt.Errorf("the remote's %s is only a stub", r.chain.key(link.first))
			}
			if errors.Is(err, fault.Corrupt) || errors.Is(err, fault.Absent) {
				if !yield(Entry{Damage: err, Next: next}, nil) {
					return
				}
				continue
			} else if err != nil {
				yield(Entry{}, err)
				return
			}
			for _, data := range slices.Backward(run.Commits) {
				if !yield(Entry{Data: data, Note: run.Note, Next: next}, nil) {
					return
				}
			}
		}
	}
}

// Add writes an entry at its Next, unless another writer has come first.
func (r Register) Add(ctx context.Context, e Entry) (won bool, err error) {
	if err := checkSizes([][]byte{e.Data}, e.Note); err != nil {
		return false, err
	}
	winner, err := r.chain.put(ctx, newRun(max(e.Next, 1), [][]byte{e.Data}, e.Note), remote.Condition{Absent: true})
	return winner == nil && err == nil, err
}
