package volumes

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
)

func TestPruneLeavesLittleMoreThanTheLiveData(t *testing.T) {
	for _, remote := range orFewer([]bool{false, true}, []bool{true}) {
		const objects, size = 300, 64 << 10
		shared := memremote.New()
		n := prepareNode(t, shared)
		if !remote {
			n.options.Remote = nil
		}
		n.start()
		n.forgetful("cache", "")
		for i := range uint64(objects) {
			n.put("cache", fmt.Sprint("key-", i), noise(i, size))
		}
		n.sync()
		for i := range objects {
			if i%10 != 0 {
				n.remove("cache", fmt.Sprint("key-", i))
			}
		}
		const live = objects / 10 * size
		plan, gauged := n.plan(model.PruneOptions{}), n.Space().Reclaimable(t.Context())
		for gauged.Measured.IsZero() {
			gauged = n.Space().Reclaimable(t.Context())
		}
		done := n.prune()
		if slack := int64(live / 10); done.FreedBytes < 9*live-slack || plan.LocalBytes < 9*live-slack || plan.LocalBytes > done.FreedBytes+slack ||
			gauged.Bytes != plan.ReclaimableBytes || done.Removed[0].Points != plan.Buckets[0].PointsGoing {
			t.Errorf("planned %+v, gauged %+v and did %+v", plan, gauged, done)
		}
		n.restart()
		if local := sizeOf(folder(t, n.disk, "/data")); local > live*12/10 {
			t.Errorf("the folder has %d bytes for %d live ones", local, live)
		}
		readers := []*node{n}
		if remote {
			if n.prune(); sizeOf(shared.Objects("")) < objects*size {
				t.Error("the remote shrank within the grace period")
			}
			n.clock.advance(pastGrace)
			if last := n.prune(); last.WaitingBytes > live/10 || last.DeletedSegments < done.CondemnedSegments {
				t.Errorf("after %+v came %+v", done, last)
			}
			if stored := sizeOf(shared.Objects("")); stored > live*12/10 {
				t.Errorf("the remote has %d bytes for %d live ones", stored, live)
			}
			readers = append(readers, newNode(t, shared))
		}
		for _, reader := range readers {
			for i := uint64(0); i < objects; i += 10 {
				reader.expect("cache", fmt.Sprint("key-", i), noise(i, size))
			}
		}
	}
}

func TestRetentionThinsThePast(t *testing.T) {
	n := newNode(t, nil)
	n.create("daily", "")
	n.retain("daily", "all=7d,weekly=5w,monthly=3m")
	written := map[uint64]time.Time{}
	for i := range 130 {
		o := n.put("daily", "k", dateOf(n.Now()))
		written[o.ID.LSN()] = o.Modified
		if n.clock.advance(oneDay); i%20 == 0 {
			n.prune()
		}
	}
	n.prune()
	now, kept := n.Now(), 0
	for lsn, at := range written {
		// A point was current for a day from 04:00, so it shows the start of the next.
		next := at.Add(oneDay).Truncate(oneDay).UTC()
		age := now.Sub(next)
		stays := now.Sub(at) < 8*oneDay || next.Weekday() == time.Monday && age < 35*oneDay || next.Day() == 1 && age < 93*oneDay
		if _, err := n.Bucket(t.Context(), viewAt("daily", lsn)); stays || now.Sub(at) < 8*oneDay+time.Hour && err == nil {
			n.expect("daily--at-"+next.Format("20060102t150405z"), "k", dateOf(at))
			n.expect(viewAt("daily", lsn), "k", dateOf(at))
			kept++
		} else if !errors.Is(err, fault.Pruned) || !strings.Contains(err.Error(), "nearest kept") {
			t.Errorf("the point of %s gives %v", at, err)
		}
	}
	if kept < 12 || kept > 16 {
		t.Errorf("%d points were kept", kept)
	}
}

func dateOf(t time.Time) string { return t.UTC().Format(time.DateOnly) }

