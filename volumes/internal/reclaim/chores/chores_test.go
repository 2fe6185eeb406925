package chores

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/grove/grove/volumes/internal/reclaim/repack"
)

// No kept store has a run that was long enough to be renewed, or content that was often read.
func TestATurnIsStoredAsInFormat2(t *testing.T) {
	const stored = `{"began":"2027-01-02T03:00:00Z","open":true,"renewed":"2027-01-02T03:15:00Z","commits":1,"bytes":2,` +
		`"through":"2027-01-01T03:00:00Z","spared":{"0123456789abcdef":1799463600,"fedcba9876543210":0}}`
	began := time.Date(2027, 1, 2, 3, 0, 0, 0, time.UTC)
	want := turn{
		Began: began, Open: true, Renewed: began.Add(15 * time.Minute), Commits: 1, Bytes: 2,
		Through: began.AddDate(0, 0, -1), Spared: repack.Spared{"0123456789abcdef": 1799463600, "fedcba9876543210": 0},
	}
	if got, err := decode([]byte("GRVW\x01"+stored), nil); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("it is read as %+v, %v", got, err)
	}
	if got, err := json.Marshal(want); err != nil || string(got) != stored {
		t.Errorf("it is written as %s, %v", got, err)
	}
}
