package ledger

import (
	"context"
	"errors"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/index"
)

// load opens the volume's logs and brings the index up to date with them.
func (v *Volume) load(ctx context.Context) error {
	err := v.openLogs(ctx)
	if err == nil {
		err = v.checkPresent()
	}
	if v.unloaded.Store(err != nil); err != nil && v.Head().LSN == 0 {
		_ = v.refreshHead() // If the index knows that it is a fork, its parent keeps its point.
	}
	v.ledger.exchange.dirty.Store(true) // It may have commits to publish.
	return err
}

// checkPresent refuses an empty log in the place of a bucket that was made here.
func (v *Volume) checkPresent() error {
	if v.Head().LSN > 0 {
		return nil
	}
	if v.isMissingSystemLog() && v.ledger.isAlone() {
		return errNoSystemLog
	}
	if name, m := v.ledger.catalog.nameOf(v.ID); name != "" && !m.Settled && !m.Lost && !m.Loading {
		return fault.Corrupt.Errorf("the log %s of bucket %s is missing from the data folder", v.ID, name)
	}
	return nil
}

func (l *Ledger) openFiles(id logs.ID) (*volumeLogs, error) {
	main, err := l.Logs.Log(id)
	if err != nil {
		return nil, err
	}
	images, err := l.Logs.Log(withRole(id, imageRole))
	return &volumeLogs{main, images}, err
}

func (v *Volume) openLogs(ctx context.Context) error {
	files, err := v.ledger.openFiles(v.ID)
	if err != nil {
		return err
	}
	if open := v.files.Load(); open == nil || *open != *files {
		v.files.Store(files)
	}
	var held extent
	var secured uint64
	var copied bool
	if err := errors.Join(v.readNote(extentNote, &held), v.readNote(securedNote, &secured), v.readNote(copiedNote, &copied)); err != nil {
		return err
	}
	v.copied.Store(copied)
	v.extent.Store(&held)
	v.secured.Store(min(secured, files.main.Published()))
	return v.replayLog(ctx)
}

// catchUp applies the commits that the log has and the head lacks.
func (v *Volume) catchUp(ctx context.Context) error {
	if v.Head().LSN == v.log().Tip() {
		return nil
	}
	return v.replayLog(ctx)
}

func (v *Volume) replayLog(ctx context.Context) error {
	head, err := v.indexedHead()
	if err == nil && head.LSN+1 < v.log().First() {
		if err = v.restoreImage(ctx); err == nil {
			head, err = v.indexedHead()
		}
	}
	if err != nil {
		return err
	}
	tip := v.log().Tip()
	if head.LSN > tip {
		return fault.Corrupt.Errorf("log %s ends at LSN %d but once reached %d; run `grove verify --repair`", v.ID, tip, head.LSN)
	}
	if head.LSN == tip {
		v.setHead(head)
		return nil
	}
	if err := v.applyCommits(head.LSN+1, tip, head.State.IsFork()); err != nil {
		return err
	}
	return v.refreshHead()
}

// replayBatch is how many bytes of rows are applied at once.
const replayBatch = 1 << 20

func (v *Volume) applyCommits(first, last uint64, fork bool) error {
	var batch *index.Batch
	defer func() {
		if batch != nil {
			batch.Close()
		}
	}()
	for c, err := range v.commits(first, last) {
		if err == nil && batch == nil {
			fork = fork || c.LSN == 1 && c.Source.LSN != 0
			batch, err = v.ledger.Index.NewBatch(v.ID, fork)
		}
		if err == nil {
			err = batch.Add(c)
		}
		if err == nil && (c.LSN == last || batch.Size() > replayBatch) {
			err = batch.Apply(c.LSN)
			batch.Close()
			batch = nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// indexedHead describes the last commit that the index holds.
func (v *Volume) indexedHead() (Head, error) {
	rows, err := v.ledger.Index.Read()
	if err != nil {
		return Head{}, err
	}
	defer rows.Close()
	applied, err := rows.Applied(v.ID)
	if err != nil {
		return Head{}, err
	}
	return readHead(rows, v.point(applied))
}

func (v *Volume) refreshHead() error {
	head, err := v.indexedHead()
	if err == nil {
		v.setHead(head)
	}
	return err
}
