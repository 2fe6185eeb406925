package volume

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"sync/atomic"

	"github.com/grove/grove/internal/concurrent"
	"github.com/grove/grove/internal/redo"
	"github.com/grove/grove/segments"
	"github.com/grove/grove/volumes/internal/rows/commit"
)

// A Writer makes a volume's commits, and owns the locks that order them. Unless
// a method takes one itself, its caller holds writing.
type Writer struct {
	volume     *Reader
	publishing concurrent.Lock // held to move the published watermark
	writing    concurrent.Lock // held to append to the log and the index
	queue      queue

	tag     uint32
	written atomic.Uint64
}

// Publishing runs do with no other publisher.
func (w *Writer) Publishing(ctx context.Context, do func() error) error {
	return w.publishing.With(ctx, do)
}

// Writing runs do with no other writer.
func (w *Writer) Writing(ctx context.Context, do func() error) error { return w.writing.With(ctx, do) }

// Locks returns the two, for a caller that holds those of many volumes.
func (w *Writer) Locks() (publishing, writing concurrent.Lock) { return w.publishing, w.writing }

// Tag is the random part of the version ids that this gateway makes now.
func (w *Writer) Tag() uint32 { return w.tag }

// NewTag draws another, for when LSNs may be used again.
func (w *Writer) NewTag() { w.tag = NewTag() }

// RowsWritten counts the rows that this gateway has committed since it started.
func (w *Writer) RowsWritten() uint64 { return w.written.Load() }

// NewTag returns a random tag.
func NewTag() uint32 {
	var b [4]byte
	rand.Read(b[:])
	return binary.BigEndian.Uint32(b[:])
}

// Exclusively runs do with no publisher and no other writer.
func (w *Writer) Exclusively(ctx context.Context, do func() error) error {
	return w.Publishing(ctx, func() error { return w.Writing(ctx, do) })
}

// AppendAll appends a group, no sooner than its content is durable here, and leaves each
// request its outcome. The caller holds writing.
func (w *Writer) AppendAll(group []*Pending, content *segments.Unsynced) {
	for len(group) > 0 {
		// An append is atomic only within one file of the log.
		n := min(len(group), w.volume.Log().Room())
		if err := w.Append(group[:n], content); err != nil {
			for _, p := range group {
				p.LSN, p.Err = 0, err
			}
			return
		}
		group = group[n:]
	}
}

// Append is AppendAll for a group that fits in one file of the log. content is nil if the commits bring none.
func (w *Writer) Append(group []*Pending, content *segments.Unsynced) error {
	d, err := w.Draft(group, false)
	if err != nil {
		return err
	}
	defer d.Close()
	if len(d.Commits) == 0 {
		return nil
	}
	if err := w.volume.env.Segments.Sync(d.kept); err != nil {
		return err
	}
	if err := content.Before(func(with *redo.Write) error { return w.volume.Log().AppendWith(d.Encoded, with) }); err != nil {
		return err
	}
	return d.Apply()
}

// CommitHere makes one commit of the store's own, on this disk. The caller holds writing.
func (w *Writer) CommitHere(r Request) error {
	p := &Pending{Request: r, Context: context.Background()}
	if err := w.Append([]*Pending{p}, nil); err != nil {
		return err
	}
	return p.Err
}

// CommitAlone is CommitHere for a volume that no other gateway can write yet. It takes writing itself.
func (w *Writer) CommitAlone(ctx context.Context, r Request) error {
	return w.Writing(ctx, func() error { return w.CommitHere(r) })
}

func (w *Writer) room() int {
	if files := w.volume.Logs(); files != nil {
		return files.Main.Room()
	}
	return 1
}

// detachBatch is how many bytes of rows one commit copies.
const detachBatch = 8 << 20

// Detach copies all that the volume inherits beneath its own rows. It costs as
// much as the bucket has versions, and moves no content.
func (w *Writer) Detach(ctx context.Context) error { return w.Writing(ctx, w.CopyInheritance) }

// CopyInheritance is Detach for a caller that holds writing.
func (w *Writer) CopyInheritance() error {
	v := w.volume
	if err := v.Damage(); err != nil || !v.Head().State.Inherits() {
		return err
	}
	view, err := v.ViewUngated(Tip)
	if err != nil {
		return err
	}
	defer view.Close()
	purged, err := readPurges(view)
	if err != nil {
		return err
	}
	var copies []commit.Change
	var size int
	flush := func(last bool) error {
		defer func() { copies, size = nil, 0 }()
		return w.CommitHere(Request{Op: commit.OpDetach, Run: func(tx *Tx) error { return tx.Inherit(copies, last) }})
	}
	for _, table := range InheritedTables {
		err := view.AtUnchecked(0).Each(table, "", func(key commit.Key, value []byte) error {
			if _, adopted := purged[key.Name]; adopted {
				return nil
			}
			copies = append(copies, commit.Change{Key: key, Value: bytes.Clone(value), Base: true})
			if size += len(key.Name) + len(value); size < detachBatch {
				return nil
			}
			return flush(false)
		})
		if err != nil {
			return err
		}
	}
	return flush(true)
}
