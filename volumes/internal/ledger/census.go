package ledger

import (
	"context"
	"fmt"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/volumes/internal/index"
)

// A Census is one snapshot of the rows of all volumes, so that a row which moves
// from one to another is never missed in both. It must be closed.
type Census struct {
	Rows    *index.Reader
	Volumes []Counted
}

// Counted is a volume and what it needed a moment before the snapshot, which is
// never less than it needs in it.
type Counted struct {
	*Volume
	State *State
	Sieve index.Sieve
}

// Close releases the snapshot.
func (c *Census) Close() { c.Rows.Close() }

// Census refuses unless every volume is loaded and sound.
func (l *Ledger) Census(ctx context.Context) (*Census, error) {
	replacements := l.replacements.Load() // It changes before rows are dropped.
	counted, err := l.countAll(ctx)
	if err != nil {
		return nil, err
	}
	rows, volumes, err := l.snapshot()
	if err != nil {
		return nil, err
	}
	if l.replacements.Load() != replacements {
		rows.Close()
		return l.Census(ctx)
	}
	census := &Census{Rows: rows}
	for _, v := range volumes {
		c, known := counted[v]
		if !known {
			c = Counted{Volume: v, State: v.Head().State}
		}
		census.Volumes = append(census.Volumes, c)
	}
	return census, nil
}

func (l *Ledger) countAll(ctx context.Context) (map[*Volume]Counted, error) {
	for _, m := range l.catalog.bindings() {
		if v := l.Volume(m.Log); v != nil && m.Loading {
			if err := v.pullBound(ctx, 0); err != nil {
				return nil, err
			}
		}
	}
	counted := map[*Volume]Counted{}
	for _, v := range l.Volumes() {
		if c, err := v.count(ctx); err == nil {
			counted[v] = c
		} else if !v.discarded() {
			return nil, err
		}
	}
	return counted, nil
}

// snapshot keeps any volume from being opened or discarded between the two things that it returns.
func (l *Ledger) snapshot() (*index.Reader, []*Volume, error) {
	l.catalog.mu.RLock()
	defer l.catalog.mu.RUnlock()
	rows, err := l.Index.Read()
	return rows, l.catalog.sorted(), err
}

func (v *Volume) count(ctx context.Context) (c Counted, err error) {
	err = v.writing.with(ctx, func() error {
		if err := checkWhole([]*Volume{v}); err != nil {
			return err
		}
		if err := v.ready(ctx); err != nil {
			return err
		}
		defer v.shutGate()() // A fork that has been let in is known by now.
		tip, err := v.ownRows()
		if err != nil {
			return err
		}
		defer tip.Close()
		c = Counted{Volume: v, State: tip.Head.State}
		if c.Sieve, err = v.Sieve(tip); err != nil {
			return err
		}
		_, err = v.layers(tip.Layers, tip.Head.State)
		return err
	})
	return c, err
}

func (v *Volume) discarded() bool { return v.ledger.Volume(v.ID) != v }

// checkWhole refuses while what some volume needs is unknown.
func checkWhole(volumes []*Volume) error {
	for _, v := range volumes {
		if err := v.Problem(); err != nil && fault.KindOf(err) != fault.NoBucket {
			return fmt.Errorf("nothing is removed while %s cannot be read: %w", v.Title(), err)
		}
	}
	return nil
}
