// Package await lets a test wait for a condition, for long enough on a loaded machine.
package await

import (
	"testing"
	"time"
)

const patience = 2 * time.Minute

// Until returns once the condition holds, or fails the test, saying what it waited for.
func Until(t testing.TB, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !holds(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %s in vain until %s", patience, what)
		}
		time.Sleep(pause)
	}
}
