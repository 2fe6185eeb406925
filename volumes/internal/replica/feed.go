package replica

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/registry"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// A Feed is this gateway's end of the store's feed of news.
type Feed struct {
	Outbox, Inbox Newsroom
	// Surveyed is true while nothing can have been missed since every bucket was last pulled.
	Surveyed atomic.Bool

	reg  *registry.Registry
	turn concurrent.Lock
	log  *logs.Feed
	// postedTo lets Trim do without the turn, which would hold up the news.
	postedTo atomic.Pointer[logs.Feed]
}

// Find places the feed at its tip, unless it has a place already.
func (f *Feed) Find(ctx context.Context) error {
	return f.with(ctx, func(*logs.Feed) error { return nil })
}

// Poll returns what others have told since the last call, even with an error.
func (f *Feed) Poll(ctx context.Context) (told []News, err error) {
	var notes [][]byte
	err = f.with(ctx, func(feed *logs.Feed) (err error) {
		notes, err = feed.Poll(ctx)
		return err
	})
	for _, note := range notes {
		n, err := decodeNews(note)
		if err != nil {
			f.Surveyed.Store(false)
		}
		told = append(told, n)
	}
	return told, err
}

// News tells other gateways where to look, so that an idle one polls one feed
// and not every bucket. It is only a hint: what is never announced is found by
// the slow patrol, or by Sync.
//
//	"GRVN" version, then counted lists: log ids(16), bucket names, segment names(32),
//	and since version 2 flawed log ids(16), and tips: log id(16) lsn hash(16); CRC
type News struct {
	Logs     []logs.ID
	Names    []string
	Segments []segments.Name
	Flawed   []logs.ID // which the sender found damaged on the remote, and cannot mend
	Tips     []Tip     // of Logs, as the sender posts them
	Urgent   bool      // the segments wait for no commit; it is not stored
}

// A Tip is the last commit of a log that a gateway has seen published.
type Tip struct {
	commit.Point
	Hash logs.Hash
}

var newsFormat = codec.Format{Name: "feed note", Magic: "GRVN", Version: 2}

func (n News) encode() []byte {
	b := codec.AppendUint(appendIDs(nil, n.Logs), len(n.Names))
	for _, name := range n.Names {
		b = codec.AppendBytes(b, name)
	}
	b = codec.AppendUint(b, len(n.Segments))
	b = codec.AppendUint(appendIDs(append(b, volume.EncodeHints(n.Segments)...), n.Flawed), len(n.Tips))
	for _, t := range n.Tips {
		b = append(codec.AppendUint(append(b, t.Log[:]...), t.LSN), t.Hash[:]...)
	}
	return newsFormat.Wrap(b)
}

func appendIDs(b []byte, ids []logs.ID) []byte {
	b = codec.AppendUint(b, len(ids))
	for _, id := range ids {
		b = append(b, id[:]...)
	}
	return b
}

func readIDs(r *codec.Reader) (ids []logs.ID) {
	for range r.Count(len(logs.ID{})) {
		var id logs.ID
		r.Fill(id[:])
		ids = append(ids, id)
	}
	return ids
}

func decodeNews(b []byte) (n News, err error) {
	body, err := newsFormat.Unwrap(b)
	if err != nil {
		return n, err
	}
	r := codec.NewReader(body)
	n.Logs = readIDs(&r)
	for range r.Count(1) {
		if name := r.Text(); model.CheckBucketName(name) == nil {
			n.Names = append(n.Names, name)
		}
	}
	n.Segments = volume.DecodeHints(r.Take(r.Count(volume.HintSize) * volume.HintSize))
	n.Urgent = len(n.Segments) > 0
	if r.Len() > 0 {
		n.Flawed = readIDs(&r)
		for range r.Count(len(logs.ID{}) + 1 + len(logs.Hash{})) {
			var t Tip
			r.Fill(t.Log[:])
			t.LSN = r.Uint()
			r.Fill(t.Hash[:])
			n.Tips = append(n.Tips, t)
		}
	}
	return n, r.Finish(newsFormat.Name)
}

// A Newsroom gathers news until it is taken.
type Newsroom struct {
	mu   sync.Mutex
	news News
}

// Add merges more news into what waits.
func (r *Newsroom) Add(more News) {
	r.mu.Lock()
	defer r.mu.Unlock()
	n := &r.news
	n.Logs = slices.Compact(slices.SortedFunc(slices.Values(append(n.Logs, more.Logs...)), volume.CompareIDs))
	n.Flawed = slices.Compact(slices.SortedFunc(slices.Values(append(n.Flawed, more.Flawed...)), volume.CompareIDs))
	n.Names = slices.Compact(slices.Sorted(slices.Values(append(n.Names, more.Names...))))
	n.Segments = volume.DistinctSegments(append(n.Segments, more.Segments...))
	n.Urgent = n.Urgent || more.Urgent
}

// Take removes and returns what waits, if it is worth telling.
func (r *Newsroom) Take() (n News, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.news.Logs)+len(r.news.Names)+len(r.news.Flawed) == 0 && !r.news.Urgent {
		return n, false // Segments alone can wait for the commits that need them.
	}
	n, r.news = r.news, News{}
	return n, true
}

// Announce posts the news since the last time.
func (f *Feed) Announce(ctx context.Context) error {
	n, ok := f.Outbox.Take()
	if !ok {
		return nil
	}
	for _, id := range n.Logs {
		if v := f.reg.Volume(id); v != nil && v.Trouble() == nil {
			t := Tip{Point: v.Point(v.Published())}
			t.Hash, _ = v.Log().HashAt(t.LSN) // An unknown one proves nothing.
			n.Tips = append(n.Tips, t)
		}
	}
	err := f.Check(ctx)
	if err == nil {
		err = f.with(ctx, func(feed *logs.Feed) error {
			defer f.postedTo.Store(feed)
			return feed.Post(ctx, n.encode())
		})
	}
	if err != nil {
		f.Outbox.Add(n)
	}
	return err
}

// Trim deletes old notes, if it is this gateway's turn.
func (f *Feed) Trim(ctx context.Context) error {
	if posted := f.postedTo.Swap(nil); posted != nil {
		return posted.Trim(ctx)
	}
	return nil
}

// with lends the feed, at the tip that it had when this gateway first reached it.
func (f *Feed) with(ctx context.Context, do func(*logs.Feed) error) error {
	return f.turn.With(ctx, func() error {
		if f.log == nil {
			feed := f.reg.Logs.Feed(volume.WithRole(f.reg.Identity.ID, volume.FeedRole))
			if err := feed.Seek(ctx); err != nil {
				return err
			}
			f.log = feed
		}
		return do(f.log)
	})
}

// Check notices a remote that has gone back in time, or notes that were trimmed unread, and has all of it looked at anew.
func (f *Feed) Check(ctx context.Context) error {
	return f.with(ctx, func(feed *logs.Feed) error {
		if intact, err := feed.Intact(ctx); intact || err != nil {
			return err
		}
		if err := f.reg.ReviewRemote(ctx); err != nil {
			return err
		}
		f.log = nil
		f.Surveyed.Store(false)
		f.reg.Changed.Store(true)
		return nil
	})
}
