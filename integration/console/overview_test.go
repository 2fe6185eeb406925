//go:build outside

package console

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
	"github.com/grove/grove/internal/testbed"
)

// watchOverview opens the overview, and has it refresh ten times as often as it would.
func (b *browser) watchOverview() {
	b.t.Helper()
	evaluate[bool](b, `{ const every = setInterval; window.setInterval = (work, delay) => every(work, delay / 10); true }`)
	b.visit("overview")
}

func TestConsoleListsProblemsWithTheirRemedies(t *testing.T) {
	g := harness.New(t).Start()
	g.Client().Must(t, "PUT /full", nil)
	g.Client().Must(t, "PUT /full/k", make([]byte, 100))
	g.Grove("budget", "set", "s3://full", "100")
	r := newRig(t, g)
	r.watchOverview()
	r.sees("s3://full retains 100 B, and its budget is 100 B.")
	r.sees("Raise it with grove budget set")
	r.focus("main a", `e.textContent === 'full'`)
	g.Grove("budget", "remove", "s3://full")
	r.until(`!document.body.innerText.includes('its budget') && document.activeElement.textContent === 'full'`)
}

func TestOverviewWarnsOfDamage(t *testing.T) {
	g := harness.New(t).Start()
	r := newRig(t, g)
	r.sees("Health")
	r.lacks("damaged")
	r.must("PUT /photos", "")
	r.must("PUT /photos/a", string(harness.Noise("photo", 8<<10)))
	g.Grove("verify") // It seals the segment.
	segments, err := filepath.Glob(filepath.Join(g.Data, "segments", "??", "*"))
	harness.Check(t, err)
	for _, path := range segments {
		content, err := os.ReadFile(path)
		harness.Check(t, err)
		content[len(content)/2] ^= 1
		harness.Check(t, os.WriteFile(path, content, 0o600))
	}
	g.Shell().Refused("grove", "verify")
	r.visit("overview")
	r.sees("The content of 1 version in s3://photos is damaged or lost.")
	r.lacks("all is well")
	r.until(`document.querySelector('main .card').innerText.includes('grove verify --repair')`)
}

func TestPagesSayThatAFrozenGatewayLeavesThemStale(t *testing.T) {
	g := harness.New(t).Start()
	r := newRig(t, g)
	r.watchOverview()
	r.sees("Free disk")
	other := r.newTab(r.console + "/#/buckets")
	other.sees("No buckets yet")

	harness.Check(t, syscall.Kill(g.PID(), syscall.SIGSTOP))
	other.sees("The gateway has not answered since")
	r.sees("These figures are out of date.")
	r.until(`!document.body.innerText.includes('all is well')`)
	harness.Check(t, syscall.Kill(g.PID(), syscall.SIGCONT))
	for _, tab := range []*browser{r.browser, other} {
		tab.until(`!document.body.innerText.includes('out of date')`)
	}
}

func TestConsoleWorksWhileTheRemoteHangs(t *testing.T) {
	proxy := testbed.StartServer(t).StartProxy(t, 1)
	g := harness.New(t).On(proxy.Endpoint, "store").Start()
	g.Client().Must(t, "PUT /notes", nil)
	g.Grove("sync")
	r := newRig(t, g)
	proxy.Set(testbed.Faults{Blackhole: true})
	r.must("PUT /notes/plan.txt", "not yet published")
	r.visit("object", "bucket", "notes", "key", "plan.txt")
	r.sees("not yet published")
	r.visit("space")
	r.sees("17 B current")
	r.watchOverview()
	r.sees("to publish")
	r.lacks("In sync")
	proxy.Set(testbed.Faults{})
	g.Grove("sync")
	r.sees("In sync")
}
