package trend

import (
	"testing"

	"github.com/grove/grove/internal/model"
)

func TestOnlyTheLastHourIsKept(t *testing.T) {
	var r Recorder
	for i := range kept + 5 {
		r.Take(model.Status{StoredBytes: int64(i)})
	}
	for _, status := range []int{200, 404, 503} {
		r.Count(status)
	}
	samples := r.Through(model.Status{StoredBytes: -1})
	if len(samples) != kept+1 || samples[0].StoredBytes != 5 {
		t.Fatalf("there are %d samples, from %+v", len(samples), samples[0])
	}
	if now := samples[kept]; now.StoredBytes != -1 || now.Requests != 3 || now.Failures != 1 {
		t.Errorf("the present is %+v", now)
	}
}
