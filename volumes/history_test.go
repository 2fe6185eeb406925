package volumes

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

func (n *node) fork(source, name string) {
	n.t.Helper()
	_, err := n.bucket(source).History().Fork(n.t.Context(), tester, name)
	n.check(err)
}

// mergeInto merges, and returns the keys in conflict.
func (n *node) mergeInto(target, source string, prefer model.Preference) (conflicts []string) {
	n.t.Helper()
	outcome, err := n.bucket(target).History().Merge(n.t.Context(), tester, n.bucket(source), model.Merge{Prefer: prefer})
	if outcome.ConflictCount == 0 || prefer != "" {
		n.check(err)
	}
	for _, conflict := range outcome.Conflicts {
		conflicts = append(conflicts, conflict.Key)
	}
	return conflicts
}

func (n *node) feed(bucket, after string) (model.Feed, error) {
	return n.bucket(bucket).History().Feed(n.t.Context(), model.FeedQuery{After: after})
}

// forgetPast leaves a bucket its tip and the listed points.
func (n *node) forgetPast(bucket string, listed ...uint64) {
	n.t.Helper()
	b := n.bucket(bucket)
	n.check(b.commit(n.t.Context(), volume.Request{By: tester, Op: "prune", RemoteFirst: true, Run: func(tx *volume.Tx) error {
		return tx.Forget(commit.Points{Horizon: b.LSN(), Listed: listed})
	}}))
	n.check(n.ledger.SyncAndCheck(n.t.Context()))
	n.check(n.followUp.sweeper.CarryOut(n.t.Context(), false))
}

func (n *node) publishFiles(bucket string, first, count int) {
	n.t.Helper()
	tx, err := n.bucket(bucket).Begin("")
	n.check(err)
	defer tx.Abort()
	for i := first; i < first+count; i++ {
		n.check(stageIn(n.t, tx, Put{Key: fileKey(i)}, fmt.Sprint(i)))
	}
	_, err = tx.Commit(n.t.Context(), tester, model.Closing{})
	n.check(err)
}

func fileKey(i int) string { return fmt.Sprintf("files/%03d/%07d.bin", i%1000, i) }

func TestAReaderSeesNoneOrAllOfAPublishOrAMerge(t *testing.T) {
	const files = 500
	n := newNode(t, nil)
	n.create("main", model.Enabled)
	n.fork("main", "fork")
	during := func(bucket string, change func()) {
		var done atomic.Bool
		var reader sync.WaitGroup
		defer reader.Wait()
		defer done.Store(true)
		b, started := n.bucket(bucket), make(chan struct{})
		start := sync.OnceFunc(func() { close(started) })
		reader.Go(func() {
			defer start()
			for last := false; !last; start() {
				last = done.Load()
				page, err := b.List(model.Listing{Limit: 1000})
				if seen := len(page.Items); err != nil || seen != files && (seen != 0 || last) {
					t.Errorf("a listing of %s had %d files: %v", bucket, seen, err)
					return
				}
			}
		})
		<-started
		change()
	}
	during("fork", func() { n.publishFiles("fork", 0, files) })
	during("main", func() { n.mergeInto("main", "fork", "") })
}

func TestAnOpenTransactionLeavesNothingAfterACrash(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", "")
	n.publishFiles("main", 0, 3)
	tx, err := n.bucket("main").Begin("")
	n.check(err)
	n.check(stageIn(t, tx, Put{Key: "staged"}, noise(1, 1<<20)))
	n.check(tx.Delete(fileKey(0)))
	n.crash(0)
	n.expect("main", "staged", absent)
	n.expect("main", fileKey(0), "0")
}

func TestATransactionMayExceedTheCache(t *testing.T) {
	const files, size = 300, 20 << 10
	n := newNode(t, memremote.New(), func(o *Options) { o.CacheSize = 2 << 20 })
	n.create("main", "")
	n.sync()
	tx, err := n.bucket("main").Begin("")
	n.check(err)
	for i := range files {
		n.check(stageIn(t, tx, Put{Key: fileKey(i)}, noise(uint64(i), size)))
	}
	_, err = tx.Commit(t.Context(), tester, model.Closing{})
	n.check(err)
	n.crash(0)
	for i := range files {
		n.expect("main", fileKey(i), noise(uint64(i), size))
	}
}

func TestTheSameBytesInOtherPartsAreNoConflict(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", "")
	n.fork("main", "fork")
	data := noise(2, model.MinPartSize+1000)
	for key, last := range map[string]string{"same": data[model.MinPartSize:], "other": noise(3, 1000)} {
		n.put("main", key, data)
		b := n.bucket("fork")
		upload, err := b.CreateUpload(t.Context(), tester, model.Upload{Key: key}, nil)
		n.check(err)
		completion := model.Completion{Key: key, UploadID: upload.ID}
		for i, text := range []string{data[:model.MinPartSize], last} {
			body, err := n.Stage(t.Context(), strings.NewReader(text), Staging{Size: -1, Upload: upload})
			n.check(err)
			part, err := b.PutPart(t.Context(), tester, upload, i+1, body, model.Checksum{})
			body.Release()
			n.check(err)
			completion.Parts = append(completion.Parts, model.ChosenPart{Number: i + 1, ETag: part.ETag.String()})
		}
		_, err = b.Complete(t.Context(), tester, completion)
		n.check(err)
	}
	n.expectLines("the conflicts", n.mergeInto("main", "fork", model.PreferTarget), []string{"other"})
}