func TestPruneOfAnIdleBucketCommitsNothing(t *testing.T) {
	n := newNode(t, memremote.New())
	n.forgetful("idle", "")
	n.create("young", "")
	n.put("young", "k", "one")
	young := n.put("young", "k", "two").ID.LSN()
	n.put("idle", "k", "old")
	last := n.put("idle", "k", "new").ID.LSN()
	for range 4 {
		n.prune()
		n.clock.advance(pastGrace)
	}
	if got := []uint64{n.bucket("idle").LSN(), n.bucket("young").LSN()}; !slices.Equal(got, []uint64{last + 1, young}) {
		t.Errorf("the LSNs are %v after %d and %d", got, last, young)
	}
	n.expect(viewAt("idle", last), "k", "new")
	n.expect(viewAt("young", young-1), "k", "one")
	n.expectPruned("idle", last-1)
	if done := n.prune(); done.CondemnedSegments+done.DeletedSegments > 0 || !done.WaitingUntil.IsZero() {
		t.Errorf("the remote never comes to rest: %+v", done)
	}
	if history, err := n.Space().History(); err != nil || len(history) != 5 || history[0].Ended.IsZero() ||
		history[0].Account != tester.Account || !slices.Equal(history[0].Removed, []model.Removal{{Bucket: "idle", Points: last - 1}}) {
		t.Errorf("the audit trail is %+v, %v", history, err)
	}
}

func TestPruneKeepsWhatIsPinned(t *testing.T) {
	shared := memremote.New()
	n := newNode(t, shared)
	n.forgetful("main", "")
	data := func(seed uint64) string { return noise(seed, 100<<10) }
	anchored := n.put("main", "k", data(1)).ID.LSN()
	n.anchor("main", model.NewAnchor{Name: "point"})
	n.put("main", "k", data(2))
	n.anchor("main", model.NewAnchor{Name: "version", Key: "k"})
	base := n.put("main", "k", data(3)).ID.LSN()
	n.forkAt("main", base, "fork")
	n.forkAt("fork", 1, "grandchild")
	n.put("main", "k", data(4))
	n.put("main", "k", data(5))
	want := []model.KeptPoint{{LSN: anchored, Reason: model.KeptForAnchor, Name: "point"}, {LSN: base, Reason: model.KeptForFork, Name: "fork"}}
	if plan := n.plan(model.PruneOptions{Bucket: "main"}); len(plan.Buckets) != 1 || !slices.Equal(plan.Buckets[0].Kept, want) {
		t.Errorf("the plan is %+v", plan)
	}
	n.pruneRemote()
	for _, reader := range []*node{n, newNode(t, shared)} {
		for bucket, seed := range map[string]uint64{"main--at-point": 1, "main--at-version": 2, "fork": 3, "grandchild": 3, "main": 5} {
			reader.expect(bucket, "k", data(seed))
		}
		reader.expectPruned("main", base+1)
	}

	for _, bucket := range []string{"main", "fork", "grandchild"} {
		n.expect("grandchild", "k", data(3))
		newNode(t, shared).expect("grandchild", "k", data(3))
		n.remove(bucket, "k")
		n.check(n.bucket(bucket).Delete(t.Context(), tester))
		n.pruneRemote()
	}
	if status := n.Status(); status.StoredBytes > 4<<10 || len(n.ledger.Volumes()) != 1 {
		t.Errorf("%d volumes and %d bytes outlive their buckets", len(n.ledger.Volumes())-1, status.StoredBytes)
	}
}

