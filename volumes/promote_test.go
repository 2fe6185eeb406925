package volumes

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/internal/bundle"
	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/program"
	"github.com/grove/grove/internal/release"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/internal/testbed/signer"
	"github.com/grove/grove/volumes/internal/artifacts/releases"
	"github.com/grove/grove/volumes/internal/rows/commit"
	"github.com/grove/grove/volumes/internal/volume"
)

const (
	keeping              = 365 * 24 * time.Hour
	ourKey  signer.Named = "ours"
)

func allVisible(*model.Receipt, model.ReceiptItem) bool { return true }

func (n *node) tryPromote(bucket, name string, p model.Promotion) error {
	_, err := n.releases(bucket).Promote(n.t.Context(), tester, name, p, allVisible, nil)
	return err
}

func (n *node) certify(bucket, name string, key signer.Named, keep time.Duration) error {
	r, _, err := n.releases(bucket).Show(n.t.Context(), name)
	if err != nil {
		return err
	}
	receipts, err := n.releases(bucket).Curate(n.t.Context(), name, allVisible)
	n.check(err)
	return n.tryPromote(bucket, name, model.Promotion{To: release.Certified, Keep: keep, Signatures: key.Sign(r.ID, receipts)})
}

func TestACertifiedReleaseOutlastsAllThatRemoves(t *testing.T) {
	n := newNode(t, memremote.New())
	n.create("bkt", "")
	input, lib := noise(1, 100<<10), noise(2, 100<<10)
	n.put("bkt", "input", input)
	n.put("bkt", "lib/a", lib)
	n.compose(joining("app/out", "input", "input"))
	n.release("bkt", "lib/", "lib")
	made := n.release("bkt", "app/", "app", "lib")
	expectKind(t, n.certify("bkt", "app", ourKey, keeping), fault.Conflict)
	n.check(errors.Join(n.certify("bkt", "lib", ourKey, time.Second), n.certify("bkt", "app", ourKey, keeping)))
	n.release("bkt", "lib/", "twin")
	n.clock.advance(time.Hour)

	expectKind(t, n.removeRelease("bkt", "app"), fault.Locked)
	expectKind(t, n.removeRelease("bkt", "lib"), fault.Locked)
	expectKind(t, n.certify("bkt", "app", ourKey, time.Hour), fault.Locked)
	expectKind(t, n.tryPromote("bkt", "app", model.Promotion{To: release.Published}), fault.Conflict)
	all, err := read(n.bucket("bkt"), releases.All)
	n.check(err)
	for _, row := range []commit.Key{{Table: commit.Names, Name: "app"}, {Table: commit.Releases, Name: string(all[0].Set)}, {Table: commit.Frozen, Name: all[0].Set.RowPrefix() + "out"}} {
		expectKind(t, n.bucket("bkt").commit(t.Context(), volume.Request{By: tester, Op: opRelease, Run: func(tx *volume.Tx) error {
			tx.Delete(row)
			return nil
		}}), fault.Locked)
	}
	_, err = n.releases("bkt").Expire(t.Context(), tester, model.Expiry{Confirm: true})
	n.check(err)
	n.check(n.removeRelease("bkt", "twin"))
	_, err = n.bucket("bkt").History().Fork(t.Context(), tester, "fork")
	n.check(err)
	for _, key := range []string{"input", "lib/a", "app/out"} {
		n.purge("fork", key)
		n.purge("bkt", key)
	}
	n.configure("bkt", func(s *model.Settings) { s.Budget = model.Budget{Bytes: 1, Evict: true} })
	n.pruneRemote()
	expectKind(t, n.bucket("bkt").Delete(t.Context(), tester), fault.BucketNotEmpty)

	n.crash(1)
	n.expectReleases("bkt", "app", "lib")
	n.expect("bkt--at-app", "out", input+input)
	n.expect("bkt--at-lib", "a", lib)
	n.verifyReceipt("bkt--at-app", "out")
	n.check(n.certify("bkt", "app", "another", 0))
	if r, _, err := n.releases("bkt").Show(t.Context(), "app"); err != nil || r.ID != made.ID || len(r.Signatures) != 2 {
		t.Errorf("the release is %+v, %v", r, err)
	}
}

