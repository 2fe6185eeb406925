package replica

import (
	"sync"

	"github.com/grove/grove/volumes/internal/volume"
)

// unloadedNote has the LSN up to which no content is in parcels alone. If it is lost, more is looked at.
const unloadedNote = "unloaded"

// parcelled is the stretch of a log whose content may be in parcels alone. It is safe for concurrent use.
type parcelled struct {
	volume *volume.Volume

	mu sync.Mutex
	stretch
	used bool // a parcel has been sent or taken in since the start
}

// A stretch is the commits after one LSN up to another.
type stretch struct {
	after, through uint64
	logs           *volume.Logs // of the history that it belongs to
	losses         uint64       // of segments, as far as it allows for them
	widened        uint64       // how often it has grown downwards
}

// load begins with all that an earlier process may have left. The caller holds the lock.
func (l *parcelled) load() error {
	if l.logs == l.volume.Logs() {
		return nil
	}
	known, err := l.volume.Images.Local()
	if err != nil {
		return err
	}
	after := known.Of.LSN // Its publisher has unloaded that far.
	var noted *uint64
	if err := volume.ReadNote(l.volume.Reader, unloadedNote, &noted); err != nil {
		return err
	} else if noted != nil {
		after = *noted
	}
	l.stretch = stretch{after: after, through: known.Logs.Main.Tip(), logs: known.Logs, losses: l.losses, widened: l.widened + 1}
	return nil
}

// add comes before a run with a parcel is sent or taken in.
func (l *parcelled) add(after, through uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.load(); err != nil {
		return err
	}
	l.used = true
	return l.include(after, through)
}

func (l *parcelled) include(after, through uint64) error {
	if l.through <= l.after {
		l.after = max(l.after, after)
	}
	if l.through = max(l.through, through); after >= l.after {
		return nil
	}
	l.after, l.widened = after, l.widened+1
	return volume.WriteNote(l.volume.Reader, unloadedNote, after)
}

// current returns the stretch. After the remote has lost a segment, it reaches back to the last image.
func (l *parcelled) current(losses uint64) (stretch, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.load(); err != nil || losses <= l.losses {
		return l.stretch, err
	}
	known, err := l.volume.Images.Local()
	if err == nil {
		l.losses = losses
		err = l.include(known.Of.LSN, l.logs.Main.Tip())
	}
	return l.stretch, err
}

// remove records that the start of a stretch, up to an LSN, was unloaded.
func (l *parcelled) remove(s stretch, through uint64) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.widened != s.widened || l.logs != l.volume.Logs() || through <= l.after {
		return nil
	}
	l.after = through
	return volume.WriteNote(l.volume.Reader, unloadedNote, through)
}

// hasChanged reports whether a parcel, or the loss of a segment, has come to the stretch since the start.
func (l *parcelled) hasChanged(losses uint64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.used || losses > 0
}
