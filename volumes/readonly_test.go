package volumes

import (
	"context"
	"strings"
	"testing"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
)

func readOnly(o *Options) { o.ReadOnly = true }

// newReplica starts a read-only store, whose every write to the remote fails the test.
func newReplica(t *testing.T, shared *memremote.Store, configure ...func(*Options)) *node {
	t.Helper()
	n := prepareNode(t, shared, append(configure, readOnly)...)
	n.link.Set(memremote.Faults{Before: func(_ context.Context, op memremote.Op, key string) error {
		if op == memremote.Put || op == memremote.Delete {
			t.Errorf("a read-only gateway sends %s %s", op, key)
		}
		return nil
	}})
	n.start()
	return n
}

func TestReadOnlyGatewayServesVerifiesAndFollows(t *testing.T) {
	for name, configure := range map[string]func(*Options){
		"local": func(*Options) {}, "remote": durableRemotely, "keep all": keepAll, "cache": func(o *Options) { o.CacheSize = 512 << 10 },
	} {
		t.Run(name, func(t *testing.T) {
			shared := memremote.New()
			writer := newNode(t, shared)
			early := newReplica(t, shared, configure)
			writer.create("docs", "")
			writer.sync()
			early.sync()
			writer.check(writer.bucket("docs").Delete(t.Context(), tester))
			writer.sync()
			writer.furnish()
			late := newReplica(t, shared, configure)
			for round := range orFewer(3, 2) {
				for _, n := range []*node{early, late} {
					n.sync()
					n.expectEverything(writer.everything())
					n.expectDamage(checkRemote)
					n.expectDamage(repairHere)
					if s := n.Status(); !s.ReadOnly || s.RemoteError != "" || s.UnpublishedCommits > 0 {
						t.Fatalf("the status is %+v", s)
					}
				}
				early.crash(uint64(round))
				writer.put("cache", "k", noise(uint64(10+round), 300<<10))
				writer.pruneRemote(early, late)
				writer.sync()
			}
			if held := containing(folder(t, early.disk, "/data/segments"), purgedSecret); len(held) > 0 {
				t.Errorf("the purged content is in %s", held)
			}
			if s := late.Status(); late.options.CacheSize > 0 && s.LocalBytes > late.options.CacheSize {
				t.Errorf("the cache holds %d bytes", s.LocalBytes)
			}
		})
	}
}

func TestReadOnlyGatewayRefusesEveryChange(t *testing.T) {
	shared, _, _ := pair(t, "")
	n, ctx := newReplica(t, shared), t.Context()
	b, before := n.bucket("shared"), n.everything()
	for what, change := range map[string]func() (any, error){
		"put":    func() (any, error) { return n.tryPut("shared", Put{Key: "k"}, "new") },
		"delete": func() (any, error) { return n.tryRemove("shared", model.Deletion{Key: "base"}) },
		"create": func() (any, error) { return n.CreateBucket(ctx, tester, model.Settings{Name: "other"}) },
		"fork":   func() (any, error) { return b.History().Fork(ctx, tester, "other") },
		"anchor": func() (any, error) { return b.Anchors().Add(ctx, tester, model.NewAnchor{Name: "a"}) },
		"begin":  func() (any, error) { return b.Begin("") },
		"record": func() (any, error) {
			return nil, n.Records().Update(ctx, tester, func(model.RecordTx) error { return nil })
		},
		"prune":  func() (any, error) { return n.Space().Prune(ctx, tester, model.PruneOptions{}, nil) },
		"purge":  func() (any, error) { return n.Space().Purge(ctx, tester, "shared", "base", nil) },
		"repack": func() (any, error) { return n.Space().Repack(ctx, tester, 0, nil) },
		"repair": func() (any, error) { return n.Verify(ctx, repairRemote, func(model.VerifyEvent) {}) },
		"remote": func() (any, error) { return nil, n.ledger.Options.Remote.Delete(ctx, "grove") },
	} {
		if _, err := change(); fault.KindOf(err) != fault.Unwritable || !strings.Contains(err.Error(), "--read-only") {
			t.Errorf("%s gives %v", what, err)
		}
	}
	n.plan(model.PruneOptions{})
	n.expectEverything(before)
}

func TestReadOnlyGatewayNeedsAStoreAndAPublishedFolder(t *testing.T) {
	empty := memremote.New()
	expectSaying(t, prepareNode(t, empty, readOnly).open(), "holds no store")
	if written := empty.Objects(""); len(written) > 0 {
		t.Fatalf("the remote has %d objects", len(written))
	}

	_, a, _ := pair(t, "")
	a.link.SetDown(true)
	a.put("shared", "waiting", "kept")
	a.halt()
	a.link.SetDown(false)
	a.options.ReadOnly = true
	expectSaying(t, a.open(), "bucket shared", "--read-only", "grove sync")
	a.options.ReadOnly = false
	a.start()
	a.sync()
	a.options.ReadOnly = true
	a.crash(0) // It forgets that its last commit is published.
	a.expect("shared", "waiting", "kept")
}

func TestReadOnlyGatewayReportsWhatTheRemoteLosesAndKeepsItsCopy(t *testing.T) {
	for _, lost := range []string{"run", "manifest", "segments", "history"} {
		t.Run(lost, func(t *testing.T) {
			shared, a, b := pair(t, "")
			backup := shared.Clone()
			a.put("shared", "k", noise(1, 100<<10))
			a.sync()
			n := newReplica(t, shared, keepAll)
			n.sync()
			switch whole := shared.Clone(); lost {
			case "history":
				shared.Rewind(backup)
				b.put("shared", "k", "another history")
				b.sync()
				defer func() { expectSaying(t, n.Sync(t.Context()), "another history") }()
			default:
				prefix := map[string]string{"run": a.runsOf("shared"), "manifest": "volumes/", "segments": "segments/"}[lost]
				for key := range shared.Objects(prefix) {
					a.check(shared.Delete(t.Context(), key))
				}
				defer func() {
					shared.Rewind(whole)
					n.sync()
					n.expectDamage(checkRemote)
				}()
			}
			if err := n.Sync(t.Context()); lost != "segments" {
				expectKind(t, err, fault.Corrupt)
			}
			if found := n.verify(checkRemote); len(found) == 0 || strings.Contains(strings.Join(found, ""), "+") {
				t.Errorf("a verification finds %q", found)
			}
			n.expect("shared", "k", noise(1, 100<<10))
		})
	}
}
