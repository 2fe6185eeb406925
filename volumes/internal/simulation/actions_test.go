package simulation

import (
	"bytes"
	"crypto/md5"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/grove/grove/internal/clock"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/volumes"
)

// An action is drawn whole before it runs, so that a crash changes no later draw of it.
type action struct {
	run            func() []*effect
	steps          int64 // about how many writes and syncs it makes
	mayReachRemote bool  // before it is acknowledged, even under local durability
}

// errRefused marks a refusal that the model cannot foresee.
var errRefused = errors.New("refused")

func single(steps int64, mayReachRemote bool, m *machine, e *effect, do func() error) action {
	return action{func() []*effect { return []*effect{e.end(m, do())} }, steps, mayReachRemote}
}

func (w *world) drawAction(m *machine) action {
	for {
		draw := pick(w,
			w.puts, w.puts, w.puts, w.puts, w.deletes, w.deletes, w.multipart, w.copy, w.transaction, w.mirror,
			w.fork, w.plainly(w.merging), w.deleteFork, w.publish, w.publish, w.prune, w.prune, w.repack, w.upkeep, w.join,
			w.makeScratch, w.scrap, w.scrap, w.plainly(w.undeletion), w.undeleteBucket, w.undeleteBucket,
			w.rehearse, w.rehearse, w.rehearse, w.rehearse, w.confirmEarlier, w.raiseCounter)
		if a := draw(m); a.run != nil {
			return a
		}
	}
}

func (w *world) drawBucket(m *machine) *bucket {
	return pick(w, slices.DeleteFunc(w.sortedBuckets(), func(b *bucket) bool { return b.owner != nil && b.owner != m })...)
}

// folder is where a gateway writes in a bucket. A fork has its own, so that merges are easy to foresee.
func folder(m *machine, b *bucket) string { return m.name + "/" + b.name + "/" }

func (w *world) drawKeys(m *machine, b *bucket, most int) (keys []string) {
	for _, i := range w.rng.Perm(4)[:1+w.rng.IntN(most)] {
		keys = append(keys, fmt.Sprint(folder(m, b), i))
	}
	return keys
}

func (w *world) stage(m *machine, content []byte, upload *model.Upload) (*volumes.Body, error) {
	return m.Stage(w.ctx, bytes.NewReader(content), volumes.Staging{Size: int64(len(content)), Upload: upload})
}

// writing returns the effect of giving a key some content.
func writing(what string, b *bucket, key string, d data) *effect {
	e := &effect{what: fmt.Sprintf("%s %s/%s = %s", what, b.name, key, d), bucket: b}
	if !strings.HasPrefix(key, contested) {
		e.writes = map[string]data{key: d}
	}
	return e
}

func (w *world) commitBody(m *machine, e *effect, key string, d data, body *volumes.Body) error {
	defer body.Release()
	b, err := m.BucketToWrite(w.ctx, e.bucket.name)
	if err != nil {
		return err
	}
	o, err := b.Put(w.ctx, author, volumes.Put{Key: key, Body: body})
	if err == nil && o.Modified.Sub(m.Now()).Abs() > clock.Tolerance+time.Minute {
		return fmt.Errorf("at %s the object is dated %s", m.Now(), o.Modified)
	}
	if err == nil && e.bucket.versioned {
		e.version = &version{key, o.Version(), d, m}
	}
	return err
}

// puts writes some keys at once, so that they share commits' fsyncs.
func (w *world) puts(m *machine) action {
	b := w.drawBucket(m)
	keys := w.drawKeys(m, b, 3)
	if b.versioned && b.owner == nil && w.chance(30) {
		keys[0] = contested + "key"
	}
	contents := make([][]byte, len(keys))
	for i := range contents {
		contents[i] = w.drawBytes()
	}
	return action{steps: 12, run: func() []*effect {
		effects := make([]*effect, len(keys))
		var writers sync.WaitGroup
		for i, key := range keys {
			writers.Go(func() {
				d := md5.Sum(contents[i])
				e := writing("put", b, key, d)
				body, err := w.stage(m, contents[i], nil)
				if err == nil {
					err = w.commitBody(m, e, key, d, body)
				}
				effects[i] = e.end(m, err)
			})
		}
		writers.Wait()
		return effects
	}}
}

