package ledger

import (
	"context"
	"fmt"
	"runtime/debug"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/commit"
	"github.com/grove/grove/volumes/internal/index"
)

// A draft is a group of requests run against the tip, each seeing those before
// it. Nothing shows it until it is applied. It must be closed.
type draft struct {
	volume  *Volume
	batch   *index.Batch
	head    *Head // after the commits so far
	commits []*commit.Commit
	holds   []*segments.Hold // of reused content
}

// draft runs the requests. One that fails is left out, with its error.
func (v *Volume) draft(group []*pending, local bool) (*draft, error) {
	d := &draft{volume: v, head: v.Head(), commits: make([]*commit.Commit, 0, len(group))}
	err := d.restart()
	for _, p := range group {
		if err != nil {
			d.close()
			return nil, err
		}
		tx := &Tx{View: View{Head: d.head, Rows: &d.batch.Reader}, batch: d.batch}
		if p.err = d.run(tx, p); p.err == nil && local && p.Reuses {
			p.err = d.keepReused(p.ctx, &tx.Commit)
		}
		switch changed := len(tx.Commit.Changes) > 0; {
		case p.err == nil && (changed || p.always):
			err = d.add(&tx.Commit)
		case changed:
			err = d.restart()
		}
		p.lsn = d.head.LSN
	}
	if err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func (d *draft) run(tx *Tx, p *pending) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("bug: %v\n%s", r, debug.Stack())
		}
	}()
	if err := p.ctx.Err(); err != nil {
		return err
	}
	if err := d.head.CheckLive(p.Bucket); err != nil {
		return err
	}
	v := d.volume
	tx.Commit.Header = commit.Header{LSN: d.head.LSN + 1, Time: v.ledger.Now(), Writer: v.tag, Op: p.Op, By: p.By, Totals: d.head.Totals}
	if tx.Commit.Time.Before(d.head.Time) {
		tx.Commit.Time = d.head.Time // Times never fall, so that a time names one point.
	}
	if tx.Layers, err = v.layers(append(tx.near[:0], v.point(tx.Commit.LSN)), d.head.State); err != nil {
		return err
	}
	if err := p.Run(tx); err != nil {
		return err
	}
	return tx.err
}

// CheckLive refuses a volume that is no longer the bucket of this name. "" checks nothing.
func (h *Head) CheckLive(bucket string) error {
	switch {
	case bucket == "":
	case h.State.Deleted && h.State.Name == bucket:
		return noBucket(bucket)
	case h.State.Name != bucket:
		return fault.Unavailable.Errorf("bucket %s was joined with one that another gateway made under its name; try again", bucket)
	}
	return nil
}

func noBucket(name string) error { return fault.NoBucket.Errorf("the bucket %s does not exist", name) }

// keepReused makes sure that all content of a commit is on this disk until it is published.
func (d *draft) keepReused(ctx context.Context, c *commit.Commit) error {
	l := d.volume.ledger
	if l.Options.Remote == nil {
		return nil
	}
	hold := l.Segments.NewHold()
	d.holds = append(d.holds, hold)
	if !hold.KeepAll() {
		for ref := range commit.Contents(c) {
			if local, err := hold.Keep(ctx, ref); err != nil {
				return err
			} else if !local {
				return errNotHeld
			}
		}
	}
	return l.Segments.Sync(hold)
}

func (d *draft) add(c *commit.Commit) error {
	d.commits = append(d.commits, c)
	head := *d.head
	head.LSN, head.Time, head.Totals = c.LSN, c.Time, c.Totals
	d.head = &head
	if c.Describes() {
		if err := head.describe(&d.batch.Reader, d.volume.ID); err != nil {
			return err
		}
	}
	return d.batch.PutOutline(c)
}

// restart makes a batch of the accepted commits alone.
func (d *draft) restart() (err error) {
	if d.batch != nil {
		d.batch.Close()
	}
	d.batch, err = d.volume.ledger.Index.NewBatch(d.volume.ID, d.head.State.IsFork())
	for _, c := range d.commits {
		if err == nil {
			err = d.batch.Add(c)
		}
	}
	return err
}

func (d *draft) encode() [][]byte {
	encoded := make([][]byte, len(d.commits))
	buffer := make([]byte, 0, 256*len(d.commits))
	for i, c := range d.commits {
		start := len(buffer)
		buffer = c.Append(buffer)
		encoded[i] = buffer[start:len(buffer):len(buffer)]
	}
	return encoded
}

// apply shows the commits, which the log now has.
func (d *draft) apply() error {
	if err := d.batch.Apply(d.head.LSN); err != nil {
		return err
	}
	v := d.volume
	v.setHead(*d.head)
	v.ledger.exchange.dirty.Store(true)
	rows := 0
	for _, c := range d.commits {
		rows += max(1, len(c.Changes))
	}
	v.unimaged.Add(uint64(rows))
	return nil
}

func (d *draft) close() {
	if d.batch != nil {
		d.batch.Close()
	}
	for _, hold := range d.holds {
		hold.Release()
	}
}

// commitLocally appends a group once its content is durable here, and leaves each
// request its outcome. The caller holds writing.
func (v *Volume) commitLocally(group []*pending, contentDurable func() error) {
	for len(group) > 0 {
		// An append is atomic only within one file of the log.
		n := min(len(group), v.log().Room())
		if err := v.appendLocally(group[:n], contentDurable); err != nil {
			for _, p := range group {
				p.lsn, p.err = 0, err
			}
			return
		}
		group = group[n:]
	}
}

func (v *Volume) appendLocally(group []*pending, contentDurable func() error) error {
	d, err := v.draft(group, true)
	if err != nil {
		return err
	}
	defer d.close()
	if len(d.commits) == 0 {
		return nil
	}
	encoded := d.encode()
	if err := contentDurable(); err != nil {
		return err
	}
	if err := v.log().Append(encoded); err != nil {
		return err
	}
	return d.apply()
}

func alreadyDurable() error { return nil }

// commitHere makes one commit of the ledger's own, on this disk. The caller holds writing.
func (v *Volume) commitHere(r Request) error {
	p := &pending{Request: r, ctx: context.Background(), always: true}
	if err := v.appendLocally([]*pending{p}, alreadyDurable); err != nil {
		return err
	}
	return p.err
}