func TestPruneFreesAbortedUploadsOnly(t *testing.T) {
	n := newNode(t, nil)
	n.create("parts", "")
	b := n.bucket("parts")
	var uploads [2]*model.Upload
	var parts [2]model.Part
	for i := range uploads {
		var err error
		uploads[i], err = b.CreateUpload(t.Context(), tester, model.Upload{Key: "k"}, nil)
		n.check(err)
		body, err := n.Stage(t.Context(), strings.NewReader(noise(uint64(i), 300<<10)), Staging{Size: -1, Upload: uploads[i]})
		n.check(err)
		parts[i], err = b.PutPart(t.Context(), tester, uploads[i], 1, body, model.Checksum{})
		n.check(err)
		body.Release()
	}
	n.check(b.Abort(t.Context(), tester, "k", uploads[0].ID))
	if done := n.prune(); done.FreedBytes < 290<<10 || len(done.Removed) > 0 {
		t.Errorf("the prune did %+v", done)
	}
	_, err := b.Complete(t.Context(), tester, model.Completion{Key: "k", UploadID: uploads[1].ID, Parts: []model.ChosenPart{{Number: 1, ETag: parts[1].ETag.String()}}})
	n.check(err)
	n.expect("parts", "k", noise(1, 300<<10))
}

func TestPruneOfVersions(t *testing.T) {
	n := newNode(t, nil)
	_, err := n.CreateBucket(t.Context(), tester, model.Settings{Name: "kept", ObjectLock: model.ObjectLock{Enabled: true}})
	n.check(err)
	data := func(seed uint64) string { return noise(seed, 300<<10) }
	var versions []*model.Object
	for i, attributes := range []model.Attributes{
		{}, {LegalHold: model.HoldOn}, {Retention: model.Retention{Mode: model.Governance, Until: n.Now().Add(99 * oneDay)}}, {}, {}, {},
	} {
		o, err := n.tryPut("kept", Put{Key: "k", Attributes: attributes}, data(uint64(i)))
		n.check(err)
		versions = append(versions, o)
	}
	n.anchor("kept", model.NewAnchor{Name: "third", Key: "k", VersionID: versions[3].Version().String()})
	expect := func(gone ...int) {
		t.Helper()
		for i, o := range versions {
			if slices.Contains(gone, i) {
				n.expectVersion("kept", "k", o.Version(), absent)
			} else {
				n.expectVersion("kept", "k", o.Version(), data(uint64(i)))
			}
		}
	}
	o := model.PruneOptions{Versions: true}
	if got := *n.plan(o).Buckets[0].Versions; got != (model.VersionPlan{Locked: 2, Anchored: 1, Recent: 2}) {
		t.Errorf("under the default retention the plan is %+v", got)
	}
	n.pruneWith(o)
	n.retain("kept", "none")
	n.prune()
	expect()
	plan := n.plan(o)
	done := n.pruneWith(o)
	if got := *plan.Buckets[0].Versions; got != (model.VersionPlan{Going: 2, GoingBytes: 600 << 10, Locked: 2, Anchored: 1}) ||
		plan.LocalBytes < 550<<10 || done.FreedBytes < 550<<10 || done.Removed[0] != (model.Removal{Bucket: "kept", Points: plan.Buckets[0].PointsGoing, Versions: 2}) {
		t.Errorf("planned %+v with %+v, and did %+v", plan, got, done)
	}
	expect(0, 4)
}

// The remote is asked for the prune's commit only after the plan is made, which is when the other gateway acts.
func TestPruneHeedsWhatIsCommittedAfterItsPlan(t *testing.T) {
	for name, act := range map[string]func(b *node, lsn uint64){
		"anchor": func(b *node, lsn uint64) { b.anchor("shared", model.NewAnchor{Name: "late", At: fmt.Sprint(lsn)}) },
		"policy": func(b *node, _ uint64) { b.retain("shared", "archival"); b.sync() },
	} {
		t.Run(name, func(t *testing.T) {
			_, a, b := pair(t, "")
			a.retain("shared", "none")
			old := a.put("shared", "k", "old").ID.LSN()
			a.put("shared", "k", "new")
			heal(a, b)
			acted, log := false, a.bucket("shared").volume.ID.String()
			a.link.Set(memremote.Faults{Before: func(_ context.Context, op memremote.Op, key string) error {
				if op == memremote.Put && strings.Contains(key, log) && !acted {
					acted = true
					act(b, old)
				}
				return nil
			}})
			a.pruneRemote()
			a.expect(viewAt("shared", old), "k", "old")
		})
	}
}

