package simulation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/fault"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed/memremote"
	"github.com/grove/grove/volumes"
)

// A teller is a metered gateway whose bucket tells a receiver everything.
type teller struct {
	*meter
	*receiver
	ahead atomic.Int64 // how far its clock is
	told  int
}

func telling(t *testing.T, options volumes.Options, script func(*teller)) {
	t.Helper()
	m := &teller{receiver: new(receiver)}
	options.Now = func() time.Time { return time.Now().Add(time.Duration(m.ahead.Load())) }
	metered(t, options, func(meter *meter) {
		m.meter = meter
		m.connect(m.Store, "first")
		_, err := m.Webhooks().Add(m.t.Context(), author, "hook", model.Sealed{})
		m.check(err)
		m.configure(func(s *model.Settings) { s.Notifications, s.History.Name = everyEvent, "none" })
		m.check(m.Sync(m.t.Context()))
		script(m)
	})
}

func (m *teller) connect(s *volumes.Store, name string) {
	s.Webhooks().DeliverBy(func(ctx context.Context, _ model.Webhook, e model.Event) error { return m.take(ctx, name, e, nothing) })
}

// another returns one more gateway, with a link of its own. The caller closes it.
func (m *teller) another(name string, options volumes.Options) (*meter, *memremote.Faulty) {
	link := memremote.NewFaulty(m.remote, 0)
	options.FS, options.Dir, options.Remote = cmp.Or[vfs.FS](options.FS, vfs.NewMem()), dataDir, link
	s, err := volumes.Open(m.t.Context(), options)
	m.check(err)
	m.check(s.Sync(m.t.Context()))
	m.connect(s, name)
	return &meter{Store: s, t: m.t}, link
}

func (m *teller) bucket() *volumes.Bucket {
	b, err := m.Bucket(m.t.Context(), "bucket")
	m.check(err)
	return b
}

func (m *teller) configure(change func(*model.Settings)) {
	m.check(m.bucket().Configure(m.t.Context(), author, func(s *model.Settings) error { change(s); return nil }))
}

// empty removes every version in one commit.
func (m *teller) empty() {
	page, err := m.bucket().ListVersions(model.Listing{Limit: 1000})
	m.check(err)
	var all []model.Deletion
	for _, entry := range page.Items {
		all = append(all, model.Deletion{Key: entry.Key, Version: entry.Version})
	}
	_, err = m.bucket().DeleteObjects(m.t.Context(), author, all)
	m.check(err)
}

func (m *teller) prune() {
	m.t.Helper()
	_, err := m.Space().Prune(m.t.Context(), author, model.PruneOptions{}, nil)
	m.check(err)
}

// expect waits, and compares the events since its last call.
func (m *teller) expect(within time.Duration, want ...string) {
	m.t.Helper()
	m.wait(within)
	var got []string
	for _, e := range m.events()[m.told:] {
		got = append(got, strings.TrimSpace(string(e.Name[strings.LastIndex(string(e.Name), ":")+1:])+" "+e.Key))
	}
	if m.told += len(got); !slices.Equal(got, want) {
		m.t.Fatalf("the events are %q, and should be %q; the webhook is %+v", got, want, m.Webhooks().Status())
	}
}

func expectProblem(t *testing.T, s *volumes.Store, text string) {
	t.Helper()
	if problems := s.Status().Problems; !slices.ContainsFunc(problems, func(p model.Problem) bool { return strings.Contains(p.What, text) }) {
		t.Errorf("no problem says %q: %+v", text, problems)
	}
}

func TestDeliveryCostsFewCommitsAndNoneWithoutEvents(t *testing.T) {
	telling(t, volumes.Options{}, func(m *teller) {
		commitsFor := func(writes int) uint64 {
			before := m.Records().Generation()
			for range writes {
				m.put(100)
				m.wait(500 * time.Millisecond)
			}
			m.wait(time.Minute)
			return m.Records().Generation() - before
		}
		if n := commitsFor(120); n > 5 || len(m.events()) != 120 {
			m.t.Errorf("%d events in a minute took %d commits", len(m.events()), n)
		}
		m.configure(func(s *model.Settings) { s.Notifications[0].Filter = []model.Pair{{Name: "prefix", Value: "other/"}} })
		if n := commitsFor(20); n > 0 || len(m.events()) != 120 {
			m.t.Errorf("writes that pass no filter took %d commits, and made the events %d", n, len(m.events()))
		}
	})
}

