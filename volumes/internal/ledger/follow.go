package ledger

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/manifest"
)

const followingJob = "following the remote"

// exchange is the state of the traffic with the remote.
type exchange struct {
	cycle   lock            // held by the one publisher
	dirty   atomic.Bool     // something was committed since the last round
	lagging *segments.Batch // see releaseContent
	news    newsroom        // to tell
	heard   newsroom        // to act on

	feeding lock
	feed    *logs.Feed

	surveyed atomic.Bool // every bucket was pulled since the start
	patrols  int

	publishing, following outcome
	lastSync              atomic.Int64 // Unix milliseconds
}

// join makes first contact with the remote. A gateway that has its data starts
// without it; one that has none must at least learn the buckets' names.
func (l *Ledger) join(ctx context.Context) error {
	if l.Options.Remote == nil {
		if l.Identity.Published() {
			l.Options.Logger.Warn("this store has a remote, but none was given: nothing is published, and content held only there cannot be read")
		}
		return nil
	}
	if l.System.Head().LSN == 0 && len(l.Volumes()) == 1 {
		err := l.discover(ctx)
		if err != nil && (l.Identity.New || !errors.Is(err, fault.Unavailable)) {
			return err
		}
		return nil
	}
	patience := 2 * time.Second
	if !l.Identity.Published() {
		patience = 15 * time.Second
	}
	brief, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := l.Identity.Attach(brief); err != nil && brief.Err() == nil && !errors.Is(err, fault.Unavailable) {
		return err
	}
	return nil
}

// discover learns the remote's names and the system volume, but loads no bucket.
func (l *Ledger) discover(ctx context.Context) error {
	if err := l.System.Pull(ctx, 0); err != nil {
		return err
	}
	return l.resolveNames(ctx)
}

// resolveNames binds every name that the remote has and this gateway lacks or has seen deleted.
func (l *Ledger) resolveNames(ctx context.Context) error {
	names, err := manifest.Names(ctx, l.Options.Remote)
	if err != nil {
		return err
	}
	return inParallel(names, func(name string) error {
		if v, _ := l.catalog.lookup(name); v != nil && !v.Head().State.Deleted {
			return nil
		}
		return l.resolve(ctx, name)
	})
}

// Survey pulls all that the remote had when it was called.
func (l *Ledger) Survey(ctx context.Context) error {
	if l.Options.Remote == nil {
		return nil
	}
	// The feed is found first, so that it has all that the survey misses.
	if err := l.withFeed(ctx, func(*logs.Feed) error { return nil }); err != nil {
		return err
	}
	began := time.Now()
	pullAll := func() error {
		return inParallel(l.Volumes(), func(v *Volume) error {
			return v.follow(ctx, time.Since(began))
		})
	}
	// Deletions come first, as they free names.
	err := errors.Join(pullAll(), l.resolveNames(ctx))
	if err == nil {
		err = pullAll()
	}
	if err == nil {
		_, err = l.learnCondemned(ctx, time.Since(began))
	}
	if err == nil {
		l.exchange.surveyed.Store(true)
	}
	return err
}

// follow pulls a volume that can still change in a way that matters.
func (v *Volume) follow(ctx context.Context, staleness time.Duration) error {
	if v.Trouble() != nil || v.Head().State.Deleted {
		return nil
	}
	return v.pullBound(ctx, staleness)
}

// Sync returns once all is published and pulled.
func (l *Ledger) Sync(ctx context.Context) error {
	if l.Options.Remote == nil {
		return nil
	}
	for _, step := range []func(context.Context) error{l.Publish, l.Survey, l.Publish} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	l.exchange.following.record(l, followingJob, nil)
	l.exchange.lastSync.Store(l.Now().UnixMilli())
	for _, v := range l.Volumes() {
		if err := v.Trouble(); err != nil {
			return err
		}
	}
	return l.maintain(ctx, true)
}

// patrolEvery is how many polls of the feed pass between looks at one volume.
const patrolEvery = 10

// follow acts on the others' news.
func (l *Ledger) follow(ctx context.Context) (err error) {
	x := &l.exchange
	defer func() {
		if ctx.Err() == nil {
			x.following.record(l, followingJob, err)
		}
		if err == nil && x.publishing.last() == nil {
			x.lastSync.Store(l.Now().UnixMilli())
		}
	}()
	if err := l.listen(ctx); err != nil {
		return err
	}
	if !x.surveyed.Load() {
		return l.Survey(ctx)
	}
	if n, ok := x.heard.take(); ok {
		if err := l.actOn(ctx, n); err != nil {
			x.heard.add(n)
			return err
		}
	}
	if x.patrols++; x.patrols%patrolEvery != 0 {
		return nil
	}
	return l.patrol(ctx, x.patrols/patrolEvery)
}

func (l *Ledger) listen(ctx context.Context) error {
	return l.withFeed(ctx, func(feed *logs.Feed) error {
		notes, err := feed.Poll(ctx)
		for _, note := range notes {
			n, err := decodeNews(note)
			if err != nil {
				l.exchange.surveyed.Store(false)
			}
			l.exchange.heard.add(n)
		}
		return err
	})
}

func (l *Ledger) actOn(ctx context.Context, n news) error {
	l.Segments.Learn(n.Segments...)
	pullErr := inParallel(n.Logs, func(id logs.ID) error {
		switch v := l.Volume(id); v {
		case nil:
			return nil
		case l.System:
			_, err := l.learnCondemned(ctx, 0)
			return err
		default:
			return v.follow(ctx, 0)
		}
	})
	return errors.Join(pullErr, inParallel(n.Names, func(name string) error {
		if err := l.resolve(ctx, name); err != nil {
			return err
		}
		if v, _ := l.catalog.lookup(name); v != nil {
			return v.follow(ctx, 0)
		}
		return nil
	}))
}

// patrol looks at one volume, or at the names, in case a gateway died before it told its news.
func (l *Ledger) patrol(ctx context.Context, turn int) error {
	volumes := l.Volumes()
	turn %= len(volumes) + 1
	if turn < len(volumes) {
		return l.actOn(ctx, news{Logs: []logs.ID{volumes[turn].ID}})
	}
	names, err := manifest.Names(ctx, l.Options.Remote)
	if err != nil {
		return err
	}
	return l.actOn(ctx, news{Names: l.catalog.strangers(names)})
}
