package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/volume"
)

// Commit makes a commit durable and visible. It returns its LSN, or the tip's if the
// request changed nothing. Concurrent requests share one fsync or one remote write.
func (l *Ledger) Commit(ctx context.Context, v *volume.Volume, r volume.Request) (uint64, error) {
	if err := l.CheckWritable(); err != nil {
		return 0, err
	}
	r.RemoteFirst = l.HasRemote && (r.RemoteFirst || l.Options.RemoteDurable || r.Hold != nil && !r.Hold.Local() || l.IsMissingSystemLog(v))
	p := &volume.Pending{Request: r, Context: ctx, FromClient: true}
	if !r.RemoteFirst {
		v.Submit(p, &l.local)
	} else if err := l.prepareRemote(ctx, v, p); err != nil {
		return 0, err
	} else {
		v.Submit(p, &l.remote)
	}
	if errors.Is(p.Err, volume.ErrNotHeld) {
		r.RemoteFirst = true
		return l.Commit(ctx, v, r)
	}
	if p.Err == nil && v.IsSystem() {
		_ = l.NoteSystemLog(ctx) // The commit stands, and the upkeep tries again.
	}
	return p.LSN, p.Err
}

var errStopping = fault.Unavailable.Errorf("the gateway is stopping")

// A localAppender acknowledges a group once this disk has it.
type localAppender struct {
	parts
	life context.Context
}

func (*localAppender) Delay(*volume.Volume) time.Duration { return 0 }

func (a *localAppender) Append(v *volume.Volume, group []*volume.Pending) error {
	if a.life.Err() != nil {
		return errStopping
	}
	holds := make([]*segments.Hold, len(group))
	for i, p := range group {
		holds[i] = p.Hold
	}
	content := a.reg.Segments.Unsynced(holds...)
	// A group that takes a while to draft has its fsync started meanwhile.
	const worthAGoroutine = 4
	if len(group) >= worthAGoroutine && !content.IsLittle() {
		go content.Sync()    //nolint:errcheck // Every later call returns the error too.
		defer content.Sync() //nolint:errcheck // Only waits: a commit has seen the error.
	}
	return a.resolver.WhenReady(a.life, v, func() error {
		v.Writer.AppendAll(group, content)
		return nil
	})
}

// A remoteAppender acknowledges a group once the remote has it.
type remoteAppender localAppender

func (a *remoteAppender) Delay(v *volume.Volume) time.Duration { return a.replicas.Of(v).Turns.Pause() }

func (a *remoteAppender) Append(v *volume.Volume, group []*volume.Pending) error {
	if a.life.Err() != nil {
		return errStopping
	}
	ctx, cancel := context.WithTimeout(a.life, groupTimeout)
	defer cancel()
	return v.Writer.Publishing(ctx, func() error { return a.resolver.CommitGroup(ctx, v, group) })
}

// prepareRemote does what a remote-first request can do before its group forms:
// it publishes what must come first, and uploads the request's content unless that may ride.
func (l *Ledger) prepareRemote(ctx context.Context, v *volume.Volume, p *volume.Pending) (err error) {
	if head := v.Head(); v.Published() < head.LSN || l.Names.AwaitsPublication(head.State.Name, v.ID) {
		if err := l.Publisher.Publish(ctx); err != nil {
			return err
		}
	}
	if !l.Options.RemoteDurable && !v.Head().State.Deleted {
		// An outage must show here, not while the request holds up the volume's local commits. A deleted one has none.
		if err := l.Resolver.Pull(ctx, v, 0); err != nil {
			return err
		}
	}
	if p.Rides = p.Hold != nil && p.Hold.MayRide(); p.Hold != nil && !p.Rides {
		p.Segments, err = l.Segments.Upload(ctx, p.Hold)
	}
	return err
}

// groupTimeout bounds a group's wait for the remote.
const groupTimeout = time.Minute
