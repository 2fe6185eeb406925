package volumes

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/volumes/internal/volume"
)

func (n *node) purge(bucket, key string) model.Purged {
	n.t.Helper()
	purged, err := n.Space().Purge(n.t.Context(), tester, bucket, key, nil)
	n.check(err)
	return purged
}

// containing returns the names of the files that have the secret, which as noise no codec alters.
func containing(files map[string][]byte, secret string) (names []string) {
	for name, data := range files {
		if bytes.Contains(data, []byte(secret)) {
			names = append(names, name)
		}
	}
	return names
}

func TestPurgeLeavesNoTrace(t *testing.T) {
	for _, versioning := range []model.Versioning{"", model.Enabled, model.Suspended} {
		shared := memremote.New()
		n := newNode(t, shared)
		n.create("config", versioning)
		body, label, part := noise(1, 2000), noise(2, 1000), noise(3, 2000)
		before := n.put("config", "neighbour", noise(4, 100<<10)).ID.LSN()
		leak, err := n.tryPut("config", Put{Key: ".env", Attributes: model.Attributes{Metadata: []model.Pair{{Name: "token", Value: label}}}}, body)
		n.check(err)
		n.put("config", ".env", "cleaned")
		n.put("config", ".env.example", "example")
		b := n.bucket("config")
		upload, err := b.CreateUpload(t.Context(), tester, model.Upload{Key: ".env"}, nil)
		n.check(err)
		staged, err := n.Stage(t.Context(), strings.NewReader(part), Staging{Size: -1, Upload: upload})
		n.check(err)
		_, err = b.PutPart(t.Context(), tester, upload, 1, staged, model.Checksum{})
		n.check(err)
		staged.Release()
		n.sync()
		n.restart()
		secrets := []string{body[900:940], label[500:540], part[900:940]}
		for _, secret := range secrets {
			if len(containing(folder(t, n.disk, "/data"), secret)) == 0 || len(containing(shared.Objects(""), secret)) == 0 {
				t.Fatal("the search cannot find a secret that is there")
			}
		}

		purged := n.purge("config", ".env")
		if !purged.Erased || len(purged.Holders) > 0 || purged.WaitingBytes == 0 || purged.WaitingUntil.Before(n.Now()) {
			t.Errorf("the purge did %+v", purged)
		}
		n.restart()
		for _, secret := range secrets {
			if found := containing(folder(t, n.disk, "/data"), secret); len(found) > 0 {
				t.Errorf("a secret is still in %q", found)
			}
		}
		n.clock.advance(pastGrace)
		n.prune()
		for _, secret := range secrets {
			if found := containing(shared.Objects(""), secret); len(found) > 0 {
				t.Errorf("a secret is still on the remote in %q", found)
			}
		}
		for _, reader := range []*node{n, newNode(t, shared)} {
			for lsn := before; lsn <= reader.bucket("config").LSN(); lsn++ {
				reader.expect(viewAt("config", lsn), ".env", absent)
				reader.expectVersion(viewAt("config", lsn), ".env", leak.Version(), absent)
				reader.expect(viewAt("config", lsn), "neighbour", noise(4, 100<<10))
			}
			if status := reader.Status().Buckets[0]; status.Objects != 2 || status.LogicalBytes != 100<<10+7 {
				t.Errorf("the bucket is %+v", status)
			}
		}
	}
}

