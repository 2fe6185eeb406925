package republish

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/index"
	"github.com/grove/grove/volumes/internal/ledger"
	"github.com/grove/grove/volumes/internal/replica"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

// mostNamed bounds the lists in a message.
const mostNamed = 10

func some(items []string, separator string) string {
	if len(items) > mostNamed {
		items = append(items[:mostNamed:mostNamed], "and more")
	}
	return strings.Join(items, separator)
}

// accept refuses losses, unless they may be skipped.
func (m *move) accept(losses []string) error {
	if len(losses) == 0 || m.SkipLost {
		return nil
	}
	way := "If the old remote still works, give it as --old-remote. Else republish from a folder that has more"
	if m.OpenOld != nil {
		way = "Start a gateway that has it on the old remote"
	}
	return fault.Conflict.Errorf("the store is not republished, since this gateway lacks some of it: %s. %s, or give up what is missing with --skip-lost", some(losses, "; "), way)
}

func (m *move) tell(losses []string) {
	for _, loss := range losses {
		m.logger.Warn("giving up what is lost", "loss", loss)
	}
}

// findLosses describes what the store is known to have had, and this disk lacks.
func findLosses(ctx context.Context, l *ledger.Ledger) (losses []string, err error) {
	for _, v := range l.Volumes() {
		lost := func(format string, args ...any) { losses = append(losses, v.Title()+": "+fmt.Sprintf(format, args...)) }
		_, m := l.Names.NameOf(v.ID)
		switch head := v.Head(); {
		case v.Trouble() != nil:
			lost("all of it, as it cannot be loaded here (%v)", v.Trouble())
			continue
		case isSystemLogLost(l, v):
			lost("all accounts and keys")
		case !v.Needed():
			continue
		case m.Loading && head.LSN == 0:
			lost("all of it, as it was never loaded here")
		case m.Loading:
			lost("any commits after LSN %d, as it was still being loaded", head.LSN)
		}
		if lacksInheritance(l, v) {
			lost("all that it inherits as a fork")
		}
		if names, err := findLostContent(ctx, l, v); err != nil {
			return nil, err
		} else if len(names) > 0 {
			lost("content of %s", some(names, ", "))
		}
	}
	return losses, nil
}

func isSystemLogLost(l *ledger.Ledger, v *volume.Volume) bool {
	return v.IsSystem() && v.Head().LSN == 0 && (l.Identity.SystemLogHere() || l.Identity.SystemLogThere())
}

func lacksInheritance(l *ledger.Ledger, v *volume.Volume) bool {
	state := v.Head().State
	parent := l.Volume(state.Parent.Log)
	return state.Inherits() && !v.Copied() && (v.Stranded() != nil || parent != nil && parent.Trouble() != nil)
}

// findLostContent names the first keys, and other owners, of content that is not wholly on this disk.
func findLostContent(ctx context.Context, l *ledger.Ledger, v *volume.Volume) (names []string, err error) {
	enough := errors.New("enough are named")
	err = replica.EachRetained(v, 0, index.Forever, func(row commit.Key, value []byte) error {
		for ref := range row.Table.Contents(value) {
			if here, err := l.Segments.IsHere(ctx, ref); err != nil {
				return err
			} else if name := fmt.Sprintf("%q", row.Name); !here && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
		if len(names) > mostNamed {
			return enough
		}
		return ctx.Err()
	})
	if errors.Is(err, enough) {
		err = nil
	}
	return names, err
}

// giveUp makes the folder a store that needs nothing of its old remote. Versions whose
// content is lost stay in their places, where a verification names them and any copy that turns up mends them.
func giveUp(ctx context.Context, l *ledger.Ledger) error {
	for _, v := range l.Volumes() {
		var err error
		switch name, m := l.Names.NameOf(v.ID); {
		case v.Trouble() != nil, isSystemLogLost(l, v), m.Loading && v.Head().LSN == 0:
			err = abandon(ctx, l, v)
		case m.Loading:
			m.Loading = false
			err = l.Names.Bind(name, m)
		}
		if err != nil {
			return err
		}
	}
	for _, v := range slices.Backward(l.ForksFirst()) {
		if err := v.Writer.Exclusively(ctx, func() error { return errors.Join(replaceRottenLog(ctx, l, v), disinherit(ctx, v)) }); err != nil {
			return err
		}
	}
	return nil
}

// abandon takes a volume out of the store. Its files go where other damaged ones do.
func abandon(ctx context.Context, l *ledger.Ledger, v *volume.Volume) error {
	files := l.Options.FS
	keep := l.DamagedPath(v.ID)
	for folder, id := range map[string]logs.ID{"main": v.ID, "images": volume.WithRole(v.ID, volume.ImageRole)} {
		path := l.Path("logs", id.String())
		if _, err := files.Stat(path); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err := disk.MakeDir(files, keep); err != nil {
			return err
		}
		if err := errors.Join(files.Rename(path, files.PathJoin(keep, folder)), disk.SyncDir(files, keep)); err != nil {
			return err
		}
	}
	l.Remove(v)
	if err := l.RemoveFiles(ctx, v.ID); err != nil {
		return err
	}
	if v.IsSystem() {
		return l.Identity.NoteSystemLogHere(ctx, false)
	}
	if name, _ := l.Names.NameOf(v.ID); name != "" {
		return l.Names.Unbind(name)
	}
	return nil
}

// disinherit leaves a fork whose point is lost its own objects. The caller holds writing.
func disinherit(ctx context.Context, v *volume.Volume) error {
	if !v.Needed() || v.Stranded() == nil {
		return nil
	}
	p := &volume.Pending{Context: ctx, Request: volume.Request{Op: commit.OpDiscard, Run: func(tx *volume.Tx) (err error) {
		if tx.Commit.Totals, err = tx.Recount(nil); err != nil {
			return err
		}
		return tx.Inherit(nil, true)
	}}}
	// Only a draft for the remote may take the point for lost, and this disk is about to be the remote.
	d, err := v.Writer.Draft([]*volume.Pending{p}, true)
	if err != nil {
		return err
	}
	defer d.Close()
	if p.Err != nil {
		return p.Err
	}
	if err := v.Log().Append(d.Encoded); err != nil {
		return err
	}
	return d.Apply()
}

// replaceRottenLog puts an image of the index, which has all of it, in the place of a log that cannot be
// read. The caller holds publishing and writing.
func replaceRottenLog(ctx context.Context, l *ledger.Ledger, v *volume.Volume) error {
	if err := v.Log().Verify(); !errors.Is(err, fault.Corrupt) {
		return err
	}
	hold := l.Segments.NewHold()
	defer hold.Release()
	known, err := v.Images.Make(ctx, hold, v.Head().LSN)
	if err != nil {
		return err
	}
	if err := errors.Join(v.Images.Note(known), l.Index.Checkpoint(ctx)); err != nil {
		return err
	}
	return v.Log().DropThroughHash(known.Of.LSN, known.Hash)
}
