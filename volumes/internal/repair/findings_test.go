package repair

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/grove/grove/internal/model"
	"github.com/grove/grove/logs"
	"github.com/grove/grove/segments"
)

// No kept store has damage on the remote among its findings, or a round that has got part of the way.
func TestFindingsAreStoredAsInFormat2(t *testing.T) {
	const stored = `{"damage":[{"kind":"log","log":"aa000000000000000000000000000000","remote":true,"count":1}],"failed_reads":2,` +
		`"round":{"began":"2027-01-02T03:00:00Z","segment":[187,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0],` +
		`"segments":true,"log":"cc000000000000000000000000000000","open":true}}`
	want := notes{
		Damage: []finding{{place{model.DamagedLog, logs.ID{0xaa}, true}, 1}}, FailedReads: 2,
		Round: round{Began: time.Date(2027, 1, 2, 3, 0, 0, 0, time.UTC), Segment: segments.Name{0xbb}, Segments: true, Log: logs.ID{0xcc}, Open: true},
	}
	var got notes
	if err := json.Unmarshal([]byte(stored), &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("they are read as %+v, %v", got, err)
	}
	if got, err := json.Marshal(want); err != nil || string(got) != stored {
		t.Errorf("they are written as %s, %v", got, err)
	}
}
