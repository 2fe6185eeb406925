package model

import "testing"

// No kept store has commits that were set aside in doubt.
func TestCausesAreStoredAsInFormat2(t *testing.T) {
	for cause, stored := range map[Cause]string{Clashed: "clash", InDoubt: "doubt", Displaced: "displaced"} {
		if string(cause) != stored {
			t.Errorf("the cause %q is stored as %q", stored, cause)
		}
	}
}
