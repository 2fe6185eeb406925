//go:build outside

package manual

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

func TestSystemdAcceptsTheUnit(t *testing.T) {
	t.Parallel()
	shell := harness.NewShell(t)
	// It only warns of much, so the complaints count and not the exit status.
	complaints := func(unit string) string {
		stdout, stderr, _ := shell.Try("systemd-analyze", "verify", "--recursive-errors=no", shell.Write("grove.service", []byte(unit)))
		var ours []string
		for line := range strings.Lines(stdout + stderr) {
			if strings.Contains(line, "grove.service") && !strings.Contains(line, "marked executable") { // Shell.Write does that.
				ours = append(ours, line)
			}
		}
		return strings.Join(ours, "")
	}
	unit := strings.Replace(read(t, "deploy/grove.service"), "/usr/local/bin/grove", harness.Binary(t), 1)
	if got := complaints(unit); got != "" {
		t.Error(got)
	}
	if got := complaints(strings.Replace(unit, "User=", "Usr=", 1)); !strings.Contains(got, "Usr") {
		t.Errorf("of a misspelt setting it says %q", got)
	}
}

func TestAlertsFireWhenTheyShould(t *testing.T) {
	t.Parallel()
	harness.NewShell(t).Run("promtool", "test", "rules", filepath.Join(harness.Root(), "deploy/alerts_test.yml"))
	cases := read(t, "deploy/alerts_test.yml")
	for _, rule := range strings.Split(read(t, "deploy/alerts.yml"), "- alert: ")[1:] {
		if name := strings.Fields(rule)[0]; !strings.Contains(cases, `alertname="`+name+`"`) {
			t.Errorf("no case makes %s fire", name)
		}
	}
}