func TestPruneRefusesWhatItCannotSeeWhole(t *testing.T) {
	n := newNode(t, memremote.New())
	n.forgetful("cache", "")
	old := n.put("cache", "k", "old").ID.LSN()
	n.put("cache", "k", "new")
	n.sync()
	n.link.SetDown(true)
	_, err := n.Space().Prune(t.Context(), tester, model.PruneOptions{}, nil)
	expectKind(t, err, fault.Unavailable)
	n.options.Remote = nil
	n.restart()
	_, err = n.Space().Prune(t.Context(), tester, model.PruneOptions{}, nil)
	expectKind(t, err, fault.Conflict)
	n.expect(viewAt("cache", old), "k", "old")

	n = newNode(t, nil)
	n.create("sound", "")
	n.create("damaged", "")
	n.put("damaged", "k", noise(1, 100<<10))
	n.put("damaged", "k", "later")
	log := n.bucket("damaged").volume.ID.String()
	n.halt()
	n.check(errors.Join(n.disk.RemoveAll("/data/logs/"+log), n.disk.RemoveAll("/data/index")))
	n.start()
	_, err = n.Space().Prune(t.Context(), tester, model.PruneOptions{}, nil)
	if expectKind(t, err, fault.Corrupt); sizeOf(folder(t, n.disk, "/data/segments")) < 100<<10 {
		t.Error("the content of a bucket whose log is missing was collected")
	}
}

func TestLostContentBlocksCollectionUntilItIsGivenUp(t *testing.T) {
	n := newNode(t, nil)
	n.forgetful("cache", "")
	n.put("cache", "lost", noise(1, 200<<10))
	n.halt()
	n.check(errors.Join(n.disk.RemoveAll("/data/segments"), n.disk.RemoveAll("/data/index")))
	n.start()
	n.put("cache", "k", noise(2, 300<<10))
	n.put("cache", "k", "new")
	if lost := n.plan(model.PruneOptions{}).Lost; !slices.Equal(lost, []string{"s3://cache/lost"}) {
		t.Errorf("the plan has lost %q", lost)
	}
	done, err := n.Space().Prune(t.Context(), tester, model.PruneOptions{}, nil)
	if expectKind(t, err, fault.Corrupt); done.FreedBytes != 0 {
		t.Errorf("a refused prune did %+v", done)
	}
	if done := n.pruneWith(model.PruneOptions{SkipLost: true}); done.FreedBytes < 290<<10 {
		t.Errorf("the prune did %+v", done)
	}
	n.expect("cache", "k", "new")
}

func TestScheduledPruneGoesByTheAuditTrail(t *testing.T) {
	_, a, b := pair(t, "")
	runs := func(n *node) int {
		n.check(n.Space().PruneIfDue(t.Context(), oneDay))
		history, err := n.Space().History()
		n.check(err)
		return len(history)
	}
	first := runs(a)
	heal(a, b)
	a.restart()
	early := []int{first, runs(a), runs(b)}
	b.clock.advance(pastGrace)
	if later := runs(b); !slices.Equal(early, []int{1, 1, 1}) || later != 2 {
		t.Errorf("the trail had %v runs, and a day later %d", early, later)
	}
}

func TestAPrunesOwnImageSparesNoSegment(t *testing.T) {
	n := newNode(t, nil, func(o *Options) { o.SegmentSize = 32 << 20 })
	n.forgetful("bkt", "")
	for i := range 600 {
		n.put("bkt", fmt.Sprintf("%x", noise(uint64(i), 400)), "")
	}
	n.prune()
	before := n.Status().StoredBytes
	// This lands in the segment of the first image, most of which the second repeats.
	n.put("bkt", "large", noise(1, 4<<20))
	n.remove("bkt", "large")
	if n.prune(); n.Status().StoredBytes > before+1<<20 {
		t.Errorf("%d bytes are stored, and %d were before the large object", n.Status().StoredBytes, before)
	}
}
