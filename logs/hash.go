package logs

import (
	"encoding/hex"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/binding"
	"github.com/grove/grove/logs/internal/trail"
)

// A Hash identifies one commit at one LSN of one log. A writer puts the hash of
// the commit before into each commit, so a hash stands for all history up to
// it. The zero Hash is unknown, and proves nothing.
type Hash [binding.DigestSize]byte

// Confirms reports whether both hashes are known, and the same.
func (h Hash) Confirms(other Hash) bool { return h == other && h != Hash{} }

// Contradicts reports whether both hashes are known, and differ.
func (h Hash) Contradicts(other Hash) bool { return h != other && h != Hash{} && other != Hash{} }

// MarshalText returns 32 hex digits.
func (h Hash) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h[:]), nil }

// UnmarshalText reads what MarshalText returns.
func (h *Hash) UnmarshalText(text []byte) error { return (*ID)(h).UnmarshalText(text) }

func hashOf(id *binding.Identity, lsn uint64, commit []byte) Hash {
	return id.Digest(lsn, commit).Bytes()
}

// Hash returns the hash that a commit has at an LSN of this log.
func (l *Log) Hash(lsn uint64, commit []byte) Hash { return hashOf(l.chain.id, lsn, commit) }

// A knownHash spares reading a commit again, until commits are taken back.
type knownHash struct {
	lsn, cuts uint64
	hash      Hash
}

// HashAt returns the hash of the commit at an LSN. It is unknown past the tip,
// for a damaged commit, and for one that was dropped long ago.
func (l *Log) HashAt(lsn uint64) (Hash, error) { return l.local.hashAt(lsn) }

func (c *localCopy) hashAt(lsn uint64) (Hash, error) {
	cuts := c.Cuts()
	for _, cache := range [...]*atomic.Pointer[knownHash]{&c.tipHash, &c.publishedHash} {
		if known := cache.Load(); known != nil && known.lsn == lsn && known.cuts == cuts {
			return known.hash, nil
		}
	}
	hash, err := c.history().at(lsn)
	if err == nil && hash != (Hash{}) && lsn == c.Published() {
		c.publishedHash.Store(&knownHash{lsn, cuts, hash})
	}
	return hash, err
}

// Hashes returns a HashAt that is cheap to call for many dropped commits.
func (l *Log) Hashes() func(lsn uint64) (Hash, error) { return l.local.history().at }

// A history looks up many hashes, and reads the trail again only if more commits were dropped.
type history struct {
	local *localCopy
	trail atomic.Pointer[trailCopy]
}

// A trailCopy is the trail as it was while the log started at first.
type trailCopy struct {
	first   uint64
	entries []trail.Entry
}

func (c *localCopy) history() *history { return &history{local: c} }

func (h *history) at(lsn uint64) (Hash, error) {
	c := h.local
	if lsn == 0 || lsn > c.Tip() {
		return Hash{}, nil
	}
	if lsn >= c.First() {
		for commit, err := range c.Read(lsn, lsn) {
			switch {
			case err == nil:
				return hashOf(c.id, lsn, commit.Data), nil
			case errors.Is(err, fault.Corrupt):
				return Hash{}, nil
			case !errors.Is(err, fault.Pruned):
				return Hash{}, err
			}
		}
	}
	entries, err := h.dropped()
	return trail.Find(entries, lsn), err
}

func (h *history) dropped() ([]trail.Entry, error) {
	first := h.local.First()
	if known := h.trail.Load(); known != nil && known.first == first {
		return known.entries, nil
	}
	entries, err := h.local.trail.Read()
	if err == nil {
		h.trail.Store(&trailCopy{first, entries})
	}
	return entries, err
}

// between returns the known hashes of some dropped commits.
func (h *history) between(first, last uint64) ([]trail.Entry, error) {
	entries, err := h.dropped()
	return slices.DeleteFunc(slices.Clone(entries), func(e trail.Entry) bool { return e.LSN < first || e.LSN > last }), err
}

// extendTrail records the hashes of the commits up to an LSN before they are dropped.
// Past the tip, the caller's hash is all that is known, and the unpublished commits may be of another history.
func (c *localCopy) extendTrail(through uint64, hash Hash) error {
	first, last := c.First(), through
	if through > c.Tip() {
		last = c.Published()
		first = min(first, last+1)
	}
	var added []trail.Entry
	for commit, err := range c.Read(max(first, last+1-min(last, trail.Limit)), last) {
		if errors.Is(err, fault.Corrupt) {
			break // Go on without these hashes, or a damaged commit could never be dropped.
		} else if err != nil {
			return err
		}
		added = append(added, trail.Entry{LSN: commit.LSN, Hash: hashOf(c.id, commit.LSN, commit.Data)})
	}
	if lacking := len(added) == 0 || added[len(added)-1].LSN < through; lacking && hash != (Hash{}) {
		added = append(added, trail.Entry{LSN: through, Hash: hash})
	}
	return c.WhileOpen(func() error { return c.trail.Replace(first, added) })
}
