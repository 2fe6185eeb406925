package delivery

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/grove/grove/logs"
	"github.com/grove/grove/volumes/internal/events"
)

// No kept store has a place among the events of one key.
func TestProgressIsStoredAsInFormat2(t *testing.T) {
	const stored = `{"holder":"h","serial":1,"buckets":{"aa000000000000000000000000000000":` +
		`{"lsn":2,"millis":3,"writer":4,"of":7,"done":5,"sent":6,"error":"e","failing_since":"2027-01-02T03:00:00Z"}},` +
		`"losses":{"bb000000000000000000000000000000":{"bucket":"b","owner":"o","through":8,"time":"2027-01-02T03:00:00Z","told":true}}}`
	at := time.Date(2027, 1, 2, 3, 0, 0, 0, time.UTC)
	want := progress{
		turn:    turn{Holder: "h", Serial: 1},
		Buckets: map[logs.ID]standing{{0xaa}: {Place: events.Place{LSN: 2, Millis: 3, Writer: 4, Of: 7, Done: 5, Sent: 6}, Error: "e", FailingSince: at}},
		Losses:  map[logs.ID]loss{{0xbb}: {Bucket: "b", Owner: "o", Through: 8, Time: at, Told: true}},
	}
	if got, err := progressRecord.decode(progressRecord.format.Wrap([]byte(stored))); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("it is read as %+v, %v", got, err)
	}
	if got, err := json.Marshal(want); err != nil || string(got) != stored {
		t.Errorf("it is written as %s, %v", got, err)
	}
}
