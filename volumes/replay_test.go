package volumes

import (
	"slices"
	"testing"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
)

// twins is pair with one clock, so that no test below depends on skew.
func twins(t *testing.T, versioning model.Versioning) (shared *memremote.Store, a, b *node) {
	shared = memremote.New()
	a = newNode(t, shared)
	b = prepareNode(t, shared)
	b.clock, b.options.Now = a.clock, a.clock.now
	b.start()
	a.create("shared", versioning)
	a.put("shared", "base", "base")
	heal(a, b)
	b.check(b.bucket("shared").Pull(t.Context(), "", func(int64) {})) // Or its changes of "base" would go to the remote first.
	return shared, a, b
}

// displaceAfter has the remote lose what a does in lost, and go on with a write of b's.
func displaceAfter(shared *memremote.Store, a, b *node, lost func()) {
	a.t.Helper()
	heal(a, b)
	backup := shared.Clone()
	lost()
	a.sync()
	shared.Rewind(backup)
	b.put("shared", "theirs", "b's")
	heal(b, a)
}

func enableLock(s *model.Settings) { s.ObjectLock.Enabled = true }

func (n *node) putWith(bucket, key, data string, attributes model.Attributes) *model.Object {
	n.t.Helper()
	o, err := n.tryPut(bucket, Put{Key: key, Attributes: attributes}, data)
	n.check(err)
	return o
}

func (n *node) removeVersion(bucket, key string, v model.Version, bypass bool) {
	n.t.Helper()
	_, err := n.tryRemove(bucket, model.Deletion{Key: key, Version: v, Bypass: bypass})
	n.check(err)
}

func (n *node) setHold(bucket string, o *model.Object, hold model.LegalHold) {
	n.t.Helper()
	_, err := n.bucket(bucket).Update(n.t.Context(), tester, o.Key, o.Version(), false, func(a *model.Attributes) error {
		a.LegalHold = hold
		return nil
	})
	n.check(err)
}

// showing returns which of "shared" and the conflict buckets have a version with this content.
func (n *node) showing(key string, v model.Version, want string) (buckets []string) {
	n.t.Helper()
	names := []string{"shared"}
	for _, c := range n.Status().Conflicts {
		names = append(names, c.Branch)
	}
	for _, name := range names {
		if got, _ := n.tryGet(name, key, v); got == want {
			buckets = append(buckets, name)
		}
	}
	return buckets
}

func TestAPurgeSparesALockedVersionThatWasWrittenOffline(t *testing.T) {
	_, a, b := twins(t, model.Enabled)
	a.configure("shared", enableLock)
	heal(a, b)
	locked := b.putWith("shared", "base", "locked", model.Attributes{Retention: model.Retention{Mode: model.Compliance, Until: b.Now().AddDate(1, 0, 0)}})
	a.purge("shared", "base")
	heal(a, b)
	if len(b.showing("base", locked.Version(), "locked")) == 0 {
		t.Errorf("the version under compliance retention is nowhere; the conflicts are %+v", b.Status().Conflicts)
	}
}

func TestAPurgeSparesAVersionThatWasPutOnHoldOffline(t *testing.T) {
	_, a, b := twins(t, model.Enabled)
	a.configure("shared", enableLock)
	heal(a, b)
	o := b.current("shared", "base")
	b.setHold("shared", o, model.HoldOn)
	a.purge("shared", "base")
	heal(a, b)
	if len(b.showing("base", o.Version(), "base")) == 0 {
		t.Errorf("the version under a legal hold is nowhere; the conflicts are %+v", b.Status().Conflicts)
	}
}

func TestAVersionDeletedOfflineIsNotLockedIntoTheBucket(t *testing.T) {
	_, a, b := twins(t, model.Enabled)
	o := b.put("shared", "k", "deleted")
	b.removeVersion("shared", "k", o.Version(), false)
	a.configure("shared", lockByDefault)
	heal(a, b)
	a.expect("shared", "k", absent)
}

func TestAHoldOnAReplayedVersionHoldsInItsBucket(t *testing.T) {
	_, a, b := twins(t, model.Enabled)
	a.configure("shared", enableLock)
	heal(a, b)
	a.configure("shared", lockByDefault)
	b.setHold("shared", b.put("shared", "k", "held"), model.HoldOn)
	heal(a, b)
	if o := a.current("shared", "k"); o.LegalHold != model.HoldOn {
		t.Errorf("only b changed the key, but its hold is %q and the conflicts are %+v", o.LegalHold, a.Status().Conflicts)
	}
}