func TestPurgeNamesWhatStillHoldsTheKey(t *testing.T) {
	shared := memremote.New()
	n := newNode(t, shared)
	n.create("main", model.Enabled)
	n.create("elsewhere", "")
	secret := noise(1, 2000)
	leaked := n.put("main", "k", secret).ID.LSN()
	n.put("main", "other", "other")
	point := n.anchor("main", model.NewAnchor{Name: "point"}).LSN
	n.anchor("main", model.NewAnchor{Name: "version", Key: "k"})
	n.forkAt("main", 0, "fork")
	n.forkAt("fork", 0, "grandchild")
	n.anchor("fork", model.NewAnchor{Name: "inherited"})
	n.copyObject("main", "k", "elsewhere", "copy")
	n.put("fork", "k", "the fork's own")
	n.put("fork", "other", "changed")

	want := []model.Holder{
		{Kind: model.HeldByKey, Bucket: "elsewhere", Name: "copy"},
		{Kind: model.HeldByAnchor, Bucket: "fork", Name: "inherited"},
		{Kind: model.HeldByFork, Bucket: "fork", Name: "k"},
		{Kind: model.HeldByFork, Bucket: "grandchild", Name: "k"},
		{Kind: model.HeldByAnchor, Bucket: "main", Name: "point"},
		{Kind: model.HeldByAnchor, Bucket: "main", Name: "version"},
	}
	if got := n.purge("main", "k").Holders; !slices.Equal(got, want) {
		t.Errorf("the holders are %+v", got)
	}
	expect := func(views map[string]string) {
		t.Helper()
		n.pruneRemote()
		for _, reader := range []*node{n, newNode(t, shared)} {
			for view, want := range views {
				reader.expect(view, "k", want)
			}
		}
	}
	expect(map[string]string{
		"main": absent, viewAt("main", leaked): absent, viewAt("main", point+1): absent,
		"main--at-point": secret, "main--at-version": secret, "fork--at-1": secret, "grandchild": secret,
	})
	n.purge("fork", "k")
	expect(map[string]string{"fork": absent, "fork--at-2": absent, "fork--at-3": absent, "fork--at-inherited": secret, "grandchild": secret})

	n.unanchor("fork", "inherited")
	n.unanchor("main", "point")
	n.unanchor("main", "version")
	var last model.Purged
	for _, target := range [][2]string{{"elsewhere", "copy"}, {"grandchild", "k"}, {"fork", "k"}, {"main", "k"}} {
		last = n.purge(target[0], target[1])
	}
	expect(map[string]string{viewAt("main", point): absent, "fork--at-1": absent, "grandchild--at-1": absent})
	n.restart()
	if found := slices.Concat(containing(folder(t, n.disk, "/data"), secret[:40]), containing(shared.Objects(""), secret[:40])); len(found)+len(last.Holders) > 0 {
		t.Errorf("the secret is still in %q, and held by %+v", found, last.Holders)
	}
}

func TestPurgeInAForkMasksItsParent(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", "")
	n.put("main", "k", "inherited")
	n.forkAt("main", 0, "fork")
	n.put("fork", "k", "own")
	n.put("fork", "other", "other")
	if got := n.purge("fork", "k").Holders; !slices.Equal(got, []model.Holder{{Kind: model.HeldByKey, Bucket: "main", Name: "k"}}) {
		t.Errorf("the holders are %+v", got)
	}
	n.retain("fork", "none")
	n.anchor("fork", model.NewAnchor{Name: "later", At: "3"})
	n.prune()
	n.crash(0)
	n.expect("fork--at-later", "k", absent)
	n.expect("fork", "k", absent)
	n.expect("main", "k", "inherited")
	n.put("fork", "k", "again")
	n.prune()
	n.expect("fork", "k", "again")
}

func TestPurgeRefusals(t *testing.T) {
	n := newNode(t, nil)
	_, err := n.CreateBucket(t.Context(), tester, model.Settings{Name: "vault", ObjectLock: model.ObjectLock{Enabled: true}})
	n.check(err)
	held, err := n.tryPut("vault", Put{Key: "k", Attributes: model.Attributes{LegalHold: model.HoldOn}}, "held")
	n.check(err)
	lsn := n.put("vault", "k", "free").ID.LSN()
	for target, want := range map[[2]string]fault.Kind{
		{"vault", "k"}: fault.Locked, {"vault", "missing"}: fault.NoKey, {"vault", ""}: fault.Invalid,
		{"missing", "k"}: fault.NoBucket, {"vault--at-1", "k"}: fault.ReadOnly,
	} {
		_, err := n.Space().Purge(t.Context(), tester, target[0], target[1], nil)
		if expectKind(t, err, want); want == fault.Locked && !strings.Contains(err.Error(), held.Version().String()) {
			t.Errorf("the refusal does not name the version: %v", err)
		}
	}
	if history, err := n.Space().History(); err != nil || len(history) > 0 || n.bucket("vault").LSN() != lsn {
		t.Errorf("refusals left %+v, %v", history, err)
	}
}

