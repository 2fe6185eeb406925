package integration

import (
	"strings"
	"testing"
	"time"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
	"github.com/grove/grove/internal/testbed/await"
)

func wantRefusal(t *testing.T, g *harness.Gateway, reason string) {
	t.Helper()
	if err := g.TryStart(); err == nil || !strings.Contains(err.Error(), reason) {
		t.Errorf("got %v, want a refusal with %q", err, reason)
		g.Kill()
	}
}

func TestUnfitRemotesAreRefused(t *testing.T) {
	t.Parallel()
	server := testbed.StartServer(t)
	harness.New(t).On(server.Endpoint, "taken").Start().Stop()
	used := harness.New(t).Start()
	used.Client().Must(t, "PUT /bkt", nil)
	used.Stop()

	for reason, c := range map[string]struct {
		faults testbed.Faults
		env    string
	}{
		"ignores If-None-Match":         {faults: testbed.Faults{StripConditions: true}},
		"racing writes":                 {faults: testbed.Faults{RaceWindow: 300 * time.Millisecond}},
		"secret key is wrong":           {env: "GROVE_REMOTE_SECRET_KEY=wrong"},
		"does not know this access key": {env: "GROVE_REMOTE_ACCESS_KEY=unknown"},
		`has no bucket "missing"`:       {env: "GROVE_REMOTE=s3://missing?endpoint=" + server.URL},
	} {
		proxy := server.StartProxy(t, 1)
		proxy.Set(c.faults)
		used.Env = nil
		for _, g := range []*harness.Gateway{harness.New(t), used} {
			wantRefusal(t, g.On(proxy.Endpoint, "store").With(strings.Fields(c.env)...), reason)
		}
	}
	wantRefusal(t, used.On(server.Endpoint, "taken"), "belongs to another store")

	// No refusal has tied the folder to a remote.
	used.On(server.Endpoint, "store").Start().Grove("sync")
}

func TestRemoteIsAddedLater(t *testing.T) {
	t.Parallel()
	g := harness.New(t).Start()
	g.MakeVersioned("bkt")
	client := g.Client()
	for size := range 3 {
		harness.Check(t, putNoise(t.Context(), client, "/bkt/key", size*mib))
	}
	client.Must(t, "DELETE /bkt/key", nil)
	want := g.Versions()
	g.Stop()

	g.On(testbed.StartServer(t).Endpoint, "store").Start().Grove("sync")
	g.Lose()
	harness.SameVersions(t, g.Start().Versions(), want)
}

func TestStartWithTheRemoteDown(t *testing.T) {
	t.Parallel()
	proxy := testbed.StartServer(t).StartProxy(t, 1)
	g := harness.New(t).On(proxy.Endpoint, "store").Start()
	client := g.Client()
	client.Must(t, "PUT /bkt", nil)
	harness.Check(t, putNoise(t.Context(), client, "/bkt/before", kib))
	g.Grove("sync")

	for path, outage := range map[string]testbed.Faults{"/bkt/down": {Down: true}, "/bkt/silent": {Blackhole: true}} {
		g.Kill()
		proxy.Set(outage)
		g.Start()
		harness.Check(t, checkNoise(t.Context(), client, "/bkt/before", kib))
		harness.Check(t, putNoise(t.Context(), client, path, kib))
		client.Must(t, "GET /_grove/ready", nil)
	}
	proxy.Set(testbed.Faults{Down: true})
	wantRefusal(t, harness.New(t).On(proxy.Endpoint, "store"), "needs its remote at the first start")
	if _, complaint, err := g.Shell().Try("grove", "sync"); err == nil || !strings.Contains(complaint, "keeps trying") {
		t.Errorf("sync in an outage: %v, %s", err, complaint)
	}
	if report := g.Grove("status"); !strings.Contains(report, "2 commits and") || !strings.Contains(report, "being retried: ") {
		t.Errorf("the status does not say what waits and why:\n%s", report)
	}

	proxy.Set(testbed.Faults{})
	await.Until(t, "publishing has resumed by itself", func() bool {
		status := g.Status()
		return status.UnpublishedCommits == 0 && status.RemoteError == ""
	})
	want := g.Versions()
	g.Lose()
	harness.SameVersions(t, g.Start().Versions(), want)
}