func TestAPublishedHoldOutlastsAnotherThatWasLiftedOffline(t *testing.T) {
	_, a, b := twins(t, model.Enabled)
	a.configure("shared", enableLock)
	heal(a, b)
	o := b.current("shared", "base")
	b.setHold("shared", o, model.HoldOn)
	b.setHold("shared", o, model.HoldOff)
	b.removeVersion("shared", "base", o.Version(), false)
	a.setHold("shared", o, model.HoldOn)
	heal(a, b)
	if len(a.showing("base", o.Version(), "base")) == 0 {
		t.Errorf("the version that a holds is nowhere; the conflicts are %+v", a.Status().Conflicts)
	}
}

func TestADeleteWithBypassHoldsAfterADisplacement(t *testing.T) {
	shared, a, b := twins(t, model.Enabled)
	a.configure("shared", enableLock)
	o := a.putWith("shared", "k", "secret", model.Attributes{Retention: model.Retention{Mode: model.Governance, Until: a.Now().AddDate(1, 0, 0)}})
	displaceAfter(shared, a, b, func() {
		a.removeVersion("shared", "k", o.Version(), true)
		a.purge("shared", "k")
	})
	a.prune()
	a.expect("shared", "k", absent)
}

func TestADeleteHoldsAfterADisplacementThoughTheKeyWasWrittenAgain(t *testing.T) {
	for _, versioning := range []model.Versioning{"", model.Enabled} {
		shared, a, b := twins(t, versioning)
		displaceAfter(shared, a, b, func() {
			a.remove("shared", "base")
			a.put("shared", "base", "again")
		})
		if slices.Contains(a.showing("base", model.Version{}, "base"), "shared") {
			t.Errorf("with versioning %q the deleted content is current again", versioning)
		}
	}
}

func TestARemovedReleaseStaysRemovedAfterADisplacement(t *testing.T) {
	shared, a, b := twins(t, "")
	a.release("shared", "", "v1")
	displaceAfter(shared, a, b, func() {
		a.check(a.removeRelease("shared", "v1"))
		a.purge("shared", "base")
	})
	a.prune()
	if got, _ := a.tryGet("shared--at-v1", "base", model.Version{}); got == "base" {
		t.Error("the removed release is back, and serves the purged key")
	}
}

func TestADeletedPolicyStaysDeletedThoughAnotherSettingIsRefused(t *testing.T) {
	shared, a, b := twins(t, model.Enabled)
	a.configure("shared", func(s *model.Settings) { s.Policy = "public" })
	displaceAfter(shared, a, b, func() {
		a.configure("shared", func(s *model.Settings) { s.Policy = "" })
		a.setVersioning("shared", model.Suspended)
		b.configure("shared", enableLock)
	})
	if policy := a.bucket("shared").Settings().Policy; policy != "" {
		t.Errorf("the deleted policy %q is back", policy)
	}
}

func TestRemovingOneOfTwoDeleteMarkersLeavesTheKeyDeleted(t *testing.T) {
	_, a, b := twins(t, model.Enabled)
	a.put("shared", "other", "raises the LSN")
	a.remove("shared", "base")
	marker := b.remove("shared", "base")
	heal(a, b)
	b.removeVersion("shared", "base", marker.Version, false)
	b.expect("shared", "base", absent)
}

func TestRemovingAVersionUncoversTheOneThatItReplaced(t *testing.T) {
	_, a, b := twins(t, model.Enabled)
	a.remove("shared", "base")
	b.put("shared", "other", "raises the LSN")
	b.put("shared", "base", "lost the clash")
	heal(a, b)
	a.expect("shared", "base", absent)
	a.removeVersion("shared", "base", a.put("shared", "base", "by mistake").Version(), false)
	a.expect("shared", "base", absent)
}

func TestARestoredFolderDoesNotUndoThePurgeOfAConflictBucket(t *testing.T) {
	_, a, b := twins(t, "")
	a.put("shared", "k", "published")
	b.put("shared", "k", "secret")
	backup := b.disk.PowerCut(100, 0)
	heal(a, b)
	a.purge(onlyConflict(a).Branch, "k")
	b.halt()
	b.disk = backup
	b.start()
	heal(b, a)
	a.prune()
	if found := a.showing("k", model.Version{}, "secret"); len(found) > 0 {
		t.Errorf("the purged version is back in %q", found)
	}
}

