//go:build outside

package console

import (
	"testing"

	"github.com/grove/grove/integration/internal/harness"
)

func TestConsoleListsProblemsWithTheirRemedies(t *testing.T) {
	g := harness.New(t).Start()
	g.Client().Must(t, "PUT /full", nil)
	g.Client().Must(t, "PUT /full/k", make([]byte, 100))
	g.Grove("budget", "set", "s3://full", "100")
	b := newRig(t, g)
	b.sees("s3://full retains 100 B, and its budget is 100 B.")
	b.sees("Raise it with grove budget set")
	g.Grove("budget", "remove", "s3://full")
	b.until(`!document.querySelector('.notice.bad')`)
}