func TestALostBaseMakesConflictsRatherThanOverwrite(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", "")
	n.put("main", "reverted", "first")
	n.fork("main", "fork")
	for _, key := range []string{"reverted", "dropped by main", "dropped by the fork"} {
		n.put("fork", key, "second")
	}
	n.mergeInto("main", "fork", "")
	n.put("main", "reverted", "first")
	n.remove("main", "dropped by main")
	n.put("main", "only in main", "x")
	n.remove("fork", "dropped by the fork")
	n.put("fork", "only in the fork", "x")
	n.forgetPast("fork")

	n.expectLines("the conflicts", n.mergeInto("main", "fork", model.PreferTarget), []string{"dropped by main", "dropped by the fork", "reverted"})
	n.expect("main", "only in main", "x")
	n.expect("main", "only in the fork", "x")
	n.expectLines("the conflicts of the next merge", n.mergeInto("main", "fork", ""), nil)
	n.expect("main", "reverted", "first")
}

func TestAForkMergesAfterItsParentIsPruned(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", "")
	n.put("main", "a", "base")
	n.put("main", "b", "base")
	n.fork("main", "fork")
	n.put("main", "a", "ours")
	n.remove("fork", "b")
	n.forgetPast("main")
	n.expectLines("the conflicts", n.mergeInto("main", "fork", ""), nil)
	n.expect("main", "a", "ours")
	n.expect("main", "b", absent)
}

func TestHistoryAfterAPrune(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", "")
	for _, key := range []string{"gone", "stays", "busy", "busy", "busy"} { // LSNs 2 to 6
		n.put("main", key, fmt.Sprint(n.bucket("main").LSN()))
	}
	n.remove("main", "gone")
	n.put("main", "busy", "last")
	n.forgetPast("main", 2)

	n.expectLines("the diff", n.diff("main", "2", ""), []string{"added busy", "deleted gone", "added stays"})
	var log []string
	for c, err := range n.bucket("main").History().Log(model.LogQuery{MaxChanges: -1, After: 2, Before: 9}) {
		n.check(err)
		log = append(log, fmt.Sprint(c.LSN, " ", c.Pruned, " ", c.Changes[0].Kind, " ", c.Changes[0].Key))
	}
	n.expectLines("the log", log, []string{"8 false written busy", "7 true deleted gone", "3 true added stays"})
	for _, cursor := range []string{"0", "2", "7"} {
		_, err := n.feed("main", cursor)
		expectKind(t, err, fault.Pruned)
	}
	_, err := n.feed("main", "8")
	n.check(err)
	_, err = n.bucket("main").History().Rollback(t.Context(), tester, model.Rollback{To: "5"})
	expectKind(t, err, fault.Pruned)
	_, err = n.bucket("main").History().Rollback(t.Context(), tester, model.Rollback{To: "2"})
	n.check(err)
	n.expect("main", "gone", "1")
	n.expect("main", "busy", absent)
}

func TestDivergenceIsToldToCursorsAndMergedBack(t *testing.T) {
	shared := memremote.New()
	a, b := newNode(t, shared), newNode(t, shared)
	a.create("main", "")
	a.sync()
	b.sync()
	a.put("main", "both", "of a")
	a.put("main", "only a", "x")
	b.put("main", "both", "of b")
	b.fork("main", "early")
	passed, err := b.feed("main", "0")
	b.check(err)
	a.sync()
	b.sync()

	if _, err = b.feed("main", passed.Cursor); fault.KindOf(err) != fault.Conflict || !strings.Contains(err.Error(), "after LSN 1,") {
		t.Fatalf("a cursor on a commit that was set aside got %v", err)
	}
	branch := b.Status().Conflicts[0].Branch
	b.expectLines("the conflicts", b.mergeInto("main", branch, ""), []string{"both"})
	b.mergeInto("main", branch, model.PreferSource)
	b.expect("main", "both", "of b")

	// This fork's LSN 2 of main is now a's commit, which it must not seem to have undone.
	b.put("early", "late", "x")
	b.expectLines("the conflicts", b.mergeInto("main", "early", ""), nil)
	b.expect("main", "only a", "x")
	b.expect("main", "late", "x")
}

func TestAMergeWithNoBaseLeftBringsBackNoDeletedKey(t *testing.T) {
	shared := memremote.New()
	a, b := newNode(t, shared), newNode(t, shared)
	a.create("main", "")
	a.sync()
	b.sync()
	a.put("main", "of a", "x")
	b.put("main", "deleted", "x")
	b.fork("main", "fork")
	a.sync()
	b.sync() // The fork's point is set aside, so it detaches.
	b.put("fork", "other", "x")
	b.remove("fork", "other")
	b.forgetPast("fork")
	b.fork("fork", "grandchild")
	b.remove("main", "deleted")

	for _, source := range []string{"fork", "grandchild"} {
		b.expectLines("the conflicts with "+source, b.mergeInto("main", source, ""), []string{"deleted"})
	}
	b.expect("main", "deleted", absent)
	b.mergeInto("main", "fork", model.PreferSource)
	b.expect("main", "deleted", "x")
	b.expect("main", "of a", "x")
}

