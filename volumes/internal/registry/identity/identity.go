// Package identity ties a data folder and a remote to one store: its id, its
// data key, and the checks that a remote must pass before it is trusted.
package identity

import (
	"context"
	"errors"
	"io/fs"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/concurrent"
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
	// ReadOnly has every write to the remote refused with ErrReadOnly.
	ReadOnly bool
}

// An Identity is what a store is known by.
type Identity struct {
	ID      logs.ID
	DataKey *crypt.Key // nil in a plain store
	// New says that the folder has only now become this store.
	New bool
	// Founded says that the folder and the remote were both empty, so the store itself is new.
	Founded bool

	options   Options
	witness   witness
	examiner  examiner
	marker    marker
	role      Role
	standing  atomic.Value // of the remote, when it was last trusted
	published atomic.Bool
	trusted   atomic.Bool
	// What the markers say of the system log, here and on the remote.
	systemLogHere, systemLogThere atomic.Bool
	attaching                     concurrent.Lock // held to change a marker
}

// Establish reads the folder's marker. A folder with no store yet takes the
// remote's, or starts one.
func Establish(ctx context.Context, options Options) (*Identity, error) {
	id := &Identity{options: options, attaching: concurrent.NewLock()}
	options.Remote, id.role = unwrapRole(options.Remote)
	if options.Remote != nil {
		id.examiner.store, id.witness.store, id.options.Remote = options.Remote, options.Remote, &id.witness
		if options.ReadOnly {
			id.options.Remote = readOnly{id.options.Remote}
		}
	}
	stored, err := disk.ReadFile(options.FS, id.path())
	if err == nil {
		id.marker, err = decodeMarker(stored)
	}
	missing := errors.Is(err, fs.ErrNotExist)
	switch {
	case options.Empty && (missing || err == nil && !id.marker.Attached && !id.marker.SystemLog):
		return id, id.begin(ctx)
	case (missing || errors.Is(err, fault.Corrupt)) && options.Remote != nil:
		id.marker, _, err = id.fetch(ctx)
		id.marker = id.marker.forFolder()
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
		id.Founded = theirs.StoreID == id.marker.StoreID
		id.marker = theirs.forFolder()
		id.standing.Store(theirs.standing)
		id.systemLogThere.Store(theirs.SystemLog)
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
			id.marker.WrappedKey, id.marker.Rotations = theirs.WrappedKey, theirs.Rotations
			id.DataKey, err = id.marker.unlock(id.options.Key, id.options.OldKey)
		}
	}
	id.ID = id.marker.StoreID
	id.published.Store(id.marker.Attached)
	id.systemLogHere.Store(id.marker.SystemLog)
	return err
}

// Missing returns an error if the store has a remote and none was given.
func (id *Identity) Missing() error {
	if id.options.Remote == nil && id.published.Load() {
		return errMissing
	}
	return nil
}

var errMissing = fault.Unavailable.Errorf("this store has a remote, but the gateway was started without --remote")

// Published reports whether a remote has ever held this store.
func (id *Identity) Published() bool { return id.published.Load() }

func (id *Identity) inTurn(ctx context.Context, do func() error) error {
	if id.attaching.Acquire(ctx) != nil {
		return fault.Unavailable.Errorf("the remote has not answered yet: %w", ctx.Err())
	}
	defer id.attaching.Release()
	return do()
}

// Attach checks, once it can, that the remote holds this store or none and
// honours conditional writes. Nothing else may use the remote before it succeeds.
func (id *Identity) Attach(ctx context.Context) error {
	if id.trusted.Load() {
		return nil
	}
	if id.options.Remote == nil {
		return errMissing
	}
	return id.inTurn(ctx, func() error {
		if id.trusted.Load() {
			return nil
		}
		err := id.attach(ctx)
		if fault.KindOf(err) != "" {
			return fault.OfRemote(err)
		}
		return err
	})
}