func TestKeepingEndsOnTimeAndNotByAClockThatWasBehind(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	n.put("bkt", "a", "a")
	n.release("bkt", "", "v1")
	n.clock.advance(-2 * keeping)
	n.check(n.certify("bkt", "v1", ourKey, keeping))
	n.clock.advance(2*keeping + time.Hour)
	n.put("bkt", "a", "b")
	expectKind(t, n.removeRelease("bkt", "v1"), fault.Locked)
	n.clock.advance(keeping)
	n.check(n.removeRelease("bkt", "v1"))
}

func TestOneGatewayCertifiesWhileAnotherRemoves(t *testing.T) {
	_, a, b := pair(t, "")
	a.put("shared", "k", "kept")
	a.release("shared", "", "v1")
	a.release("shared", "", "v2")
	heal(a, b)
	b.check(b.removeRelease("shared", "v1"))
	a.check(a.certify("shared", "v1", ourKey, keeping))
	heal(a, b)
	b.expect("shared--at-v1", "k", "kept")

	b.check(b.removeRelease("shared", "v2"))
	b.sync()
	expectKind(t, a.certify("shared", "v2", ourKey, keeping), fault.Conflict)
	heal(a, b)
	a.expectReleases("shared", "v1")
}

func TestAPromotionOutlastsTheRemovalInADisplacedHistory(t *testing.T) {
	for _, to := range []release.Domain{release.Published, release.Certified} {
		shared, a, b := pair(t, "")
		a.put("shared", "k", "kept")
		a.release("shared", "", "v1")
		a.release("shared", "", "v2")
		heal(a, b)
		backup := shared.Clone()
		a.check(errors.Join(a.removeRelease("shared", "v1"), a.removeRelease("shared", "v2")))
		a.sync()
		if shared.Rewind(backup); to == release.Published {
			b.check(b.tryPromote("shared", "v1", model.Promotion{To: to}))
		} else {
			b.check(b.certify("shared", "v1", ourKey, keeping))
		}
		heal(b, a)
		a.expectReleases("shared", "v1")
		a.expect("shared--at-v1", "k", "kept")
	}
}

func TestCertifyingRunsTheProgramsAgain(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	_, err := n.tryPut("bkt", Put{Key: "liar", Checksum: model.Checksum{Algorithm: "SHA256", Sum: make([]byte, 32)}}, "b")
	n.check(err)
	n.compose(joining("app/out", "liar"))
	made := n.release("bkt", "app/", "v1")
	expectKind(t, n.certify("bkt", "v1", ourKey, keeping), fault.Corrupt)
	expectKind(t, n.tryPromote("bkt", "v1", model.Promotion{To: release.Certified, Keep: keeping, Signatures: ourKey.Sign(made.ID, nil)}), fault.Invalid)
	_, err = n.releases("bkt").Promote(t.Context(), tester, "v1", model.Promotion{To: release.Published}, func(_ *model.Receipt, item model.ReceiptItem) bool { return item.Key != "liar" }, nil)
	expectKind(t, err, fault.Denied)
	n.check(n.removeRelease("bkt", "v1"))
}