func TestAPurgeOutlastsItsBucket(t *testing.T) {
	_, a, b := twins(t, "")
	b.put("shared", "other", "offline")
	a.purge("shared", "base")
	a.check(a.bucket("shared").Delete(t.Context(), tester))
	a.prune()
	a.prune()
	heal(b, a)
	a.prune()
	if found := a.showing("base", model.Version{}, "base"); len(found) > 0 {
		t.Errorf("the purged version is back in %q", found)
	}
	a.expect(onlyConflict(a).Branch, "other", "offline")
}

func conflictOver(a, b *node, key string) string {
	a.t.Helper()
	a.put("shared", key, "a's")
	b.put("shared", key, "b's")
	heal(a, b)
	return onlyConflict(a).Branch
}

func TestAPurgeLeavesAnotherAccountsForkOfAConflictBucket(t *testing.T) {
	_, a, b := twins(t, "")
	conflict := conflictOver(a, b, "k")
	_, err := a.bucket(conflict).History().Fork(t.Context(), model.Author{Account: "other"}, "rescued")
	a.check(err)
	a.sync()
	a.purge("shared", "k")
	a.expect("rescued", "k", "b's")
}

func TestAnOldPurgeLeavesLaterWritesToAConflictBucket(t *testing.T) {
	_, a, b := twins(t, "")
	conflict := conflictOver(a, b, "clash")
	a.put("shared", "k", "secret")
	a.purge("shared", "k")
	later := a.put(conflict, "k", "written after the purge").ID.LSN()
	a.expect(viewAt(conflict, later), "k", "written after the purge")
	a.put(conflict, "k", "newer")
	a.prune()
	a.expect(viewAt(conflict, later), "k", "written after the purge")
}

func TestALostPurgeLeavesLaterWritesToTheBucket(t *testing.T) {
	shared, a, b := twins(t, "")
	var later uint64
	displaceAfter(shared, a, b, func() {
		a.purge("shared", "base")
		later = b.put("shared", "base", "written after the purge").ID.LSN()
		b.put("shared", "base", "newer")
	})
	a.prune()
	a.expect("shared", "base", "newer")
	a.expect(viewAt("shared", later), "base", "written after the purge")
}

func TestAPurgeReachesAPartInAConflictBucket(t *testing.T) {
	_, a, b := twins(t, "")
	u, secret := a.startUpload("shared", model.Upload{Key: "k"}, nil), noise(1, 2000)
	heal(a, b)
	b.putPart("shared", u, 1, secret, nil)
	conflictOver(a, b, "clash")
	purged := b.purge("shared", "k")
	b.pruneRemote()
	b.restart()
	if found := containing(folder(t, b.disk, "/data"), secret[900:940]); len(found) > 0 {
		t.Errorf("the part is still in %q; the purge named %+v", found, purged.Holders)
	}
}

func TestAnAliasNeverOutlivesItsRelease(t *testing.T) {
	_, a, b := twins(t, "")
	a.release("shared", "", "v1")
	heal(a, b)
	a.check(a.setAlias("shared", "stable", "v1", nil))
	b.check(b.removeRelease("shared", "v1"))
	heal(a, b)
	a.expect("shared--at-stable", "base", "base")
}

func TestAReleaseThatClashesLeavesNoNamelessOneBehind(t *testing.T) {
	_, a, b := twins(t, "")
	a.put("shared", "a", "a's")
	a.release("shared", "", "v1")
	b.put("shared", "b", "b's")
	b.release("shared", "", "v1")
	heal(a, b)
	a.expect("shared--at-v1", "b", absent)
	a.expect(onlyConflict(a).Branch+"--at-v1", "b", "b's")
	a.expectReleases("shared", "v1")
}

func TestAClonedStoreWithoutARemoteKeepsItsPurge(t *testing.T) {
	for _, purgerFirst := range []bool{true, false} {
		shared, a := memremote.New(), newNode(t, nil)
		a.create("shared", model.Enabled)
		a.put("shared", "k", "secret")
		a.halt()
		b := prepareNode(t, nil)
		b.disk, b.clock, b.options.Now = a.disk.PowerCut(100, 0), a.clock, a.clock.now
		a.start()
		b.start()
		b.put("shared", "b", "b's")
		a.purge("shared", "k")
		a.put("shared", "a", "a's")
		order := []*node{a, b}
		if !purgerFirst {
			slices.Reverse(order)
		}
		for _, n := range order {
			n.halt()
			n.loseIndex()
			n.options.Remote = shared
			n.start()
			n.sync()
		}
		heal(a, b)
		fresh := newNode(t, shared)
		fresh.sync()
		for _, n := range []*node{a, b, fresh} {
			all := model.Version{}
			if len(n.showing("k", all, "secret")) > 0 || len(n.showing("a", all, "a's")) == 0 || len(n.showing("b", all, "b's")) == 0 {
				t.Errorf("purger first %v: k is in %q, a in %q, b in %q", purgerFirst, n.showing("k", all, "secret"), n.showing("a", all, "a's"), n.showing("b", all, "b's"))
			}
		}
	}
}

