package model

import "testing"

func TestOtherChangesCrowdNoDeletionOutOfAnOutcome(t *testing.T) {
	var o Outcome
	listed := map[ChangeKind]int{}
	for _, kind := range []ChangeKind{KeyAdded, KeyDeleted} {
		for range MaxListed + 1 {
			o.Note(Change{Kind: kind})
		}
	}
	for _, change := range o.Changes {
		listed[change.Kind]++
	}
	if listed[KeyAdded] != MaxListed || listed[KeyDeleted] != MaxListed {
		t.Errorf("it lists %v", listed)
	}
}
