package volumes

import (
	"slices"
	"testing"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
)

func TestAReadOnlyGatewayKeepsParcelsUntilTheyAreInSegments(t *testing.T) {
	shared, writer, _ := ridingPair(t)
	first, second := noise(1, 1000), noise(2, 1000)
	writer.put("bkt", "first", first)
	writer.ride()
	replica := newNode(t, shared, func(o *Options) { o.ReadOnly = true })
	replica.sync()
	writer.sync()
	writer.put("bkt", "second", second)
	writer.ride()
	replica.sync()
	if files := folder(t, replica.disk, "/data/segments"); len(containing(files, first[100:140])) > 0 {
		t.Error("it keeps a frame that the remote has in a segment")
	}
	replica.expectSound(model.VerifyOptions{Remote: true})
	expectOnlyRidden(t, shared, second)
	replica.expect("bkt", "first", first)
	replica.expect("bkt", "second", second)
}

func TestAWholeCopyOutlastsItsParcels(t *testing.T) {
	shared, writer, _ := ridingPair(t)
	keeper := newNode(t, shared, func(o *Options) { o.KeepAll, o.ReadOnly = true, true })
	data := noise(1, 1000)
	writer.put("bkt", "k", data)
	writer.ride()
	keeper.sync()
	writer.sync()
	keeper.check(keeper.ledger.Sync(t.Context())) // It knows of the segment, and has yet to fetch it.
	keeper.check(keeper.ledger.Replicas.Shed(t.Context()))
	keeper.link.SetDown(true)
	keeper.expect("bkt", "k", data)
}

func (n *node) damageFound(options model.VerifyOptions) (found []model.Damage) {
	n.t.Helper()
	_, err := n.Verify(n.t.Context(), options, func(e model.VerifyEvent) {
		if e.Damage != nil {
			found = append(found, *e.Damage)
		}
	})
	n.check(err)
	return found
}

func (n *node) expectSound(options model.VerifyOptions) {
	n.t.Helper()
	if found := n.damageFound(options); len(found) > 0 {
		n.t.Fatalf("a verification with %+v finds %+v", options, found)
	}
}

func TestARepairTakesWhatRodeFromItsRun(t *testing.T) {
	shared, writer, follower := ridingPair(t)
	data := noise(1, 1000)
	writer.put("bkt", "k", data)
	writer.put("bkt", "neighbour", noise(2, 1000))
	writer.ride()
	follower.follow()
	for _, n := range []*node{follower, writer} {
		n.expectSound(model.VerifyOptions{})
		n.rot(data[100:140])
		if len(n.damageFound(model.VerifyOptions{})) == 0 {
			t.Fatal("the damage is not found")
		}
		if found := n.damageFound(model.VerifyOptions{Repair: true}); slices.ContainsFunc(found, func(d model.Damage) bool { return !d.Repaired }) {
			t.Errorf("the repair left %+v", found)
		}
		n.expectSound(model.VerifyOptions{})
		n.expect("bkt", "k", data)
	}
	newNode(t, shared).expectSound(model.VerifyOptions{Remote: true})
}

func TestWhatRodeOutlivesARemoteThatIsPutBack(t *testing.T) {
	data := noise(1, 1000)
	t.Run("to before its run", func(t *testing.T) {
		shared, writer, follower := ridingPair(t)
		backup := shared.Clone()
		writer.put("bkt", "k", data)
		writer.ride()
		writer.die()
		follower.follow()
		shared.Rewind(backup)
		follower.sync()
		newNode(t, shared).expect("bkt", "k", data)
	})
	t.Run("to before its segment", func(t *testing.T) {
		shared, writer, follower := ridingPair(t)
		writer.put("bkt", "k", data)
		writer.ride()
		backup := shared.Clone()
		writer.sync()
		writer.die()
		if follower.sync(); follower.ledger.Segments.Parcels().AnyHere() {
			t.Fatal("the follower has not shed the parcel")
		}
		shared.Rewind(backup)
		follower.sync()
		follower.expect("bkt", "k", data)
		expectInOneSegment(t, shared, data)
	})
}

func TestRepublishTakesWhatOnlyRode(t *testing.T) {
	shared, writer, follower := ridingPair(t)
	data := noise(1, 50<<10)
	writer.put("bkt", "k", data)
	writer.ride()
	follower.follow()
	expectOnlyRidden(t, shared, data)
	for _, n := range []*node{writer, follower} {
		n.die()
		home := memremote.New()
		n.pointAt(home, &Republish{})
		n.start()
		newNode(t, home).expect("bkt", "k", data)
	}
}