func expireBy(rule model.LifecycleRule) func(*model.Settings) {
	rule.Enabled = true
	return func(s *model.Settings) { s.Lifecycle = &model.Lifecycle{Rules: []model.LifecycleRule{rule}} }
}

func TestAnOfflineGatewayExpiresNothingByARuleThatWasDeleted(t *testing.T) {
	_, a, b := twins(t, "")
	a.configure("shared", expireBy(model.LifecycleRule{ExpireDays: 30}))
	heal(a, b)
	b.link.SetDown(true)
	a.configure("shared", func(s *model.Settings) { s.Lifecycle = nil })
	a.sync()
	a.clock.advance(40 * oneDay)
	_ = b.RunLifecycle(t.Context()) // It may refuse.
	b.link.SetDown(false)
	heal(b, a)
	if len(a.showing("base", model.Version{}, "base")) == 0 {
		t.Error("the object expired 40 days after its rule was deleted, and no conflict bucket has it")
	}
}

func TestAnOfflineExpiryOfOldVersionsSparesTheCurrentOne(t *testing.T) {
	_, a, b := twins(t, model.Enabled)
	a.configure("shared", expireBy(model.LifecycleRule{NoncurrentDays: 1}))
	mistake := a.put("shared", "base", "by mistake")
	heal(a, b)
	a.removeVersion("shared", "base", mistake.Version(), false)
	a.sync()
	a.clock.advance(3 * oneDay)
	_ = b.RunLifecycle(t.Context()) // It may refuse.
	heal(a, b)
	if len(a.showing("base", model.Version{}, "base")) == 0 {
		t.Errorf("the key's current and only version is gone; the conflicts are %+v", a.Status().Conflicts)
	}
}

func TestAnOfflineDeleteSparesAnotherGatewaysWriteOfTheSameContent(t *testing.T) {
	_, a, b := twins(t, "")
	b.put("shared", "k", "alike")
	b.remove("shared", "k")
	a.put("shared", "k", "alike")
	heal(a, b)
	if len(a.showing("k", model.Version{}, "alike")) == 0 {
		t.Errorf("a's write, which no one deleted, is nowhere; the conflicts are %+v", a.Status().Conflicts)
	}
}

func TestARenameIsReplayedWholeOrNotAtAll(t *testing.T) {
	_, a, b := twins(t, "")
	a.put("shared", "to", "a's")
	_, err := b.bucket("shared").RenameObject(t.Context(), tester, "base", "to", nil, nil)
	b.check(err)
	heal(a, b)
	a.expect("shared", "to", "a's")
	a.expect("shared", "base", "base")
}

func TestAnAbortedUploadStaysAbortedAfterADisplacement(t *testing.T) {
	shared, a, b := twins(t, "")
	u := a.startUpload("shared", model.Upload{Key: "k"}, nil)
	displaceAfter(shared, a, b, func() { a.check(a.bucket("shared").Abort(t.Context(), tester, "k", u.ID)) })
	if _, err := a.bucket("shared").Upload("k", u.ID); err == nil {
		t.Error("the aborted upload is open again")
	}
}

func TestAPurgedUploadCannotBeCompletedBackIntoItsBucket(t *testing.T) {
	_, a, b := twins(t, "")
	u := b.startUpload("shared", model.Upload{Key: "k"}, nil)
	p := b.putPart("shared", u, 1, "secret", nil)
	heal(b, a)
	a.purge("shared", "k")
	_, err := b.complete("shared", u, p)
	b.check(err)
	heal(a, b)
	a.expect("shared", "k", absent)
}

func TestOneWriteUnderAWrongClockDoesNotEndEveryLock(t *testing.T) {
	_, a, b := pair(t, model.Enabled)
	a.configure("shared", lockByDefault)
	locked := a.put("shared", "k", "locked")
	b.clock.advance(400 * oneDay)
	b.put("shared", "other", "from a wrong clock")
	heal(a, b)
	if _, err := a.tryRemove("shared", model.Deletion{Key: "k", Version: locked.Version()}); err == nil {
		t.Errorf("at %s a gateway removed a version that is under compliance retention until %s", a.Now(), locked.Retention.Until)
	}
}