func (w *world) deleteKeys(m *machine, name string, keys []string) error {
	b, err := m.Bucket(w.ctx, name)
	if err != nil {
		return err
	}
	var deletions []model.Deletion
	for _, key := range keys {
		deletions = append(deletions, model.Deletion{Key: key})
	}
	_, err = b.DeleteObjects(w.ctx, author, deletions)
	return err
}

func deleting(b *bucket, keys []string) *effect {
	e := &effect{what: fmt.Sprintf("delete %s/%q", b.name, keys), bucket: b, writes: map[string]data{}}
	for _, key := range keys {
		e.writes[key] = data{}
	}
	return e
}

func (w *world) deletes(m *machine) action {
	b := w.drawBucket(m)
	keys := w.drawKeys(m, b, 4)
	return single(3, false, m, deleting(b, keys), func() error { return w.deleteKeys(m, b.name, keys) })
}

func (w *world) multipart(m *machine) action {
	target := w.drawBucket(m)
	key, unused, content := w.drawKeys(m, target, 1)[0], w.drawBytes(), w.drawBytes()
	return single(25, true, m, writing("upload", target, key, md5.Sum(content)), func() error {
		b, err := m.Bucket(w.ctx, target.name)
		if err != nil {
			return err
		}
		u, err := b.CreateUpload(w.ctx, author, model.Upload{Key: key}, nil)
		var part model.Part
		for i, content := range [][]byte{unused, content} {
			var body *volumes.Body
			if err == nil {
				body, err = w.stage(m, content, u)
			}
			if err != nil {
				return err
			}
			part, err = b.PutPart(w.ctx, author, u, i+1, body, model.Checksum{})
			body.Release()
		}
		if err == nil {
			_, err = b.Complete(w.ctx, author, model.Completion{Key: key, UploadID: u.ID, Parts: []model.ChosenPart{{Number: 2, ETag: part.ETag.String()}}})
		}
		return err
	})
}

func (w *world) copy(m *machine) action {
	from, to := w.drawBucket(m), w.drawBucket(m)
	source, key := w.drawKeys(m, from, 1)[0], w.drawKeys(m, to, 1)[0]
	d, exists := from.keys[source]
	if !exists {
		return action{}
	}
	e := writing("copy "+from.name+"/"+source+" to", to, key, d)
	return single(4, true, m, e, func() error {
		b, err := m.Bucket(w.ctx, from.name)
		if err != nil {
			return err
		}
		o, err := b.Object(source, model.Version{})
		if err != nil {
			return err
		}
		body, err := m.StageCopy(w.ctx, o, nil, 0, o.Size(), volumes.Staging{})
		if err != nil {
			return err
		}
		return w.commitBody(m, e, key, d, body)
	})
}

func (w *world) transaction(m *machine) action {
	target := w.drawBucket(m)
	keys, contents := w.drawKeys(m, target, 4), map[string][]byte{}
	e := &effect{what: fmt.Sprintf("publish %s/%q", target.name, keys), bucket: target, writes: map[string]data{}}
	for _, key := range keys {
		contents[key] = w.drawBytes()
		e.writes[key] = md5.Sum(contents[key])
	}
	return single(15, true, m, e, func() error {
		b, err := m.Bucket(w.ctx, target.name)
		if err != nil {
			return err
		}
		tx, err := b.Begin(folder(m, target))
		if err != nil {
			return err
		}
		defer tx.Abort()
		for _, key := range keys {
			describe := func(*volumes.Body) (volumes.Put, error) { return volumes.Put{Key: key}, nil }
			if err := tx.Put(w.ctx, bytes.NewReader(contents[key]), volumes.Staging{Size: -1}, describe); err != nil {
				return err
			}
		}
		_, err = tx.Commit(w.ctx, author, model.Closing{})
		return err
	})
}

