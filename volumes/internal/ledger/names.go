package ledger

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/volumes/internal/manifest"
)

// resolve binds a name as the remote does. A name bound here that the remote has
// not seen yet is left to the publisher.
func (l *Ledger) resolve(ctx context.Context, name string) error {
	return l.catalog.nameLock(name).with(ctx, func() error {
		theirs, err := manifest.Fetch(ctx, l.Options.Remote, name)
		if err != nil {
			return err
		}
		v, ours := l.catalog.lookup(name)
		switch {
		case v == nil && theirs.Deleted:
			l.catalog.markVacant(name)
			return nil
		case !theirs.Live(), v != nil && (!ours.Settled || ours.Log == theirs.Log):
			return nil
		case v != nil && v.Trouble() == nil:
			// The bucket was deleted and made again. Commits to the old one become a branch.
			if err := v.Pull(ctx, 0); err != nil {
				return err
			}
		}
		if _, err := l.open(ctx, theirs.Log); err != nil {
			return err
		}
		return l.catalog.bind(name, manifest.Manifest{Log: theirs.Log, Settled: true, Loading: true})
	})
}

// pullBound pulls a volume, and notes that it has been loaded.
func (v *Volume) pullBound(ctx context.Context, staleness time.Duration) error {
	l := v.ledger
	if l.Options.Remote == nil {
		return fault.Unavailable.Errorf("a bucket is not yet loaded from the remote, and no --remote was given")
	}
	if err := v.Pull(ctx, staleness); err != nil {
		return err
	}
	name := v.Head().State.Name
	if _, m := l.catalog.lookup(name); !m.Loading {
		return nil
	}
	return l.catalog.nameLock(name).with(ctx, func() error {
		bound, m := l.catalog.lookup(name)
		if bound != v || !m.Loading {
			return nil
		}
		m.Loading = false
		defer l.exchange.dirty.Store(true)
		return l.catalog.bind(name, m)
	})
}

// publishNames claims the names of new buckets on the remote and frees those of
// deleted ones. It reports whether that made new commits.
func (l *Ledger) publishNames(ctx context.Context) (bool, error) {
	var names []string
	for name, m := range l.catalog.bindings() {
		if v := l.Volume(m.Log); v != nil && (!m.Settled || v.Head().State.Deleted) {
			names = append(names, name)
		}
	}
	var again atomic.Bool
	err := inParallel(names, func(name string) error {
		return l.catalog.nameLock(name).with(ctx, func() error {
			changed, err := l.publishName(ctx, name)
			if changed {
				again.Store(true)
			}
			return err
		})
	})
	return again.Load(), err
}

func (l *Ledger) publishName(ctx context.Context, name string) (changed bool, err error) {
	v, ours := l.catalog.lookup(name)
	if v == nil || v.Published() == 0 || v.Trouble() != nil || ours.Loading && !v.Head().State.Deleted {
		return false, nil
	}
	if head := v.Head(); head.State.Deleted {
		if v.Published() < head.LSN {
			return false, nil
		}
		return false, l.freeName(ctx, name, v)
	} else if ours.Settled {
		return false, nil
	}
	rival, err := l.claimName(ctx, name, v)
	switch {
	case err != nil:
		return false, err
	case rival != nil && rival.Head().State.Deleted:
		return true, nil // Its deletion must be published first.
	case rival != nil:
		return true, v.yieldName(ctx, name, rival)
	}
	if detaching, err := v.confirmParent(ctx); err != nil || detaching {
		return detaching, err
	}
	return false, l.catalog.bind(name, manifest.Manifest{Log: v.ID, Settled: true})
}

// claimName makes the remote bind the name to a published volume, or returns the volume that has it.
func (l *Ledger) claimName(ctx context.Context, name string, v *Volume) (rival *Volume, err error) {
	for {
		theirs, err := manifest.Fetch(ctx, l.Options.Remote, name)
		if err != nil {
			return nil, err
		}
		if theirs.Live() && theirs.Log == v.ID {
			break
		}
		if theirs.Live() {
			if rival, err = l.open(ctx, theirs.Log); err == nil {
				err = rival.Pull(ctx, 0)
			}
			if err != nil {
				return nil, err
			}
			if head := rival.Head(); !head.State.Deleted || rival.Published() < head.LSN {
				return rival, nil
			}
		}
		if won, err := theirs.Replace(ctx, l.Options.Remote, name, manifest.Manifest{Log: v.ID}); err != nil {
			return nil, err
		} else if won {
			break
		}
	}
	l.exchange.news.add(news{Names: []string{name}})
	return nil, v.secureNamed(ctx)
}

// secureNamed checks all published commits against the condemnations again.
// Collectors find a volume by its name, so until now they could not see any of them.
func (v *Volume) secureNamed(ctx context.Context) error {
	if _, err := v.ledger.learnCondemned(ctx, 0); err != nil {
		return err
	}
	return v.publishing.with(ctx, func() error {
		rescued, err := v.secure(ctx, 0, v.Published())
		v.ledger.exchange.news.add(news{Segments: rescued})
		return err
	})
}

// unbindLocally frees a name that the remote has no record of, if it still leads to the volume.
func (v *Volume) unbindLocally(ctx context.Context, name string) error {
	c := &v.ledger.catalog
	return c.nameLock(name).with(ctx, func() error {
		if bound, _ := c.lookup(name); bound != v {
			return nil
		}
		return c.unbind(name)
	})
}

// freeName marks a deleted volume's manifest, so that new gateways need not read its log.
func (l *Ledger) freeName(ctx context.Context, name string, v *Volume) error {
	theirs, err := manifest.Fetch(ctx, l.Options.Remote, name)
	if err == nil && theirs.Live() && theirs.Log == v.ID {
		_, err = theirs.Replace(ctx, l.Options.Remote, name, manifest.Manifest{Log: v.ID, Deleted: true})
	}
	if err != nil {
		return err
	}
	l.exchange.heard.add(news{Names: []string{name}}) // It may already lead elsewhere.
	return l.catalog.unbind(name)
}
