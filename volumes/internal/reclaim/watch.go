package reclaim

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"io/fs"
	"sync"
	"time"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/disk"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
)

const (
	watchPrefix, watchFile = "repacking/", "repacking"
	// A job that has not renewed its watch for this long is taken to upload nothing more.
	watchLasts = time.Hour
)

var watchFormat = codec.Format{Name: "watch of a repacking", Magic: "GRRP", Version: 1}

// A watch stands for a job that has listed content and stores it anew, which a purge on another gateway may miss.
// It is a record for the other gateways, should this one never come back, and a file for this one, should it be killed.
type watch struct {
	Name string `json:"name"`
	// Purges is how many there had been when the job began, or -1 if they had yet to be erased.
	Purges  int       `json:"purges"`
	Renewed time.Time `json:"renewed"`
}

func (w watch) encode() []byte {
	body, _ := json.Marshal(w) // A time that JSON refuses leaves a malformed watch, which counts as overtaken.
	return watchFormat.Wrap(body)
}

func decodeWatch(stored []byte) (w watch, _ error) {
	body, err := watchFormat.Unwrap(stored)
	if errors.Is(err, fault.NewerFormat) {
		return w, err
	} else if err != nil || json.Unmarshal(body, &w) != nil {
		w = watch{Purges: -1}
	}
	return w, nil
}

func (w watch) put(tx model.RecordTx) error {
	tx.Put(watchPrefix+w.Name, w.encode())
	return nil
}

func countPurges(cleanups []model.Cleanup) (n int) {
	for _, c := range cleanups {
		if c.Kind == model.Purging {
			n++
		}
	}
	return n
}

// WatchPurges runs work that lists content and may store it anew. If a purge runs
// meanwhile, the next prune leaves no dead chunk, even if this gateway is killed.
func (j *Job) WatchPurges(ctx context.Context, work func() (stored bool, err error)) error {
	r := j.runner
	if !r.ledger.IsConnected() {
		_, err := work()
		return err
	}
	if err := r.watching.Acquire(ctx); err != nil {
		return err
	}
	defer r.watching.Release()
	w, err := j.beginWatch(ctx)
	if err != nil {
		return err
	}
	working, stop := context.WithCancel(ctx)
	var renewing sync.WaitGroup
	renewing.Go(func() { r.renewWatch(working, w) })
	stored, err := work()
	stop()
	renewing.Wait()
	return cmp.Or(err, r.endWatch(context.WithoutCancel(ctx), w, stored)) // One that was cut off has written too.
}

func (j *Job) beginWatch(ctx context.Context) (w watch, _ error) {
	r := j.runner
	if err := r.settleWatch(ctx); err != nil {
		return w, err
	}
	cleanups, err := r.History() // Before the debt is looked at, so that no purge falls between.
	owed, failure := j.OwesErasure()
	if err = cmp.Or(err, failure); err != nil {
		return w, err
	}
	if w = (watch{Name: rand.Text()[:8], Purges: countPurges(cleanups), Renewed: r.ledger.Now()}); owed {
		w.Purges = -1
	}
	if err := disk.WriteFile(r.ledger.Options.FS, r.ledger.Path(watchFile), w.encode()); err != nil {
		return w, err
	}
	return w, r.trail.records.UpdatePublished(ctx, Unasked, w.put)
}

func (r *Runner) renewWatch(ctx context.Context, w watch) {
	for due := time.Tick(watchLasts / 4); ; {
		select {
		case <-due:
			w.Renewed = r.ledger.Now()
			_ = r.trail.records.Update(ctx, Unasked, w.put) // The next try comes in time.
		case <-ctx.Done():
			return
		}
	}
}

// SettleWatch ends the watch of a job that was killed here.
func (r *Runner) SettleWatch(ctx context.Context) error {
	if !r.watching.TryAcquire() {
		return nil
	}
	defer r.watching.Release()
	return r.settleWatch(ctx)
}

func (r *Runner) settleWatch(ctx context.Context) error {
	stored, err := disk.ReadFile(r.ledger.Options.FS, r.ledger.Path(watchFile))
	if errors.Is(err, fs.ErrNotExist) || !r.ledger.MayPublish() {
		return nil
	} else if err != nil {
		return err
	}
	w, err := decodeWatch(stored)
	if err != nil {
		return err
	}
	return r.endWatch(ctx, w, true)
}

func (r *Runner) endWatch(ctx context.Context, w watch, stored bool) error {
	l := r.ledger
	if stored && r.mayBeOvertaken(ctx, w) {
		if err := l.Resolver.OweErasure(ctx); err != nil {
			return err
		}
	}
	err := r.trail.records.Update(ctx, Unasked, func(tx model.RecordTx) error {
		tx.Delete(watchPrefix + w.Name)
		return nil
	})
	if err != nil {
		return err
	}
	return l.Options.FS.Remove(l.Path(watchFile))
}

func (r *Runner) mayBeOvertaken(ctx context.Context, w watch) bool {
	if r.ledger.Resolver.Pull(ctx, r.ledger.System, 0) != nil {
		return true
	}
	cleanups, err := r.History()
	return err != nil || countPurges(cleanups) != w.Purges
}

// overtakenUntil returns until when the jobs that a purge has overtaken may upload, or zero if there are none.
func (r *Runner) overtakenUntil(purges int) (until time.Time, _ error) {
	for record, err := range r.trail.records.Scan(watchPrefix) {
		var w watch
		if err == nil {
			w, err = decodeWatch(record.Value)
		}
		if err != nil {
			return until, err
		}
		if end := w.Renewed.Add(watchLasts); w.Purges != purges && end.After(until) {
			until = end
		}
	}
	return until, nil
}