func TestAnotherGatewayTakesOverAndAReadOnlyOneDoesNot(t *testing.T) {
	telling(t, volumes.Options{SyncInterval: -1}, func(m *teller) {
		ctx, disk := m.t.Context(), vfs.NewMem()
		replica, _ := m.another("replica", volumes.Options{ReadOnly: true})
		defer replica.Close(ctx)
		a, link := m.another("a", volumes.Options{FS: disk})
		link.SetDown(true)
		a.putObject("bucket", "1", nil)
		m.expect(time.Minute) // It is not published.
		link.SetDown(false)
		m.expect(30*time.Second, "Put 1")

		m.failIf(always)
		a.putObject("bucket", "2", nil)
		b, _ := m.another("b", volumes.Options{})
		m.wait(time.Minute)
		expectProblem(m.t, b.Store, "The webhook hook is failing: the receiver is down. It is 1 commit behind")
		link.SetDown(true)
		m.wait(25 * time.Second)
		m.failIf(nil)
		m.expect(time.Minute, "Put 2")
		_ = a.Close(ctx) // It cannot publish.

		b.putObject("bucket", "3", nil)
		m.expect(2*time.Second, "Put 3")
		m.check(b.Close(ctx))
		a, _ = m.another("a", volumes.Options{FS: disk})
		defer a.Close(ctx)
		a.putObject("bucket", "4", nil)
		m.expect(3*time.Second, "Put 4")
		if got := fmt.Sprint(m.senders); got != "map[a:2 b:2]" || m.together {
			m.t.Errorf("the senders are %s; two at once: %t", got, m.together)
		}
	})
}

func TestACommitIsToldOnceToAReceiverThatFailsEveryOtherTime(t *testing.T) {
	telling(t, volumes.Options{}, func(m *teller) {
		for _, key := range []string{"a", "a", "a", "b"} {
			m.putObject("bucket", key, nil)
		}
		m.expect(2*time.Second, "Put a", "Put a", "Put a", "Put b")
		attempts := 0
		m.failIf(func(model.Event) bool { attempts++; return attempts%2 == 0 })
		m.empty()
		m.configure(func(s *model.Settings) { s.Notifications = nil })
		m.putObject("bucket", "untold", nil)
		m.expect(10*time.Second, "Delete a", "Delete a", "Delete a", "Delete b")
	})
}

func TestAPruneSparesWaitingEventsAndAPurgeDropsItsKeys(t *testing.T) {
	telling(t, volumes.Options{}, func(m *teller) {
		m.failIf(always)
		for _, key := range []string{"secret", "a", "secret", "b"} {
			m.putObject("bucket", key, []byte(key))
		}
		m.wait(2 * time.Second)
		_, err := m.Space().Purge(m.t.Context(), author, "bucket", "secret", nil)
		m.check(err)
		m.empty()
		m.prune()
		m.check(m.bucket().Delete(m.t.Context(), author))
		m.prune()
		plan, err := m.Space().Plan(m.t.Context(), model.PruneOptions{}, nil)
		if m.check(err); plan.Buckets[0].Awaited != "hook" {
			m.t.Errorf("the plan is %+v", plan.Buckets)
		}
		m.failIf(nil)
		m.expect(time.Minute, "Put a", "Put b", "Delete a", "Delete b")
		m.prune()
		if plan, err = m.Space().Plan(m.t.Context(), model.PruneOptions{}, nil); err != nil || len(plan.Buckets) > 0 {
			m.t.Errorf("the deleted bucket stays: %+v, %v", plan.Buckets, err)
		}
	})
}