func TestCuratedReceiptsTravelAndTellNothingInternal(t *testing.T) {
	a, b := newNode(t, nil), newNode(t, nil)
	a.create("bkt", "")
	a.put("bkt", "secret-key", "secret-bytes and public")
	a.put("bkt", "app/in", "0123456789")
	p := joining("secret-step", "secret-key")
	p.Nodes["all"] = program.Node{Slice: &program.Slice{Of: "secret-key", Offset: 17}}
	a.compose(p)
	a.compose(joining("app/far", "secret-step"))
	a.compose(joining("app/same", "secret-step"))
	p = joining("app/near", "app/in")
	p.Nodes = map[string]program.Node{
		"secret-name": {Const: &program.Const{Text: new("secret-constant+")}},
		"both":        {Concat: []string{"app/in", "secret-name", "app/in"}},
		"head":        {Slice: &program.Slice{Of: "both", Offset: 2, Length: new(int64(3))}},
		"tail":        {Slice: &program.Slice{Of: "both", Offset: 25, Length: new(int64(4))}},
		"all":         {Concat: []string{"head", "tail"}},
	}
	a.compose(p)
	p = &program.Program{Bucket: "bkt", Nodes: map[string]program.Node{"0": {Const: &program.Const{Text: new("x")}}}, Outputs: []program.Output{{Key: "app/doubled", From: "14"}}}
	for i := range 14 {
		p.Nodes[fmt.Sprint(i+1)] = program.Node{Concat: []string{fmt.Sprint(i), fmt.Sprint(i)}}
	}
	a.compose(p)
	a.release("bkt", "app/", "v1")
	internal := a.pack("bkt", "v1")
	a.check(a.tryPromote("bkt", "v1", model.Promotion{To: release.Published}))
	published := a.pack("bkt", "v1")
	a.check(a.certify("bkt", "v1", ourKey, keeping))
	certified := a.pack("bkt", "v1")
	for _, word := range []string{"secret", "bkt", tester.Account, "app/"} {
		if bytes.Contains(published, []byte(word)) {
			t.Errorf("the bundle has %q", word)
		}
	}

	b.create("bkt", "")
	for _, bundle := range [][]byte{published, certified, published, internal} {
		_, err := b.unpack("bkt", bundle, "")
		b.check(err)
	}
	if b.crash(1); !bytes.Equal(b.pack("bkt", "v1"), certified) {
		t.Error("the second store packs other bytes")
	}
	b.expect("bkt--at-v1", "near", "234+012")
	b.verifyReceipt("bkt--at-v1", "near")
	for key, says := range map[string]string{"doubled": "too many pieces", "in": "has no receipt"} {
		if _, err := b.Receipts().Verify(t.Context(), b.current("bkt--at-v1", key), nil); !strings.Contains(fmt.Sprint(err), says) {
			t.Errorf("%s: got %v, want %s", key, err, says)
		}
	}
	swapped := b.current("bkt--at-v1", "near")
	swapped.Content = b.current("bkt--at-v1", "in").Content
	_, err := b.Receipts().Verify(t.Context(), swapped, nil)
	expectKind(t, err, fault.Corrupt)
	steps, err := b.Receipts().Trace(t.Context(), b.current("bkt--at-v1", "far"), allVisible)
	if err != nil || len(steps) != 3 || steps[2].Size != 23 || steps[2].Key != "" {
		t.Errorf("the trace is %+v, %v", steps, err)
	}

	b.check(b.removeRelease("bkt", "v1")) // No bundle binds a store.
	_, err = b.unpack("bkt", internal, "")
	b.check(err)
	_, err = b.unpack("bkt", certified, "")
	expectKind(t, err, fault.Conflict)
}

func TestAPromotionIsNeverSetAsideWithoutItsFiles(t *testing.T) {
	origin := newNode(t, nil)
	origin.create("bkt", "")
	origin.put("bkt", "k", "unpacked")
	origin.release("bkt", "", "vendor")
	origin.check(origin.tryPromote("bkt", "vendor", model.Promotion{To: release.Published}))
	published := origin.pack("bkt", "vendor")
	origin.check(origin.certify("bkt", "vendor", ourKey, keeping))

	_, a, b := pair(t, "")
	a.put("shared", "k", "kept")
	a.release("shared", "", "removed")
	a.release("shared", "", "twice")
	_, err := a.unpack("shared", published, "")
	a.check(err)
	heal(a, b)
	for _, race := range []func(){
		func() {
			a.check(a.tryPromote("shared", "twice", model.Promotion{To: release.Published}))
			a.sync()
			b.check(b.tryPromote("shared", "twice", model.Promotion{To: release.Published}))
		},
		func() {
			a.check(a.removeRelease("shared", "removed"))
			a.sync()
			if err := b.tryPromote("shared", "removed", model.Promotion{To: release.Published}); !errors.Is(err, fault.Conflict) {
				t.Errorf("publishing a removed release gave %v", err)
			}
		},
		func() {
			a.check(a.removeRelease("shared", "vendor"))
			a.sync()
			_, err := b.unpack("shared", origin.pack("bkt", "vendor"), "")
			b.check(err)
		},
	} {
		race()
		heal(a, b)
	}
	if conflicts := b.Status().Conflicts; len(conflicts) > 0 {
		t.Errorf("the conflicts are %+v", conflicts)
	}
	a.expectReleases("shared", "twice", "vendor")
	a.expect("shared--at-vendor", "k", "unpacked")
}

