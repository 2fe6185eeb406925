package logs

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sort"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs/internal/journal"
	"github.com/grove/grove/remote"
)

// A boundary says which keys of a log may have been deleted. To win such a key, or to find it free, proves nothing.
// It only rises, before any key is deleted, and is never deleted itself.
//
//	"GRVF" 1 | floor:8 | through:8 | CRC:4
type boundary struct {
	// The keys below floor are never deleted. A gateway of format 1 knows no boundary,
	// and those keys lead it to a run of format 2, which it refuses.
	floor   uint64
	through uint64

	version remote.Version // empty if there is none
	damage  error
}

var boundaryFormat = codec.Format{Name: "log boundary", Magic: "GRVF", Version: 1}

const (
	boundaryName    = "boundary"
	maxBoundarySize = 1 << 10
)

// passes reports whether the key of an LSN may have been deleted. If the boundary is damaged, any may have been.
func (b boundary) passes(lsn uint64) bool {
	return b.damage != nil || b.floor <= lsn && lsn <= b.through
}

func (b boundary) encode() []byte {
	return boundaryFormat.Wrap(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, b.floor), b.through))
}

func decodeBoundary(stored []byte) (b boundary, err error) {
	body, err := boundaryFormat.Unwrap(stored)
	if err != nil {
		return b, err
	}
	if len(body) != 16 || binary.LittleEndian.Uint64(body[8:]) >= journal.MaxLSN {
		return b, fault.Corrupt.Errorf("it is malformed")
	}
	return boundary{floor: binary.LittleEndian.Uint64(body), through: binary.LittleEndian.Uint64(body[8:])}, nil
}

// A boundaryKey is where one log's boundary is kept. It is safe for concurrent use.
type boundaryKey struct {
	store remote.Store
	key   string
	lease time.Duration // see Options
	last  atomic.Pointer[boundaryReading]
}

type boundaryReading struct {
	boundary
	began time.Time
}

// read asks the remote.
func (k *boundaryKey) read(ctx context.Context) (b boundary, err error) {
	began := time.Now()
	stored, version, err := k.store.Get(ctx, k.key, maxBoundarySize)
	if err == nil {
		if b, err = decodeBoundary(stored); err != nil {
			err = fmt.Errorf("the remote's %s: %w", k.key, err)
		}
	}
	if b.version = version; errors.Is(err, fault.Corrupt) {
		b.damage = err
	} else if err != nil && !errors.Is(err, fault.Absent) {
		return b, err
	}
	k.last.Store(&boundaryReading{b, began})
	return b, nil
}

// recall returns the last reading if it is younger than maxAge, and else asks the remote.
// It goes by the wall clock too, as the monotonic one stands still in a suspended machine.
func (k *boundaryKey) recall(ctx context.Context, maxAge time.Duration) (boundary, error) {
	if last, now := k.last.Load(), time.Now(); last != nil && max(now.Sub(last.began), now.Round(0).Sub(last.began.Round(0))) < maxAge {
		return last.boundary, nil
	}
	return k.read(ctx)
}

// renew runs beside the request for a key, so that hasPassed need not ask after it.
func (k *boundaryKey) renew(ctx context.Context) {
	if k.lease > 0 {
		_, _ = k.recall(ctx, k.lease/2) // hasPassed asks again, and reports a failure.
	}
}

// hasPassed is for a reader that has just asked for a key. It reports whether the key may have been deleted by then.
func (k *boundaryKey) hasPassed(ctx context.Context, lsn uint64) (bool, error) {
	b, err := k.recall(ctx, k.lease)
	return b.passes(lsn), err
}

// outlast returns once no reader relies on what the boundary was before the call.
func (k *boundaryKey) outlast(ctx context.Context) error { return concurrent.Sleep(ctx, 2*k.lease) }

// raise moves the boundary, which was last read as b, up to an LSN. It also replaces a damaged one.
func (k *boundaryKey) raise(ctx context.Context, b boundary, through uint64) error {
	for floor := b.floor; b.version == "" || b.damage != nil || b.through < through; {
		raised := boundary{floor: floor, through: max(b.through, through)}
		won, _, _, err := remote.Swap(ctx, k.store, k.key, raised.encode(), remote.Condition{Absent: b.version == "", Version: b.version}, maxBoundarySize)
		if k.last.Store(nil); won || err != nil {
			return err
		}
		if b, err = k.read(ctx); err != nil {
			return err
		}
		if b.floor > 0 {
			floor = b.floor
		}
	}
	return nil
}

// withFloor sets the floor of a boundary that has none. Among the runs, those for which isOld holds
// come first, and the floor is the LSN after the first other one. If all are old, it stays 0.
func (c chain) withFloor(ctx context.Context, b boundary, runs []link, isOld func(*Run) bool) (_ boundary, err error) {
	if b.floor > 0 || len(runs) == 0 {
		return b, nil
	}
	isNew := func(i int) bool {
		var run *Run
		if err == nil {
			run, _, err = c.read(ctx, runs[i])
		}
		if err == nil && !isOld(run) {
			b.floor = run.Last + 1
			return true
		}
		return err != nil
	}
	if !isNew(0) {
		sort.Search(len(runs), isNew) // The last run that it finds new is the first.
	}
	if errors.Is(err, fault.Absent) {
		err = errMoved
	}
	return b, err
}

func (c chain) delete(ctx context.Context, links []link) error {
	return inParallel(ctx, links, func(ctx context.Context, _ int, k link) error { return c.store.Delete(ctx, c.keyOf(k)) })
}

// trim deletes all but the newest entries of a register or a feed, which no fold replaces.
func (c chain) trim(ctx context.Context, keep int) error {
	b, err := c.boundary.read(ctx)
	if err != nil {
		return err
	}
	y, err := c.around(ctx, b.through+1)
	if err != nil || len(y.runs) <= keep {
		return err
	}
	if b, err = c.withFloor(ctx, b, y.runs, func(run *Run) bool { return run.format1 }); err != nil || b.floor == 0 {
		return err
	}
	var old []link
	for _, k := range y.runs[:len(y.runs)-keep] {
		if k.first >= b.floor {
			old = append(old, k)
		}
	}
	if len(old) == 0 {
		return nil
	}
	if err := c.boundary.raise(ctx, b, old[len(old)-1].first); err != nil {
		return err
	}
	return c.delete(ctx, old)
}