func (w *world) fork(m *machine) action {
	if len(w.buckets) >= 5 {
		return action{}
	}
	w.forks++
	parent := w.drawBucket(m)
	fork := &bucket{name: fmt.Sprint("fork", w.forks), versioned: parent.versioned, keys: maps.Clone(parent.keys), owner: m, parent: parent.name}
	if parent.deleted != nil {
		fork.deleted = map[string]data{}
	}
	fork.versions = slices.DeleteFunc(slices.Clone(parent.versions), func(v version) bool { return v.writer != m })
	return single(14, true, m, &effect{what: "fork " + parent.name + " as " + fork.name, bucket: fork, creates: true}, func() error {
		b, err := m.Bucket(w.ctx, parent.name)
		if err == nil {
			_, err = b.History().Fork(w.ctx, author, fork.name)
		}
		return err
	})
}

// merging brings a fork's folder into its parent. It is drawn only if the parent has none of that yet.
func (w *world) merging(m *machine) edit {
	fork := w.drawBucket(m)
	parent := w.buckets[fork.parent]
	if parent == nil {
		return edit{}
	}
	e := &effect{what: "merge " + fork.name + " into " + parent.name, bucket: parent, writes: map[string]data{}, mayConflict: true}
	for key, d := range fork.keys {
		if strings.HasPrefix(key, m.name+"/fork") && !strings.HasPrefix(key, folder(m, fork)) {
			return edit{} // It has other forks' folders, which may or may not be news to the parent.
		} else if strings.HasPrefix(key, folder(m, fork)) {
			e.writes[key] = d
		}
	}
	fork.parent = ""
	return edit{e, func(b *volumes.Bucket, dryRun bool, ifFingerprint string) (model.Outcome, error) {
		source, err := m.Bucket(w.ctx, fork.name)
		if err != nil {
			return model.Outcome{}, err
		}
		outcome, err := b.History().Merge(w.ctx, author, source, model.Merge{DryRun: dryRun, IfFingerprint: ifFingerprint})
		if errors.Is(err, fault.Conflict) {
			err = fmt.Errorf("%w: %w", errRefused, err) // Its base was pruned or set aside.
		}
		return outcome, err
	}}
}

// deleteFork empties an unversioned fork, and then deletes it. Its own forks must live on.
func (w *world) deleteFork(m *machine) action { return w.deleteOwn(m, w.drawBucket(m)) }

func (w *world) deleteOwn(m *machine, fork *bucket) action {
	if fork.owner == nil || fork.versioned {
		return action{}
	}
	m.setLink(m.soundLink())
	fork.parent = ""
	if keys := w.list(m.Store, fork.name); len(keys) > 0 {
		e := deleting(fork, slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !fork.isOwn(m, key) }))
		return single(3, false, m, e, func() error { return w.deleteKeys(m, fork.name, keys) })
	}
	return single(3, false, m, &effect{what: "delete " + fork.name, bucket: fork, deletes: true}, func() error {
		b, err := m.Bucket(w.ctx, fork.name)
		if err != nil {
			return err
		}
		return b.Delete(w.ctx, author)
	})
}

func (w *world) publish(m *machine) action {
	if w.remote == nil {
		return action{}
	}
	return single(60, false, m, &effect{what: "sync"}, func() error { return m.Sync(w.ctx) })
}

func (w *world) prune(m *machine) action {
	if w.chance(50) {
		w.note("the grace period passes")
		w.millis.Add(2 * grace.Milliseconds())
	}
	return single(150, false, m, &effect{what: "prune"}, func() error {
		return w.plant.prune(w, m, func() error {
			_, err := m.Space().Prune(w.ctx, author, model.PruneOptions{}, nil)
			return err
		})
	})
}

// join may let the grace period pass first, so that what was joined before leaves the remote.
func (w *world) join(m *machine) action {
	if w.chance(50) {
		w.note("the grace period passes")
		w.millis.Add(2 * grace.Milliseconds())
	}
	return single(40, false, m, &effect{what: "join"}, func() error { return m.Upkeep().JoinSegments(w.ctx) })
}

func (w *world) repack(m *machine) action {
	return single(80, false, m, &effect{what: "repack"}, func() error {
		_, err := m.Space().Repack(w.ctx, author, 0, nil)
		return err
	})
}
