// Package clock tells a store the time, and how far it may be trusted. It holds the
// machine's clock against three witnesses: the remote, its own past readings, and the store's commits.
package clock

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/model"
)

// Tolerance is how far two clocks may differ and still agree.
const Tolerance = 10 * time.Minute

const (
	// A witness is believed for so long. Commits prove the least: a store may have been idle, or their writer wrong.
	remoteLife, jumpLife, commitLife = 24 * time.Hour, 24 * time.Hour, time.Hour
	// longIdle is how far past the store's newest commit a start is suspect.
	longIdle = 30 * 24 * time.Hour
)

// unset is a time before which only a clock that was never set can be.
var unset = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// A Clock is safe for concurrent use.
type Clock struct {
	wall      func() time.Time
	uptime    func() time.Duration
	overruled atomic.Bool  // the last reading did not take the wall's time
	newest    atomic.Int64 // of the commits heard of, in Unix milliseconds

	mu                   sync.Mutex
	remote, steady, idle witness
	commit               witness // the newest
	jumped               bool    // the wall has left steady
}

// New returns a clock that reads wall. uptime must run steadily, also while the machine sleeps.
// If it is nil, wall is taken at its word, as a test that moves it wants.
func New(wall func() time.Time, uptime func() time.Duration) *Clock {
	c := &Clock{wall: wall, uptime: uptime}
	c.Read()
	return c
}

// A witness said a time at an uptime.
type witness struct {
	said      time.Time
	at, until time.Duration
}

func (w witness) says(uptime time.Duration) time.Time { return w.said.Add(uptime - w.at) }

func (w witness) stands(uptime time.Duration) bool { return uptime < w.until }

func agree(a, b time.Time) bool { return a.Sub(b).Abs() <= Tolerance }

func stored(t time.Time) time.Time { return t.UTC().Truncate(time.Millisecond) }

// A Reading is the time, at the precision that is stored. Its three times are one unless the clock is in doubt.
type Reading struct {
	// Now dates what is written.
	Now time.Time
	// Earliest and Latest bound what the witnesses say. Whatever destroys by age goes by Earliest.
	Earliest, Latest time.Time
	// Doubt is nil if no witness disagrees.
	Doubt *model.ClockDoubt
}

// Now returns the Now of a reading, at less cost.
func (c *Clock) Now() time.Time {
	if c.overruled.Load() {
		return c.Read().Now
	}
	return stored(c.wall())
}

// Read asks every witness.
func (c *Clock) Read() Reading {
	if c.uptime == nil {
		now := stored(c.wall())
		return Reading{Now: now, Earliest: now, Latest: now}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	wall, up := stored(c.wall()), c.uptime()
	r := Reading{Now: wall, Earliest: wall, Latest: wall}
	doubt := func(w witness, by model.ClockWitness) {
		if r.Doubt == nil {
			r.Doubt = &model.ClockDoubt{Witness: by, AheadSeconds: wall.Unix() - w.says(up).Unix()}
		}
	}
	heed := func(w witness, by model.ClockWitness) {
		doubt(w, by)
		if t := stored(w.says(up)); t.Before(r.Earliest) {
			r.Earliest = t
		} else if t.After(r.Latest) {
			r.Latest = t
		}
	}
	confirmed := c.remote.stands(up) && agree(wall, c.remote.says(up))
	if c.remote.stands(up) && !confirmed {
		heed(c.remote, model.ByRemote)
		r.Now = stored(c.remote.says(up)) // It is the one clock that all gateways share.
	}
	if c.watchForJump(wall, up, confirmed); c.jumped {
		heed(c.steady, model.ByJump)
	}
	if c.idle.stands(up) && !confirmed {
		heed(c.idle, model.ByIdleness)
	}
	switch ahead := c.commit.says(up).Sub(wall) > Tolerance && !c.commit.said.IsZero(); {
	case ahead && r.Now.Before(unset):
		heed(c.commit, model.ByCommit)
		r.Now = stored(c.commit.says(up))
	case ahead && c.commit.stands(up) && confirmed:
		doubt(c.commit, model.ByCommit) // Its writer was wrong.
	case ahead && c.commit.stands(up):
		heed(c.commit, model.ByCommit)
	}
	c.overruled.Store(!r.Now.Equal(wall))
	return r
}

// watchForJump keeps the witness steady level with the wall clock. After a jump it lets steady run on
// from the old time, until the remote confirms the new one, the wall comes back, or jumpLife has passed.
func (c *Clock) watchForJump(wall time.Time, up time.Duration, confirmed bool) {
	switch {
	case confirmed, c.steady.said.Before(unset), agree(wall, c.steady.says(up)), c.jumped && !c.steady.stands(up):
		c.steady, c.jumped = witness{said: wall, at: up}, false
	case !c.jumped:
		c.steady.until, c.jumped = up+jumpLife, true
	}
}

func (c *Clock) hear(w *witness, t time.Time, life time.Duration) {
	up := c.uptime()
	c.mu.Lock()
	defer c.mu.Unlock()
	*w = witness{said: t, at: up, until: up + life}
}

// HearRemote takes the date of a reply that has just come.
func (c *Clock) HearRemote(date time.Time) {
	if c.uptime != nil {
		c.hear(&c.remote, date, remoteLife)
		c.Read()
	}
}

// HearCommit takes the time of a log's last commit.
func (c *Clock) HearCommit(t time.Time) {
	// Those of a busy store are passed over but for one a minute.
	if c.uptime == nil || t.UnixMilli() < c.newest.Load()+time.Minute.Milliseconds() {
		return
	}
	c.newest.Store(t.UnixMilli())
	c.hear(&c.commit, t, commitLife)
	c.Read()
}

// Started says that the store's commits have all been heard, and none has been made yet.
func (c *Clock) Started() {
	if newest := time.UnixMilli(c.newest.Load()); newest.After(unset) && c.Now().Sub(newest) > longIdle {
		c.hear(&c.idle, newest, commitLife)
	}
}
