package integration

// These tests have a gateway work while it is cut off from the remote, or was started without it.

import (
	"net/http"
	"regexp"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
	"github.com/grove/grove/internal/testbed/s3call"
)

func TestForgottenRemoteRefusesACopyOfAbsentBytes(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	writer := withShortGrace(t, server.Endpoint).Start()
	makeForgetful(t, writer, "from")
	writer.Client().Must(t, "PUT /into", nil)
	harness.Check(t, putNoise(t.Context(), writer.Client(), "/from/key", 300*kib))
	writer.Grove("sync")
	g := withShortGrace(t, server.Endpoint).Start()
	g.Grove("sync")
	// After this read the gateway knows enough of the object to copy it, but lacks most of its bytes.
	g.Client().Must(t, "GET /from/key", nil, "Range: bytes=0-0")
	g.Stop()

	startWithoutRemote(g)
	if reply := g.Client().Try(t, "PUT /into/copy", nil, "X-Amz-Copy-Source: from/key"); reply.Status != http.StatusServiceUnavailable {
		t.Fatalf("a copy of bytes that only the remote has: %v, want 503", reply)
	}
	putContent(t, g, "/into/plain", "plain")
	g.Stop()

	writer.Client().Must(t, "DELETE /from/key", nil)
	prunePastGrace(writer)
	wantAgreement(t, g.Start(), writer)
	wantKeys(t, writer, "into", "plain")
	wantContent(t, writer, "/into/plain", "plain")
}

func TestForgottenRemoteShowsInStatusAndMetrics(t *testing.T) {
	t.Parallel()
	g := folderRemote{t, t.TempDir()}.gateway().Start()
	g.Client().Must(t, "PUT /bkt", nil)
	g.Grove("sync")
	g.Stop()

	startWithoutRemote(g)
	putContent(t, g, "/bkt/key", "value")
	if status := g.Status(); status.RemoteError == "" || status.UnpublishedCommits == 0 {
		t.Errorf("the status has the error %q and %d unpublished commits", status.RemoteError, status.UnpublishedCommits)
	}
	metrics := s3call.Client{Endpoint: g.Console()}.Must(t, "GET /metrics", nil).Body
	for _, line := range []string{`grove_remote_failing 1`, `grove_unpublished_commits [1-9]\d*`} {
		if !regexp.MustCompile(`(?m)^` + line + `$`).Match(metrics) {
			t.Errorf("no line of the metrics matches %s", line)
		}
	}
	g.Shell().Refused("grove", "sync")
	g.Stop()

	g.Start().Grove("sync")
	if status := g.Status(); status.RemoteError != "" || status.UnpublishedCommits != 0 {
		t.Errorf("with the remote back, the status has the error %q and %d unpublished commits", status.RemoteError, status.UnpublishedCommits)
	}
}

func TestOutageRefusesTagsOnAbsentBytes(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	proxy := server.StartProxy(t, 1)
	writer := withShortGrace(t, server.Endpoint).Start()
	makeForgetful(t, writer, "bkt")
	putContent(t, writer, "/bkt/key", "absent")
	writer.Grove("sync")
	tagger := withShortGrace(t, proxy.Endpoint).Start()
	tagger.Grove("sync")

	proxy.Set(testbed.Faults{Down: true})
	tags := []byte("<Tagging><TagSet><Tag><Key>stage</Key><Value>done</Value></Tag></TagSet></Tagging>")
	if reply := tagger.Client().Try(t, "PUT /bkt/key?tagging", tags); reply.Status != http.StatusServiceUnavailable {
		t.Errorf("tagging bytes that only the remote has: %v, want 503", reply)
	}
	writer.Client().Must(t, "DELETE /bkt/key", nil)
	prunePastGrace(writer)

	proxy.Set(testbed.Faults{})
	tagger.Grove("sync")
	writer.Grove("sync")
	wantKeys(t, writer, "bkt")
	wantKeys(t, tagger, "bkt")
	writer.Grove("prune", "--confirm")
}

func TestForkOutlivesTheGatewayThatNamedIt(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	proxy := server.StartProxy(t, 1)
	survivor := withShortGrace(t, server.Endpoint).Start()
	makeForgetful(t, survivor, "parent")
	putContent(t, survivor, "/parent/key", "forked")
	survivor.Grove("sync")
	forker := withShortGrace(t, proxy.Endpoint).Start()
	forker.Grove("pull", "s3://parent")

	// The parent forgets the point of a fork that it cannot know of.
	proxy.Set(testbed.Faults{Down: true})
	forker.Shell().Refused("grove", "sync")
	forker.Grove("fork", "s3://parent", "s3://child")
	putContent(t, survivor, "/parent/key", "newer")
	prunePastGrace(survivor)

	link := proxy.FailAfter(func(key string) bool { return key == "store/volumes/child" })
	await.Until(t, "the fork's name is on the remote", func() bool { return link.Err() != nil })
	forker.Lose()

	survivor.Grove("sync")
	wantContent(t, survivor, "/child/key", "forked")
	survivor.Grove("prune", "--confirm")
	survivor.Client().Must(t, "DELETE /child/key", nil)
	survivor.Client().Must(t, "DELETE /child", nil)
	survivor.Grove("prune", "--confirm")
	wantContent(t, survivor, "/parent/key", "newer")
}
