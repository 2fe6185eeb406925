// Package identity ties a data folder and a remote to one store: its id, its
// data key, and the checks that a remote must pass before it is trusted.
package identity

import (
	"context"
	"errors"
	"io/fs"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/crypt"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/remote"
)

// Options say where a store is and what opens it.
type Options struct {
	FS          vfs.FS
	Dir         string
	Remote      remote.Store // may be nil
	Key, OldKey *crypt.Key
	// Empty says that the folder holds nothing, so it may become any store.
	Empty bool
}

// An Identity is what a store is known by.
type Identity struct {
	ID      logs.ID
	DataKey *crypt.Key // nil in a plain store
	// New says that the folder has only now become this store.
	New bool

	options   Options
	marker    marker
	published atomic.Bool
	trusted   atomic.Bool
	attaching chan struct{}
}

// Establish reads the folder's marker. A folder with no store yet takes the
// remote's, or starts one.
func Establish(ctx context.Context, options Options) (*Identity, error) {
	id := &Identity{options: options, attaching: make(chan struct{}, 1)}
	stored, err := disk.ReadFile(options.FS, id.path())
	if err == nil {
		id.marker, err = decodeMarker(stored)
	}
	missing := errors.Is(err, fs.ErrNotExist)
	switch {
	case options.Empty && (missing || err == nil && !id.marker.Attached):
		return id, id.begin(ctx)
	case (missing || errors.Is(err, fault.Corrupt)) && options.Remote != nil:
		id.marker, _, err = id.fetch(ctx)
		id.marker.Attached = true
	case missing:
		err = fault.Corrupt.Errorf("%s is missing; start with the store's --remote to fetch it again", id.path())
	}
	if err != nil {
		return nil, err
	}
	if err := id.unlock(ctx); err != nil {
		return nil, err
	}
	if string(stored) == string(id.marker.encode()) {
		return id, nil
	}
	return id, id.save()
}

// begin gives an empty folder the remote's store, or a new one.
func (id *Identity) begin(ctx context.Context) error {
	id.New, id.marker = true, newMarker(id.options.Key)
	if id.options.Remote != nil {
		theirs, _, err := id.meet(ctx)
		if errors.Is(err, fault.Unavailable) {
			return fault.Unavailable.Errorf("a gateway with no data needs its remote at the first start: %w", err)
		} else if err != nil {
			return err
		}
		id.marker = theirs
		id.marker.Attached = true
		id.trusted.Store(true)
	}
	rotations := id.marker.Rotations
	if err := id.unlock(ctx); err != nil {
		return err
	}
	if id.marker.Rotations != rotations {
		id.trusted.Store(false) // Attach has yet to publish the new wrapping.
	}
	return id.save()
}

func (id *Identity) unlock(ctx context.Context) (err error) {
	id.DataKey, err = id.marker.unlock(id.options.Key, id.options.OldKey)
	if err != nil && id.marker.Attached && id.options.Remote != nil && id.options.Key != nil {
		// Another gateway may have changed the key.
		if theirs, _, fetchErr := id.fetch(ctx); fetchErr == nil && theirs.StoreID == id.marker.StoreID {
			id.marker, id.marker.Attached = theirs, true
			id.DataKey, err = id.marker.unlock(id.options.Key, id.options.OldKey)
		}
	}
	id.ID = id.marker.StoreID
	id.published.Store(id.marker.Attached)
	return err
}

// Published reports whether a remote has ever held this store.
func (id *Identity) Published() bool { return id.published.Load() }

// Attach checks, once it can, that the remote holds this store or none and
// honours conditional writes. Nothing else may use the remote before it succeeds.
func (id *Identity) Attach(ctx context.Context) error {
	if id.trusted.Load() {
		return nil
	}
	select {
	case id.attaching <- struct{}{}:
		defer func() { <-id.attaching }()
	case <-ctx.Done():
		return fault.Unavailable.Errorf("the remote has not answered yet: %w", ctx.Err())
	}
	if id.trusted.Load() {
		return nil
	}
	theirs, version, err := id.meet(ctx)
	if err != nil {
		return err
	}
	if theirs.StoreID != id.ID {
		return fault.Conflict.Errorf("the remote belongs to another store (%s, and this folder to %s); "+
			"give an empty prefix as --remote, or an empty folder as --data", theirs.StoreID, id.ID)
	}
	if id.marker.Rotations > theirs.Rotations {
		if _, _, _, err := id.offer(ctx, remote.Condition{Version: version}); err != nil {
			return err
		}
	}
	if !id.marker.Attached {
		id.marker.Attached = true
		if err := id.save(); err != nil {
			id.marker.Attached = false
			return err
		}
		id.published.Store(true)
	}
	id.trusted.Store(true)
	return nil
}

// meet probes the remote and returns its marker, which is ours if it had none.
func (id *Identity) meet(ctx context.Context) (marker, remote.Version, error) {
	theirs, version, err := id.fetch(ctx)
	vacant := errors.Is(err, fault.Absent)
	switch {
	case vacant && id.marker.Attached:
		return theirs, "", fault.Conflict.Errorf("the remote holds no store, but this folder was published to one that does; " +
			"give that one as --remote, or copy it here first")
	case err != nil && !vacant:
		return theirs, "", err
	}
	if err := remote.Probe(ctx, id.options.Remote); err != nil || !vacant {
		return theirs, version, err
	}
	won, current, version, err := id.offer(ctx, remote.Condition{Absent: true})
	if err != nil || won {
		return id.marker, version, err
	}
	theirs, err = decodeMarker(current)
	return theirs, version, err
}

func (id *Identity) offer(ctx context.Context, cond remote.Condition) (bool, []byte, remote.Version, error) {
	ours := id.marker
	ours.Attached = false
	return remote.Swap(ctx, id.options.Remote, markerName, ours.encode(), cond, markerLimit)
}

func (id *Identity) fetch(ctx context.Context) (marker, remote.Version, error) {
	b, version, err := id.options.Remote.Get(ctx, markerName, markerLimit)
	if err != nil {
		return marker{}, "", err
	}
	m, err := decodeMarker(b)
	return m, version, err
}

func (id *Identity) path() string { return id.options.FS.PathJoin(id.options.Dir, markerName) }

func (id *Identity) save() error { return disk.WriteFile(id.options.FS, id.path(), id.marker.encode()) }