func TestPruneFinishesAPurgeThatWasCutOff(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", "")
	secret := noise(1, 2000)
	n.put("main", "neighbour", noise(2, 30<<10))
	n.put("main", "k", secret)
	n.forkAt("main", 2, "fork")
	var finished int
	for step, c := range cutsOf(n, nil, func() { n.purge("main", "k") }) {
		n.resume(c)
		n.expect("fork", "neighbour", noise(2, 30<<10))
		if got, err := n.tryGet("main", "k", model.Version{}); err != nil || got != absent {
			n.expect("main", "k", secret)
			continue
		}
		n.prune()
		n.restart()
		if found := containing(folder(t, n.disk, "/data"), secret[:40]); len(found) > 0 {
			t.Fatalf("after a cut at step %d the secret is still in %q", step, found)
		}
		finished++
	}
	if finished < 5 {
		t.Errorf("only %d cuts came after the commit", finished)
	}
}

func TestAForkFromBeforeAPurgeDoesNotCountTheKey(t *testing.T) {
	n := newNode(t, nil)
	n.create("main", model.Enabled)
	n.put("main", "other", "1")
	n.put("main", "other", "22")
	n.put("main", "k", "purged")
	before := n.put("main", "k", "purged too").ID.LSN()
	n.put("main", "later", "4444")
	anchored := n.anchor("main", model.NewAnchor{Name: "point"}).LSN
	n.purge("main", "k")
	expectTotals := func(name string, objects, size int64) {
		t.Helper()
		if totals := n.bucket(name).volume.Head().Totals; totals.Objects != objects || totals.Bytes != size {
			t.Errorf("%s counts %+v, want %d objects and %d bytes", name, totals, objects, size)
		}
	}
	n.forkAt("main", before, "before")
	expectTotals("before", 1, 3)
	n.forkAt("main", anchored, "spared")
	n.expect("spared", "k", "purged too")
	expectTotals("spared", 3, 3+16+4)
	n.forkAt("main", 0, "after")
	expectTotals("after", 2, 3+4)

	// A purge that is ordered but not yet swept.
	n.check(n.bucket("main").commit(t.Context(), volume.Request{By: tester, Run: func(tx *volume.Tx) error { return tx.Erase(volume.Erasure{Key: "other"}, tx.Commit.LSN, nil) }}))
	n.forkAt("main", before, "unswept")
	n.sync()
	n.prune()
	n.expect("unswept", "other", absent)
	expectTotals("unswept", 0, 0)
}

func TestARollbackDoesNotBringBackAKeyWhosePurgeIsYetToBeSwept(t *testing.T) {
	shared := memremote.New()
	a := newNode(t, shared, durableRemotely)
	a.create("main", "")
	a.put("main", "other", "old")
	a.put("main", "k", "secret")
	anchored := a.anchor("main", model.NewAnchor{Name: "point"}).LSN
	before := a.put("main", "later", "later").ID.LSN()
	a.put("main", "other", "new")
	b := newNode(t, shared, durableRemotely)
	b.expect("main", "k", "secret")
	a.link.Set(memremote.Faults{Before: func(context.Context, memremote.Op, string) error {
		// The other gateway takes in the purge's commit before an image stands for it.
		_, err := b.Bucket(t.Context(), "main")
		return err
	}})
	a.purge("main", "k")
	a.link.Set(memremote.Faults{})

	rollBack := func(to uint64) {
		t.Helper()
		_, err := b.bucket("main").History().Rollback(t.Context(), tester, model.Rollback{To: fmt.Sprint(to)})
		b.check(err)
	}
	rollBack(before)
	b.expect("main", "other", "old")
	b.expect("main", "k", absent)
	rollBack(anchored) // The purge has spared this point.
	b.expect("main", "k", "secret")
}
