package integration

import (
	"bytes"
	"context"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/grove/grove/gateway"
	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

// writeMisdated writes to one bucket after a clock that was ahead has dated a commit of another.
func writeMisdated(s site) {
	ahead, err := gateway.Start(s.Context(), gateway.Config{
		Data: s.path("data"), AccessKey: harness.AccessKey, SecretKey: harness.SecretKey,
		Now: func() time.Time { return time.Now().Add(3 * time.Hour) },
	})
	harness.Check(s.T, err)
	s3call.Client{Endpoint: ahead.Endpoint(), AccessKey: harness.AccessKey, SecretKey: harness.SecretKey}.Must(s.T, "PUT /ahead", nil)
	harness.Check(s.T, ahead.Stop())
	g := s.alone().Start()
	s.create(g, "bkt", "k")
	g.Stop()
}

func checkMisdated(s site) {
	g := s.alone().Start()
	s.put(g, "bkt", "later")
	s.want(g, "bkt", "k", "later")
	g.Grove("verify")
}

// writeRepacking kills a repacking once the remote has its watch.
func writeRepacking(s site) {
	proxy, _, keep := s.proxy()
	g := s.alone().On(proxy.Endpoint, "store").Start()
	s.create(g, "bkt", "k")
	g.Grove("sync")
	system := "store/logs/" + g.Status().StoreID[:30]
	link := proxy.FailAfter(func(key string) bool { return strings.HasPrefix(key, system) && s.has("data/repacking", "") })
	repack := g.Shell().Command("grove", "repack", "--older-than", "0s")
	harness.Check(s.T, repack.Start())
	await.Until(s.T, "the watch has landed", func() bool { return link.Err() != nil })
	if g.Kill(); repack.Wait() == nil {
		s.Fatal("the repacking was finished")
	}
	keep()
}

func checkRepacking(s site) {
	g := s.own().Start()
	g.Grove("prune", "--confirm")
	await.Until(s.T, "the watch is settled", func() bool { return !s.has("data/repacking", "") })
	s.want(g, "bkt", "k")
	g.Grove("verify", "--remote")
}

// writeDamaged has a prune fail for content that is missing for a while, and gives up the damaged end of a log.
func writeDamaged(s site) {
	g := s.alone().Start()
	s.create(g, "whole")
	g.Client().Must(s.T, "PUT /whole/k", make([]byte, mib)) // It needs a list.
	g.Grove("verify")                                       // It seals the segments.
	g.Stop()
	segments, hidden := s.path("data/segments"), s.path("hidden")
	harness.Check(s.T, os.Rename(segments, hidden))
	g.Start().Shell().Refused("grove", "prune", "--confirm")
	g.Stop()
	harness.Check(s.T, os.RemoveAll(segments))
	harness.Check(s.T, os.Rename(hidden, segments))

	s.create(g.Start(), "cut", "early", "given-up", "late")
	g.Stop()
	log := s.only("data/logs/" + logOf(s.T, g.Data, "cut") + "/0*")
	b, err := os.ReadFile(log)
	harness.Check(s.T, err)
	flipBit(s.T, log, bytes.Index(b, []byte("given-up")))
	harness.Check(s.T, os.RemoveAll(s.path("data/index")))
	g.Start().Grove("verify", "--repair", "--discard-damaged")
	g.Stop()
}

func checkDamaged(s site) {
	before := digestTree(s.T, s.path("data/damaged"))
	g := s.alone().Start()
	s.want(g, "cut", "early")
	if history := g.Grove("prune", "history", "--json"); !strings.Contains(history, "nothing was collected") || !strings.Contains(history, `"lost"`) {
		s.Errorf("the history lacks the prune that failed: %s", history)
	}
	g.Grove("prune", "--confirm")
	g.Grove("verify")
	if len(before) == 0 || !maps.Equal(before, digestTree(s.T, s.path("data/damaged"))) {
		s.Error("the files that were put aside have changed")
	}
}

// writeVerifying stops a round of verification while it waits for the remote's copy of a segment, whose damage is then undone.
func writeVerifying(s site) {
	proxy, _, keep := s.proxy()
	g := s.alone().On(proxy.Endpoint, "store").Start()
	s.create(g, "bkt", "k")
	g.Grove("sync")
	g.Stop()
	segment := s.only("data/segments/??/*")
	flipBit(s.T, segment, 150)
	var waits atomic.Bool
	proxy.Set(testbed.Faults{Before: func(ctx context.Context, method, key string) int {
		if method == http.MethodGet && strings.HasPrefix(key, "store/segments/") {
			waits.Store(true)
			<-ctx.Done()
			return http.StatusServiceUnavailable
		}
		return 0
	}})
	g.With("GROVE_NO_UPKEEP=repack,free", "GROVE_VERIFY_EVERY=1s").Start()
	await.Until(s.T, "the round asks for the segment", waits.Load)
	g.Stop()
	flipBit(s.T, segment, 150)
	keep()
}

func checkVerifying(s site) {
	g := s.own().Start()
	if status := g.Status(); status.VerifyingSince.IsZero() {
		s.Errorf("the status has no open round: %+v", status)
	}
	s.want(g, "bkt", "k")
}

// writeUndelivered kills the gateway that has the turn of a webhook. That is stuck within one bucket's commit, and has lost another's events.
func writeUndelivered(s site) {
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if event, _ := io.ReadAll(r.Body); bytes.Contains(event, []byte("refused")) {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	defer receiver.Close()
	g := s.own().Start()
	g.Grove("webhook", "add", "hook", receiver.URL)
	for _, bucket := range []string{"stuck", "gone"} {
		makeForgetful(s.T, g, bucket)
		s.put(g, bucket, "first", "refused")
		g.Client().Must(s.T, "PUT /"+bucket+"?notification", []byte("<NotificationConfiguration><QueueConfiguration><Queue>arn:aws:sqs:::hook</Queue>"+
			"<Event>s3:ObjectRemoved:*</Event></QueueConfiguration></NotificationConfiguration>"))
		const both = "<Delete><Object><Key>first</Key></Object><Object><Key>refused</Key></Object></Delete>"
		g.Client().Must(s.T, "POST /"+bucket+"?delete", []byte(both), "Content-MD5: "+contentMD5(both))
	}
	g.Client().Must(s.T, "DELETE /gone", nil)
	await.Until(s.T, "each bucket's first event is taken", func() bool { return hookOf(g).Delivered == 2 })
	g.Grove("purge", "s3://gone/refused")
	await.Until(s.T, "the loss is told", func() bool { return hookOf(g).Delivered == 3 && slices.ContainsFunc(hookOf(g).Backlogs, isStuck) })
	g.Stop() // It records the places.
	g.Start()
	await.Until(s.T, "the gateway has the turn again", func() bool { return hookOf(g).Failures > 0 })
	g.Grove("sync")
	g.Kill()
}

// checkUndelivered reads only, so that nothing is sent to whoever has the receiver's port now.
func checkUndelivered(s site) {
	g := s.fresh("--read-only").Start()
	g.Grove("sync")
	await.Until(s.T, "the status has the error", func() bool { return slices.ContainsFunc(hookOf(g).Backlogs, isStuck) })
	if hook := hookOf(g); hook.Delivered+hook.Failures > 0 {
		s.Errorf("a read-only gateway has sent events: %+v", hook)
	}
}

func hookOf(g *harness.Gateway) (hook model.WebhookStatus) {
	if hooks := g.Status().Webhooks; len(hooks) > 0 {
		return hooks[0]
	}
	return hook
}

func isStuck(b model.Backlog) bool {
	return b.Bucket == "stuck" && b.Commits == 1 && strings.Contains(b.Error, "503") && !b.FailingSince.IsZero()
}