func TestFeedWaitsForASelectedCommit(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", "")
	query := model.FeedQuery{Selection: model.SelectPath("in/"), After: "1", Wait: time.Hour}
	history, feeds := n.bucket("main").History(), make(chan model.Feed)
	go func() {
		feed, _ := history.Feed(t.Context(), query)
		feeds <- feed
	}()
	n.put("main", "out", "x")
	n.put("main", "in/k", "x")
	feed := <-feeds
	if len(feed.Commits) != 1 || feed.Commits[0].LSN != 3 {
		t.Fatalf("got %+v", feed)
	}
	stopping, stop := context.WithCancel(t.Context())
	time.AfterFunc(time.Millisecond, stop)
	query.After = feed.Cursor
	if idle, err := history.Feed(stopping, query); err != nil || idle.Cursor != feed.Cursor {
		t.Fatalf("got %+v, %v", idle, err)
	}
}

func TestObjectLockBindsEveryRewrite(t *testing.T) {
	n, ctx := newNode(t, nil), t.Context()
	_, err := n.CreateBucket(ctx, tester, model.Settings{Name: "vault", ObjectLock: model.ObjectLock{Enabled: true, Mode: model.Compliance, Days: 1}})
	n.check(err)
	n.create("plain", "")
	first, err := n.tryPut("vault", Put{Key: "k", Attributes: model.Attributes{LegalHold: model.HoldOn}}, "first")
	n.check(err)
	n.mergeInto("plain", "vault", "")
	if o, err := n.bucket("plain").Object("k", model.Version{}); err != nil || o.LegalHold != "" || o.Retention.Mode != "" {
		t.Fatalf("the lock came along: %+v, %v", o, err)
	}
	n.clock.advance(48 * time.Hour)
	locked := func(key string) {
		t.Helper()
		o, err := n.bucket("vault").Object(key, model.Version{})
		n.check(err)
		for _, d := range []model.Deletion{{Key: key, Version: o.Version(), Bypass: true}, {Key: "k", Version: first.Version(), Bypass: true}} {
			_, err = n.tryRemove("vault", d)
			expectKind(t, err, fault.Locked)
		}
	}
	n.put("plain", "k", "second")
	n.mergeInto("vault", "plain", "")
	locked("k")
	_, err = n.bucket("vault").RenameObject(ctx, tester, "k", "moved", nil, nil)
	n.check(err)
	locked("moved")
	_, err = n.bucket("vault").History().Rollback(ctx, tester, model.Rollback{To: "2"})
	n.check(err)
	locked("k")
	n.publishFiles("vault", 0, 1)
	locked(fileKey(0))
	n.fork("vault", "fork")
	_, err = n.tryRemove("fork", model.Deletion{Key: "k", Version: first.Version()})
	expectKind(t, err, fault.Locked)
}

func TestRenamingIntoItsOwnPrefix(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", "")
	n.put("main", "a/k", "outer")
	n.put("main", "a/a/k", "inner")
	for _, r := range []model.Renaming{{From: model.SelectPath("a/"), To: "a/a/"}, {From: model.SelectPath("a/"), To: ""}} {
		_, err := n.bucket("main").Rename(t.Context(), tester, r)
		n.check(err)
	}
	n.expectLines("there and back", n.diff("main", "3", ""), nil)
	n.expect("main--at-4", "a/a/k", "outer")
	n.expect("main--at-4", "a/a/a/k", "inner")
	n.expect("main--at-4", "a/k", absent)
	_, err := n.bucket("main").Rename(t.Context(), tester, model.Renaming{From: model.SelectPath("a/"), To: strings.Repeat("x", model.MaxKeyLength-1)})
	expectKind(t, err, fault.KeyTooLong)
}

func TestRewritesAreSharedUnderRemoteDurability(t *testing.T) {
	shared := memremote.New()
	a, b := newNode(t, shared, durableRemotely), newNode(t, shared, durableRemotely)
	a.create("main", "")
	a.publishFiles("main", 0, 3)
	b.fork("main", "fork")
	b.put("fork", fileKey(0), "changed")
	a.expectLines("the conflicts", a.mergeInto("main", "fork", ""), nil)
	b.expect("main", fileKey(0), "changed")

	tx, err := a.bucket("main").Begin("")
	a.check(err)
	defer tx.Abort()
	a.check(tx.Delete(fileKey(1)))
	_, err = b.bucket("main").History().Rollback(t.Context(), tester, model.Rollback{To: "2"})
	b.check(err)
	_, err = tx.Commit(t.Context(), tester, model.Closing{IfLSN: 3})
	expectKind(t, err, fault.Precondition)
	a.expect("main", fileKey(0), "0")
}
