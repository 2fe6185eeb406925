package logs

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/grove/grove/internal/fault"
)

// A Survey is one listing of all logs on the remote. It shows which have changed, at a thousandth of the cost of asking each.
type Survey struct {
	// Began is when the listing did. It shows all that was published by then.
	Began time.Time

	store *Store
	logs  map[ID]layout
}

// Survey lists the remote's logs. Unless limit is 0, it fails with fault.TooLarge once it has seen so many objects.
func (s *Store) Survey(ctx context.Context, limit int) (*Survey, error) {
	if s.opts.Remote == nil {
		return nil, errNoRemote
	}
	survey := &Survey{Began: time.Now(), store: s, logs: map[ID]layout{}}
	for entry, err := range s.opts.Remote.List(ctx, keyPrefix) {
		if err != nil {
			return nil, err
		}
		if limit--; limit == 0 {
			return nil, fault.TooLarge.Errorf("the remote's logs have too many objects to list them all")
		}
		folder, name, _ := strings.Cut(strings.TrimPrefix(entry.Key, keyPrefix), "/")
		id, err := ParseID(folder)
		if k, ok := parseLink(name, entry); ok && err == nil {
			y := survey.logs[id]
			y.add(k)
			survey.logs[id] = y
		}
	}
	return survey, nil
}

// IDs returns the logs and registers that the remote has anything of.
func (s *Survey) IDs() []ID { return slices.Collect(maps.Keys(s.logs)) }

func (s *Survey) end(id ID) (last link) {
	y := s.logs[id]
	if line := y.line(); len(line) > 0 {
		last = line[len(line)-1]
	}
	return last
}

// Erased returns the LSN up to which a log's folds are stubs. It is 0 while an object that they
// replace is left: the erasure was cut short, or a stalled gateway has written one.
func (s *Survey) Erased(id ID) uint64 {
	y := s.logs[id]
	first, last := y.firstFolded(), y.erased()
	isLeft := func(k link) bool { return !k.isStubFold() && first <= k.first && k.first <= last }
	if slices.ContainsFunc(y.runs, isLeft) || slices.ContainsFunc(y.folds, isLeft) {
		return 0
	}
	return last
}

// HasEnded reports whether Erase was told that the log will never go on, and nothing is left to erase.
func (s *Survey) HasEnded(id ID) bool { return s.end(id).erased == forGood && s.Erased(id) > 0 }

// An End names the object in which a log ends. It is empty for a log that has none.
type End string

// End returns where a log ends.
func (s *Survey) End(id ID) End {
	if last := s.end(id); last.first > 0 {
		return End(last.name() + " " + string(last.version))
	}
	return ""
}

// Last reads the object in which a log ends, without opening the log.
func (s *Survey) Last(ctx context.Context, id ID) (*Run, error) {
	run, _, err := s.store.chain(id).read(ctx, s.end(id))
	return run, err
}

// A Footing names a log's last published commit, and the object on the remote that ends with it.
// A caller may store it, and pass it to Survey.IsLevel after a restart. An empty one says nothing.
type Footing string

// Footing returns the log's current one, which is empty until the log has looked at the remote.
func (l *Log) Footing() Footing {
	published := l.Published()
	if on, known := l.remoteEnd.on(published); known {
		return l.local.footingOn(on.link, published)
	}
	return ""
}

func (c *localCopy) footingOn(on link, published uint64) Footing {
	hash, err := c.hashAt(published)
	if err != nil || on.version == "" {
		return ""
	}
	return Footing(fmt.Sprintf("%s %s %d %x", on.name(), on.version, published, hash))
}

// IsLevel reports whether the remote's log ends with the last commit that is published here, so that it has nothing new.
// It makes no request: it compares the listing with the log's Footing, and with an earlier one.
func (s *Survey) IsLevel(l *Log, earlier Footing) bool {
	published := l.Published()
	listed := l.local.footingOn(s.end(ID(l.chain.id.ID)), published)
	return listed != "" && l.remoteEnd.expectation() <= published && (listed == earlier || listed == l.Footing())
}