func TestAPruneGivesUpOldEventsAndSaysSo(t *testing.T) {
	for name, c := range map[string]struct {
		budget   model.Budget
		patience time.Duration
	}{"a bucket": {patience: 7 * 24 * time.Hour}, "a cache": {model.Budget{Bytes: 1 << 20, Evict: true}, time.Hour}} {
		t.Run(name, func(t *testing.T) {
			telling(t, volumes.Options{}, func(m *teller) {
				m.configure(func(s *model.Settings) { s.Budget = c.budget })
				m.failIf(always)
				m.putObject("bucket", "old", nil)
				m.ahead.Add(int64(c.patience - time.Minute))
				m.putObject("bucket", "young", nil)
				m.prune()
				if m.wait(time.Second); !m.Webhooks().Status()[0].Backlogs[0].Lost.IsZero() {
					m.t.Error("an event was given up before its time")
				}
				m.ahead.Add(int64(2 * time.Minute))
				m.prune()
				m.failIf(nil)
				m.expect(time.Minute, "Lost", "Put young")
				expectProblem(m.t, m.Store, "events of s3://bucket were pruned before the webhook hook had taken them")
				m.prune()
				m.expect(time.Minute)
			})
		})
	}
}

func TestAWebhookThatIsAddedAgainStartsFromThen(t *testing.T) {
	telling(t, volumes.Options{}, func(m *teller) {
		m.putObject("bucket", "first", nil)
		m.expect(2*time.Second, "Put first")
		_, err := m.Webhooks().Remove(m.t.Context(), author, "hook")
		m.check(err)
		m.putObject("bucket", "between", nil)
		m.expect(2 * time.Second)
		_, err = m.Webhooks().Add(m.t.Context(), author, "hook", model.Sealed{})
		m.check(err)
		m.putObject("bucket", "last", nil)
		m.expect(2*time.Second, "Put last")
	})
}

func TestAClashedWriteIsNotToldByEitherBucket(t *testing.T) {
	telling(t, volumes.Options{}, func(m *teller) {
		other, link := m.another("other", volumes.Options{})
		defer other.Close(m.t.Context())
		link.SetDown(true)
		other.putObject("bucket", "both", []byte("loses"))
		other.putObject("bucket", "replayed", nil)
		m.putObject("bucket", "both", []byte("wins"))
		m.expect(2*time.Second, "Put both")
		link.SetDown(false)
		m.expect(time.Minute, "Put replayed")
		expectProblem(m.t, m.Store, "Conflict in s3://bucket")
	})
}

func TestAPurgeReachesTheEventsOfADeletedBucketThatIsNotKept(t *testing.T) {
	for name, c := range map[string]struct{ madeAgain, elsewhere bool }{"alone": {}, "beside a live one": {madeAgain: true}, "by a new gateway": {elsewhere: true}} {
		t.Run(name, func(t *testing.T) {
			telling(t, volumes.Options{}, func(m *teller) {
				ctx, purger := m.t.Context(), m.meter
				m.failIf(always)
				m.putObject("bucket", "secret", []byte("secret"))
				m.empty()
				m.check(m.bucket().Delete(ctx, author))
				if c.madeAgain {
					_, err := m.CreateBucket(ctx, author, model.Settings{Name: "bucket", Owner: author.Account})
					m.check(err)
					m.putObject("bucket", "secret", []byte("secret"))
				}
				if m.wait(2 * time.Second); c.elsewhere {
					purger, _ = m.another("new", volumes.Options{})
					defer purger.Close(ctx)
				}
				if _, err := purger.Space().Purge(ctx, author, "bucket", "other", nil); !errors.Is(err, fault.NoKey) {
					m.t.Errorf("the purge of a key that it never had gives %v", err)
				}
				if reaches, err := purger.Space().ReachesDeleted(ctx, author, "bucket", "secret"); err != nil || !reaches {
					m.t.Errorf("the deleted bucket is not found: %v", err)
				}
				if purged, err := purger.Space().Purge(ctx, author, "bucket", "secret", nil); err != nil || len(purged.Holders) > 0 {
					m.t.Errorf("the purge leaves %+v: %v", purged.Holders, err)
				}
				m.check(m.Sync(ctx))
				m.failIf(nil)
				m.expect(2*time.Minute, "Lost")
			})
		})
	}
}
