package jobs

import (
	"encoding/json"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/grove/grove/internal/codec"
	"github.com/grove/grove/internal/disk"
)

// The file is "GRVJ", a version, the list of arrears as JSON, and a CRC.
var arrearsFormat = codec.Format{Name: "file of jobs in arrears", Magic: "GRVJ", Version: 1}

// manyMisses are no longer an accident.
const manyMisses = 3

// An arrear counts the starts of the gateway, and the postponements, since a job last finished a run.
type arrear struct {
	Job    string    `json:"job"`
	Since  time.Time `json:"since"` // the first of them
	Misses int       `json:"misses"`
}

// arrears outlast a restart, so that a job which never gets to finish is noticed. They are only
// a hint: if the file cannot be read or written, the counts start anew.
type arrears struct {
	fs   vfs.FS
	path string

	mu    sync.Mutex
	byJob map[string]arrear
}

// resume counts a start against each of the jobs, and forgets the others.
func (a *arrears) resume(jobs []string, now time.Time) {
	var stored []arrear
	if file, err := disk.ReadFile(a.fs, a.path); err == nil && arrearsFormat.UnwrapJSON(file, &stored) != nil {
		stored = nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.byJob = map[string]arrear{}
	for _, job := range jobs {
		var known arrear
		if i := slices.IndexFunc(stored, func(s arrear) bool { return s.Job == job }); i >= 0 {
			known = stored[i]
		}
		a.byJob[job] = known.missed(job, now)
	}
	a.save()
}

func (a arrear) missed(job string, now time.Time) arrear {
	if a.Misses == 0 || a.Since.After(now) {
		a.Since = now
	}
	return arrear{job, a.Since, min(a.Misses+1, manyMisses)}
}

// note takes the end of a run.
func (a *arrears) note(job string, postponed bool, now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch known, has := a.byJob[job]; {
	case postponed && a.byJob != nil && known.Misses < manyMisses:
		a.byJob[job] = known.missed(job, now)
		a.save()
	case !postponed && has:
		delete(a.byJob, job)
		a.save()
	}
}

func (a *arrears) save() {
	if body, err := json.Marshal(slices.Collect(maps.Values(a.byJob))); err == nil {
		_ = disk.WriteFile(a.fs, a.path, arrearsFormat.Wrap(body))
	}
}

// overdueSince is zero unless the job has missed many times.
func (a *arrears) overdueSince(job string) time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	if known := a.byJob[job]; known.Misses >= manyMisses {
		return known.Since
	}
	return time.Time{}
}