func TestAnImportIsNotDisplacedByAnotherReleaseWithItsID(t *testing.T) {
	n := newNode(t, nil)
	n.create("bkt", "")
	n.put("bkt", "lib/a", "lib")
	n.put("bkt", "app/a", "app")
	for _, name := range []string{"earlier", "lib", "stranger"} {
		n.release("bkt", "lib/", name)
	}
	n.release("bkt", "app/", "app", "lib")
	internal := n.pack("bkt", "app")
	n.check(errors.Join(n.certify("bkt", "lib", "other", time.Second), n.certify("bkt", "earlier", ourKey, time.Second)))
	n.check(n.certify("bkt", "app", ourKey, keeping))
	n.check(errors.Join(n.certify("bkt", "stranger", "second", time.Second), n.certify("bkt", "stranger", "third", 0)))
	n.clock.advance(time.Hour)

	certified := n.pack("bkt", "app")
	packed, err := bundle.NewReader(bytes.NewReader(certified))
	n.check(err)
	for id, p := range packed.Provenance {
		if !p.Signatures.ByAny(ourKey.ID()) {
			t.Errorf("%s is packed without the signature that the bucket has", id)
		}
	}
	expectKind(t, n.removeRelease("bkt", "earlier"), fault.Locked)
	n.check(errors.Join(n.removeRelease("bkt", "lib"), n.removeRelease("bkt", "stranger")))
	if !bytes.Equal(n.pack("bkt", "app"), certified) {
		t.Error("the kept release packs to other bytes")
	}

	n.create("second", "")
	_, err = n.unpack("second", internal, "")
	n.check(err)
	_, err = n.unpack("second", n.pack("bkt", "earlier"), "")
	n.check(err)
	if !bytes.Equal(n.pack("second", "app"), internal) {
		t.Error("an internal release leaves with the provenance of one that it does not name")
	}
	_, err = n.unpack("second", n.pack("bkt", "earlier"), "later")
	n.check(errors.Join(err, n.removeRelease("second", "earlier")))
	if !bytes.Equal(n.pack("second", packed.Manifests[packed.Roots[0].ID].Imports[0].ID.String()), n.pack("second", "later")) {
		t.Error("an id does not select the certified release")
	}
}

func TestEverySignatureFollowsARun(t *testing.T) {
	a, b := newNode(t, nil), newNode(t, nil)
	a.create("bkt", "")
	a.put("bkt", "in", "stays behind")
	a.compose(joining("app/out", "in", "in"))
	a.release("bkt", "app/", "v1")
	a.check(a.certify("bkt", "v1", "theirs", keeping))
	b.create("bkt", "")
	_, err := b.unpack("bkt", a.pack("bkt", "v1"), "")
	b.check(err)
	expectKind(t, b.certify("bkt", "v1", ourKey, keeping), fault.Invalid)
	b.check(b.certify("bkt", "v1", "theirs", keeping))
	a.check(a.certify("bkt", "v1", ourKey, 0))
}

func TestACertificationHoldsOnlyACheckpointThatHasTheRelease(t *testing.T) {
	n := &node{t: t, clock: newClock()}
	var err error
	n.Store, err = Open(t.Context(), Options{Dir: t.TempDir(), SyncInterval: -1, Now: n.clock.now})
	n.check(err)
	defer n.halt()
	n.create("bkt", "")
	n.put("bkt", "a", "a")
	early, err := n.Checkpoints().Take(t.Context())
	n.check(err)
	p := model.Promotion{To: release.Certified, Keep: keeping, Signatures: ourKey.Sign(n.release("bkt", "", "v1").ID, nil), Checkpoint: "latest"}
	expectKind(t, n.tryPromote("bkt", "v1", p), fault.Conflict)
	_, err = n.Checkpoints().Take(t.Context())
	n.check(errors.Join(err, n.tryPromote("bkt", "v1", p)))
	_, err = n.Checkpoints().Remove(t.Context(), early.Name)
	n.check(err)
	_, err = n.Checkpoints().Remove(t.Context(), "latest")
	expectKind(t, err, fault.Conflict)
}
