package registry

import (
	"context"
	"errors"
	"hash/maphash"
	"maps"
	"strings"
	"sync"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/registry/manifest"
	"github.com/grove/grove/volumes/internal/volume"
)

// Names binds bucket names to volumes, in memory and in the folder's manifests. It is safe for concurrent use.
type Names struct {
	folder  manifest.Folder
	volumes *volume.Set

	mu    sync.RWMutex
	names map[string]manifest.Manifest

	nameLocks [64]concurrent.Lock
	seed      maphash.Seed
}

func loadNames(folder manifest.Folder, volumes *volume.Set) (_ *Names, err error) {
	c := &Names{folder: folder, volumes: volumes, seed: maphash.MakeSeed()}
	for i := range c.nameLocks {
		c.nameLocks[i] = concurrent.NewLock()
	}
	c.names, err = folder.Load()
	return c, err
}

// Lookup returns the volume that a name is bound to, which may be deleted, or nil.
func (c *Names) Lookup(name string) (*volume.Volume, manifest.Manifest) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	m, bound := c.names[name]
	if !bound {
		return nil, m
	}
	return c.volumes.Volume(m.Log), m
}

// Bind makes a name lead to an open volume.
func (c *Names) Bind(name string, m manifest.Manifest) error {
	if err := c.folder.Write(name, m); err != nil {
		return err
	}
	former, _ := c.Lookup(name)
	c.mu.Lock()
	c.names[name] = m
	c.mu.Unlock()
	v := c.volumes.Volume(m.Log)
	if v != nil {
		v.SetKnownAs(name)
	}
	if former != v {
		c.rename(former)
	}
	return nil
}

// Unbind makes it lead nowhere.
func (c *Names) Unbind(name string) error {
	if err := c.folder.Remove(name); err != nil {
		return err
	}
	former, _ := c.Lookup(name)
	c.mu.Lock()
	delete(c.names, name)
	c.mu.Unlock()
	c.rename(former)
	return nil
}

// rename tells a volume that has lost a name which one still leads to it, if any.
func (c *Names) rename(v *volume.Volume) {
	if v != nil {
		name, _ := c.NameOf(v.ID)
		v.SetKnownAs(name)
	}
}

// Lock is held to decide what a name leads to.
func (c *Names) Lock(name string) concurrent.Lock {
	return c.nameLocks[maphash.String(c.seed, name)%uint64(len(c.nameLocks))]
}

// NameOf returns a name that is bound to the log, or "".
func (c *Names) NameOf(id logs.ID) (string, manifest.Manifest) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	for name, m := range c.names {
		if m.Log == id {
			return name, m
		}
	}
	return "", manifest.Manifest{}
}

// Bindings returns a copy of all manifests, by name.
func (c *Names) Bindings() map[string]manifest.Manifest {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return maps.Clone(c.names)
}

// AwaitsPublication reports whether the name leads to the log here but not yet on the remote.
func (c *Names) AwaitsPublication(name string, id logs.ID) bool {
	v, m := c.Lookup(name)
	return v != nil && v.ID == id && !m.Published
}

// IsLive reports whether the name leads to a bucket.
func (c *Names) IsLive(name string) bool {
	v, _ := c.Lookup(name)
	return v != nil && !v.Head().State.Deleted
}

// IsBound reports whether the name leads to a volume, which may be deleted.
func (c *Names) IsBound(name string) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	_, bound := c.names[name]
	return bound
}

// HasLeft reports whether the volume was deleted, or has given up the name for another.
func HasLeft(v *volume.Volume, name string) bool {
	head := v.Head()
	if state := head.State; state.Deleted || state.Name == name || head.LSN == 0 {
		return state.Deleted
	}
	// A log that is not read to its end has yet to get its conflict bucket's name.
	divergence := head.State.Divergence
	return !strings.HasSuffix(name, branchSuffix(v.ID)) || divergence != nil && (divergence.Bucket == name || head.State.Revivals > 0)
}

// BranchName returns the name of the conflict bucket that a log becomes.
func BranchName(bucket string, id logs.ID) string {
	return strings.TrimRight(bucket[:min(len(bucket), 45)], ".-") + branchSuffix(id)
}

func branchSuffix(id logs.ID) string { return model.ConflictSeparator + id.String()[:8] }

// UnbindIfBound frees a name that the remote has no record of, if it still leads to the volume.
func (reg *Registry) UnbindIfBound(ctx context.Context, v *volume.Volume, name string) error {
	return reg.Names.unbindIf(ctx, name, func(bound *volume.Volume) bool { return bound == v })
}

// UnbindLeft is UnbindIfBound for each name that the volume has left.
func (reg *Registry) UnbindLeft(ctx context.Context, v *volume.Volume) (err error) {
	for name, m := range reg.Names.Bindings() {
		if m.Log == v.ID {
			err = errors.Join(err, reg.Names.unbindIf(ctx, name, func(bound *volume.Volume) bool { return bound == v && HasLeft(v, name) }))
		}
	}
	return err
}

func (c *Names) unbindIf(ctx context.Context, name string, isDue func(bound *volume.Volume) bool) error {
	return c.Lock(name).With(ctx, func() error {
		if bound, _ := c.Lookup(name); !isDue(bound) {
			return nil
		}
		return c.Unbind(name)
	})
}