// Recheck is for a remote that has changed under a running gateway. One that is
// no longer this store's is not used until it is again.
func (id *Identity) Recheck(ctx context.Context) error {
	if err := id.Attach(ctx); err != nil {
		return err
	}
	theirs, _, err := id.fetch(ctx)
	if errors.Is(err, fault.Absent) || err == nil && (theirs.StoreID != id.ID || theirs.standing != id.standing.Load()) {
		id.trusted.Store(false)
		return id.Attach(ctx)
	} else if err == nil {
		id.systemLogThere.Store(theirs.SystemLog)
	}
	return err
}

func (id *Identity) attach(ctx context.Context) error {
	theirs, version, err := id.meet(ctx)
	if err != nil {
		return err
	}
	if theirs.StoreID != id.ID {
		return fault.Conflict.Errorf("the remote belongs to another store (%s, and this folder to %s); "+
			"give an empty prefix as --remote, or an empty folder as --data", theirs.StoreID, id.ID)
	}
	if id.marker.Rotations > theirs.Rotations && !id.options.ReadOnly {
		theirs.WrappedKey, theirs.Rotations = id.marker.WrappedKey, id.marker.Rotations
		if _, _, _, err := id.offer(ctx, theirs, remote.Condition{Version: version}); err != nil {
			return err
		}
	}
	id.systemLogThere.Store(theirs.SystemLog)
	if err := id.keep(id.follow(theirs)); err != nil {
		return err
	}
	id.standing.Store(theirs.standing)
	id.published.Store(true)
	id.trusted.Store(true)
	return nil
}

// meet probes the remote and returns its marker, which is ours if it had none.
func (id *Identity) meet(ctx context.Context) (marker, remote.Version, error) {
	theirs, version, err := id.fetch(ctx)
	vacant := errors.Is(err, fault.Absent)
	if err == nil {
		err = id.checkStanding(theirs)
	}
	switch {
	case id.role != Home && vacant:
		return theirs, "", fault.Conflict.Errorf("the remote has no object %q, so it holds no store", markerName)
	case id.options.ReadOnly && vacant:
		return theirs, "", fault.Conflict.Errorf("the remote has no object %q, so it holds no store for --read-only to serve; check the prefix in --remote", markerName)
	case id.options.ReadOnly:
		return theirs, version, err
	case vacant:
		err = id.checkVacancy(ctx)
	}
	if err != nil {
		return theirs, "", err
	}
	if err := id.examiner.examine(ctx); err != nil || !vacant {
		return theirs, version, err
	}
	theirs = id.marker.forRemote()
	won, current, version, err := id.offer(ctx, theirs, remote.Condition{Absent: true})
	if err != nil || won {
		return theirs, version, err
	}
	if theirs, err = decodeMarker(current); err == nil {
		err = id.checkStanding(theirs)
	}
	return theirs, version, err
}

// checkVacancy refuses to give a marker to a remote that has lost another store's,
// or that has nothing of a store which was published.
func (id *Identity) checkVacancy(ctx context.Context) error {
	if id.marker.Attached {
		// The system log and the feed have the store's id, but for its last byte.
		if found, err := id.anyUnder(ctx, "logs/"+id.ID.String()[:30]); found || err != nil {
			return err
		}
		return fault.Conflict.Errorf("the remote holds no store, but this folder was published to one that does; " +
			"give that one as --remote, or make this one the store's with --republish")
	}
	found, err := id.anyUnder(ctx, "logs/")
	if !found {
		return err
	}
	if _, _, err := id.fetch(ctx); !errors.Is(err, fault.Absent) {
		return err // Another gateway has just begun a store.
	}
	return fault.Corrupt.Errorf("the remote has a store's logs, but its object %q is missing; start a gateway that has the store's data folder, which writes it again", markerName)
}

func (id *Identity) anyUnder(ctx context.Context, prefix string) (bool, error) {
	for _, err := range id.options.Remote.List(ctx, prefix) {
		return err == nil, err
	}
	return false, nil
}

func (id *Identity) offer(ctx context.Context, m marker, cond remote.Condition) (bool, []byte, remote.Version, error) {
	return remote.Swap(ctx, id.options.Remote, markerName, m.encode(), cond, markerLimit)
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
